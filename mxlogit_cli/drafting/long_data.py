"""The roles of the columns of long data, once its situations are known."""

import numpy as np

from ..spec.expression import quote
from .attributes import MOST_CATEGORY_LEVELS, Values, add_attributes, find_opt_out, is_id_of_profiles, text_literal
from .columns import Column, Hint, is_function_of, places_in_groups
from .guess import OUTSIDE_LABEL, Attribute, Guess
from .people import find_person
from .situations import Situations

_MOST_LABELS_PER_PLACE = 2  # choice sets may be ragged, but most alternatives are in the largest
_LEAST_UNAVAILABLE_ROWS = 30  # fewer may never have been chosen by chance


def _keeps_its_order(column: Column, groups: np.ndarray) -> bool:
    """Whether its labels come in the same order in every situation."""
    order = np.argsort(groups, kind="stable")
    codes = column.codes[order]
    is_same_group = np.diff(groups[order]) == 0
    steps = set(zip(codes[:-1][is_same_group].tolist(), codes[1:][is_same_group].tolist(), strict=True))
    return not any((later, earlier) in steps for earlier, later in steps)


def _find_alternative(columns: list[Column], groups: np.ndarray) -> list[Column]:
    """The column of labels, and then any that say the same in other words."""
    largest = np.bincount(groups).max()
    unique = [one for one in columns if one.could_be_id and not one.is_flag and one.is_unique_within(groups)]
    named = [one for one in unique if Hint.ALTERNATIVE.fits(one.name)]
    plain = [one for one in unique if one.distinct == largest and (one.is_text or one.is_dense)]
    ordered = [
        one for one in unique if one.distinct <= _MOST_LABELS_PER_PLACE * largest and _keeps_its_order(one, groups)
    ]
    likely = named or [one for one in ordered if one.is_text or one.is_dense] or plain
    if not likely:
        return []
    first = likely[0]
    alike = [one for one in unique if one.distinct == first.distinct and is_function_of(one.codes, first.codes)]
    has_rivals = likely is plain and any(one not in alike for one in plain)
    if has_rivals:  # a design may show every level of an attribute once in each situation
        return []
    labelling = [one for one in alike if one.is_text or one.is_dense or one is first]
    return sorted(labelling, key=lambda one: not one.is_text)


def _find_worst(columns: list[Column], found: Situations) -> Column | None:
    is_signed = np.nanmin(found.mark.column.numbers, initial=0) == -1
    if is_signed and found.outcome == "choice" and not found.mark.alternative:
        return found.mark.column
    return next((column for column in columns if Hint.WORST.fits(column.name)), None)


def _find_available(columns: list[Column], is_chosen: np.ndarray) -> Column | None:
    """Return a flag of availability, which is 1 on every chosen row and on others too, or None."""
    for column in columns:
        allows_choices = column.is_flag and not column.is_blank.any() and column.numbers[is_chosen].all()
        is_likely = Hint.AVAILABLE.fits(column.name) or (column.numbers == 0).sum() >= _LEAST_UNAVAILABLE_ROWS
        if allows_choices and is_likely and column.numbers[~is_chosen].any():
            return column
    return None


def _add_ids(guess: Guess, columns: list[Column], found: Situations) -> None:
    key = found.key
    guess.used.update(column.name for column in (*key.columns, found.mark.column))
    person = key.columns[0] if len(key.columns) > 1 else None
    if not person:
        others = _unused(guess, columns)
        if found.outcome == "count":  # markets are grouped in many ways, and seldom by a person
            others = [column for column in others if Hint.PERSON.fits(column.name)]
        person = find_person(others, key.groups)
    if person:
        guess.take("person", person.name)
    guess.data["situation"] = key.columns[-1].name if key.columns else {"rows": len(key.groups) // key.size}


def _unused(guess: Guess, columns: list[Column]) -> list[Column]:
    return [column for column in columns if column.name not in guess.used]


def _add_outcome(guess: Guess, columns: list[Column], found: Situations) -> Column | None:
    """Add the outcome and availability to the guess. Return the column of the alternatives' labels, or None."""
    mark = found.mark
    worst = _find_worst(_unused(guess, columns), found)
    others = [column for column in _unused(guess, columns) if column is not worst]
    labelling = [mark.alternative] if mark.alternative else _find_alternative(others, found.key.groups)
    guess.used.update(column.name for column in labelling)
    if labelling:
        guess.take("alternative", labelling[0].name)
    guess.take(found.outcome, mark.column.name)
    if worst:
        guess.take("worst", worst.name)
    if found.has_outside:
        guess.data["outside"] = OUTSIDE_LABEL
        guess.remarks["outside"] = "some situations have no chosen row, as if people could choose none"
    if mark.is_on_chosen_rows and (available := _find_available(_unused(guess, columns), mark.is_marked)):
        guess.data["available"] = quote(available.name)
        guess.used.add(available.name)
    return labelling[0] if labelling else None


def _could_be_attribute(column: Column, situations: np.ndarray) -> bool:
    is_ruled_out = Hint.ID.fits(column.name) or Hint.RANK.fits(column.name) or "`" in column.name  # unquotable
    has_many_texts = column.is_text and column.distinct > MOST_CATEGORY_LEVELS + 1  # an opt-out may have its own
    return not is_ruled_out and not has_many_texts and not column.is_constant_within(situations)


def _where_not_blank(column: Column, label: Column, is_opt_out: np.ndarray | None) -> str | None:
    """Return a condition that leaves out the products for which an attribute is always blank, if there are any."""
    is_product = (label.codes >= 0) & (True if is_opt_out is None else ~is_opt_out)
    lacking = np.setdiff1d(label.codes[is_product], label.codes[~column.is_blank])
    codes = ", ".join(text_literal(label.stored_labels[code]) for code in lacking)
    return f"{quote(label.name)} not in [{codes}]" if codes else None


def add_long_attributes(guess: Guess, columns: list[Column], situations: np.ndarray, label: Column | None) -> None:
    """Add the attributes among some columns, and any opt-out, given situations[rows] and the alternatives' labels."""
    varying = [column for column in _unused(guess, columns) if _could_be_attribute(column, situations)]
    candidates = []
    for column in varying:
        coarser = [other for other in varying if other.distinct < column.distinct]
        if not is_id_of_profiles(column, coarser):
            candidates.append(Values.of(column.name, [column]))
    is_opt_out = find_opt_out(candidates, label.codes if label else places_in_groups(situations))
    condition = None
    if label and is_opt_out is not None:
        code = label.stored_labels[label.codes[is_opt_out][0]]
        condition = f"{quote(label.name)} == {text_literal(code)}"
    add_attributes(guess, candidates, is_opt_out, condition)
    guess.used.update(attribute.column for attribute in guess.attributes)
    by_name = {column.name: column for column in varying}
    for attribute in guess.attributes:
        attribute.condition = _where_not_blank(by_name[attribute.column], label, is_opt_out) if label else None


def guess_long(columns: list[Column], found: Situations) -> Guess:
    guess = Guess()
    _add_ids(guess, columns, found)
    label = _add_outcome(guess, columns, found)
    marks = found.mark.is_marked.astype(int)
    add_long_attributes(
        guess, [one for one in columns if not is_function_of(one.codes, marks)], found.key.groups, label
    )
    if label and not guess.attributes:  # as in best-worst scaling, where the items are all that there is
        guess.attributes.append(Attribute(label.name, base=label.labels[0]))
    elif label:
        guess.notes.append(
            f"For a constant for each alternative, add `{label.name}: {label.labels[0]}` to `categories`, and "
            f"`asc * {quote(label.name)}` to the utility."
        )
    return guess
