"""Fitting a stored run again, and comparing."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..estimation.inputs import read_inputs
from ..estimation.study import prepare
from ..model.model import Model
from ..results.entry import Entry
from ..results.run import Results
from ..sampling.chains import LEAST_EFFECTIVE_DRAWS
from ..tables.fingerprints import Fingerprint
from . import estimate
from .files import table_checks
from .files.stored import StoredRun
from .tables import as_strict_json

_USUAL_TOLERANCE = 0.01  # more than rounding moves a result, and too little to change a conclusion
_ROUNDING = 1e-9  # relative: even a tolerance of 0 allows a value that was written out and read back

_ABSENT = Entry(estimate=math.nan, std_error=math.nan)  # stands for a parameter that only the other run has

# What other draws can explain.
_MOVEMENTS = 1.5  # between seeds, EM's estimates differ by up to 1.3 times the two stated movements
_LOG_LIKELIHOOD_ERRORS = 4  # of the difference; the scatter over seeds can be a third more than the stated error
_STD_ERROR_NOISE = 0.1  # relative: over three times what a run allows itself. See docs/reference/versions.md
_SAME_CHAINS = 1e-3  # in posterior standard deviations: means that differ by more are of other draws
_CHAIN_ERRORS = 4.5  # Monte Carlo errors, which hundreds of parameters seldom pass by chance


class Tolerances(NamedTuple):
    """None stands for the default."""

    estimates: float | None = None  # in standard errors; as a share of the estimate where there is none
    std_errors: float | None = None  # relative
    log_likelihood: float | None = None  # absolute, with weights of mean 1


class _Allowed(NamedTuple):
    """The tolerances in force."""

    estimates: float = _USUAL_TOLERANCE
    std_errors: float = _USUAL_TOLERANCE
    log_likelihood: float = _USUAL_TOLERANCE

    def overridden(self, given: Tolerances) -> "_Allowed":
        return self._replace(**{name: value for name, value in given._asdict().items() if value is not None})


class _Comparison(NamedTuple):
    """The fields are the keys of a difference in `verify --json`."""

    what: str
    stored: Any
    fresh: Any
    tolerance: float = 0

    @property
    def differs(self) -> bool:
        if not isinstance(self.stored, int | float) or not isinstance(self.fresh, int | float):
            return self.stored != self.fresh
        are_blank = math.isnan(self.stored) and math.isnan(self.fresh)
        return not are_blank and not abs(self.stored - self.fresh) <= self.tolerance


def _or_zero(figure: float) -> float:
    return 0.0 if math.isnan(figure) else figure


def _movement(results: Results) -> float:
    return _or_zero(results.simulation.movement) if results.simulation else 0.0


def _why_draws_differ(stored: Results, fresh: Results) -> str | None:
    """Return the beginning of a sentence, if the fresh fit cannot have taken the stored one's path."""
    if stored.method != fresh.method:
        return f"The run was fitted by method {stored.method}, and this version uses method {fresh.method}"
    if stored.carried_over:
        return "The run went on from saved values, after an upgrade or with a larger budget"
    pairs = zip(stored.parameters.values(), fresh.parameters.values(), strict=False)
    if stored.posterior and any(
        abs(one.estimate - other.estimate) > _SAME_CHAINS * other.std_error for one, other in pairs
    ):
        return "The chains took another path, as rounding on another kind of processor can make them do"
    return None


def _monte_carlo_allowance(stored: Results, fresh: Results) -> _Allowed:
    """Return the tolerances between two independent samples of one posterior."""
    assert stored.posterior and fresh.posterior
    error = math.sqrt(2 / max(fresh.posterior.effective_draws, LEAST_EFFECTIVE_DRAWS))
    # The posterior mean is no maximum, so the log-likelihood there moves in proportion to it.
    simulation_error = math.hypot(stored.simulation_error, fresh.simulation_error)
    of_likelihood = math.hypot(simulation_error, error * math.sqrt(fresh.free_parameters))
    return _Allowed(_CHAIN_ERRORS * error, _CHAIN_ERRORS * error, _CHAIN_ERRORS * of_likelihood)


def _simulation_allowance(stored: Results, fresh: Results, model: Model) -> _Allowed:
    """Return the usual tolerances, plus what the two runs' simulation errors explain."""
    draws = model.spec.draws
    if stored.posterior:
        return _monte_carlo_allowance(stored, fresh)
    if not model.is_simulated:
        return _Allowed()
    if draws.type != "adaptive" and draws.count:
        # The spec fixes these draws, so both runs have the same. Only EM's Hessian is taken on others.
        has_own_hessian = model.spec.algorithm.finish == "none"
        return _Allowed(std_errors=_STD_ERROR_NOISE) if has_own_hessian else _Allowed()

    promised = draws.accuracy
    stored_movement = _movement(stored) or promised  # an incomplete run has none
    # A fresh fit that is worse than both the promise and the stored run does not get to excuse itself.
    fresh_movement = min(_movement(fresh), max(stored_movement, promised))
    movement = stored_movement + fresh_movement
    error = math.hypot(_or_zero(stored.simulation_error), _or_zero(fresh.simulation_error)) / model.weight_scale
    return _Allowed(
        estimates=_USUAL_TOLERANCE + _MOVEMENTS * movement,
        std_errors=max(_STD_ERROR_NOISE, movement),
        log_likelihood=_USUAL_TOLERANCE + _LOG_LIKELIHOOD_ERRORS * error,
    )


def _note(reason: str, allowed: _Allowed, strict: _Allowed) -> str:
    if allowed == strict:
        return f"{reason}. No tolerance was widened for that."
    return (
        f"{reason}. So simulation error is allowed for: {allowed.estimates:.2g} standard errors in an estimate, "
        f"{allowed.std_errors:.0%} in a standard error, and {allowed.log_likelihood:.2g} in the log-likelihood."
    )


def _estimate_tolerance(stored: Entry, fresh: Entry, allowed: _Allowed) -> float:
    size = abs(_or_zero(fresh.estimate))
    if "flat" in fresh.reason:  # a diverging coefficient stops wherever rounding lets it
        return size  # so only its sign is compared
    if "boundary" in fresh.reason:  # method 1 stopped a little short of it
        return allowed.estimates * max(_or_zero(stored.std_error), size)
    return allowed.estimates * (_or_zero(fresh.std_error) or size) + _ROUNDING * size


def _published(run: StoredRun) -> dict[str, Entry]:
    """Return each parameter's estimate and standard error, as estimates.csv has them."""
    rows = zip(run.rows("estimates.csv"), run.numbers("estimates.csv", slice(1, 3)), strict=True)
    return {row[0]: Entry(estimate=estimate, std_error=error) for row, (estimate, error) in rows}


def _comparisons(run: StoredRun, fresh: Results, allowed: _Allowed, weight_scale: float) -> Iterator[_Comparison]:
    stored = run.results
    yield _Comparison("converged", stored.converged, fresh.converged)
    yield _Comparison(
        "log_likelihood",
        stored.log_likelihood,
        fresh.log_likelihood,
        allowed.log_likelihood * weight_scale,
    )
    if stored.choices and fresh.choices and stored.complete:
        own = (stored.choices.log_likelihood, fresh.choices.log_likelihood)
        noise = _LOG_LIKELIHOOD_ERRORS * fresh.choices.simulation_error  # it moves with the estimates, unlike a maximum
        yield _Comparison("choices log_likelihood", *own, allowed.log_likelihood * weight_scale + noise)
    published = _published(run)
    for name in stored.parameters | fresh.parameters:
        stored_entry = stored.parameters.get(name, _ABSENT)
        fresh_entry = fresh.parameters.get(name, _ABSENT)
        tolerances = {"estimate": _estimate_tolerance(stored_entry, fresh_entry, allowed)}
        if stored.method == fresh.method or "boundary" not in fresh_entry.reason:
            tolerances["std_error"] = allowed.std_errors * _or_zero(fresh_entry.std_error)
        for key, tolerance in tolerances.items():
            comparison = _Comparison(f"{name} {key}", getattr(stored_entry, key), getattr(fresh_entry, key), tolerance)
            yield comparison
            in_table = getattr(published.get(name, _ABSENT), key)
            if _Comparison(key, in_table, comparison.stored).differs:
                yield comparison._replace(what=f"{name} {key} in estimates.csv", stored=in_table)


def verify(run: StoredRun, data: Path | None, given: Tolerances, make_runner: estimate.MakeRunner) -> dict[str, Any]:
    """Return what `verify --json` prints. Changed data or an edited spec is a difference in itself, and not fitted."""
    assert run.folder
    run.check_tables(table_checks.WHOLENESS)
    if run.results.posterior:
        _ = run.with_tastes  # which refuses draws that are not those of the estimates
    path = data or run.data_source
    comparisons = []
    if run.spec_is_edited:
        comparisons.append(_Comparison("spec.yaml", "as fitted", "edited"))
    notes = []
    names = ["data", *(join.name for join in run.results.data.joins)]
    for name, file, stored in zip(names, [path, *run.join_paths], run.results.data.file_hashes, strict=False):
        if not file.exists():  # reading the spec says so
            continue
        found = Fingerprint(file)
        comparisons.append(_Comparison(f"{name} sha256", stored, stored if found.matches(stored) else found.sha256))
        if found.matches(stored) and found.sha256 != stored:
            notes.append(f"{file.name} has other line ends than it had, and is otherwise the same.")
    allowed = strict = _Allowed().overridden(given)
    if not any(comparison.differs for comparison in comparisons):
        inputs = read_inputs(run.folder / "spec.yaml", data=data)
        inputs.table.follow_run(run.results.data.detected)
        study = prepare(inputs)
        fresh = estimate.in_memory(study, make_runner).results
        if reason := _why_draws_differ(run.results, fresh):
            allowed = _simulation_allowance(run.results, fresh, study.model).overridden(given)
            notes.append(_note(reason, allowed, strict))
        comparisons += _comparisons(run, fresh, allowed, study.model.weight_scale)
    differences = [as_strict_json(comparison._asdict()) for comparison in comparisons if comparison.differs]
    return {
        "same": not differences,
        "compared": len(comparisons),
        "differences": differences,
        "tolerances": allowed._asdict(),
        "note": " ".join(notes) or None,
    }
