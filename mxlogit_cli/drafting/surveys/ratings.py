"""Files that have a rating on each row."""

import numpy as np

from ...errors import listing
from ..attributes import Values, add_attributes, is_id_of_profiles
from ..columns import Column, Hint
from ..guess import Guess
from ..people import find_person

_LEVEL_COUNTS = range(3, 12)  # up to a scale from 0 to 10


def _could_be_rating(column: Column, person: Column | None) -> bool:
    is_scale = column.is_whole and column.distinct in _LEVEL_COUNTS and column.is_dense
    is_trait = person is not None and column.is_constant_within(person.codes)
    is_id = any(hint.fits(column.name) for hint in (Hint.SITUATION, Hint.ALTERNATIVE, Hint.VERSION, Hint.ID))
    return is_scale and not is_trait and not is_id


def guess_ratings(columns: list[Column], needs_name: bool) -> Guess | None:
    """Return a guess in which a column of a few whole numbers is a rating. With `needs_name`, it must be called so."""
    rows = len(columns[0].codes)
    person = find_person(columns, np.arange(rows))
    scales = [one for one in columns if one is not person and _could_be_rating(one, person)]
    named = [one for one in scales if Hint.RATING.fits(one.name)]
    if not named and (needs_name or not scales):
        return None
    rating = (named or scales)[0]
    guess = Guess(data=({"person": person.name} if person else {}) | {"rating": rating.name})
    others = [one for one in columns if one not in (person, rating) and one.distinct > 1 and "`" not in one.name]
    others = [one for one in others if not any(hint.fits(one.name) for hint in (Hint.ID, Hint.SITUATION, Hint.WEIGHT))]
    others = [one for one in others if not (one.distinct == rows and is_id_of_profiles(one, others))]
    add_attributes(guess, [Values.of(one.name, [one]) for one in others], None, None)
    if not named:
        rivals = f", and not {listing(one.name for one in scales[1:])}" if scales[1:] else ""
        guess.doubts.append(
            f"No column holds a choice, so `{rating.name}` is taken for a rating{rivals}. Nothing but its values says "
            "so. If it is not what people answered, name the right column in `rating` or `choice`."
        )
    return guess if guess.attributes else None
