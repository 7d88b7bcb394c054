"""What the data must be like for tastes to vary within a person."""

from collections.abc import Iterator

import numpy as np

from .. import limits
from ..errors import Problem
from ..model.model import Model


def problems(model: Model) -> Iterator[Problem]:
    parameters = model.parameters
    if not len(parameters.within):
        return
    keys = {d: ("coefficients", model.formulas.declared[parameters.random[d]], "within") for d in parameters.within}
    if len(keys) > limits.WITHIN:
        message = f"{len(keys)} coefficients vary `within` a person, past the limit of {limits.WITHIN}."
        yield Problem(("coefficients",), f"{message} Each level of a category counts.")
    if model.data.situations > model.data.people:
        return
    for d, key in keys.items():
        between, within = parameters.second_index[0, d], parameters.within_index[0, d]
        if np.isin([between, within], parameters.free).all():
            yield Problem(
                key,
                f"nobody has several situations, so the data cannot tell `{parameters.names[within]}` from "
                f"`{parameters.names[between]}`. Give `data.person`, or remove `within`.",
            )
