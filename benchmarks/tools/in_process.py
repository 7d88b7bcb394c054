"""Running mxlogit inside the benchmark's own process. No other benchmark file imports mxlogit's internals."""

import contextlib
import copy
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from mxlogit_cli import Run
from mxlogit_cli.analysis import fitted, uncertainty
from mxlogit_cli.cli import main
from mxlogit_cli.engines.solution import Solution, msl_likelihood
from mxlogit_cli.estimation.inputs import read_inputs
from mxlogit_cli.estimation.study import prepare
from mxlogit_cli.fitting.starts.starting import starting_point
from mxlogit_cli.likelihood import hessian
from mxlogit_cli.model import shards
from mxlogit_cli.native import buffers, elementary, lanes, machine_code
from mxlogit_cli.native.arguments import Floats2
from mxlogit_cli.native.compiling import Kernel
from mxlogit_cli.platform import cores, threads
from mxlogit_cli.runs.cluster import holdings
from mxlogit_cli.runs.cluster.crew import DaskCrew
from mxlogit_cli.runs.estimate import in_memory
from mxlogit_cli.sampling import diagnostics
from tools.harness import Results, Spec

# So many adaptive draws that a log-likelihood on them is taken as exact.
EXACT_DRAWS = 8192

# The yardstick's buffer is small enough to stay in the processor's cache, and is gone through often enough to time.
_EXP_ROWS = 64
_EXP_PASSES = 2000
_EXP_RANGE = (-5, 5)  # ordinary differences in utility


class Workload(NamedTuple):
    """Something to time."""

    run: Callable[[], object]
    size: int  # the units of work in one call of `run`


def available_cores() -> int:
    return cores.available_cores()


def has_avx512() -> bool:
    return "+avx512f" in machine_code.processor()[1]


def translate_kernels() -> None:
    """Bring the package's bitcode up to date, as installing it would."""
    subprocess.run([sys.executable, "-m", "mxlogit_cli.model.translate_all"], check=True)


def use_threads(count: int | None) -> None:
    threads.use(count)


def reseeded(run: Run, seed: int) -> Run:
    """The same estimates, whose analyses take other draws."""
    stored = copy.copy(run._stored)
    stored.spec = stored.spec.updated(draws={"seed": seed})
    return Run(stored)


@contextlib.contextmanager
def more_draws_after_the_fit(multiple: int) -> Iterator[None]:
    """Make every analysis take so many times the draws that it would."""

    def propagate(figures: uncertainty.Figures, plan: uncertainty.DrawPlan, axes: np.ndarray) -> uncertainty.Measured:
        sizes = {}

        def watched(draws: uncertainty.Draws, moves: np.ndarray) -> np.ndarray:
            sizes["rough" if draws.is_rough else "precise"] = [multiple * draws.size]
            return figures(draws, moves)

        uncertainty.propagate(watched, plan, axes)
        return uncertainty.propagate(figures, plan._replace(**sizes), axes)

    with mock.patch.object(fitted, "propagate", propagate):
        yield


def fit(spec: Spec, columns: Any = None, thread_count: int | None = None) -> Results:
    """The results of a fit, with the number of passes over the data added as `passes`."""
    use_threads(thread_count)
    study = prepare(read_inputs(spec, data=columns))
    results = in_memory(study).results.as_dict()
    return results | {"passes": study.model.tally["passes"]}


def run_command(arguments: list[str]) -> None:
    """Run a command as its own process would, but return afterwards."""
    main._set_up_process()
    assert main.run(arguments) == 0


@contextlib.contextmanager
def calls_to_workers() -> Iterator[list[tuple[str, int, int]]]:
    """Note each call to the workers of a shared fit: its function's name, and the bytes sent and received."""
    calls = []
    exchange = DaskCrew._exchange

    def noting(crew: DaskCrew, messages: list[np.ndarray]) -> list[np.ndarray] | None:
        answers = exchange(crew, messages)
        call = holdings.unpacked(messages[0])
        function = call.arguments[1] if call.function is shards._with_tally else call.function
        calls.append((getattr(function, "__name__", ""), sum(map(len, messages)), sum(map(len, answers or ()))))
        return answers

    with mock.patch.object(DaskCrew, "_exchange", noting):
        yield calls


def effective_draws(draws: np.ndarray) -> np.ndarray:
    """The effective number [parameters] of one chain's draws[draws, parameters], as a Bayesian run counts its own."""
    return diagnostics.r_hat_and_effective_draws(draws.T[:, None])[1]


def exact_log_likelihood(spec: Spec, values: dict[str, float]) -> float:
    """The log-likelihood at the given values of the parameters, on 4 x 8,192 adaptive draws."""
    all_held = spec | {"hold": values, "draws": {"count": EXACT_DRAWS}, "algorithm": "msl"}
    return fit(all_held)["log_likelihood"]


def likelihood_workloads(spec: Spec) -> tuple[Workload, Workload]:
    """The likelihood with its gradient, and then its Hessian, at the starting values.

    A unit is one rejected alternative and one draw. The spec must state its number of draws.
    """
    draws = spec["draws"]["count"]
    study = prepare(read_inputs(spec))
    point = starting_point(study.model, study.typical, 0)
    likelihood = msl_likelihood(study.model, Solution(point, count=draws))
    size = len(study.model.design.x) * draws
    return (
        Workload(lambda: likelihood.evaluations(point.theta).at(0), size),
        Workload(lambda: hessian.by_formula(likelihood, point.theta), size),
    )


@Kernel
def _exponentiate(arguments: Floats2, out: Floats2, passes: int) -> None:
    for _ in range(passes):
        for row in range(len(arguments)):
            lanes.put(out, row, elementary.exp(lanes.get(arguments, row)))


def exp_workload() -> Workload:
    """The kernels' vectorised `exp` and nothing else, on one thread. A unit is one exponential."""
    arguments = buffers.buffer(_EXP_ROWS)
    arguments[:] = np.linspace(*_EXP_RANGE, buffers.WIDTH)
    out = buffers.buffer(_EXP_ROWS)
    return Workload(lambda: _exponentiate(arguments, out, _EXP_PASSES), size=_EXP_PASSES * arguments.size)
