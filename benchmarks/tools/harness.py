"""Timing whole processes. They run in a scratch folder, which is removed when the benchmarks end."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

BENCHMARKS_FOLDER = Path(__file__).resolve().parent.parent
REPOSITORY = BENCHMARKS_FOLDER.parent
_SCRATCH_OWNER = tempfile.TemporaryDirectory()  # the folder lasts as long as this object
SCRATCH = Path(_SCRATCH_OWNER.name)
RUN_FOLDER = "run"  # within the scratch folder, where `estimate` writes unless it is told otherwise

Spec = dict[str, Any]
"""The keys of a spec file."""
Results = dict[str, Any]
"""The contents of results.json."""

TIMED_OUT = -1  # the status of a process that passed its time limit
_USUAL_TIME_LIMIT_SECONDS = 3600  # only there to end a process that hangs
_STATUSES_WITH_RESULTS = (0, 3)  # converged, and not converged
# The system counts peak memory in bytes on macOS, and elsewhere in units of 1,024 bytes.
MEMORY_UNITS_PER_MB = 1e6 if sys.platform == "darwin" else 1e6 / 1024

# A child's peak memory starts at its parent's, so a small process does the starting and the measuring.
_MEASURING_SCRIPT = f"""
import resource, subprocess, sys, time

time_limit, *command = sys.argv[1:]
began = time.perf_counter()
try:
    status = subprocess.run(command, timeout=float(time_limit), stderr=subprocess.DEVNULL).returncode
except subprocess.TimeoutExpired:
    status = {TIMED_OUT}
seconds = time.perf_counter() - began
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(status, seconds, usage.ru_maxrss, usage.ru_utime + usage.ru_stime, file=sys.stderr)
"""


class Timed(NamedTuple):
    """A process that has ended."""

    seconds: float  # from launch to exit
    megabytes: float  # at its peak
    output: str
    status: int
    processor_seconds: float  # of all its threads together

    @property
    def results(self) -> Results:
        """The JSON that it printed. Whatever a peer printed before that is skipped."""
        return json.loads(self.output[self.output.index("{") :])


def timed(
    command: Sequence[object],
    time_limit: float = _USUAL_TIME_LIMIT_SECONDS,
    variables: Mapping[str, str] | None = None,
) -> Timed:
    """Run a command in the scratch folder, with `variables` added to its environment."""
    environment = dict(os.environ)
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # with it, every run would compile its modules again
    environment.update(variables or {})
    measurer = subprocess.run(
        [sys.executable, "-c", _MEASURING_SCRIPT, str(time_limit), *map(str, command)],
        capture_output=True,
        text=True,
        env=environment,
        cwd=SCRATCH,
    )
    status, seconds, peak_memory, processor_seconds = measurer.stderr.split()
    return Timed(
        seconds=float(seconds),
        megabytes=int(peak_memory) / MEMORY_UNITS_PER_MB,
        output=measurer.stdout,
        status=int(status),
        processor_seconds=float(processor_seconds),
    )


def mxlogit(*arguments: object, repeats: int = 1, variables: Mapping[str, str] | None = None) -> Timed:
    """Run the command `repeats` times, and give the run of median length."""
    command = [sys.executable, "-m", "mxlogit_cli", *arguments]
    runs = [timed(command, variables=variables) for _ in range(repeats)]
    for run in runs:
        if run.status not in _STATUSES_WITH_RESULTS:
            raise RuntimeError(f"mxlogit {arguments} ended with status {run.status}")
    return statistics.median_high(runs)  # runs sort by their first field, the seconds


def spec_file(spec: Spec) -> Path:
    """Write the spec into the scratch folder, in place of the one before."""
    path = SCRATCH / "spec.yaml"
    path.write_text(yaml.safe_dump(spec, sort_keys=False))
    return path


def estimate(
    spec: Spec,
    *options: object,
    out: str = RUN_FOLDER,
    repeats: int = 1,
    variables: Mapping[str, str] | None = None,
) -> Timed:
    """Time `mxlogit estimate`, which writes the run directory `out` and prints its results."""
    arguments = ["estimate", spec_file(spec), "-o", out, "--force", "--json", "-q", *options]
    return mxlogit(*arguments, repeats=repeats, variables=variables)


def beside_the_first(models: Mapping[str, Spec], turns: int = 5) -> list[list[object]]:
    """A row for each model: its label, people, parameters, median seconds as a process, and those over the first's."""
    results = [estimate(spec).results for spec in models.values()]  # which fills the compile cache
    by_turn = [[estimate(spec).seconds for spec in models.values()] for _ in range(turns)]
    seconds = list(map(statistics.median, zip(*by_turn, strict=True)))
    return [
        [label, own["people"], own["free_parameters"], f"{median:.1f}", f"{median / seconds[0]:.1f}"]
        for label, own, median in zip(models, results, seconds, strict=True)
    ]


def estimates(results: Results) -> dict[str, float]:
    """Each parameter's estimate, by name."""
    return {name: entry["estimate"] for name, entry in results["parameters"].items()}
