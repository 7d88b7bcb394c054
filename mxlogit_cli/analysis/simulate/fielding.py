"""Giving a design to people. Each answers every situation of one version, and the versions are handed out in turn."""

import dataclasses
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ... import limits
from ...data.arrangement import rows_not_filtered
from ...data.offsets import ranges
from ...errors import InputError, counted, listing, suggestion
from ...spec.schema import Spec
from ...tables.table import Table
from ...tables.values.labels import ABSENT, combined_codes
from ..new_data import for_design

_USUAL_PERSON = "person"  # the column of ids, if the spec names none
_VERSION_NAME = re.compile(r"(.*[_. ])?(version|block|design)s?", re.IGNORECASE)


class Fielding(NamedTuple):
    people: int | None  # None gives each version to one person
    versions: str | None  # the column that tells them apart, if the user names it


def _version_columns(spec: Spec, table: Table, named: str | None) -> list[str]:
    """Return the column that the user names, or else that of people, or else the keys that will bring the people."""
    person = spec.data.person
    has_people = bool(person and table.has(person))
    if named and not table.has(named):
        raise InputError(f"--versions {named}: {table.name} has no such column. {suggestion(named, table.header)}")
    if named and person and has_people and table.place(named) != table.place(person):
        raise InputError(f"--versions {named}: each `{person}` in {table.name} is a version already. Leave it out.")
    if named or has_people:
        return [named or str(person)]
    made = {Path(partner.table.name).name for partner in table.partners}
    awaited = [join for join in spec.data.join or () if Path(join.path).name not in made]
    return [key for join in awaited for key in join.keys if table.has(key)]


def _versions(spec: Spec, table: Table, named: str | None, notes: list[str]) -> np.ndarray:
    """Return [rows]: each one's version, numbered from 0; or ABSENT if it has none, or the filter removes it all."""
    columns = _version_columns(spec, table, named)
    versions = np.zeros(len(table), dtype=int)
    if columns:
        codes = [table.labels(column).codes for column in columns]
        versions = np.where(np.min(codes, axis=0) == ABSENT, ABSENT, combined_codes(codes))
    elif spec.data.situations_per_row:
        versions = np.arange(len(table)) // spec.data.situations_per_row
    is_kept = rows_not_filtered(for_design(spec, table, []), table)
    if table.is_excluded is not None:
        is_kept &= ~table.is_excluded
    if (is_kept & (versions == ABSENT)).any():
        row = (is_kept & (versions == ABSENT)).argmax()
        raise InputError(f"{table.name}: {listing(columns)} is blank on {table.where([row])}. Give it a version.")
    in_use = np.unique(versions[is_kept])
    if not len(in_use):
        raise InputError(f"no row of {table.name} is left. Check `data.filter`.")

    if columns:
        notes.append(f"The design has {counted(len(in_use), 'versions')}, by {listing(columns)}. Each person gets one.")
    elif len(in_use) == 1:
        names = [name for name in table.header if _VERSION_NAME.fullmatch(name) and table.has_one(name)]
        likely = [name for name in names if len(np.unique(table.labels(name).codes[is_kept])) > 1]
        advice = f" If each gets only one `{likely[0]}`, name that column with --versions." if likely else ""
        notes.append(f"Each person answers the whole design.{advice}")
    return np.where(np.isin(versions, in_use), np.searchsorted(in_use, versions), ABSENT)


def _with_ids(table: Table, name: str, ids: np.ndarray) -> Table:
    """Return the table with a column of ids[rows]. The one that had this name is kept under another."""
    if table.has(name):
        place = table.place(name)
        header = [f"{name}_in_design" if own == place else heading for own, heading in enumerate(table.header)]
        # A joined file knows it only by its old name, so the table now reads it for itself.
        partners = [one._replace(places={k: v for k, v in one.places.items() if k != place}) for one in table.partners]
        table = dataclasses.replace(table, header=header, partners=partners)
    return table.with_column(name, pa.array(ids))


def fielded(spec: Spec, table: Table, fielding: Fielding, notes: list[str]) -> tuple[Spec, Table]:
    """Return the spec with a column of people, and the table with each person's own copy of their version's rows."""
    versions = _versions(spec, table, fielding.versions, notes)
    sizes = np.bincount(versions[versions != ABSENT])
    people = len(sizes) if fielding.people is None else fielding.people
    if not 1 <= people <= limits.JOINED_ROWS / sizes.mean():
        raise InputError(
            f"--people {people}: there must be at least 1, and at most {limits.JOINED_ROWS:,} rows in all."
        )
    given = np.arange(people) % len(sizes)
    by_version = np.argsort(versions, kind="stable")[np.count_nonzero(versions == ABSENT) :]
    rows = by_version[ranges((np.cumsum(sizes) - sizes)[given], sizes[given])]

    person = spec.data.person
    if not person or table.is_made(person):
        person = _USUAL_PERSON
    ids = np.repeat(np.arange(people) + 1, sizes[given])
    return spec.updated(data={"person": person}), _with_ids(table.taken(rows), person, ids)
