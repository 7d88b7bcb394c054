"""One fit that is shared out by people: its time, its workers' memory, and what is sent."""

import functools
import statistics
import sys
from collections import defaultdict
from typing import Any

import pyarrow
import pyarrow.parquet
from inputs import designs
from tools.harness import BENCHMARKS_FOLDER, MEMORY_UNITS_PER_MB, SCRATCH, Spec, estimate, estimates, spec_file, timed
from tools.markdown_table import table

PEOPLE = 100_000
MANY_PEOPLE = 400_000  # so that the libraries are a small part of a worker's memory
TURNS = 3
_ROWS_PER_FILE = 250_000
_WAYS = ("--workers 1 --threads 1", "--workers 2 --threads 1", "--threads 1", "--threads 2")
# By the function that a call names, or that the shards' tally is taken around.
_PURPOSES = {
    "_figures": "A pass for the log-likelihood and its derivatives",
    "_placed": "Placing the draws, which brings back the proposals",
    "_of_shard": "A Hessian, which brings back the scores",
}


@functools.cache
def _in_folder(people: int) -> Spec:
    """The spec of a simulated panel with six correlated normals, saved as a folder of Parquet files."""
    panel = designs.normal_panel(people)
    rows = pyarrow.table(panel.columns)
    folder = SCRATCH / f"panel-{people}"
    folder.mkdir()
    for number, first in enumerate(range(0, len(rows), _ROWS_PER_FILE)):
        pyarrow.parquet.write_table(rows.slice(first, _ROWS_PER_FILE), folder / f"part-{number}.parquet")
    return panel.spec | {"data": panel.spec["data"] | {"path": str(folder)}}


def shared_fit() -> str:
    """Two workers beside one, and two threads beside one, which shows what the machine allows. They take turns."""
    by_turn = [[estimate(_in_folder(PEOPLE), *way.split()) for way in _WAYS] for _ in range(TURNS)]
    assert len({str(estimates(run.results)) for runs in by_turn for run in runs}) == 1, "their estimates differ"
    fits = [statistics.median(run.results["seconds"] for run in runs) for runs in zip(*by_turn, strict=True)]
    processes = [statistics.median(run.seconds for run in runs) for runs in zip(*by_turn, strict=True)]
    rows = []
    for k, way in enumerate(_WAYS):
        speed_ups = [f"{seconds[k - 1] / seconds[k]:.2f}" if k % 2 else "" for seconds in (fits, processes)]
        rows.append([f"`{way}`", f"{fits[k]:.1f}", speed_ups[0], f"{processes[k]:.1f}", speed_ups[1]])
    return table([f"{PEOPLE:,} people", "Fit (s)", "Speed-up", "Process (s)", "Speed-up"], rows)


@functools.cache
def _watched(people: int, workers: int) -> dict[str, Any]:
    command = [sys.executable, BENCHMARKS_FOLDER / "worker_figures.py", "estimate", spec_file(_in_folder(people))]
    return timed([*command, "-o", "shared", "--force", "-q", "--threads", 1, "--workers", workers]).results


def worker_memory() -> str:
    """The peak of the largest worker, and of the process that leads the fit."""
    rows = []
    before = None
    for workers in (1, 2, 4):
        leader, worker = (peak / MEMORY_UNITS_PER_MB for peak in _watched(MANY_PEOPLE, workers)["peaks"])
        rows.append([workers, f"{worker:,.0f}", f"{worker / before:.2f}" if before else "", f"{leader:,.0f}"])
        before = worker
    return table([f"Workers for {MANY_PEOPLE:,} people", "A worker (MB)", "Over the row above", "Leader (MB)"], rows)


def worker_traffic() -> str:
    """The bytes of our own messages, to and from two workers together."""
    by_purpose = defaultdict(list)
    for name, sent, received in _watched(MANY_PEOPLE, 2)["calls"]:
        by_purpose[_PURPOSES.get(name, "Any other, before or during the fit")].append((sent, received))
    rows = [
        [purpose, len(calls), *(f"{statistics.median_low(sizes) / 1e3:,.0f}" for sizes in zip(*calls, strict=True))]
        for purpose, calls in sorted(by_purpose.items(), key=lambda item: item[0] not in _PURPOSES.values())
    ]
    totals = [sum(call[k] for calls in by_purpose.values() for call in calls) for k in (0, 1)]
    rows.append(["All together", sum(map(len, by_purpose.values())), *(f"{total / 1e3:,.0f}" for total in totals)])
    return table([f"Call, for {MANY_PEOPLE:,} people", "Calls", "Sent (kB)", "Received (kB)"], rows)
