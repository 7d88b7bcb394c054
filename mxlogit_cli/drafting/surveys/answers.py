"""Files with a row for each person, and a column for each of their answers."""

import os
import re
from collections import Counter, defaultdict
from typing import NamedTuple

from ...errors import listing
from ...spec.expression import ALT
from ...tables.values.labels import ABSENT, match_labels, natural_order
from ...tables.values.spelling import fold
from ..attributes import Values, add_attributes
from ..columns import Column, Hint
from ..guess import OUTSIDE_LABEL, Guess

SITUATION = "{situation}"

_NUMBER = re.compile(r"(?<![0-9])[1-9][0-9]*|(?<![0-9])0(?![0-9])")
_WORD = re.compile(r"[0-9]+|[^\W\d_]+")
_MOST_CODES = 12  # of an answer, which names one of a few alternatives
_LEAST_QUESTIONS = 3  # with fewer, numbered columns are more likely the alternatives of one choice
_NONE = re.compile(r".*\b(none|neither|opt.?out|no)\b.*", re.IGNORECASE)


class Questions(NamedTuple):
    """Columns whose names differ only in a number, and whose values could name alternatives."""

    template: str  # with `{situation}` for the number
    columns: dict[str, Column]  # by that number

    @property
    def codes(self) -> list[str]:
        codes = list({fold(code): code for column in self.columns.values() for code in column.labels}.values())
        return [codes[place] for place in natural_order(codes)]


def find_questions(columns: list[Column]) -> list[Questions]:
    """Return each set of columns that could hold answers, the largest first."""
    by_template: dict[str, dict[str, Column]] = defaultdict(dict)
    for column in columns:
        for number in _NUMBER.finditer(column.name) if "{" not in column.name else ():
            by_template[column.name[: number.start()] + SITUATION + column.name[number.end() :]][number[0]] = column
    found = [
        Questions(template, {number: members[number] for number in sorted(members, key=int)})
        for template, members in by_template.items()
        if len(members) > 1
    ]
    found = [one for one in found if 1 < len(one.codes) <= _MOST_CODES and not Hint.TIMING.fits(one.template)]
    return sorted(found, key=lambda one: -len(one.columns))


def find_id(columns: list[Column]) -> Column | None:
    """Return the column that has another id on every row: one that is named so, or else the first."""
    unique = [one for one in columns if one.could_be_id and one.distinct == (~one.is_blank).sum()]
    named = [one for hint in (Hint.PERSON, Hint.ID) for one in unique if hint.fits(one.name)]
    return next(iter([*named, *(one for one in unique if one.is_text or one.is_dense)]), None)


class Coding(NamedTuple):
    """How the codes of answers name the alternatives."""

    code_of: dict[str, str]  # by each alternative's label
    spare: str | None  # the code of none of them
    is_by_order: bool  # nothing but their order pairs them


def match_codes(codes: list[str], labels: list[str]) -> Coding | None:
    """Return the coding by which the codes spell the labels, or else count them. One code may be spare."""
    products = [code for code in codes if not _NONE.fullmatch(code)]
    beginning = os.path.commonprefix(products).rstrip("0123456789")
    for spellings in (codes, [code.removeprefix(beginning) for code in codes]):
        places = match_labels(spellings, labels).tolist()
        spare = [code for code, place in zip(codes, places, strict=True) if place == ABSENT]
        if len(spare) <= 1 and len(codes) - len(spare) >= min(len(labels), 2):
            code_of = {labels[place]: code for code, place in zip(codes, places, strict=True) if place != ABSENT}
            return Coding({label: code_of.get(label, label) for label in labels}, next(iter(spare), None), False)
    in_order = [*products, *(code for code in codes if code not in products)]
    if len(in_order) - len(labels) not in (0, 1):
        return None
    return Coding(dict(zip(labels, in_order, strict=False)), next(iter(in_order[len(labels) :]), None), True)


def add_coding(guess: Guess, coding: Coding) -> None:
    """Add the alternatives and any outside option to the guess."""
    if guess.is_long:  # an answer may hold an alternative's label, while the design has its code
        guess.alternatives = {code: label for label, code in coding.code_of.items()}
    else:
        guess.alternatives = dict(coding.code_of)
    if coding.spare is not None:
        guess.alternatives[OUTSIDE_LABEL] = coding.spare
        guess.data["outside"] = OUTSIDE_LABEL
        guess.remarks["outside"] = f"the answer {coding.spare} names no alternative, as if it were an opt-out"
    if coding.is_by_order:
        guess.remarks["alternatives"] = "nothing says which code is which, so check them"


def _shown_levels(columns: list[Column], questions: Questions) -> dict[str, dict[tuple[str, str], Column]]:
    """Return the columns by a name with `{situation}` and `{alt}`, and then by what those two stand for."""
    by_template: dict[str, dict[tuple[str, str], Column]] = defaultdict(dict)
    for column in columns:
        name = column.name
        for number in (one for one in _NUMBER.finditer(name) if one[0] in questions.columns and "`" not in name):
            for word in (one for one in _WORD.finditer(name) if one.start() != number.start()):
                parts = sorted([(*number.span(), SITUATION), (*word.span(), ALT)], reverse=True)
                template = name
                for start, end, placeholder in parts:
                    template = template[:start] + placeholder + template[end:]
                by_template[template][number[0], word[0]] = column
    return by_template


def side_by_side(columns: list[Column]) -> list[Guess]:
    """Return a guess for each way in which a row may hold a person's answers, and all the levels that they saw."""
    person = find_id(columns)
    found = find_questions(columns)
    # A column that is numbered in two ways, as `pain.3.1` is, holds a level and no answer.
    numberings = Counter(column for one in found for column in one.columns.values())
    found = [one for one in found if all(numberings[column] == 1 for column in one.columns.values())]
    guesses = []
    for questions in found if person else ():
        numbers = [str(number + 1) for number in range(len(questions.columns))]
        if set(numbers) != set(questions.columns):
            continue
        by_labels: dict[tuple[str, ...], dict[str, list[Column]]] = defaultdict(dict)
        for template, members in _shown_levels(columns, questions).items():
            labels = tuple(dict.fromkeys(label for _, label in members))
            if len(members) == len(labels) * len(numbers) and len(labels) > 1:
                by_labels[labels][template] = list(members.values())
        for labels, families in by_labels.items():
            coding = match_codes(questions.codes, list(labels))
            are_levels = any(questions.columns["1"] in family for family in families.values())
            if coding and person and not are_levels and not any(map(Hint.ATTRIBUTE.fits, labels)):
                guesses += [_of_families(person, questions, coding, own) for own in _without_overlaps(families)]
    return guesses


def _without_overlaps(families: dict[str, list[Column]]) -> list[dict[str, list[Column]]]:
    """Return the families in one group, or in two where `x.1.2` may have its situation first or its alternative."""
    groups: dict[bool, dict[str, list[Column]]] = defaultdict(dict)
    for template, family in families.items():
        groups[template.index(SITUATION) < template.index(ALT)][template] = family
    return list(groups.values())


def _of_families(person: Column, questions: Questions, coding: Coding, families: dict[str, list[Column]]) -> Guess:
    situation = {"columns": len(questions.columns)}
    guess = Guess(data={"person": person.name, "situation": situation, "choice": questions.template})
    guess.numbers = list(questions.columns)
    add_coding(guess, coding)
    add_attributes(guess, [Values.of(template, family) for template, family in families.items()], None, None)
    return guess


def lone_answers(columns: list[Column]) -> Guess | None:
    """Return a guess that says what is missing, if the file has answers but not what they were answers to."""
    person = find_id(columns)
    found = [one for one in find_questions(columns) if len(one.columns) >= _LEAST_QUESTIONS]
    if not found or not person:
        return None
    questions = found[0]
    guess = Guess(data={"person": person.name}, advice="mxlogit init DESIGN {files}")
    guess.doubts.append(
        "This looks like a file of answers that needs its design. It has a row for each person, and the codes "
        f"{listing(questions.codes)} in {listing([column.name for column in questions.columns.values()], 3)}, but "
        "not the attributes that were shown. Give `init` the design too, and it drafts the `join` of the two."
    )
    return guess
