"""A forced choice among the products, and then whether the person would really take it.

That is the top of a ranking. A yes puts the product first. A no puts the outside option first, and the product second.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...errors import Problem
from ...spec.expression import Name, quote
from ...spec.schema import Data, Spec
from ..checks.advice import DROP
from ..choice_data import ChoiceData
from ..choice_sets import offered_cells
from ..layout import Layout
from . import picks
from .choice import Choice, Choosers, Possible, Simulated, ranks_within

_KEY = "dual_response"


def _refuse_other_codes(layout: Layout, found: picks.CellValues, is_given: np.ndarray) -> None:
    is_faulty = is_given & ~np.isin(found.values, (0, 1))
    text = layout.spec.data.dual_response or ""
    for cells, node in found.sources:
        if not is_faulty[cells].any():
            continue
        first = cells[is_faulty[cells].argmax()]
        is_column = isinstance(node, Name)
        shown = layout.table.cell(node.name, layout.row[first]) if isinstance(node, Name) else found.values[first]
        advice = "Use 1/0, TRUE/FALSE or yes/no."
        if is_column:
            advice += f" For other codes, say which is the yes, as in `dual_response: {quote(text)} == 1`."
        layout.refuse(is_faulty, f"has a `{text}` that is not 0 or 1 but `{shown}`", advice)


def _says_no(layout: Layout, is_picked: np.ndarray) -> np.ndarray:
    """Return [cells]: whether its situation's answer is no. One without an answer is refused, or noted."""
    found = picks.cell_values(layout, _KEY)
    is_read = ~layout.is_outside & layout.passes_filter[layout.row]
    is_given = is_read & ~found.is_blank
    _refuse_other_codes(layout, found, is_given)

    is_yes = is_given & (found.values == 1)
    is_no = is_given & (found.values == 0)
    # A 0 beside a yes is no answer of its own if the yes marks just the chosen row.
    disagrees = is_no & layout.shares_situation_with(is_yes & ~is_picked)
    advice = "Give one answer for each situation: on all its rows, or on some, with the others blank."
    layout.refuse(disagrees, f"has both a yes and a no in `{layout.spec.data.dual_response}`", advice)

    was_asked = layout.shares_situation_with(layout.is_outside & offered_cells(layout))
    is_lacking = is_read & was_asked & layout.shares_situation_with(is_picked) & ~layout.shares_situation_with(is_given)
    for cells, node in found.sources:
        layout.note_lacking(cells[is_lacking[cells]], node)
    return layout.shares_situation_with(is_no) & ~layout.shares_situation_with(is_yes)


class DualResponse(Choice):
    note_on_predictions = "The probabilities are those of a choice that includes the outside option, not a forced one."

    @staticmethod
    def takes(options: Data) -> bool:
        return bool(options.dual_response)

    def spec_problems(self, spec: Spec) -> Iterator[Problem]:
        key = ("data", _KEY)
        outside = self.options.outside
        if not self.options.choice or self.options.worst:
            yield Problem(key, "`data.dual_response` goes with `data.choice`, the forced choice, and no other answer.")
        elif not outside:
            yield Problem(
                key, "`data.dual_response` needs `data.outside`, a label for what a no means, such as `none`."
            )
        reason = "a no is the product of two choices only if the outside option's error is independent of the others"
        if spec.kernel.type not in ("logit", "nested"):
            yield Problem(key, f"{reason}, and they are extreme values. Use `kernel: logit` or `nested`.")
        for nest, members in (spec.kernel.nests or {}).items():
            if outside in members:
                yield Problem(("kernel", "nests", nest), f"with `data.{_KEY}`, {reason}. Put `{outside}` in no nest.")

    def _fill(self, layout: Layout) -> None:
        if not layout.has_outcomes:
            return
        is_picked = picks.picked(layout, "choice") & ~layout.is_outside
        is_refused = _says_no(layout, is_picked) & layout.shares_situation_with(is_picked)
        layout.rank[is_refused & layout.is_outside] = 1
        layout.rank[is_picked] = 1 + is_refused[is_picked]

    def _firsts(self, layout: Layout) -> np.ndarray:
        return layout.rank > 0

    def _keep_answered(self, layout: Layout, offered: np.ndarray) -> None:
        if layout.has_outcomes and self.options.missing == "error":
            advice = f"A dual response needs one, even after a no. If it was not answered, set {DROP}."
            layout.refuse(self._lacks(layout)["chosen"], "has no forced choice of a product", advice)
        super()._keep_answered(layout, offered)

    def simulate(self, choosers: Choosers) -> Simulated:
        data = choosers.data
        situations = data.situation_of_row
        is_outside = data.alt == data.alternatives.index(self.options.outside or "")
        utilities = choosers.drawn_utilities()
        is_best = ranks_within(situations, utilities) == 1
        is_forced = ranks_within(situations, np.where(is_outside, -np.inf, utilities)) == 1
        would_take = np.bincount(situations, is_best & ~is_outside).astype(int)[situations]
        return Simulated(is_best, picks={"choice": is_forced}, of_situations={_KEY: would_take})

    def recorded(self, data: ChoiceData, answers: Simulated, depths: np.ndarray) -> ChoiceData:
        return replace(data, rank=np.where(answers.shares, 1, 2 * answers.picks["choice"]).astype(np.int32))

    def every_answer(self, size: int, outside: int | None, depth: int) -> Iterator[Possible]:
        for place in range(size):
            if place != outside:
                yield Possible((place,))
            if place != outside and outside is not None:
                yield Possible((outside, place))
