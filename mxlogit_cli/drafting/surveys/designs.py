"""Designs: the situations of a survey and their attributes, without anyone's answers."""

import copy
from typing import NamedTuple

import numpy as np

from ...spec.expression import ALT, quote
from ...tables.values.labels import ABSENT, combined_codes
from ..columns import Column, Hint
from ..families import find_families
from ..guess import Guess
from ..long_data import add_long_attributes
from ..wide_data import add_families


class Design(NamedTuple):
    guess: Guess  # of its layout and its attributes
    task: Column
    version: Column | None
    labels: list[str]  # of the alternatives


def _named(columns: list[Column], hint: Hint) -> Column | None:
    return next((one for one in columns if hint.fits(one.name) and one.could_be_id), None)


def _goes_round(column: Column) -> bool:
    """Return whether it repeats all its values in the same order, again and again."""
    period = column.distinct
    return 1 < period < len(column.codes) and np.array_equal(column.codes[period:], column.codes[:-period])


def _ids(columns: list[Column], rows_apart: list[Column]) -> tuple[Column, Column | None] | None:
    """Return the column of tasks, and any of versions. With the columns `rows_apart`, they tell all the rows apart."""
    others = [one for one in columns if one not in rows_apart and one.could_be_id]
    tasks = [one for one in others if Hint.SITUATION.fits(one.name)]
    versions = [one for one in others if Hint.VERSION.fits(one.name)]
    leading = [one for one in others[:2] if one.is_dense]  # design programs write the ids first
    for task in tasks or leading[::-1]:
        for version in [*versions, None, *leading]:
            parts = [one.codes for one in (task, version, *rows_apart) if one]
            if version is not task and combined_codes(parts).max() + 1 == len(task.codes):
                return task, version
    return None


def _long(columns: list[Column]) -> Design | None:
    cycling = (one for one in columns[:3] if _goes_round(one) and not Hint.SITUATION.fits(one.name))
    alternative = _named(columns, Hint.ALTERNATIVE) or min(cycling, key=lambda one: one.distinct, default=None)
    ids = _ids(columns, [alternative]) if alternative else None
    if not ids or not alternative:
        return None
    task, version = ids
    guess = Guess(used={one.name for one in (task, version, alternative) if one})
    guess.data = {"situation": task.name, "alternative": alternative.name}
    situations = combined_codes([one.codes for one in (task, version) if one])
    add_long_attributes(guess, columns, situations, alternative)
    return Design(guess, task, version, alternative.labels)


def _wide(columns: list[Column]) -> Design | None:
    found = find_families(columns, ())
    # In `alt1.x2`, the alternative is the number that follows such a word.
    named = [one for one in found if Hint.ALTERNATIVE.fits(next(iter(one.columns)).partition(ALT)[0].strip("_. "))]
    families = next(iter(named or found), None)
    for other in found:  # in a labelled design, an alternative may lack most of the others' attributes
        families = other if families and families.are_within(other) else families
    ids = _ids([one for one in columns if one not in families.members], []) if families else None
    if not ids or not families:
        return None
    task, version = ids
    guess = Guess(used={one.name for one in ids if one}, alternatives={label: label for label in families.labels})
    add_families(guess, families, columns, np.full(len(task.codes), ABSENT))
    return Design(guess, task, version, families.labels)


def find_design(columns: list[Column]) -> Design | None:
    """Return the design that the columns make, in long form or in wide, or None."""
    design = _long(columns) or _wide(columns)
    return design if design and design.guess.attributes else None


def lone_design(columns: list[Column]) -> Guess | None:
    """Return a guess for judging a design, if the file has neither people nor answers, and its ids are named so."""
    design = None if any(Hint.PERSON.fits(one.name) for one in columns) else find_design(columns)
    if not design or not Hint.SITUATION.fits(design.task.name):
        return None
    guess = copy.deepcopy(design.guess)
    guess.advice = "mxlogit power {spec}"
    if design.version:
        guess.data = {"person": design.version.name} | guess.data
        guess.remarks["person"] = "the versions, of which each person answers one"
    guess.doubts.append(
        f"This looks like a design: {quote(design.task.name)} numbers its situations, and no column holds answers. To "
        "fit it, give `init` the file of answers too. To judge it, state the values that you expect under `start`."
    )
    return guess
