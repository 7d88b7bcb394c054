"""The roles of the columns of wide data."""

import numpy as np

from ..spec.expression import ALT, quote
from ..tables.values.labels import ABSENT
from ..tables.values.spelling import fold
from . import wide_choices
from .attributes import Values, add_attributes, find_opt_out, text_literal
from .columns import Column, Hint
from .families import Families, find_families, partial_families
from .guess import OUTSIDE_LABEL, Guess
from .people import find_person
from .wide_choices import Match

_MOST_ALTERNATIVES = 200  # a column that is wrongly taken for the choice may have a different label on every row
_CLEAR_EVIDENCE = 10 * wide_choices.LEAST_EVIDENCE  # a wrong order of the codes does not come near it
_NO_ANSWER_SHARE = 0.02  # a code of no alternative that is rarer than this marks a lost answer, and not an opt-out


def _add_other_code(guess: Guess, match: Match, code: str) -> None:
    column = match.column
    share = np.mean((match.chosen == ABSENT) & ~column.is_blank)
    if share < _NO_ANSWER_SHARE:
        guess.data["filter"] = f"{quote(column.name)} != {text_literal(code)}"
        guess.remarks["filter"] = f"no alternative has the code {code}"
    else:
        label = code if column.is_text or column.has_value_labels else OUTSIDE_LABEL
        guess.alternatives[label] = code
        guess.data["outside"] = label
        guess.remarks["outside"] = f"the code {code} has no columns, as if it were an opt-out"


def _later_answers(match: Match, others: list[Match]) -> list[Match]:
    """Other columns that name an alternative, and never one that was named before."""
    taken = [match]
    for other in others if len(match.codes) > 2 else ():
        is_rival = other.families is match.families and all(other.column is not one.column for one in taken)
        if is_rival and not any(((other.chosen == one.chosen) & (other.chosen != ABSENT)).any() for one in taken):
            taken.append(other)
    return taken[1:]


def _from_column(match: Match, others: list[Match], columns: list[Column]) -> tuple[Guess, np.ndarray]:
    """A guess of the outcome, and the alternative that was chosen[rows]."""
    answers = sorted([match, *_later_answers(match, others)], key=lambda one: columns.index(one.column))
    worst = next((one for one in answers if Hint.WORST.fits(one.column.name)), None)
    first = next((one for one in answers if one is not worst), match)
    guess = Guess(used={one.column.name for one in answers})
    place_of = {code: first.column.labels.index(code) for code in first.codes if code in first.column.labels}
    pairs = zip(first.families.labels, first.codes, strict=True)
    for label, code in sorted(pairs, key=lambda pair: place_of.get(pair[1], np.inf)):  # one never chosen goes last
        guess.alternatives[code if fold(code) == fold(label) else label] = code
    if worst and worst is not first:
        guess.data |= {"choice": first.column.name, "worst": worst.column.name}
    elif len(answers) > 1:
        guess.data["rank"] = [one.column.name for one in answers]
    else:
        guess.data["choice"] = first.column.name
    guess.is_doubtful = not first.has_telling_name and not first.spells_words
    if not first.is_by_name:
        guess.remarks["alternatives"] = "nothing says which code is which, so check them"
    for code in first.other_codes:
        _add_other_code(guess, first, code)
    if not first.is_by_name and "outside" in guess.data:
        guess.doubts.append(
            f"`{first.column.name}` has one more code than there are alternatives with columns, and nothing says "
            "which code is which. Check `alternatives` against the survey's codebook."
        )
    return guess, first.chosen


def _from_family(families: Families, template: str, key: str) -> tuple[Guess, np.ndarray]:
    guess = Guess(data={key: template}, alternatives={label: label for label in families.labels})
    for other in families.columns if key == "choice" else ():
        if Hint.WORST.fits(other.replace(ALT, "").strip("_. ")):
            guess.data["worst"] = other
    return guess, (wide_choices.stacked(families.columns[template]) == 1).argmax(axis=1)


def _add_partial_families(guess: Guess, families: Families, columns: list[Column], chosen: np.ndarray) -> None:
    """Add the attributes and the availability that only some alternatives have."""
    available = {}
    for template, members in partial_families(families, [one for one in columns if one.name not in guess.used]).items():
        stem = template.replace(ALT, "_")
        if Hint.ID.fits(stem.strip("_. ")) or Hint.TIMING.fits(stem):
            continue
        if Hint.AVAILABLE.fits(stem):
            for label, column in members.items():
                was_chosen = chosen == families.labels.index(label)
                if column.is_flag and not column.is_blank.any() and column.numbers[was_chosen].all():
                    available[label] = quote(column.name)
            continue
        count = len(guess.attributes)
        add_attributes(guess, [Values.of(template, list(members.values()))], None, None)
        for attribute in guess.attributes[count:]:
            attribute.labels = [label for label in guess.alternatives if fold(label) in map(fold, members)]
        guess.used.update(column.name for column in members.values())
    if available and "available" not in guess.data:
        guess.data["available"] = available


def add_families(guess: Guess, families: Families, columns: list[Column], chosen: np.ndarray) -> None:
    """Add the attributes, any opt-out and availability to the guess. chosen[rows] may be ABSENT."""
    candidates = []
    for template, family in families.columns.items():
        is_new = guess.used.isdisjoint(column.name for column in family)
        guess.used.update(column.name for column in family)
        if template in guess.data.values() or not is_new or Hint.ID.fits(template.replace(ALT, "").strip("_. ")):
            continue
        if "available" not in guess.data and wide_choices.is_availability(template, family, chosen):
            guess.data["available"] = quote(template)
        else:
            candidates.append(Values.of(template, family))
    alternatives = np.repeat(np.arange(len(families.labels)), len(chosen))
    is_opt_out = find_opt_out(candidates, alternatives)
    condition = None if is_opt_out is None else f'{ALT} == "{families.labels[alternatives[is_opt_out][0]]}"'
    add_attributes(guess, candidates, is_opt_out, condition)
    _add_partial_families(guess, families, columns, chosen)
    if any(attribute.labels for attribute in guess.attributes):  # each alternative then gets a constant
        return
    guess.notes.append(
        f'For a constant for each alternative, add `variables: {{label: "{ALT}"}}`, `label: '
        f"{next(iter(guess.alternatives))}` to `categories`, and `asc * label` to the utility."
    )


def _add_person(guess: Guess, columns: list[Column]) -> None:
    others = [column for column in columns if column.name not in guess.used]
    if person := find_person(others, np.arange(len(columns[0].codes))):
        guess.data = {"person": person.name} | guess.data
        guess.used.add(person.name)


def _is_settled(column: Column, matches: list[Match]) -> bool:
    """Return whether the likeliest match is of this column, and is so clear that no other order need be tried."""
    best = matches[0] if matches else None
    return bool(best and best.column is column and best.families.are_alike and best.evidence > _CLEAR_EVIDENCE)


def _holds_same_codes(match: Match) -> bool:
    codes = set(match.column.labels)
    return any(all(set(column.labels) == codes for column in family) for family in match.families.columns.values())


def _guess_from(all_families: list[Families], columns: list[Column]) -> Guess | None:
    few = [column for column in columns if 1 < column.distinct <= _MOST_ALTERNATIVES]
    matches = wide_choices.matches_by_name(all_families, few)
    in_family = wide_choices.outcome_family(all_families)
    if not in_family and not (matches and matches[0].spells_words):
        is_named = bool(matches) and matches[0].has_telling_name  # only another that is named so can then beat it
        rivals = [one for one in few if not is_named or wide_choices.is_named_as_choice(one)]
        by_order = wide_choices.match_by_order(all_families, [one for one in rivals if not _is_settled(one, matches)])
        if by_order and (not matches or by_order.strength > matches[0].strength):
            matches = [by_order]
    is_clear = matches and (matches[0].has_telling_name or matches[0].evidence > wide_choices.LEAST_EVIDENCE)
    if matches and (is_clear or not in_family):
        families = matches[0].families
        guess, chosen = _from_column(matches[0], matches[1:], columns)
    elif in_family:
        families = in_family[0]
        guess, chosen = _from_family(*in_family)
    else:
        return None
    add_families(guess, families, columns, chosen)
    _add_person(guess, columns)
    if matches and guess.is_doubtful and "person" not in guess.data and _holds_same_codes(matches[0]):
        guess.doubts.append("Its attributes have the same codes as its choice, so they may be further answers.")
    return guess


def guess_wide(columns: list[Column]) -> Guess | None:
    if guess := _guess_from(find_families(columns, ()), columns):
        return guess
    # A label that is not set off from the rest of a name, as in `costcar` or `x12`, may be there by chance.
    few = [column for column in columns if 1 < column.distinct <= _MOST_ALTERNATIVES]
    labels = {fold(label) for column in few for label in column.labels if len(label) == 1 or not label.isdecimal()}
    all_families = (families.without_mixed() for families in find_families(columns, labels))
    guess = _guess_from([families for families in all_families if families.columns], columns)
    return guess or _guess_without_families(few, columns)


def _guess_without_families(few: list[Column], columns: list[Column]) -> Guess | None:
    """Return a guess in which the alternatives share no attribute, and their labels stand in the names of columns."""
    for column in (one for one in few if one.is_text and Hint.CHOICE.fits(one.name)):
        families = Families(column.labels, {})
        guess, chosen = _from_column(Match(families, column, column.labels, True, 0.0), [], columns)
        add_families(guess, families, columns, chosen)
        if guess.attributes:
            _add_person(guess, columns)
            return guess
    return None


def guess_by_names(columns: list[Column]) -> Guess:
    """Return a guess from the columns' names alone: the last resort, where the values show no structure."""
    guess = Guess()
    if column := next((one for one in columns if Hint.CHOICE.fits(one.name)), None):
        guess.take("choice", column.name)
        guess.alternatives = {label: label for label in column.labels[:_MOST_ALTERNATIVES]}
    _add_person(guess, columns)
    return guess
