"""`describe`: the flow of respondents, the people of the sample, and the attributes that they were shown."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...data.arrangement import rows_not_filtered
from ...data.columns import wanted_columns
from ...data.people import people_of_rows
from ...errors import InputError, suggestion
from ...runs.files.stored import StoredRun
from ...runs.tables import Columns
from ...spec.expression import quote
from ...spec.schema import OUTCOME_KEYS, Data, Spec
from ...spec.uses import covariates
from ...tables.values.labels import ABSENT
from ...tables.values.spelling import fold
from ..attributes.levels import MOST_LEVELS
from ..common import Analysis
from .levels import levels_shown
from .sample import Sample, read_sample

FLOW = "flow"
SAMPLE = "sample"
ATTRIBUTES = "attributes"
ANALYSED = "analysed"
EXCLUDED = "excluded"

_MOST_CODES = 7  # so few whole numbers are counted as levels, as the codes of a sex or of a scale of agreement are
# The keys of `data` whose columns say what was asked and answered, and not who answered.
_KEYS_OF_STRUCTURE = ("join", "person", "situation", "alternative", "cluster", "available", *OUTCOME_KEYS)


class Figure(NamedTuple):
    """One number of one of the three tables: a row of the file that `-o` writes."""

    table: str
    name: str  # of a step of the flow, a column or an attribute
    level: str  # of a column or an attribute; in the flow, a reason for exclusion
    group: str
    statistic: str
    value: float


class _Respondents:
    """Everyone in the table. Masks are [people], with a place for every id there."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.table = sample.profiles.layout.table
        self.spec = sample.profiles.spec
        people = people_of_rows(self.table, self.spec.data)
        self.count = len(people.names)
        self.of_rows = people.codes
        data = sample.profiles.data
        is_fitted = np.ones(data.situations, dtype=bool) if data.is_held_out is None else ~data.is_held_out
        self.fitted_situations = int(is_fitted.sum())
        self.have_answers = self.with_rows(data.table_row)
        self.are_analysed = self.with_rows(data.table_row[is_fitted[data.situation_of_row]])
        excluded = {name for names in sample.excluded.values() for name in names}
        self.are_excluded = np.array([name in excluded for name in people.names])

    def with_rows(self, rows: np.ndarray) -> np.ndarray:
        people = self.of_rows[rows]
        return np.bincount(people[people != ABSENT], minlength=self.count) > 0


def _flow(everyone: _Respondents) -> Iterator[Figure]:
    """Yield the people at the start, those who leave at each step that takes any, and those who are left."""
    table = everyone.table
    are_unfiltered = everyone.with_rows(np.flatnonzero(rows_not_filtered(everyone.spec, table)))
    lost = [("no_partner", name, count) for name, count in table.lost_people.items()]
    steps = [
        ("in_the_data", "", everyone.count + sum(table.lost_people.values())),
        *lost,
        ("filtered", "", (~are_unfiltered).sum()),
        *((EXCLUDED, reason, len(ids)) for reason, ids in everyone.sample.excluded.items()),
        ("no_usable_answer", "", (are_unfiltered & ~everyone.are_excluded & ~everyone.have_answers).sum()),
        ("only_held_out", "", (everyone.have_answers & ~everyone.are_analysed).sum()),
        (ANALYSED, "", everyone.are_analysed.sum()),
    ]
    for name, detail, count in steps:
        if count or name == EXCLUDED:
            yield Figure(FLOW, name, detail, "", "people", int(count))
    held_out = everyone.sample.profiles.data.situations - everyone.fitted_situations
    yield Figure(FLOW, ANALYSED, "", "", "situations", everyone.fitted_situations)
    if held_out:
        yield Figure(FLOW, "held_out", "", "", "situations", held_out)


def _by_person(everyone: _Respondents, by_row: np.ndarray) -> np.ndarray | None:
    """Return values [people] from by_row[table rows], or None if someone has two. One row with a value is enough."""
    rows = np.flatnonzero(~np.isnan(by_row) & (everyone.of_rows != ABSENT))
    values = np.full(everyone.count, np.nan)
    values[everyone.of_rows[rows]] = by_row[rows]
    return values if np.array_equal(values[everyone.of_rows[rows]], by_row[rows]) else None


def _of_numbers(values: np.ndarray) -> dict[tuple[str, str], float]:
    """Return the statistics of one group's values, by a blank level and their names."""
    given = values[~np.isnan(values)]
    if not len(given):
        return {}
    sd = given.std(ddof=1) if len(given) > 1 else np.nan
    figures = {
        "mean": given.mean(),
        "sd": sd,
        "median": np.median(given),
        "least": given.min(),
        "greatest": given.max(),
    }
    return {("", statistic): float(value) for statistic, value in figures.items()}


def _of_levels(values: np.ndarray, levels: dict[float, str]) -> dict[tuple[str, str], float]:
    """Return the count and the share of each level, among those of one group who have a value."""
    figures: dict[tuple[str, str], float] = {}
    given = np.count_nonzero(~np.isnan(values))
    for value, level in levels.items():
        figures[level, "people"] = count = int((values == value).sum())
        figures[level, "share"] = count / given if given else np.nan
    return figures


def _characteristic(everyone: _Respondents, name: str, is_asked_for: bool) -> Iterator[Figure]:
    """Yield a column's figures for each group. One that does not describe people is refused, if it was asked for."""
    table = everyone.table
    is_number = table.is_numeric(name) and not table.value_labels_of(name)
    labels = table.distinct(name)
    values = _by_person(
        everyone, table.numbers(name) if is_number else np.where(labels.codes < 0, np.nan, labels.codes)
    )
    if values is None:
        if is_asked_for:
            raise InputError(f"--column {name}: some people have several values there, so it does not describe them.")
        return
    groups = {ANALYSED: everyone.are_analysed, EXCLUDED: everyone.are_excluded}
    described = values[groups[ANALYSED] | groups[EXCLUDED]]
    distinct = np.unique(described[~np.isnan(described)])
    is_whole = not (distinct % 1).any()
    is_id = len(distinct) > MOST_LEVELS and (not is_number or (is_whole and len(distinct) == len(described)))
    if not is_asked_for and (is_id or len(distinct) < 2):
        return

    shown = table.value_labels_of(name)
    is_category = fold(name) in map(fold, everyone.spec.categories) or (is_whole and len(distinct) <= _MOST_CODES)
    texts = (f"{value:.15g}" if is_number else labels.names[int(value)] for value in distinct.tolist())
    levels = {value: shown.get(text, text) for value, text in zip(distinct.tolist(), texts, strict=True)}
    for group, members in groups.items():
        if members.any():
            own = values[members]
            figures = _of_levels(own, levels) if is_category or not is_number else _of_numbers(own)
            figures["", "blank"] = int(np.isnan(own).sum())
            yield from (Figure(SAMPLE, name, level, group, what, value) for (level, what), value in figures.items())


def _usual_columns(everyone: _Respondents) -> list[str]:
    """Return the columns that may describe people: all but the ids, keys, answers and attributes, and their sources."""
    table = everyone.table
    spec = everyone.spec
    options = spec.data
    profiles = everyone.sample.profiles
    shown = [column for attribute in (*profiles.attributes, *profiles.context) for column in attribute.columns]
    # A spec that has only those keys and attributes wants just the columns to pass over, however it spells them.
    of_structure = Data.model_construct(**{key: getattr(options, key) for key in _KEYS_OF_STRUCTURE})
    utility = " + ".join(map(quote, shown)) or "0"
    is_structural = wanted_columns(Spec.model_construct(data=of_structure, utility=utility, coefficients={}))
    recoded = {fold(recoding.column) for recoding in spec.recodings.values()}
    gathered = {fold(column) for sources in table.made.values() if sources for column in sources.columns}
    names = [name for name in dict.fromkeys(table.header) if name.strip() and table.has_one(name)]
    names = [name for name in names if table.is_made(name) or fold(name) not in recoded | gathered]
    personal = {fold(covariate.name) for covariate in covariates(spec)}
    # With one row a person, a column that the model leaves alone may as well be an attribute or an answer.
    is_in_use = wanted_columns(spec) if everyone.count == len(table) else lambda name: True
    return [name for name in names if fold(name) in personal or (is_in_use(name) and not is_structural(name))]


def _people(everyone: _Respondents, columns: Sequence[str]) -> Iterator[Figure]:
    table = everyone.table
    for group, members in ((ANALYSED, everyone.are_analysed), (EXCLUDED, everyone.are_excluded)):
        if members.any():
            yield Figure(SAMPLE, "", "", group, "people", int(members.sum()))
    for name in dict.fromkeys(columns):
        if not table.has(name):
            raise InputError(f"--column {name}: {table.name} has no such column. {suggestion(name, table.header)}")
        yield from _characteristic(everyone, name, is_asked_for=True)
    for name in () if columns else _usual_columns(everyone):
        with contextlib.suppress(InputError):  # a column that the model does not use may hold anything
            yield from list(_characteristic(everyone, name, is_asked_for=False))


def _attributes(sample: Sample) -> Iterator[Figure]:
    for levels in levels_shown(sample.profiles):
        for level, count in levels.counts.items():
            yield Figure(ATTRIBUTES, levels.attribute, level, "", "shown", count)
        if not levels.counts:
            yield Figure(ATTRIBUTES, levels.attribute, "", "", "least", levels.least)
            yield Figure(ATTRIBUTES, levels.attribute, "", "", "greatest", levels.greatest)


def describe(
    origin: Path | StoredRun, data: Any = None, settings: Sequence[str] = (), columns: Sequence[str] = ()
) -> Analysis:
    """Return the figures of the three tables. `columns` are those that describe people; by default all that do."""
    sample = read_sample(origin, data, settings)
    everyone = _Respondents(sample)
    figures = [*_flow(everyone), *_people(everyone, columns), *_attributes(sample)]
    table: Columns = dict(zip(Figure._fields, map(list, zip(*figures, strict=True)), strict=True))
    table = {**table, "value": np.array(table["value"], dtype=float)}
    spec = sample.profiles.spec
    notes = [] if spec.data.person else ["Without `data.person`, each situation is taken as a person."]
    notes += ["People are counted without their weights."] * bool(spec.data.weight)
    as_json = {"figures": [figure._asdict() for figure in figures]}
    return Analysis(table, {"": table}, notes, sample.warnings, as_json, spec=spec)
