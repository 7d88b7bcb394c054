"""Drafts of several files: a design with its answers, and files that describe people."""

import copy
import itertools
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...spec.expression import quote
from ...tables.values.labels import ABSENT, match_labels
from ...tables.values.spelling import fold
from ..attributes import text_literal
from ..columns import Column, Hint
from ..guess import Guess, Joined
from ..people import find_person
from .answers import SITUATION, Questions, add_coding, find_id, find_questions, match_codes
from .designs import Design

_LEAST_MATCHED_SHARE = 0.9  # of a key's rows; a few may belong to a pilot, or to people who left
_MOST_KEYS = 4  # that are tried, where no name says which column is the key
_PLACE = "question"  # the variable that numbers the tasks of each version


class File(NamedTuple):
    path: Path
    columns: list[Column]
    header: list[str]
    sheet: str | None = None


def _partners(key: Column, columns: list[Column]) -> list[Column]:
    """Return the columns that may hold the key's values: the one of its name, or else those whose values fit."""
    if same_name := [one for one in columns if fold(one.name) == fold(key.name)]:
        return same_name

    def fits(column: Column) -> bool:
        is_matched = np.append(match_labels(column.stored_labels, key.stored_labels) != ABSENT, False)[column.codes]
        is_wide_enough = 2 * column.distinct >= min(key.distinct, len(column.codes))
        return is_wide_enough and is_matched[~column.is_blank].mean() >= _LEAST_MATCHED_SHARE

    found = list(filter(fits, columns))
    hint = next((hint for hint in (Hint.VERSION, Hint.PERSON, Hint.SITUATION) if hint.fits(key.name)), None)
    return ([one for one in found if hint and hint.fits(one.name)] or found)[:_MOST_KEYS]


def _places_in_versions(design: Design) -> dict[str, str] | None:
    """Return each task's place in its version, from 1, if the tasks are numbered through all the versions."""
    if not design.version:
        return None
    pairs = dict.fromkeys(zip(design.version.codes.tolist(), design.task.codes.tolist(), strict=True))
    if len(pairs) > design.task.distinct:
        return None
    seen: Counter[int] = Counter()
    places = {}
    for version, task in pairs:
        seen[version] += 1
        places[design.task.stored_labels[task]] = str(seen[version])
    return places


def _add_questions(guess: Guess, design: Design, questions: Questions) -> bool:
    """Add the columns of answers to the guess, and say whether their numbers are those of the design's tasks."""
    tasks = design.task.stored_labels
    word = "situation" if guess.is_long else design.task.name
    places = _places_in_versions(design)
    unasked = [task for task in tasks if task not in questions.columns]
    if unasked and places and set(places.values()) == set(questions.columns):
        word = _PLACE
        guess.variables[_PLACE] = {"column": design.task.name, "values": places}
        guess.remarks["variables"] = "each block's tasks were asked in the order of the design"
    elif 2 * len(unasked) >= len(tasks):
        return False
    elif unasked:
        guess.data["filter"] = f"{quote(design.task.name)} not in [{', '.join(map(text_literal, unasked))}]"
        guess.remarks["filter"] = "these tasks have no column of answers"
    guess.data["choice"] = questions.template.replace(SITUATION, f"{{{word}}}")
    guess.numbers = [number for number in questions.columns if word == _PLACE or number in tasks]
    return True


def _begun(design: Design, answers: File, keys: dict[str, str], person: Column | None) -> Guess:
    guess = copy.deepcopy(design.guess)
    guess.joins.append(Joined(answers.path, keys, answers.sheet))
    if person:
        guess.data = {"person": person.name} | guess.data
    else:
        guess.doubts.append(
            f"No column of {answers.path.name} tells the people apart. Add one, and name it in `person`."
        )
    return guess


def _version_keys(design: Design, columns: list[Column]) -> list[dict[str, str]]:
    """Return each key by which the answers may say which version was shown. Tasks that differ need none."""
    if not design.version:
        return [{}]
    keys = [{design.version.name: partner.name} for partner in _partners(design.version, columns)]
    return keys + [{}] * (not keys and bool(_places_in_versions(design)))


def _with_columns_of_answers(design: Design, answers: File) -> Iterator[Guess]:
    person = find_id(answers.columns)
    for questions in find_questions(answers.columns):
        coding = match_codes(questions.codes, design.labels)
        others = [one for one in answers.columns if one is not person and one not in questions.columns.values()]
        for keys in _version_keys(design, others):
            guess = _begun(design, answers, keys, person)
            if coding and _add_questions(guess, design, questions):
                add_coding(guess, coding)
                yield guess


def _with_rows_of_answers(design: Design, answers: File) -> Iterator[Guess]:
    person = find_person(answers.columns, np.arange(len(answers.columns[0].codes)))
    others = [one for one in answers.columns if one is not person]
    for task, keys in itertools.product(
        _partners(design.task, others) if person else (), _version_keys(design, others)
    ):
        keys = keys | {design.task.name: task.name}
        rest = [one for one in others if one.name not in keys.values()]
        for choice in ([one for one in rest if Hint.CHOICE.fits(one.name)] or rest)[: _MOST_KEYS**2]:
            if coding := match_codes(choice.labels, design.labels):
                guess = _begun(design, answers, keys, person)
                guess.data["choice"] = choice.name
                add_coding(guess, coding)
                yield guess


def design_with_answers(design: Design, answers: File) -> list[Guess]:
    """Return a guess for each way in which the file may hold the answers to the design."""
    return [*_with_rows_of_answers(design, answers), *_with_columns_of_answers(design, answers)]


def add_people(guess: Guess, known: list[Column], other: File) -> None:
    """Join a file that has one row for each value of a known column, such as each person; or else say why not."""
    unique = [one for one in other.columns if one.could_be_id and one.distinct == len(one.codes)]
    keys = [one for one in known if one.name == guess.data.get("person")]
    keys += [one for one in known if fold(one.name) in (fold(column.name) for column in unique)]
    for key in keys:
        if partners := _partners(key, unique):
            guess.joins.append(Joined(other.path, {key.name: partners[0].name}, other.sheet))
            return
    guess.doubts.append(
        f"{other.path.name} is not joined, since it has no column with one row for each person. Add it to `join`, with "
        "the columns that match its rows in `by`."
    )
