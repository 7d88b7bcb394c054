"""The kernel, the engines and the commands, each beside a yardstick from the same run."""

import functools
import json
import statistics
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pyarrow
import pyarrow.csv
import pyarrow.parquet
from inputs import designs, real_specs
from tools import in_process
from tools.harness import BENCHMARKS_FOLDER, RUN_FOLDER, SCRATCH, Spec, Timed, estimate, mxlogit, spec_file, timed
from tools.markdown_table import Row, table

# Each figure is a median. The shorter the thing that is timed, the noisier it is, and the more repeats it can afford.
KERNEL_TURNS = 5
COMMAND_REPEATS = 3
LARGE_FILE_TURNS = 7
START_UP_TURNS = 15

LARGE_FILE_PEOPLE = 125_000  # with 10 choices among 4 alternatives, which makes five million rows
USUAL_REPLICATES = 100
FEWEST_REPLICATES = 2  # so that the job is all start and finish
MANY_REPLICATES = 600  # a job long enough for the start of a Dask cluster to be a small part of it


def _kernel_timings(level: str) -> list[float]:
    """Those of `kernel_timings.py`, with code for a level of x86, or by default for this very processor."""
    command = [sys.executable, BENCHMARKS_FOLDER / "kernel_timings.py"]
    return json.loads(timed(command, variables={"MXLOGIT_CPU": level}).output)


def kernel() -> str:
    """The likelihood on one thread and on two, beside the `exp` that it cannot do without, and the Hessian."""
    levels = {"This processor's": ""} | ({"AVX2": "x86-64-v3"} if in_process.has_avx512() else {})
    by_turn = [[_kernel_timings(level) for level in levels.values()] for _ in range(KERNEL_TURNS)]
    rows = [
        [label, f"{one:.2f}", f"{two:.2f}", f"{exp:.2f}", f"{hessian / one:.1f}"]
        for label, (one, two, exp, hessian) in zip(levels, np.median(by_turn, axis=0), strict=True)
    ]
    header = ["Instructions", "One thread (ns)", "Two threads (ns)", "`exp` alone (ns)", "Hessian, in passes"]
    return table(header, rows)


class _EngineCase(NamedTuple):
    label: str
    spec: Spec
    rival_of_msl: str | None = None  # an engine to time against MSL; without one, the spec's default is timed alone


_ENGINE_CASES = [
    _EngineCase("Electricity, 6 correlated normals", real_specs.FULL, rival_of_msl="recursive_em"),
    _EngineCase(
        "The same, 200 randomised Halton draws",
        real_specs.FULL | {"draws": real_specs.TRAINS_DRAWS, "standard_errors": "bhhh"},
        rival_of_msl="recursive_em",
    ),
    _EngineCase("Electricity, 1 fixed and 5 normals", real_specs.ONE_FIXED, rival_of_msl="gem"),
    _EngineCase("Electricity, 8 classes, 48 starts", real_specs.electricity("fixed", mixing={"classes": 8})),
    _EngineCase("Electricity, grid of 262,144 points", real_specs.ELECTRICITY_GRID),
    _EngineCase("Swissmetro, nested logit", real_specs.SWISSMETRO_NESTED),
    _EngineCase("Commuters, probit with 4 alternatives", real_specs.COMMUTE_PROBIT),
]


def _engine_row(case: _EngineCase) -> Row:
    if case.rival_of_msl:
        run = estimate(case.spec | {"algorithm": case.rival_of_msl}, repeats=COMMAND_REPEATS)
        by_msl = estimate(case.spec, repeats=COMMAND_REPEATS)
        ratio_to_msl = f"{run.seconds / by_msl.seconds:.1f}"
    else:
        run = estimate(case.spec, repeats=COMMAND_REPEATS)
        ratio_to_msl = ""
    return [
        case.label,
        run.results["algorithm"],
        f"{run.results['log_likelihood']:.2f}",
        f"{run.seconds:.1f}",
        ratio_to_msl,
        f"{run.megabytes:.0f}",
    ]


def engines() -> str:
    """Every engine and every choice kernel, on real data."""
    header = ["Model", "Engine", "Log-likelihood", "Process (s)", "Ratio to MSL", "Peak MB"]
    return table(header, [_engine_row(case) for case in _ENGINE_CASES])


def _time_analysis(*command: str) -> Timed:
    """Time a command that writes a table from the latest run."""
    return mxlogit(*command, RUN_FOLDER, "-o", "out.csv", repeats=COMMAND_REPEATS)


def _commands_row(label: str, spec: Spec, price: str) -> Row:
    runs = [
        estimate(spec, repeats=COMMAND_REPEATS),
        _time_analysis("predict"),
        _time_analysis("conditionals"),
        _time_analysis("elasticities"),
        _time_analysis("wtp", "--price", price),
        mxlogit("report", RUN_FOLDER, repeats=COMMAND_REPEATS),
    ]
    return [label, *(f"{run.seconds:.1f}" for run in runs)]


def commands() -> str:
    """The commands that follow a fit, beside the fit itself."""
    rows = [
        _commands_row("Electricity, 6 correlated normals", real_specs.FULL, price="b_pf"),
        _commands_row("Electricity, 5 classes", real_specs.FIVE_CLASSES, price="b_pf"),
        _commands_row("Swissmetro panel, 3 normals", real_specs.SWISSMETRO_PANEL, price="b_cost"),
    ]
    return table(["Seconds for", "estimate", "predict", "conditionals", "elasticities", "wtp", "report"], rows)


def large_file() -> str:
    """Reading and checking a large file, beside pyarrow only reading it. They take turns."""
    panel = designs.normal_panel(LARGE_FILE_PEOPLE)
    path = SCRATCH / "large.csv"
    pyarrow.csv.write_csv(pyarrow.table(panel.columns), path)
    pyarrow.parquet.write_table(pyarrow.table(panel.columns), path.with_suffix(".parquet"))
    by_turn = [
        (
            timed([sys.executable, "-c", f"import pyarrow.csv; pyarrow.csv.read_csv({str(path)!r})"]),
            mxlogit("check", spec_file(panel.spec), "--data", path),
            mxlogit("check", spec_file(panel.spec), "--data", path.with_suffix(".parquet")),
        )
        for _ in range(LARGE_FILE_TURNS)
    ]
    runs = list(map(statistics.median_high, zip(*by_turn, strict=True)))
    labels = ("pyarrow, only reading the CSV", "`mxlogit check`, on the CSV", "`mxlogit check`, on its Parquet copy")
    rows = [
        [label, f"{run.seconds:.1f}", f"{run.seconds / runs[0].seconds:.1f}", f"{run.megabytes:,.0f}"]
        for label, run in zip(labels, runs, strict=True)
    ]
    size = f"{len(panel.columns['id']):,} rows, {path.stat().st_size / 1e6:.0f} MB"
    return table([size, "Process (s)", "Over pyarrow", "Peak MB"], rows)


def start_up() -> str:
    """What a small fit does before its first pass over the draws. Each step includes those above it."""
    libraries = "import numpy.random, pyarrow.csv, pydantic.fields, yaml, typer, llvmlite.binding, filelock"
    at_once = "import os; os.environ['OPENBLAS_NUM_THREADS'] = '1'; {}; os._exit(0)"  # as the command starts and ends
    package = f"{libraries}, mxlogit_cli.cli.app, mxlogit_cli.runs.estimate"
    codes = {"Python alone": "pass", "Importing the libraries": libraries, "And mxlogit": package}
    steps = {
        label: functools.partial(timed, [sys.executable, "-c", at_once.format(code)]) for label, code in codes.items()
    }
    steps["The whole command"] = functools.partial(estimate, real_specs.HALTON_600)
    by_turn = [[step().seconds for step in steps.values()] for _ in range(START_UP_TURNS)]
    seconds = np.median(by_turn, axis=0)
    rows = [[label, f"{own:.2f}", f"{own / seconds[-1]:.0%}"] for label, own in zip(steps, seconds, strict=True)]
    return table(["Electricity, 600 Halton draws", "Process (s)", "Of the whole"], rows)


class _Bootstrap(NamedTuple):
    """The first cells of a row of the bootstrap's table."""

    replicates: int
    options: str
    failed: int
    seconds: float


def _time_bootstrap(replicates: int, options: str = "") -> _Bootstrap:
    spec = real_specs.FIVE_CLASSES | {"standard_errors": {"type": "bootstrap", "replications": replicates}}
    run = estimate(spec, *options.split())
    return _Bootstrap(
        replicates=replicates,
        options=options or "defaults",
        failed=run.results["standard_errors"]["failed"],
        seconds=round(run.seconds, 1),
    )


def _two_halves_at_once() -> float:
    """The seconds that two separate commands take, each with half the replicates. No sharing out could do better."""
    spec = real_specs.FIVE_CLASSES | {"standard_errors": {"type": "bootstrap", "replications": MANY_REPLICATES // 2}}
    arguments = ["estimate", spec_file(spec), "--force", "-q", "--threads", 1]
    with ThreadPoolExecutor(2) as pool:
        runs = pool.map(lambda out: mxlogit(*arguments, "-o", out), ["one-half", "other-half"])
        return round(max(run.seconds for run in runs), 1)


def bootstrap() -> str:
    """The bootstrap of the five-class model, what a second Dask worker gains, and why it gains no more."""
    usual = _time_bootstrap(USUAL_REPLICATES)
    overhead = _time_bootstrap(FEWEST_REPLICATES, "--workers 2 --threads 1")
    one_worker = _time_bootstrap(MANY_REPLICATES, "--workers 1 --threads 1")
    two_workers = _time_bootstrap(MANY_REPLICATES, "--workers 2 --threads 1")
    halves = _two_halves_at_once()
    rows = [
        [*usual, ""],
        [*overhead, ""],
        [*one_worker, ""],
        [*two_workers, f"{one_worker.seconds / two_workers.seconds:.2f}"],
        [
            f"2 × {MANY_REPLICATES // 2}",
            "two commands at once, no Dask",
            "",
            halves,
            f"{one_worker.seconds / halves:.2f}",
        ],
    ]
    return table(["Replicates", "Options", "Failed", "Process (s)", "Speed-up"], rows)
