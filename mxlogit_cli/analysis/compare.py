"""Runs side by side, with criteria on a common footing and likelihood-ratio tests."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..inference import criteria
from ..inference.findings.sample_findings import ERRORS_THAT_SCALE, WEIGHT_SCALE_ADVICE, robust_errors_warning
from ..inference.likelihood_ratio import NamedFit, likelihood_ratio_test
from ..inference.restrictions.alignment import Alignment, align
from ..results.sweep import LikelihoodRatioTest
from ..runs.files.stored import StoredRun
from .fitted import Fitted
from .money.across_runs import AcrossRuns, across_runs
from .money.wtp import Request

# A reported log-likelihood this far from the accurate one would seem to contradict the tests, so the user is told.
_NOTABLE_INACCURACY = 0.5
# Log-likelihoods that differ by fewer simulation errors than this cannot be told apart.
_DISTINCT_ERRORS = 2

_OTHER_INDICATORS = (
    "The runs do not all have the same indicators, so only the log-likelihoods of their choices can be compared. A "
    "hybrid model does not maximise that, so it has no AIC or BIC here, and no test against a run with other "
    "indicators."
)
_OF_POSTERIORS = (
    "A Bayesian run maximises nothing, so it has no AIC, BIC or likelihood-ratio test, and its log-likelihood is that "
    "at the posterior means. To choose between such models, fit each with `data.holdout`, and compare the held-out "
    "choices."
)


class Comparison(NamedTuple):
    runs: Sequence[StoredRun]
    criteria: list[dict[str, float]]  # `aic` and `bic` for each run
    tests: list[LikelihoodRatioTest]
    warnings: list[str]
    values: AcrossRuns | None = None  # of willingness to pay, if that was asked for

    def warnings_naming(self, names: Mapping[str, str]) -> list[str]:
        """Return the warnings with other names for the runs. A warning may begin with one run's name, or two."""
        either = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
        beginning = re.compile(rf"^({either})(?: and ({either}))?(?=[ :])")

        def renamed(match: re.Match[str]) -> str:
            return " and ".join(names[name] for name in match.groups() if name)

        return [beginning.sub(renamed, warning) for warning in self.warnings]


class _DifferentDataError(InputError):
    def __init__(self, first: StoredRun, second: StoredRun) -> None:
        situations = f"{first.results.situations:,} and {second.results.situations:,} situations"
        answers = "ratings, levels" if first.spec.data.rating else "choices, ranks"
        how = f"{situations}; the {answers} or weights differ"
        if bool(first.spec.data.rating) != bool(second.spec.data.rating):
            how = "one to ratings, and the other to choices"
        super().__init__(
            f"{first.name} and {second.name} were fitted to different data ({how}), so their log-likelihoods cannot be "
            "compared."
        )


def _warnings_of_fit(run: StoredRun) -> Iterator[str]:
    if not run.results.converged:
        yield f"{run.name} did not converge."
    # A run of an earlier release has its robust errors, but no warning about them.
    of_errors = robust_errors_warning(run.spec, run.results.parameters, run.results.data.weights)
    for warning in dict.fromkeys([*run.results.serious_warnings, *of_errors]):
        yield f"{run.name}: {warning}"


def _warnings(runs: Sequence[StoredRun]) -> Iterator[str]:
    for run in runs:
        # A comparison rescales the weights for its criteria. Only errors that depend on that scale are still in doubt.
        is_scale_free = run.results.standard_errors.type not in ERRORS_THAT_SCALE
        yield from (text for text in _warnings_of_fit(run) if not (is_scale_free and WEIGHT_SCALE_ADVICE in text))
        accurate = run.results.accurate_log_likelihood
        if abs(accurate - run.results.log_likelihood) > _NOTABLE_INACCURACY:
            yield f"{run.name} used plain draws; tests use its accurate log-likelihood, {accurate:.2f}."
    file_hashes = {run.results.data.sha256 for run in runs}
    if len(file_hashes) > 1:
        yield "The data files differ, though their choices are the same. Make sure that the variables are too."
    for first, second in itertools.combinations(runs, 2):
        gap = abs(first.results.log_likelihood - second.results.log_likelihood)
        error = math.hypot(*np.nan_to_num([first.results.simulation_error, second.results.simulation_error]))
        are_maxima = not first.results.posterior and not second.results.posterior
        if (
            are_maxima
            and gap < _DISTINCT_ERRORS * error
            and criteria.have_same_indicators(first.results, second.results)
        ):
            yield (
                f"{first.name} and {second.name} differ by {gap:.2f} in log-likelihood, "
                f"which is within simulation error ({error:.2f})."
            )


def _with_data(run: StoredRun, warnings: list[str]) -> NamedFit | None:
    """The run with its model, or None, and a warning, if its data cannot be read."""
    try:
        model = Fitted(run).as_fitted.model
        return NamedFit(run.name, run.results, model.on_data(model.answers.for_fitting(model.data)).without_repeats())
    except InputError as error:
        warnings.append(f"{run.name} gets no likelihood-ratio test, since that needs its data: {error}")
        return None


def _paired(runs: Sequence[StoredRun], fits: Sequence[NamedFit | None], warnings: list[str]) -> Alignment | None:
    """How the choices of two runs pair up, or None if they are the same only as far as their records show."""
    first, second = runs
    is_same_file = first.results.data.file_hashes == second.results.data.file_hashes
    if fits[0] and fits[1]:
        if alignment := align(fits[0].model, fits[1].model, is_same_file):
            return alignment
        if is_same_file:
            raise _DifferentDataError(first, second)
        warnings.append(
            f"{first.name} and {second.name} get no likelihood-ratio test, since their files do not hold the "
            "situations in the same order of ids."
        )
    if not criteria.have_same_sample(first.results, second.results):
        raise _DifferentDataError(first, second)
    return None


def _on_same_data(runs: Sequence[StoredRun]) -> Comparison:
    for other in runs[1:]:  # most differences show without reading any data
        is_same_kind = bool(runs[0].spec.data.rating) == bool(other.spec.data.rating)
        if not is_same_kind or not criteria.have_same_null(runs[0].results, other.results):
            raise _DifferentDataError(runs[0], other)
    warnings = list(_warnings(runs))
    fits = [_with_data(run, warnings) for run in runs]
    tests = []
    for i, j in itertools.combinations(range(len(runs)), 2):
        first = fits[i]
        second = fits[j]
        alignment = _paired((runs[i], runs[j]), (first, second), warnings)
        if runs[i].results.posterior or runs[j].results.posterior:
            continue
        if first and second and alignment and (test := likelihood_ratio_test(first, second, alignment)):
            tests.append(test)
    names = [run.name for run in runs]
    tests.sort(key=lambda test: (names.index(test.restricted), names.index(test.general)))

    weights = [fit.weights if fit else run.results.data.weights for run, fit in zip(runs, fits, strict=True)]
    people = [criteria.choosers(run.spec, run.results.people, run.results.data) for run in runs]
    footing = criteria.common_footing([run.spec for run in runs], people, weights)
    for run, own_weights in zip(runs, weights, strict=True):
        if run.spec.data.weight and not own_weights:
            warnings.append(f"Without its data, the AIC and BIC of {run.name} depend on the scale of its weights.")
    differ = not all(criteria.have_same_indicators(runs[0].results, run.results) for run in runs)
    warnings += [_OTHER_INDICATORS] * differ + [_OF_POSTERIORS] * any(run.results.posterior for run in runs)
    by_run = []
    for run in runs:
        own = footing.criteria(run.results)
        by_run.append(
            dict.fromkeys(own, math.nan) if run.results.posterior or (differ and run.spec.indicators) else own
        )
    return Comparison(runs, by_run, tests, warnings + footing.notes)


def _of_fits(runs: Sequence[StoredRun], force: bool) -> Comparison:
    try:
        return _on_same_data(runs)
    except _DifferentDataError as objection:
        if not force:
            raise InputError(f"{objection} Pass --force to see the estimates side by side.") from None
        own_criteria = [{"aic": run.results.aic, "bic": run.results.bic} for run in runs]
        of_fits = [warning for run in runs for warning in _warnings_of_fit(run)]
        return Comparison(runs, own_criteria, tests=[], warnings=[str(objection), *of_fits])


def compare(runs: Sequence[StoredRun], force: bool = False, valued: Request | None = None) -> Comparison:
    """Test every pair of runs of which one restricts the other, and the differences in whatever is `valued`.

    Runs on different data are refused. With `force`, or for their values, they are accepted with a warning, and get no
    likelihood-ratio tests.
    """
    comparison = _of_fits(runs, force or bool(valued))
    if not valued:
        return comparison
    values = across_runs(runs, valued)
    return comparison._replace(warnings=comparison.warnings + values.warnings, values=values)
