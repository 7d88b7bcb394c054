"""Willingness to pay in several runs, with a test of each difference."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, listing
from ...results.entry import INTERVAL_QUANTILES, Z_95, two_sided_p_value
from ...runs.files.stored import StoredRun
from ...runs.tables import as_records
from ...tables.values.spelling import fold
from ..common import KRINSKY_ROBB, warnings_of_run
from ..other_errors import influences
from ..uncertainty import Draws, Measured, slopes
from .wtp import AVERAGING, Request, Valuer
from .wtp_statistics import statistic_names

POE = "Poe"
PAIRED = "paired"
STATISTICS = ("mean", "median")

_PLACES = [statistic_names(1).index(name) for name in STATISTICS]
_REPLICATIONS = 1000  # for each run, so that a million pairs give a p-value near 0.05 to about 0.01
_MOST_PAIRED = 3000  # of a bootstrap's replicates, whose pairs must fit in memory
_SAME_VALUE = 1e-8  # relative

_METHODS = {
    POE: (
        "Poe's test takes the two samples as independent, as they must be. It sets each replicate of one value against "
        "every one of the other, which gives the interval and a two-sided p-value."
    ),
    PAIRED: (
        "Where two runs have people in common, the test is paired: it allows for how each person moves both values, "
        "and its errors are robust."
    ),
}


class AcrossRuns(NamedTuple):
    title: str
    values: list[dict[str, Any]]  # a row for each run, attribute and statistic
    tests: list[dict[str, Any]]  # and for each pair of runs
    stands_for: dict[str, str]
    notes: list[str]
    test_notes: list[str]
    warnings: list[str]


class _Valued:
    """One run's values, with what the tests need of them."""

    def __init__(self, run: StoredRun, request: Request) -> None:
        self.run = run
        self._request = request
        try:
            self.valuer = Valuer(run, request)
        except InputError as error:
            raise InputError(f"{run.name}: {error}") from None
        self.measured = self._measured(self.valuer)
        self.has_errors = bool(self.valuer.audience.bound.directions)

    @staticmethod
    def _measured(valuer: Valuer) -> dict[str, Measured]:
        """Return the statistics [1, statistics] by each target's name."""
        pairs = zip(valuer.valuation.targets, valuer.valuation.factors.tolist(), strict=True)
        return {target.name: valuer.measured(target, factor).own for target, factor in pairs}

    def rows(self) -> Iterator[dict[str, Any]]:
        for name, measured in self.measured.items():
            own = measured.part((0, _PLACES))
            for row in as_records({"statistic": STATISTICS, "estimate": own.values} | own.intervals()):
                yield {"run": self.run.name, "attribute": name} | row

    @functools.cached_property
    def replicated(self) -> dict[str, np.ndarray]:
        """[replicates, STATISTICS] by each target's name: the run's own replicates, or else Krinsky-Robb draws."""
        measured = self.measured
        if any(one.replicated is None for one in measured.values()):
            request = self._request._replace(method=KRINSKY_ROBB, replications=_REPLICATIONS)
            measured = self._measured(Valuer(self.run, request))
        return {name: np.asarray(one.replicated)[:, 0, _PLACES] for name, one in measured.items()}

    @functools.cached_property
    def clusters(self) -> dict[str, int]:
        """The cluster of everyone who has a weight, by their id."""
        data = self.valuer.audience.bound.model.data
        return dict(
            zip(data.person_ids[data.weights > 0].tolist(), data.clusters[data.weights > 0].tolist(), strict=True)
        )

    @functools.cached_property
    def influences(self) -> tuple[list[str], dict[str, np.ndarray]]:
        """The people's ids, and by each target's name, how far each of them moves it, as [people, STATISTICS]."""
        valuer = self.valuer
        bound = valuer.audience.bound
        ids, of_parameters = influences(self.run)
        is_moved = bound.parameter_shocks.any(axis=0)
        along_axes = np.linalg.lstsq(bound.parameter_shocks.T[is_moved], of_parameters.T[is_moved])[0].T
        by_name = {}
        for target, factor in zip(valuer.valuation.targets, valuer.valuation.factors, strict=True):
            plan = self.measured[target.name].plan
            statistics = valuer.statistics(target)
            sets = [Draws(plan.rough[0], number, is_rough=True) for number in range(plan.rough_sets)]
            by_axis = np.mean([slopes(statistics, one, bound.variation.axes, plan.step) for one in sets], axis=0)
            by_name[target.name] = factor * along_axes @ by_axis[:, _PLACES]
        return ids.tolist(), by_name


def _by_poe(first: np.ndarray, second: np.ndarray) -> tuple[float, float, float]:
    """Return the interval and p-value of the second's replicates less the first's, over all their pairs."""
    with np.errstate(invalid="ignore"):
        gaps = np.subtract.outer(second[:_MOST_PAIRED], first[:_MOST_PAIRED]).ravel()
        low, high = np.quantile(gaps, INTERVAL_QUANTILES).tolist()
        p_value = min(1.0, 2 * min(float(np.mean(gaps <= 0)), float(np.mean(gaps >= 0))))
        return low, high, p_value


def _test(error: float, low: float, high: float, p_value: float) -> dict[str, float]:
    return {"std_error": error, "ci_low": low, "ci_high": high, "p_value": p_value}


def _paired_errors(first: _Valued, second: _Valued, name: str) -> np.ndarray:
    """Return the errors [STATISTICS] of a difference, from each cluster's influence on one value less the other."""
    from scipy.sparse import coo_array  # which is slow to import
    from scipy.sparse.csgraph import connected_components

    # Two clusters that share a person are one. Those of the second run are numbered on from the first's.
    offset = max(first.clusters.values()) + 1
    size = offset + max(second.clusters.values()) + 1
    links = np.array([(own, offset + second.clusters[n]) for n, own in first.clusters.items() if n in second.clusters])
    _, merged = connected_components(coo_array((np.ones(len(links)), links.T), (size, size)), directed=False)
    sums = np.zeros((size, len(STATISTICS)))
    for valued, start, sign in ((first, 0, -1), (second, offset, 1)):
        ids, by_name = valued.influences
        np.add.at(sums, merged[[start + valued.clusters.get(n, 0) for n in ids]], sign * by_name[name])
    return np.linalg.norm(sums, axis=0)


def _method(first: _Valued, second: _Valued) -> tuple[str | None, str]:
    """Return which test suits two runs, or else None and the reason."""
    if not first.has_errors or not second.has_errors:
        return None, "one of them has no standard errors"
    one, other = first.run, second.run
    files, other_files = set(one.results.data.file_hashes), set(other.results.data.file_hashes)
    is_same_file = files <= other_files or other_files <= files  # one may join more columns to the same people
    if not is_same_file and one.results.data.sample_sha256 != other.results.data.sample_sha256:
        return POE, ""
    if fold(one.spec.data.person_column) != fold(other.spec.data.person_column):
        return None, "they have data in common, and do not tell people apart by the same column"
    if is_same_file and first.clusters.keys().isdisjoint(second.clusters):
        return POE, ""
    if not is_same_file and first.clusters.keys() != second.clusters.keys():
        return None, "they have the same choices under other ids"
    if one.results.posterior or other.results.posterior:
        return None, "they have people in common, and a posterior does not say how those move it"
    return PAIRED, ""


def _tests(first: _Valued, second: _Valued, method: str) -> Iterator[dict[str, Any]]:
    is_posterior = bool(first.run.results.posterior or second.run.results.posterior)
    for name in [name for name in first.measured if name in second.measured]:
        values = [one.measured[name].values[0, _PLACES] for one in (first, second)]
        errors = _paired_errors(first, second, name) if method == PAIRED else None
        for k, (statistic, old, new) in enumerate(zip(STATISTICS, *(one.tolist() for one in values), strict=True)):
            gap = new - old
            if not math.isfinite(gap):
                continue
            if errors is None:
                # The spread of a ratio's draws rests on the few that come near 0, so the values' own errors serve.
                error = math.hypot(*(one.measured[name].errors[0, _PLACES[k]] for one in (first, second)))
                low, high, p_value = _by_poe(first.replicated[name][:, k], second.replicated[name][:, k])
                test = _test(error, low, high, math.nan if is_posterior else p_value)
            else:
                error = float(errors[k]) if errors[k] > _SAME_VALUE * abs(old) else math.nan
                test = _test(error, gap - Z_95 * error, gap + Z_95 * error, two_sided_p_value(gap / error))
            names = {"first": first.run.name, "second": second.run.name, "attribute": name, "statistic": statistic}
            yield names | {"difference": gap} | test | {"method": method}


def across_runs(runs: Sequence[StoredRun], request: Request) -> AcrossRuns:
    """Return each run's mean and median values, and for each pair of runs, the second's less the first's."""
    valued = [_Valued(run, request) for run in runs]
    units = list(dict.fromkeys(one.valuer.valuation.unit.cost.unit for one in valued))
    if len(units) > 1:
        raise InputError(f"the runs measure money in different units: {listing(units)}. Name one column with --cost.")
    tests: list[dict[str, Any]] = []
    methods = {}
    warnings = []
    for first, second in itertools.combinations(valued, 2):
        method, why_none = _method(first, second)
        if method:
            tests += _tests(first, second, method)
            methods[method] = _METHODS[method]
        else:
            warnings.append(f"{first.run.name} and {second.run.name} get no test of their values, since {why_none}.")
    notes = ["The statistics are over the people of each fit, with any weights and their tastes."]
    for one in valued:
        analysis = one.valuer.fitted.analysis({}, {})
        notes += [note for note in analysis.notes if not note.startswith(AVERAGING)]
        warnings += [f"{one.run.name}: {text}" for text in analysis.warnings if text not in warnings_of_run(one.run)]
    values = [row for one in valued for row in one.rows()]
    stands_for = {name: own for one in valued for name, own in one.valuer.valuation.stands_for.items()}
    return AcrossRuns(
        valued[0].valuer.valuation.title,
        values,
        tests,
        stands_for,
        list(dict.fromkeys(notes)),
        list(methods.values()),
        warnings,
    )
