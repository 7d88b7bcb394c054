"""`quality`: who shows each sign of careless answers, and how many would by chance. It excludes nobody."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import counted
from ...integration.draws import analysis_count
from ...model.seeds import Purpose, generator
from ...runs.files.stored import StoredRun
from ...runs.tables import Columns, as_records
from ...survey import preferences
from ...survey.patterns import LEAST_SITUATIONS, Patterns
from ..common import Analysis, warnings_of_run
from ..simulate.choosers import draw_tastes, probabilities_at
from .person_fit import PersonFit, person_fit
from .sample import Sample, read_sample

CHECKS = "checks"
FIT = "fit"
POOR_FIT = "poor_fit"

# Everyone draws tastes in turn until there are so many. An expected share is then good to half a percentage point.
_SIMULATED_TASTES = 10_000
_MOST_TURNS = 50  # for a small sample, whose expected count is then good to half a person
_LEAST_DRAWS = 64  # in each turn, for a probit


def _expected_with_care(sample: Sample, patterns: Patterns) -> np.ndarray:
    """Return [checks]: how many people would show each pattern under a run's model, or else under a plain logit."""
    if not sample.fitted:
        return patterns.expected_with(patterns.plain_logit)
    bound = sample.fitted.bound()
    model = bound.model
    rng = generator(model.spec.draws.seed, Purpose.SIMULATION)
    mixture = model.at(bound.estimate)
    turns = min(math.ceil(_SIMULATED_TASTES / model.data.people), _MOST_TURNS) if model.spec.tastes_vary else 1
    draws = max(analysis_count(model.data.people) // turns, _LEAST_DRAWS) if model.response.is_simulated else 1
    by_turn = (probabilities_at(model, mixture, draw_tastes(model, bound.estimate, rng), draws) for _ in range(turns))
    return np.mean(list(map(patterns.expected_with, by_turn)), axis=0)


def _summary(sample: Sample, patterns: Patterns) -> Columns:
    checks = patterns.checks
    return {
        "check": [check.name for check in checks],
        "attribute": [check.attribute for check in checks],
        "checked": [int(check.found.is_checked.sum()) for check in checks],
        "found": [round(check.found.probability.sum()) for check in checks],
        "at_random": patterns.expected_at_random(),
        "with_care": _expected_with_care(sample, patterns),
    }


def _summary_of_fit(fit: PersonFit) -> Columns:
    people = len(fit.ids)
    return {
        "checked": [people],
        "median_root_likelihood": [float(np.median(fit.root_likelihoods))],
        "cut_off": [fit.cut_off],
        "found": [int(fit.is_poor.sum())],
        "at_random": [fit.share_of_random * people],
        "with_care": [fit.share_of_attentive * people],
    }


def _for_people(ids: list[str], own_ids: np.ndarray, columns: Columns) -> Columns:
    """Return columns about the people with `own_ids`, for those with `ids`. Anyone else has blanks."""
    place_of_id = {name: place for place, name in enumerate(own_ids.tolist())}
    places = np.array([place_of_id.get(name, -1) for name in ids])
    return {name: np.where(places < 0, np.array(None), np.asarray(values)[places]) for name, values in columns.items()}


def _table(sample: Sample, patterns: Patterns, fit: PersonFit | None) -> Columns:
    """Return a row for each person. Those who are excluded have one too, so that a join with it loses nobody."""
    data = sample.profiles.data
    ids = [*data.person_ids.tolist(), *(name for names in sample.excluded.values() for name in names)]
    found = {"situations": np.diff(data.person_start), **patterns.findings(), **patterns.details()}
    table = {sample.profiles.spec.data.person_column: ids, **_for_people(ids, data.person_ids, found)}
    if not fit:
        return table
    of_fit = {
        "root_likelihood": fit.root_likelihoods,
        "root_likelihood_by_guessing": fit.by_guessing,
        "hit_rate": fit.hit_rates,
        POOR_FIT: fit.is_poor.astype(int),
    }
    return {**table, **_for_people(ids, fit.ids, of_fit)}


def _notes(sample: Sample, patterns: Patterns) -> Iterator[str]:
    options = sample.profiles.spec.data
    yield f'"Always" needs at least {LEAST_SITUATIONS} situations that could have shown otherwise.'
    if not options.person:
        yield "Without `data.person`, each situation is taken as a person."
    if sample.fitted and sample.fitted.run.results.posterior:
        yield "The model is taken at the posterior means of its parameters."
    if options.rank or options.worst:
        yield "Only the first choice of each situation is looked at."
    if excluded := sum(map(len, sample.excluded.values())):
        yield f"The patterns leave out {counted(excluded, 'people')} whom `data.exclude` takes by their columns."
    if options.exclude and len(sample.excluded) < len(options.exclude):
        yield "The patterns include those whom `data.exclude` takes by these very findings."
    yield from sample.profiles.notes()
    yield from preferences.notes(sample.profiles, patterns.orders, "the sample's choices")


def quality(origin: Path | StoredRun, data: Any = None, settings: Sequence[str] = ()) -> Analysis:
    """Return a row for each person, and the number who show each pattern. A run adds how well their choices fit."""
    sample = read_sample(origin, data, settings, uses_findings=False)
    spec = sample.profiles.spec
    with sample.source.locating():
        patterns = Patterns(sample.profiles)
    summaries = {CHECKS: _summary(sample, patterns)}
    as_json: dict[str, Any] = {"people": sample.profiles.data.people, CHECKS: as_records(summaries[CHECKS])}
    warnings = sample.warnings
    fit = None
    if sample.fitted:
        fit = person_fit(sample.fitted.as_fitted)
        summaries[FIT] = _summary_of_fit(fit)
        (as_json[FIT],) = as_records(summaries[FIT])
        warnings = list(warnings_of_run(sample.fitted.run))
    table = _table(sample, patterns, fit)
    as_json["better"] = {name: order.words for name, order in patterns.orders.items()}
    notes = list(_notes(sample, patterns))
    return Analysis(table, summaries, notes, warnings, as_json, is_of_levels=bool(spec.data.rating), spec=spec)
