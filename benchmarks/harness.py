"""Timing whole processes, the real-data specs, and Markdown tables."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

HERE = Path(__file__).resolve().parent
DATA = Path(os.environ.get("MXLOGIT_REFERENCE_DATA", HERE.parent.parent / "shared" / "data")).resolve()
ATTRIBUTES = ["pf", "cl", "loc", "wk", "tod", "seas"]
_SCRATCH = tempfile.TemporaryDirectory()
SCRATCH = Path(_SCRATCH.name)
Spec = dict[str, Any]

# A child's peak memory starts at its parent's, so a small process does the starting and the measuring.
_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
try:
    status = subprocess.run(sys.argv[2:], timeout=float(sys.argv[1]), stderr=subprocess.DEVNULL).returncode
except subprocess.TimeoutExpired:
    status = -1
print(status, time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
"""


class Timed(NamedTuple):
    seconds: float
    megabytes: float
    out: str
    status: int

    @property
    def results(self) -> dict[str, Any]:
        return json.loads(self.out[self.out.index("{") :])


def timed(command: Sequence[Any], limit: float = 3600, **variables: str) -> Timed:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"} | variables
    done = subprocess.run(
        [sys.executable, "-c", _MEASURE, str(limit), *map(str, command)],
        capture_output=True,
        text=True,
        env=environment,
        cwd=SCRATCH,
    )
    status, seconds, peak = done.stderr.split()
    return Timed(
        float(seconds), int(peak) / (1e6 if sys.platform == "darwin" else 1e3 / 1.024), done.stdout, int(status)
    )


def mxlogit(*arguments: Any, repeats: int = 1, **variables: str) -> Timed:
    """The run of median length."""
    runs = sorted(timed([sys.executable, "-m", "mxlogit_cli", *arguments], **variables) for _ in range(repeats))
    if any(run.status not in (0, 3) for run in runs):
        raise RuntimeError(f"mxlogit {arguments} ended with status {runs[0].status}")
    return runs[len(runs) // 2]


def spec_file(spec: Spec) -> Path:
    (path := SCRATCH / "spec.yaml").write_text(yaml.safe_dump(spec, sort_keys=False))
    return path


def estimate(spec: Spec, *arguments: Any, repeats: int = 1, **variables: str) -> Timed:
    return mxlogit(
        "estimate", spec_file(spec), "-o", "run", "--force", "--json", "-q", *arguments, repeats=repeats, **variables
    )


def fit(spec: Spec, columns: Any = None, threads: int | None = None) -> dict[str, Any]:
    """In this process; the results get the number of passes over the data as well."""
    from mxlogit_cli.kernels import threads as pool
    from mxlogit_cli.runs.estimate import in_memory
    from mxlogit_cli.runs.study import prepare, read_inputs

    pool.use(threads)
    study = prepare(read_inputs(spec, data=columns))
    return in_memory(study).results | {"passes": study.model.tally["passes"]}


def estimates(results: dict[str, Any]) -> dict[str, float]:
    return {name: entry["estimate"] for name, entry in results["parameters"].items()}


def exact_log_likelihood(spec: Spec, values: dict[str, float]) -> float:
    """At the given values, on 4 x 8,192 adaptive draws."""
    return fit(spec | {"hold": values, "draws": {"count": 8192}, "algorithm": "msl"})["log_likelihood"]


def electricity(distribution: Any = "normal", holdout: bool = False, **rest: Any) -> Spec:
    data = {
        "path": str(DATA / "electricity_long.csv"),
        "person": "id",
        "situation": "chid",
        "alternative": "alt",
        "choice": "choice",
    }
    return {
        "data": data | ({"holdout": "last"} if holdout else {}),
        "utility": " + ".join(f"b_{name} * {name}" for name in ATTRIBUTES),
        "coefficients": {f"b_{name}": distribution for name in ATTRIBUTES},
    } | rest


def swissmetro(panel: bool, **distributions: str) -> Spec:
    modes = {
        "train": ("asc_train + (GA == 0) * ", "TRAIN"),
        "metro": ("(GA == 0) * ", "SM"),
        "car": ("asc_car + ", "CAR"),
    }
    data = {"path": str(DATA / "swissmetro.dat"), "choice": "CHOICE", "filter": "PURPOSE in [1, 3] and CHOICE != 0"}
    return {
        "data": data
        | {"available": {label: f"{c}_AV" for label, (_, c) in modes.items()}}
        | ({"person": "ID"} if panel else {}),
        "alternatives": {"train": 1, "metro": 2, "car": 3},
        "utility": {
            label: f"{lead}b_cost * {c}_CO / 100 + b_time * {c}_TT / 100" for label, (lead, c) in modes.items()
        },
        "coefficients": dict.fromkeys(["asc_train", "asc_car", "b_time", "b_cost"], "fixed") | distributions,
    }


HALTON_600 = electricity(draws={"type": "halton", "count": 600})
FULL = electricity(holdout=True, mixing={"correlated": "all"})
FIVE_CLASSES = electricity("fixed", mixing={"classes": 5}, algorithm={"starts": 10})


def table(header: str, rows: Sequence[Sequence[Any]]) -> str:
    """`header` separates its titles with bars."""
    titles = header.split("|")
    lines = [titles, ["---"] + ["---:"] * (len(titles) - 1), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
