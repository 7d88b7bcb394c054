"""Which situations are kept out of the fit, so that their prediction can be scored."""

import numpy as np

from ..errors import spec_error
from ..spec.schema import LAST
from .choice_data import ChoiceData
from .expressions.expansion import expand
from .layout import Layout


def held_out_cells(layout: Layout) -> np.ndarray:
    """Return [cells]: whether its situation is held out. Where the condition has no value, that is noted as lacking."""
    text = layout.spec.data.holdout
    if not text:
        return np.zeros(len(layout.row), dtype=bool)
    if text == LAST:
        return layout.shares_situation_with(np.append(np.diff(layout.person) != 0, True))
    truth = layout.values(expand(layout.spec, layout.table, "data.holdout", text), np.arange(len(layout.row)))
    is_held_out = layout.shares_situation_with(np.nan_to_num(truth) != 0)
    advice = "A situation is held out whole, so write the condition in what its rows share, such as the task's number."
    layout.refuse(is_held_out & (truth == 0), "meets `data.holdout` on only some of its rows", advice)
    return is_held_out


def split(data: ChoiceData, condition: str) -> tuple[ChoiceData, ChoiceData]:
    """Return the situations that are fitted, and then those that are held out by this `condition`."""
    is_held_out = data.is_held_out
    assert is_held_out is not None
    if is_held_out.all() and condition == LAST:
        raise spec_error("data.holdout", "everyone has one situation, so holding out the last leaves nothing.")
    if is_held_out.all() or not is_held_out.any():
        fault = "every situation, so nothing is left to fit" if is_held_out.all() else "no situation that is in use"
        raise spec_error("data.holdout", f"`data.holdout` is true of {fault}. Check `{condition}`.")
    for situations, which in ((~is_held_out, "fitted"), (is_held_out, "held out")):
        if not data.stated_weights[situations].any():
            message = f"every situation that would be {which} has the weight 0."
            raise spec_error("data.holdout", f"{message} Remove `data.holdout`, or change `data.weight`.")
    offers_a_choice = np.diff(data.row_start) > 1
    if not data.stated_weights[is_held_out & offers_a_choice].any():
        message = "every situation that would be held out has one alternative, or the weight 0, so there is nothing"
        raise spec_error("data.holdout", f"{message} to predict. Remove `data.holdout`, or filter those out.")
    return data.subset(~is_held_out), data.subset(is_held_out)
