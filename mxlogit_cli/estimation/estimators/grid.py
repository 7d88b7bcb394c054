"""Shares on a fixed grid of coefficients. The problem is concave, so it takes one start, and no draws or Hessian."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ... import limits
from ...engines.base import Effort
from ...engines.solution import Solution
from ...errors import Problem, listing, spec_error
from ...fitting import rounds
from ...fitting.fit import Fit
from ...fitting.journal.states import Standing, solution_in
from ...fitting.journal.tasks import Journal, Kind, Record, Runner, Task
from ...fitting.journal.tracker import Tracker
from ...fitting.starts.starting import Classes
from ...inference.quantities import Quantities
from ...likelihood.plain_logit import bohning_bound
from ...model.grid import GridShares, GridValues
from ...model.mixture import Mixture
from ...model.model import Estimate, Model
from ...results.run import GridSize, Marginal, Results
from ...spec.schema import GRID, ErrorType, Spec
from .base import Estimator, Outcome, Rows

_POINTS_FILE = "grid.csv"
_MARGINALS_FILE = "grid_marginals.csv"


class GridQuantities(Quantities):
    """A grid's reported parameters are themselves the means and sds, so they stand twice."""

    def __init__(self, model: Model) -> None:
        self.varying = model.grid.varying
        super().__init__(model)

    def without_correlations(self, estimate: Estimate, order: np.ndarray) -> np.ndarray:
        return np.tile(self.model.at(estimate).reported(), 2)

    def marginals(self, mixture: Mixture) -> dict[str, Marginal]:
        assert isinstance(mixture, GridValues)
        places = mixture.grid.places(mixture.estimate.points)
        marginals = {}
        for name in self.varying:
            axis = mixture.grid.axes[name]
            shares = np.bincount(places[name], mixture.estimate.shares, len(axis))
            marginals[name] = Marginal(values=axis.tolist(), shares=shares.tolist())
        return marginals

    def lost(self, solution: Solution, order: np.ndarray) -> np.ndarray:
        """Return a mask of the moments of coefficients whose columns never differ. Nothing runs off on a grid."""
        model = self.model
        varies = np.diag(bohning_bound(model.design, model.weights)) > 0
        seen = np.array(model.utility.names)[model.utility.coefficients_in(varies)]
        return np.tile(np.repeat(~np.isin(self.varying, seen), 2), 2)


def _climb(model: Model, item: None, journal: Journal, task: Task) -> Record[Standing]:
    tracker = Tracker(model, journal, task)
    no_points = GridShares(np.empty(0, dtype=int), np.empty(0))  # the engine finds its own first ones
    rounds.converge(tracker, Solution(no_points), Effort.FULL)
    return tracker.to_record()


class GridEstimator(Estimator):
    quantities = GridQuantities
    why_no_errors = "a grid has standard errors only by `standard_errors: bootstrap`"

    def takes(self, spec: Spec) -> bool:
        return spec.is_grid

    def spec_problems(self, spec: Spec) -> Iterator[Problem]:
        on_grid = [name for name, coefficient in spec.coefficients.items() if coefficient.distribution == GRID]
        held = [name for name, one in spec.coefficients.items() if name in spec.hold and not one.is_random]
        others = [name for name in spec.coefficients if name not in on_grid and name not in held]
        if others:
            message = f"a grid estimates only shares: put {listing(others)} on the grid, or fix and `hold`."
            yield Problem(("coefficients",), message)
        points = math.prod(coefficient.points or 1 for coefficient in spec.coefficients.values())
        if points > limits.GRID_POINTS:
            yield Problem(
                ("coefficients",), f"the grid has {points:,} points, past the limit of {limits.GRID_POINTS:,}."
            )
        if spec.mixing.classes:
            yield Problem(("mixing", "classes"), "a grid is already a discrete mixture, so it takes no `classes`.")
        if spec.is_hybrid:
            yield Problem(
                ("coefficients",), "a grid takes neither `latent` nor `indicators`. Use distributions instead."
            )
        if spec.data.rating:
            message = "a grid works out each point's likelihood once, so it cannot estimate a rating's cuts."
            yield Problem(("data", "rating"), f"{message} Use `mixing.classes`, or a continuous distribution.")
        elif spec.kernel.type != "logit":
            yield Problem(("kernel",), "a grid works out each point's likelihood once, so its kernel must be logit.")
        for name in spec.hold:
            if name in on_grid:
                yield Problem(("hold", name), f"`{name}` is on the grid. To hold it, make it `fixed`.")
        if spec.start:
            yield Problem(("start",), "a grid takes no `start`: its problem is concave, and has one maximum.")
        if spec.standard_errors.type in ("hessian", "bhhh", "robust"):
            yield Problem(("standard_errors",), "most grid shares are 0, on a boundary, so use `bootstrap` or `none`.")

    def usual_errors(self, spec: Spec) -> ErrorType:
        return "none"

    def facts(self, model: Model) -> dict[str, str]:
        return {"Grid": f"{model.grid.size:,} points"}

    def trial_estimate(self, model: Model, typical: np.ndarray) -> Estimate:
        points = model.grid.points_along(model.utility.is_inner)
        return GridShares(points, np.full(len(points), 1 / len(points)))

    def stated_estimate(self, model: Model) -> Estimate:
        raise spec_error("coefficients", "a spec cannot state a grid's shares. Simulate from a fitted run instead.")

    def fit(self, model: Model, typical: np.ndarray, runner: Runner, smaller: Classes | None = None) -> Fit:
        solution = solution_in(model, runner.map(Kind.START, _climb, model, {0: None})[0])
        log_likelihoods = [solution.value * model.weight_scale]
        return Fit(solution, starts=1, start=1, log_likelihoods=log_likelihoods, reached_best=1, check=None)

    def files(self, spec: Spec) -> tuple[str, ...]:
        return _POINTS_FILE, _MARGINALS_FILE

    def written(self, outcome: Outcome, results: Results) -> tuple[Results, dict[str, Rows | bytes]]:
        values = outcome.model.at(outcome.solution.estimate)
        assert isinstance(values, GridValues)
        shares = values.estimate.shares
        points = np.column_stack([values.fixed, shares])[np.argsort(-shares, kind="stable")]
        marginals: Rows = [["coefficient", "value", "share"]]
        for name, marginal in GridQuantities(outcome.model).marginals(values).items():
            marginals += [[name, *pair] for pair in zip(marginal.values, marginal.shares, strict=True)]
        tables: dict[str, Rows | bytes] = {
            _POINTS_FILE: [[*values.grid.axes, "share"], *points.tolist()],
            _MARGINALS_FILE: marginals,
        }
        return results.replaced(grid=GridSize(points=values.grid.size, with_mass=len(shares))), tables

    def stored_estimate(self, model: Model, results: Results, numbers_in: Callable[[str], Rows]) -> Estimate:
        rows = np.array(numbers_in(_POINTS_FILE), dtype=float)
        return GridShares(model.grid.points(rows[:, :-1]), rows[:, -1])
