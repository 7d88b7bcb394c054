"""What an estimator has to say about itself, and to do. It stands above the engines, which only climb."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ...data.choice_data import ChoiceData
from ...engines.solution import Solution
from ...errors import Problem
from ...fitting.accuracy import std_errors
from ...fitting.accuracy.fresh_draws import Accuracy
from ...fitting.fit import Fit
from ...fitting.journal.tasks import Runner
from ...fitting.starts.starting import Classes
from ...inference import bootstrap, fit_measures
from ...inference.covariance import Uncertainty
from ...inference.findings import fit_findings
from ...inference.findings.caveats import Finding
from ...inference.quantities import Quantities
from ...inference.replicates import Replicates
from ...model.model import Estimate, Model
from ...platform import clock
from ...results.run import ChoiceFit, Holdout, Results
from ...spec.schema import ErrorType, Spec

Rows = list[list[Any]]


@dataclass
class Outcome:
    """It is filled in as a run goes on, and is `complete` at the end."""

    model: Model
    fit: Fit
    quantities: Quantities
    order: np.ndarray  # [classes]: which class is reported under each label
    posterior: np.ndarray | None  # [people, classes], in that order
    uncertainty: Uncertainty
    accuracy: Accuracy | None = None
    std_error_noise: std_errors.Noise | None = None
    seconds: float = 0.0  # of the fit and its standard errors
    findings: list[Finding] = field(default_factory=list)
    holdout_score: Holdout | None = None
    choice_fit: ChoiceFit | None = None  # of a hybrid model
    replicates: list[bootstrap.Replicate] = field(default_factory=list)
    draws: Replicates | None = None  # from a posterior
    log_likelihood: tuple[float, float] | None = None  # and its simulation error, where it is not the one maximised
    complete: bool = False

    @property
    def solution(self) -> Solution:
        return self.fit.solution

    @solution.setter
    def solution(self, solution: Solution) -> None:
        self.fit = self.fit._replace(solution=solution)

    @contextlib.contextmanager
    def timed(self) -> Iterator[None]:
        """Add the time that a block takes to `seconds`."""
        began = clock.now()
        yield
        self.seconds += clock.now() - began


class Estimator(ABC):
    """Throughout, typical[K] are plain logit's coefficients."""

    quantities: ClassVar[type[Quantities]]  # what it gives estimates of
    why_no_errors: ClassVar[str] = "standard errors were not asked for"  # under `standard_errors: none`

    # Before the fit.

    @abstractmethod
    def takes(self, spec: Spec) -> bool:
        """Return whether the spec asks for this estimator."""

    def spec_problems(self, spec: Spec) -> Iterator[Problem]:
        """Yield whatever in such a spec cannot work."""
        return iter(())

    def draw_defaults(self, spec: Spec) -> dict[str, Any]:
        """Return the defaults of the keys of `draws` that apply to the spec."""
        return {}

    @abstractmethod
    def usual_errors(self, spec: Spec) -> ErrorType:
        """Return the default of `standard_errors.type`."""

    def model_problems(self, model: Model) -> Iterator[Problem]:
        """Yield whatever cannot work that only the data or the parameters can show."""
        return iter(())

    def warnings(self, model: Model) -> Iterator[str]:
        """Yield the reasons to doubt that the data can support the model."""
        return iter(())

    def facts(self, model: Model) -> dict[str, str]:
        """Return any further or other lines that `check` shows of the planned fit."""
        return {}

    @abstractmethod
    def trial_estimate(self, model: Model, typical: np.ndarray) -> Estimate:
        """Return an estimate at which the curves must be defined. It refuses faulty starting values."""

    @abstractmethod
    def stated_estimate(self, model: Model) -> Estimate:
        """Return the values that the spec states, to simulate from. It refuses a spec that leaves any open."""

    # The fit.

    @abstractmethod
    def fit(self, model: Model, typical: np.ndarray, runner: Runner, smaller: Classes | None = None) -> Fit:
        """Return the estimate alone. `smaller` is any fit to the same people with one class fewer."""

    def assess(self, outcome: Outcome, runner: Runner) -> None:
        """Add the standard errors and the findings to an outcome that has its estimate."""
        if outcome.model.spec.standard_errors.type != "bootstrap":
            return
        with outcome.timed():
            outcome.replicates = bootstrap.replicate(outcome.quantities, outcome.solution, outcome.posterior, runner)
            outcome.uncertainty = bootstrap.summarise(outcome.quantities, outcome.replicates)
        outcome.findings += bootstrap.about_replicates(outcome.model, outcome.replicates)

    def about_convergence(self, outcome: Outcome) -> Iterator[Finding]:
        """Yield the findings that come before all others."""
        return fit_findings.about_convergence(outcome.model, outcome.fit)

    def holdout_score(self, outcome: Outcome, held_out: ChoiceData) -> Holdout:
        return fit_measures.holdout_score(outcome.model, outcome.solution.estimate, held_out)

    def first_outcome(self, model: Model, fitted: Fit) -> Outcome:
        """Return the outcome of a fit that has no standard errors yet."""
        quantities = self.quantities(model)
        order = model.at(fitted.solution.estimate).class_order()
        posterior = bootstrap.class_posterior(model, fitted.solution)[:, order] if model.spec.classes > 1 else None
        will_have_errors = model.spec.standard_errors.type != "none"
        reason = "the run ended before they were computed" if will_have_errors else self.why_no_errors
        uncertainty = Uncertainty.unknown(quantities.size, reason)
        accuracy = fitted.check.accuracy if fitted.check else None
        return Outcome(model, fitted, quantities, order, posterior, uncertainty, accuracy)

    # Its run.

    def files(self, spec: Spec) -> tuple[str, ...]:
        """Return the names of the tables of its own that a run has."""
        return ()

    def written(self, outcome: Outcome, results: Results) -> tuple[Results, dict[str, Rows | bytes]]:
        """Return the results with any section of its own, and the rows or the bytes of each of its `files`."""
        return results, {}

    @abstractmethod
    def stored_estimate(self, model: Model, results: Results, numbers_in: Callable[[str], Rows]) -> Estimate:
        """Return the estimate that a run holds. `numbers_in` reads one of its `files`, below the header."""
