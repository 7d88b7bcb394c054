"""What a worker does with its part of the table: find who is in it, and make the choices of its own people."""

import contextlib
import dataclasses
import zlib
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ...data.arrangement import FILTERED, rows_not_filtered
from ...data.checks.coding_checks import base_slope_warnings
from ...data.checks.ranges import Distinct, telling_values
from ...data.checks.rounded_ids import rounded_id_warnings
from ...data.choice_data import ChoiceData
from ...data.choices import build_choices
from ...data.columns import alternative_codes
from ...data.expressions.formulas import Formulas
from ...data.layout import Layout
from ...data.made_columns import with_made_columns
from ...errors import InputError
from ...platform import threads
from ...spec.schema import Spec
from ...tables.files import READING_ERRORS
from ...tables.readers.parquet_people import ParquetTable, RowGroup, Rows, in_order
from ...tables.table import Table
from ...tables.values.labels import ABSENT
from ..choices import settled_spec
from ..sample_hashes import Answers, answers_in
from . import elsewhere


class Scan(NamedTuple):
    """What a row group holds."""

    ids: list[str]
    has_blank_ids: bool
    sample: list[Rows]
    fault: str = ""


def scan(source: ParquetTable, group: RowGroup, stride: int) -> Scan:
    """Return who is in a row group, and the rows of one in `stride` of them, who are the same in every group."""
    ids: dict[str, None] = {}
    has_blank_ids = False
    sample = []
    try:
        for rows, people in source.batches(group):
            ids |= dict.fromkeys(people.names)
            has_blank_ids |= bool((people.codes == ABSENT).any())
            is_sampled = np.array([zlib.crc32(name.encode()) % stride == 0 for name in people.names], dtype=int)
            sample.append(rows.taken(np.flatnonzero(people.by_row(is_sampled) == 1)))
    except (InputError, *READING_ERRORS) as error:
        return Scan([], False, [], str(error))
    return Scan(list(ids), has_blank_ids, sample)


class Settled(NamedTuple):
    """All that some people's rows settle about the model. Every shard has to agree with a sample on it."""

    spec: Spec
    formulas: Formulas
    coding_warnings: list[str]
    findings: list[str]
    warnings: list[str]

    @classmethod
    def of(cls, layout: Layout, formulas: Formulas, data: ChoiceData) -> "Settled":
        coding_warnings = list(base_slope_warnings(layout, formulas, data))
        table = layout.table
        return cls(settled_spec(layout, formulas, data), formulas, coding_warnings, table.findings(), table.warnings)


class Plan(NamedTuple):
    """Whom a shard reads, and where they are."""

    ids: list[str]
    groups: list[RowGroup]
    takes_blank_ids: bool = False


class Summary(NamedTuple):
    """What the process that leads the fit needs of a shard's choices."""

    fields: dict[str, Any]  # of its ChoiceData, `without_rows`
    cells: int
    cluster_ids: list[str]  # [people], if the spec has clusters
    answers: Answers
    telling: dict[str, Distinct]
    suspicions: list[str]


class Report(NamedTuple):
    """How a shard's reading went."""

    summary: Summary | None = None  # unless it has a fault, or the filter leaves it nothing
    dropped: Counter[str] | None = None
    fault: str = ""
    witnesses: Rows | None = None  # with a fault: people who have between them every label that the shard has


class Part(NamedTuple):
    data: ChoiceData | None
    report: Report


def _witnesses(table: Table, rows: Rows, spec: Spec) -> Rows:
    """Return the rows of the first person to have each label, among all and among those that pass the filter."""
    assert spec.data.person
    people = table.labels(spec.data.person).codes
    firsts = [np.empty(0, dtype=int)]
    for among in (np.arange(len(table)), np.flatnonzero(rows_not_filtered(spec, table))):
        for name, labels in table.read_as_labels().items():
            if not table.is_id(name) and name != spec.data.cluster:
                firsts.append(among[np.unique(labels.codes[among], return_index=True)[1]])
    lines = table.lines[np.isin(people, people[np.concatenate(firsts)]) & (people != ABSENT)]
    return rows.taken(np.flatnonzero(np.isin(rows.numbers + 1, lines)))


def _choices_in(table: Table, given: Spec, settled: Settled) -> Part:
    """Return a shard's choices under the sample's levels and alternatives, or raise an error if they do not fit."""
    spec = settled.spec.model_copy(update={"hold": given.hold})  # so that it finds for itself which bases are held
    if not alternative_codes(given, table).items() <= (spec.alternatives or {}).items():
        raise InputError("not all its parts have the same alternatives")
    if not rows_not_filtered(spec, table).any():
        return Part(None, Report(dropped=Counter({FILTERED: len(table)})))
    suspicions = list(rounded_id_warnings(table, spec.data))
    data, formulas, layout = build_choices(spec, table)
    if Settled.of(layout, formulas, data) != settled:
        raise InputError("its parts would not all be understood in the same way")
    if not data.has_one_weight_each:
        raise InputError("the weight varies within a person")
    cluster_ids = []
    if spec.data.cluster:
        clusters = table.labels(spec.data.cluster)
        cluster_ids = [clusters.names[code] for code in clusters.codes[data.first_table_rows].tolist()]
    telling = telling_values(layout, formulas)
    summary = Summary(elsewhere.without_rows(data), data.cells, cluster_ids, answers_in(data), telling, suspicions)
    return Part(dataclasses.replace(data, table_row=table.lines[data.table_row] - 1), Report(summary, layout.dropped))


def _part_of(rows: Rows, source: ParquetTable, given: Spec, settled: Settled) -> Part:
    table = None
    try:
        table = with_made_columns(given, source.as_table(rows))
        return _choices_in(table, given, settled)
    except InputError as error:
        witnesses = None
        with contextlib.suppress(InputError):
            witnesses = None if table is None else _witnesses(table, rows, given)
        return Part(None, Report(fault=str(error), witnesses=witnesses))


def read(plans: list[Plan], source: ParquetTable, given: Spec, settled: Settled) -> list[Part]:
    """Return the choices of some shards. Each row group that any of them needs is read once."""
    shard_of = {name: number for number, plan in enumerate(plans) for name in plan.ids}
    of_blank_ids = 0 if plans[0].takes_blank_ids else ABSENT
    pieces: list[list[Rows]] = [[] for _ in plans]
    for group in sorted({group for plan in plans for group in plan.groups}, key=lambda group: group.first_row):
        for rows, people in source.batches(group):
            shards = np.array([*(shard_of.get(name, ABSENT) for name in people.names), of_blank_ids])[people.codes]
            for number in np.flatnonzero(np.bincount(shards + 1)[1:]).tolist():
                pieces[number].append(rows.taken(np.flatnonzero(shards == number)))

    def make(number: int) -> Part:
        rows = in_order(pieces[number])
        pieces[number].clear()
        return _part_of(rows, source, given, settled)

    return threads.side_by_side(make, range(len(plans)))


def data_of(part: Part, alternatives: list[str]) -> ChoiceData:
    """Return a shard's choices, with the alternatives of all. If those are unlabelled, it may have fewer by itself."""
    if part.data is None:
        raise InputError(f"the data have changed since the fit began: {part.report.fault}")
    return dataclasses.replace(part.data, alternatives=alternatives, acts_as=np.arange(len(alternatives)))
