"""`power`: what a design will be able to show, before anyone has answered it."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ...data.expressions.evaluate import calculate
from ...errors import InputError, listing, spec_error
from ...inference.functions import Vocabulary, functions_in_spec
from ...inference.nulls import null_values
from ...inference.population import systematic_utilities
from ...model.model import Model
from ...optimize.differences import jacobian
from ...results.parameter import Meaning, Role
from ...runs.files.stored import StoredRun
from ...runs.tables import Columns, as_records
from ...survey import preferences
from ...survey.profiles import Profiles
from ..common import Analysis
from ..surveys.levels import levels_shown
from .fielding import Fielding
from .information import Information, Questionnaire
from .stated import Stated, read_stated

PARAMETERS = "parameters"
LEVELS = "levels"

# Batches of simulated people are added until every standard error has this relative noise, or the work is spent.
_AIM = 0.015
_LIMIT = 0.05  # beyond which there is a warning
_LEAST_BATCHES = 8  # whose scatter measures the noise
_MOST_BATCHES = 100
_MOST_WORK = 20_000_000  # simulated cells times random coefficients: about half a minute
_LEAST_EIGENVALUE = 1e-9  # of the information as correlations; below it, a direction is not identified
_LEAST_INVOLVEMENT = 1e-3  # of a parameter in such a direction
# The roles and the parts for which 0 means that there is no effect.
_ROLES_OF_EFFECTS = (Role.FIXED, Role.MEAN_SHIFT, Role.SPREAD_SHIFT, Role.CORRELATION, Role.STRUCTURAL, Role.LOADING)
_SPREADS = ("sd", "sigma", "spread")


class Request(NamedTuple):
    data: Any = None
    settings: Sequence[str] = ()
    people: int = 100
    versions: str | None = None
    alpha: float = 0.05  # of a two-sided test
    power: float = 0.8


class _Precision(NamedTuple):
    """For one person."""

    covariance: np.ndarray  # [free, free]; a generalised inverse, if some parameters are not identified
    is_unidentified: np.ndarray  # [free]
    d_error: float


def _precision(information: np.ndarray) -> _Precision:
    sizes = np.sqrt(np.maximum(np.diag(information), 0))
    sizes = np.where(sizes > _LEAST_EIGENVALUE * sizes.max(), sizes, np.inf)  # what is left of 0 by rounding
    values, axes = np.linalg.eigh(information / np.outer(sizes, sizes))
    is_flat = values < _LEAST_EIGENVALUE
    scaled = axes[:, ~is_flat] / sizes[:, None]
    is_unidentified = np.linalg.norm(axes[:, is_flat], axis=1) > _LEAST_INVOLVEMENT
    d_error = math.inf if is_flat.any() else math.exp(-np.mean(np.log(values) + 2 * np.log(sizes)))
    return _Precision(scaled / values[~is_flat] @ scaled.T, is_unidentified, d_error)


def _noise(information: Information) -> float:
    """Return the largest simulation error of a standard error, as a share of it. It is to first order."""
    precision = _precision(information.mean)
    covariance = precision.covariance[~precision.is_unidentified]
    by_batch = np.einsum("ki,bij,kj->bk", covariance, information.by_batch, covariance)
    relative = by_batch.std(axis=0, ddof=1) / by_batch.mean(axis=0) / math.sqrt(len(by_batch))
    return float(relative.max(initial=0)) / 2  # of a variance, and so twice that of its root


def _information(questionnaire: Questionnaire) -> tuple[Information, float]:
    """Return the information, and its noise."""
    if exact := questionnaire.exact():
        return exact, 0.0
    model = questionnaire.model
    work_per_person = len(model.data.alt) / model.data.people * (len(model.parameters.random) + 1) * model.spec.classes
    information = questionnaire.simulated()
    while len(information.by_batch) < _MOST_BATCHES:
        is_spent = information.simulated_people * work_per_person > _MOST_WORK
        if len(information.by_batch) >= _LEAST_BATCHES and (is_spent or _noise(information) <= _AIM):
            break
        information = questionnaire.simulated(information)
    return information, _noise(information)


def _without_effect(model: Model, meaning: Meaning) -> float:
    """Return the value at which a parameter has no effect, or NaN if it has none, as a cut or a lognormal's mu."""
    if meaning.name in model.response.tested_against_one():
        return 1.0
    is_effect = (
        meaning.role in _ROLES_OF_EFFECTS or meaning.part in ("mean", *_SPREADS) or meaning.role is Role.MEMBERSHIP
    )
    return 0.0 if is_effect and meaning.role is not Role.NOISE else math.nan


def _expected(questionnaire: Questionnaire, precision: _Precision, request: Request) -> Columns:
    """Return a row for each free parameter, and then for each of the spec's `derived`."""
    model = questionnaire.model
    point = questionnaire.point
    free = model.parameters.free
    functions = functions_in_spec(model.spec, Vocabulary(model.reported_names, model.spec.classes))

    def quantities(theta: np.ndarray) -> np.ndarray:
        reported = model.at(point.moved_to(theta)).reported_unsorted()
        by_name = dict(zip(model.reported_names, reported, strict=True))
        return np.append(reported[free], [calculate(node, by_name) for node in functions.values()])

    values = quantities(point.theta)
    by_theta = jacobian(quantities, point.theta)
    slopes = np.vstack([np.eye(len(free)), by_theta[len(free) :] @ np.linalg.pinv(by_theta[: len(free)])])
    with np.errstate(divide="ignore", invalid="ignore"):
        of_one = np.sqrt(np.einsum("qi,ij,qj->q", slopes, precision.covariance, slopes))
        of_one[(slopes[:, precision.is_unidentified] != 0).any(axis=1)] = np.nan
        usual = {model.reported_names[k]: _without_effect(model, model.reported[k]) for k in free}
        usual |= dict.fromkeys(functions, 0.0)
        stated = null_values(model, functions)
        nulls = np.array([stated.get(name, null) for name, null in usual.items()])
        effects = np.where(values == nulls, np.nan, np.abs(values - nulls)) / of_one
    normal = NormalDist()
    critical = normal.inv_cdf(1 - request.alpha / 2)
    ratios = (effects * math.sqrt(request.people)).tolist()
    needed = np.ceil(((critical + normal.inv_cdf(request.power)) / effects) ** 2)
    return {
        "parameter": list(usual),
        "value": values,
        "std_error": of_one / math.sqrt(request.people),
        "power": [normal.cdf(z - critical) + normal.cdf(-z - critical) for z in ratios],
        "people_needed": [max(int(count), 1) if math.isfinite(count) else None for count in needed.tolist()],
    }


def _dominance(stated: Stated, profiles: Profiles, notes: list[str]) -> dict[str, Any]:
    """Return how many situations have a dominated product, and one that dominates all, with the first's lines."""
    bound = stated.bound
    data = profiles.data
    utilities = systematic_utilities(bound.model, np.tile(bound.typical, (data.situations, 1)))
    orders = {} if profiles.spec.data.rating else preferences.from_utilities(profiles, utilities)
    if profiles.attributes:
        notes += preferences.notes(profiles, orders, "the stated values")
    if not orders:
        return {"dominated": None, "with_a_dominant": None, "dominated_where": ""}
    is_dominated = preferences.dominated_cells(profiles, orders)
    dominated = np.add.reduceat(is_dominated, data.row_start[:-1], dtype=int)
    products = np.add.reduceat(profiles.is_product, data.row_start[:-1], dtype=int)
    return {
        "dominated": int(np.count_nonzero(dominated)),
        "with_a_dominant": int(np.count_nonzero((dominated > 0) & (dominated == products - 1))),
        "dominated_where": profiles.layout.table.where(data.table_row[is_dominated]) if dominated.any() else "",
    }


def _levels(profiles: Profiles) -> Columns:
    found = list(levels_shown(profiles))
    counts = [list(levels.counts.values()) for levels in found]
    return {
        "attribute": [levels.attribute for levels in found],
        "counts": [levels.counts for levels in found],
        "least": [levels.least if not levels.counts else math.nan for levels in found],
        "greatest": [levels.greatest if not levels.counts else math.nan for levels in found],
        "balance": [min(own) / max(own) if own else math.nan for own in counts],
        "overlap": [levels.overlap for levels in found],
    }


def _remarks(stated: Stated, information: Information, noise: float) -> Iterator[str]:
    options = stated.spec.data
    if information.simulated_people:
        yield (
            f"The figures rest on {information.simulated_people:,} simulated people, and simulation may move a "
            f"standard error by {noise:.1%}."
        )
    yield "The standard errors are those of a large sample, if the model and the stated values are right."
    if stated.spec.has_random:
        yield "A spread cannot be below 0, so the people needed to detect one are only a rough guide."
    if options.weight or options.cluster:
        yield "Weights and clusters are left out of account, and usually make the errors larger."
    if stated.bound.model.spec.data.holdout:
        yield "The D-error and the standard errors leave out the situations of `data.holdout`, as the fit will."


def power(origin: Path | StoredRun, request: Request) -> Analysis:
    """Return the standard errors to expect and the people needed, with the design's D-error, balance and dominance."""
    if not 0 < request.alpha < request.power < 1 or request.people < 1:
        raise InputError("--alpha and --power lie between 0 and 1, as 0.05 and 0.8 do, and --people is at least 1.")
    stated = read_stated(origin, request.data, request.settings, Fielding(None, request.versions), is_judged=True)
    bound = stated.bound
    notes = stated.notes
    with stated.source.locating():
        if bound.model.spec.is_grid:
            raise spec_error("coefficients", "a grid's shares have no standard errors to expect. Use distributions.")
        if not len(bound.model.parameters):
            raise spec_error("hold", "every parameter is held, so there is nothing to detect. Move them to `start`.")
        questionnaire = Questionnaire(stated)
        profiles = Profiles(bound.model.data, bound.model.formulas, bound.layout)
        notes += profiles.notes()
        dominance = _dominance(stated, profiles, notes)
        information, noise = _information(questionnaire)
        precision = _precision(information.mean)
        expected = _expected(questionnaire, precision, request)

    warnings = list(stated.warnings)
    if precision.is_unidentified.any():
        names = np.array(expected["parameter"])[np.flatnonzero(precision.is_unidentified)]
        warnings.append(
            f"At the stated values, no number of people would identify {listing(names)}. Look for attributes that "
            "move together or never differ within a situation, and for a spread or a scale that is stated as 0."
        )
    if noise > _LIMIT:
        warnings.append(f"Simulation may move a standard error by {noise:.0%}, so some parameter is barely identified.")
    summaries = {PARAMETERS: expected, LEVELS: _levels(profiles)}
    as_json = {
        "d_error": precision.d_error,
        "people": request.people,
        "alpha": request.alpha,
        "power": request.power,
        "versions": profiles.data.people,
        "situations": profiles.data.situations,
        **dominance,
        "simulated_people": information.simulated_people,
        "simulation_noise": noise,
        **{name: as_records(columns) for name, columns in summaries.items()},
    }
    notes = [*notes, *_remarks(stated, information, noise)]
    return Analysis(expected, summaries, notes, warnings, as_json, spec=stated.spec)
