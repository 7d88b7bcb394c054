"""A rating: one of several ordered levels, on each row of the table.

The levels are the model's alternatives. A rating has a cell for each, all on its row and with the same utility.
"""

from collections.abc import Iterator

import numpy as np

from ...errors import Key, Problem
from ...spec.expression import ALT, Node, quote
from ...spec.schema import Data, Spec
from ...spec.uses import covariates, expressions
from ...tables.values.labels import ABSENT
from ..checks.advice import DROP
from ..choice_data import ChoiceData
from ..columns import is_expression
from ..design import Design
from ..expressions.expansion import expand
from ..layout import Layout
from ..ordinal import Answer, read_ordinal
from .choice import Choice, Choosers, Simulated

KEY = ("data", "rating")

_ON_CODES = f"A code for no answer can be left out with `data.filter`, or with `data.na_values` and {DROP}."
_ONE_ROW = "each row is one rating, with no alternatives"
# The keys of `data` that a rating has no use for, with the reason and what to do.
_UNUSED_KEYS = {
    "situation": f"{_ONE_ROW}. Remove it",
    "alternative": f"{_ONE_ROW}. Remove it, and put the column in `categories` if it affects the rating",
    "outside": "a rating has no outside option. Remove it",
    "dual_response": "it is the second part of a choice. Remove it",
    "available": "every level is always open. To leave rows out, use `data.filter`",
}


def _expression(layout: Layout, text: str) -> Node:
    """Return what is rated. A variable wins over a column of the same name, as it does in a utility."""
    is_computed = is_expression(layout.spec, layout.table, text, ())
    return expand(layout.spec, layout.table, "data.rating", text if is_computed else quote(text))


def _uses_of_alt(spec: Spec) -> Iterator[tuple[Key, str]]:
    """Yield the key and the text of everything in which `{alt}` could stand."""
    yield from ((key, text) for key, text, _ in expressions(spec))
    yield from covariates(spec)
    yield from ((("variables", name), name) for name in spec.variables)
    yield from ((("variables", name), one.column) for name, one in spec.recodings.items())
    yield from ((("categories", name), name) for name in spec.categories)
    yield from ((("data", key), text) for key, text in spec.data.outcomes)


class Rating(Choice):
    @staticmethod
    def takes(options: Data) -> bool:
        return options.rating is not None

    def spec_problems(self, spec: Spec) -> Iterator[Problem]:
        for key, reason in _UNUSED_KEYS.items():
            if getattr(self.options, key) and not (key == "situation" and self.options.situations_per_row):
                yield Problem(("data", key), f"`data.{key}` does not go with `data.rating`: {reason}.")
        if spec.alternatives:
            yield Problem(("alternatives",), "a rating has no `alternatives`. List its levels in `data.rating.levels`.")
        if isinstance(spec.utility, dict):
            yield Problem(("utility",), "a rating has one utility for all its levels. Write a single expression.")
        for place in dict.fromkeys(place for place, text in _uses_of_alt(spec) if ALT in text):
            yield Problem(place, f"`{ALT}` has no meaning with `data.rating`, since {_ONE_ROW}.", ALT)

    def read(self, layout: Layout) -> None:
        """Give each rating a cell for each level, and rank the one that was given. The spec gets the levels."""
        stated = self.options.rating
        assert stated
        if not layout.has_outcomes:
            assert stated.levels
            layout.spread_over(stated.levels)
            return
        answer = Answer(KEY, stated.column, _expression(layout, stated.column), stated.levels, on_codes=_ON_CODES)
        levels, places = read_ordinal(layout.table, answer, layout.row)
        layout.note_lacking(np.flatnonzero(places == ABSENT), answer.node)
        layout.spec = layout.spec.updated(data={"rating": stated.model_copy(update={"levels": levels})})
        layout.spread_over(levels)
        layout.rank[layout.alt == np.repeat(places, len(levels))] = 1
        layout.drop_lacking()

    def choices(self, data: ChoiceData) -> Design:
        given = np.flatnonzero(data.rank)
        row_start = np.arange(len(given) + 1)
        return Design(np.empty((0, 0)), row_start, data.person_start, given, given, levels=data.alt[given])

    def options_per_choice(self, data: ChoiceData, design: Design) -> np.ndarray:
        return np.full(len(design.chosen), len(data.alternatives))

    def simulate(self, choosers: Choosers) -> Simulated:
        is_given = super().simulate(choosers).shares
        return Simulated(is_given, picks={"rating": is_given})
