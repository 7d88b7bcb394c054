"""Leading the workers through a table, so that the choices are just those that one process would have read.

1. The workers scan it for people's ids, and send the rows of a sample of the people.
2. That sample settles the spec: the alternatives, the levels of the categories, and so the formulas.
3. Each worker makes its own people's choices under that spec. If some have a level that the sample lacks, they join
   the sample, and steps 2 and 3 are taken again.

Whatever else goes wrong, the table is read in this process, which either succeeds or reports the fault in full.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ...data.checks.name_checks import name_problems
from ...data.checks.ranges import code_warnings
from ...data.choice_data import ChoiceData
from ...data.choices import build_choices
from ...data.columns import wanted_columns
from ...data.layout import Layout
from ...data.made_columns import with_made_columns
from ...errors import InputError, refuse
from ...model.shards import shard_count
from ...platform import sharing, threads
from ...platform.sharing import Kept, KeptTogether, Pieces, Sharded
from ...spec.filled import FilledSpec
from ...tables import files
from ...tables.fingerprints import Fingerprint
from ...tables.readers.parquet_people import ParquetTable, Rows, in_order
from ...tables.table import Table
from ...tables.values.labels import natural_order
from .. import defaults
from ..choices import Choices
from ..inputs import Inputs, path_of_data, sound_spec
from ..sample_hashes import sample_hash
from . import elsewhere, parts
from .parts import Part, Plan, Report, Settled

_LEAST_ROWS = 500_000  # fewer are read in less time than the workers take to start
_SAMPLED_ROWS = 50_000  # they hold all but the rarest levels, and take a few hundredths of a second
_MOST_SAMPLES = 2


class _Unshareable(Exception):
    """Its text says why the table has to be read in one process."""


def _obstacles(spec: FilledSpec, source: ParquetTable) -> Iterator[str]:
    """Yield the reasons that show before any row is read. These things need all the rows at once."""
    if not source.is_uniform:
        yield "its files do not all store the same columns in the same way"
    if len(source.id_columns) != 1:
        yield "`data.person` does not name one of its stored columns"
    keys = ("join", "exclude", "holdout", "outside", "count", "rating")
    yield from (f"the spec has `data.{key}`" for key in keys if getattr(spec.data, key))
    yield from (f"the spec has `{key}`" for key in ("indicators", "better") if getattr(spec, key))
    if spec.is_grid or spec.is_bayesian:
        yield "the fit is on a grid, or by `bayes`"
    if getattr(spec.algorithm, "constants", None) == "contraction":
        yield "the spec has `algorithm.constants: contraction`"


class _Reading:
    def __init__(self, spec: FilledSpec, source: ParquetTable) -> None:
        """Scan the table."""
        self._spec = spec
        self._source = source
        scans = sharing.each(parts.scan, source, Pieces(tuple(source.groups)), max(1, source.rows // _SAMPLED_ROWS))
        if fault := next((scan.fault for scan in scans if scan.fault), None):
            raise _Unshareable(f"a worker could not read it: {fault}")
        ids = list(dict.fromkeys(name for scan in scans for name in scan.ids))
        self._ids = [ids[place] for place in natural_order(ids).tolist()]
        self._place_of = {name: place for place, name in enumerate(self._ids)}
        # For each row group: the places of its first and last person, and whether a row of it is nobody's.
        places = ([self._place_of[name] for name in scan.ids] for scan in scans)
        self._spans = np.array([(min(own, default=-1), max(own, default=-1)) for own in places])
        self._has_blank_ids = np.array([scan.has_blank_ids for scan in scans])
        self._sample = [rows for scan in scans for rows in scan.sample]

    def _settled_by_sample(self) -> tuple[Layout, Settled, int]:
        """Return the sample's layout, what it settles, and the likely number of shards."""
        rows = in_order(self._sample)
        if not len(rows.numbers):
            raise _Unshareable("it has too few people")
        try:
            table = with_made_columns(self._spec, self._source.as_table(rows))
        except InputError as error:
            raise _Unshareable(f"a sample of its people gave this error: {error}") from None
        refuse(name_problems(self._spec, table))
        try:
            data, formulas, layout = build_choices(self._spec, table)
        except InputError as error:
            raise _Unshareable(f"a sample of its people gave this error: {error}") from None
        if data.curves or layout.spec.means != self._spec.means:
            raise _Unshareable("the spec has a `mean`, or a coefficient inside a function")
        cells = data.cells * self._source.rows // len(rows.numbers)
        return layout, Settled.of(layout, formulas, data), shard_count(layout.spec, formulas, len(self._ids), cells)

    def _parts(self, ids: Sequence[str], count: int, settled: Settled, takes_blank_ids: bool) -> Sharded[Part]:
        """Return so many shards of these people."""
        plans: list[Plan] = []
        for run in threads.slices(len(ids), count):
            own = list(ids[run])
            has_them = (self._spans[:, 0] <= self._place_of[own[-1]]) & (self._spans[:, 1] >= self._place_of[own[0]])
            takes_them = takes_blank_ids and not plans
            needed = np.flatnonzero(has_them | (self._has_blank_ids & takes_them))
            plans.append(Plan(own, [self._source.groups[number] for number in needed], takes_them))
        return KeptTogether(parts.read, Pieces(tuple(plans)), self._source, self._spec, settled)

    def _agreed(self) -> tuple[Layout, Settled, Sharded[Part], Sequence[Report]] | None:
        """Return everyone's choices under a spec that they all agree on, or None if the model is too small to share."""
        for _ in range(_MOST_SAMPLES):
            layout, settled, count = self._settled_by_sample()
            if count == 1:
                return None
            found = self._parts(self._ids, count, settled, takes_blank_ids=True)
            reports = sharing.each(getattr, found, "report")
            faulty = [report for report in reports if report.fault]
            if not faulty:
                return layout, settled, found, reports
            self._sample += [report.witnesses for report in faulty if isinstance(report.witnesses, Rows)]
        raise _Unshareable(f"a worker found this: {faulty[0].fault}")

    def table_and_choices(self) -> tuple[Table, Choices] | None:
        """Return the sample's table without its columns, and the choices, or None for a small model."""
        if not (agreed := self._agreed()):
            return None
        layout, settled, found, reports = agreed
        summaries = [report.summary for report in reports if report.summary]
        fields = elsewhere.end_to_end([summary.fields for summary in summaries])
        fields["clusters"] = _numbered([name for one in summaries for name in one.cluster_ids], len(fields["weights"]))
        ids = fields["person_ids"]
        cells = sum(summary.cells for summary in summaries)
        count = shard_count(settled.spec, settled.formulas, len(ids), cells)
        if count == 1:
            return None
        # Shards are runs of the people who are fitted. If anyone was dropped, they are read again with other bounds.
        at_hand = {count: found} if len(ids) == len(self._ids) and count == len(found) else {}

        def read(count: int) -> Sharded[ChoiceData]:
            own = at_hand.get(count) or self._parts(ids, count, settled, takes_blank_ids=False)
            return Kept(parts.data_of, own, fields["alternatives"])

        suspicions = next((summary.suspicions for summary in summaries if summary.suspicions), [])
        suspicions += code_warnings(layout, [summary.telling for summary in summaries])
        layout.table.free_columns()
        self._sample.clear()
        return layout.table, Choices(
            spec=settled.spec,
            formulas=settled.formulas,
            data=elsewhere.ChoicesElsewhere(fields, cells, read),
            held_out=None,
            ranges=[],  # only `check` shows them
            rows=self._source.rows,
            dropped=_dropped(layout, reports),
            coding_warnings=settled.coding_warnings,
            suspicions=suspicions,
            sample_sha256=sample_hash(settled.spec, fields["alternatives"], [one.answers for one in summaries]),
            excluded={},
        )


def _numbered(cluster_ids: list[str], people: int) -> np.ndarray:
    """Return each person's cluster [people], from 0 in the order of the ids. Without any ids, each person is one."""
    names = list(dict.fromkeys(cluster_ids))
    number_of = {names[place]: number for number, place in enumerate(natural_order(names).tolist())}
    return np.array([number_of[name] for name in cluster_ids]) if names else np.arange(people)


def _dropped(sample: Layout, reports: Sequence[Report]) -> dict[str, int]:
    """Return how much was left out, by reason, in the order in which one process would have met the reasons."""
    total = Counter(dict.fromkeys(sample.dropped, 0))
    for report in reports:
        total.update(report.dropped)
    return {reason: count for reason, count in total.items() if count}


def read_by_workers(
    given: Path, settings: Sequence[str], data: Path | None, note: Callable[[str], None]
) -> tuple[Inputs, Choices] | None:
    """Return a study's inputs and choices, or None if its table is to be read in this process.

    If that is so although it is a large Parquet table, the user gets a `note` of the reason.
    """
    if not (sound := sound_spec(given, settings, has_other_data=data is not None)):
        return None
    spec, source = sound
    path = data or path_of_data(spec, source)
    try:
        stored = ParquetTable(path, spec.data, wanted_columns(spec)) if files.is_parquet(path, spec.data) else None
    except (InputError, *files.READING_ERRORS):  # the usual reading says why
        return None
    if not stored or stored.rows < _LEAST_ROWS:
        return None
    sharing.engage()
    try:
        with source.locating():
            filled = defaults.with_defaults(spec)
            if obstacle := next(_obstacles(filled, stored), None):
                raise _Unshareable(obstacle)
            fingerprint = Fingerprint(path)
            found = _Reading(filled, stored).table_and_choices()
    except _Unshareable as reason:
        note(f"This process reads all of {path} by itself, because {str(reason).rstrip('.')}.")
        found = None
    sharing.engage(found is not None)
    return found and (Inputs(spec, source, found[0], path, [fingerprint], []), found[1])
