"""The kernel, the engines and the commands, each beside a yardstick from the same run."""

import sys
import time
from collections.abc import Callable

import designs
import numba
import numpy as np
import pyarrow as pa
import pyarrow.csv
from harness import (
    ATTRIBUTES,
    DATA,
    FIVE_CLASSES,
    FULL,
    HALTON_600,
    SCRATCH,
    electricity,
    estimate,
    mxlogit,
    spec_file,
    swissmetro,
    table,
    timed,
)

from mxlogit_cli.engines.solution import Solution, frozen_likelihood
from mxlogit_cli.kernels import lanes, threads
from mxlogit_cli.model.starting import starting_point
from mxlogit_cli.runs.study import prepare, read_inputs


@numba.njit
def _exponentials(values: np.ndarray, out: np.ndarray, times: int) -> None:
    for _ in range(times):
        for row in range(len(values)):
            lanes.put(out, row, lanes.exp(lanes.get(values, row)))


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def kernel() -> str:
    study = prepare(read_inputs(HALTON_600))
    theta = starting_point(study.model, study.typical, 0)
    likelihood, cells = (
        frozen_likelihood(study.model, Solution(theta, count=600), False),
        len(study.model.design.x) * 600,
    )
    values, out, times = lanes.buffer(64), lanes.buffer(64), []
    values[:] = np.linspace(-5, 5, lanes.WIDTH)
    for _ in range(100):  # in turn, so that a change in the machine's speed touches all alike
        row = []
        for count in (1, 2):
            threads.use(count)
            likelihood.evaluate(theta)
            row.append(_seconds(lambda: likelihood.evaluate(theta)) / cells)
        times.append([*row, _seconds(lambda: _exponentials(values, out, 2000)) / (2000 * values.size)])
    one, two, floor = np.median(times, axis=0) * 1e9
    rows = [
        ["Likelihood and gradient, one thread", f"{one:.2f} ns per rejected alternative and draw"],
        ["The same, two threads", f"{two:.2f} ns; {one / two:.2f} times as fast"],
        ["Vectorised `exp` alone, one thread", f"{floor:.2f} ns"],
        ["`mxlogit --help`", f"{mxlogit('--help', repeats=5).seconds:.2f} s"],
    ]
    return table("What|Median time", rows)


def engines() -> str:
    one_fixed = electricity() | {"coefficients": electricity()["coefficients"] | {"b_pf": "fixed"}}
    published = FULL | {"draws": {"type": "randomized_halton", "count": 200}, "standard_errors": "bhhh"}
    bounds = [[-2.5, 0.5], [-1.2, 0.6], [-2, 8], [-2, 6], [-25, 3], [-25, 3]]
    grid = electricity(
        coefficients={
            f"b_{n}": {"distribution": "grid", "bounds": b, "points": 8}
            for n, b in zip(ATTRIBUTES, bounds, strict=True)
        }
    )
    probit = {
        "data": {"path": str(DATA / "commute_mode.csv"), "choice": "choice"},
        "alternatives": ["bus", "car", "carpool", "rail"],
        "utility": "a_{alt} + b_cost * cost.{alt} + b_time * time.{alt}",
        "hold": {"a_bus": 0},
        "kernel": "probit",
        "coefficients": dict.fromkeys(["a_bus", "a_car", "a_carpool", "a_rail", "b_cost", "b_time"], "fixed"),
    }
    cases = {
        "Electricity, 6 correlated normals": (FULL, "recursive_em"),
        "The same, 200 randomised Halton draws": (published, "recursive_em"),
        "Electricity, 1 fixed and 5 normals": (one_fixed, "gem"),
        "Electricity, 8 classes, 48 starts": (electricity("fixed", mixing={"classes": 8}), None),
        "Electricity, grid of 262,144 points": (grid, None),
        "Swissmetro, nested logit": (
            swissmetro(False) | {"kernel": {"type": "nested", "nests": {"old": ["train", "car"]}}},
            None,
        ),
        "Commuters, probit with 4 alternatives": (probit, None),
    }
    rows = []
    for label, (spec, engine) in cases.items():
        run = estimate(spec | ({"algorithm": engine} if engine else {}), repeats=3)
        ratio = f"{run.seconds / estimate(spec, repeats=3).seconds:.1f}" if engine else ""
        rows.append(
            [
                label,
                run.results["algorithm"],
                f"{run.results['log_likelihood']:.2f}",
                f"{run.seconds:.1f}",
                ratio,
                f"{run.megabytes:.0f}",
            ]
        )
    return table("Model|Engine|Log-likelihood|Process (s)|Ratio to MSL|Peak MB", rows)


def commands() -> str:
    cases = {
        "Electricity, 6 correlated normals": (FULL, "b_pf"),
        "Electricity, 5 classes": (FIVE_CLASSES, "b_pf"),
        "Swissmetro panel, 3 normals": (
            swissmetro(True, asc_train="normal", asc_car="normal", b_time="normal"),
            "b_cost",
        ),
    }
    rows = []
    for label, (spec, price) in cases.items():
        runs = [estimate(spec, repeats=3)]
        runs += [
            mxlogit(*command, "run", "-o", "out.csv", repeats=3)
            for command in (["predict"], ["conditionals"], ["elasticities"], ["wtp", "--price", price])
        ]
        rows.append([label, *(f"{run.seconds:.1f}" for run in [*runs, mxlogit("report", "run", repeats=3)])])
    return table("Seconds for|estimate|predict|conditionals|elasticities|wtp|report", rows)


def large_file() -> str:
    spec, columns, _ = designs.normal_panel(125_000)
    pyarrow.csv.write_csv(pa.table(columns), path := SCRATCH / "large.csv")
    ours = mxlogit("check", spec_file(spec), "--data", path)
    theirs = timed([sys.executable, "-c", f"import pyarrow.csv; pyarrow.csv.read_csv({str(path)!r})"])
    rows = [
        [label, f"{run.seconds:.1f}", f"{run.megabytes:,.0f}"]
        for label, run in (("`mxlogit check`", ours), ("pyarrow, only reading", theirs))
    ]
    return table(f"5,000,000 rows, {path.stat().st_size / 1e6:.0f} MB|Process (s)|Peak MB", rows)


def bootstrap() -> str:
    def run(replications: int, *arguments: object) -> list[object]:
        found = estimate(
            FIVE_CLASSES | {"standard_errors": {"type": "bootstrap", "replications": replications}}, *arguments
        )
        return [
            replications,
            " ".join(map(str, arguments)) or "defaults",
            found.results["standard_errors"]["failed"],
            round(found.seconds, 1),
        ]

    small, one, two = run(100), run(600, "--workers", 1, "--threads", 1), run(600, "--workers", 2, "--threads", 1)
    return table(
        "Replicates|Options|Failed|Process (s)|Speed-up", [[*small, ""], [*one, ""], [*two, f"{one[3] / two[3]:.2f}"]]
    )
