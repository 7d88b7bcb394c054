"""The origin and unit of each coefficient's underlying value. The sampler and the default prior work in these."""

from typing import NamedTuple

import numpy as np

from ..kernels.forms import Link
from ..model.model import Model

# Of a logarithm or log-odds. The usual prior then has a factor of 150 for a lognormal's median within one standard
# deviation, and is doubtful of a sigma over 3.
_UNIT_WITHOUT_DIMENSION = 0.5


class Units(NamedTuple):
    """An underlying value is `origin + size * standard`."""

    origin: np.ndarray  # [K]
    size: np.ndarray  # [K]


def units_of(model: Model) -> Units:
    """Return units in which a change of 1 moves utility by about 1, whatever the data are measured in."""
    parameters = model.parameters
    size = parameters.units.copy()
    if model.reference is not None:  # 0 means nothing special inside a curve, so a typical value must be within reach
        size = np.where(model.utility.is_inner, np.maximum(size, np.abs(model.reference)), size)
    origin = np.zeros(len(size))
    for k, family in zip(parameters.random_places, parameters.families, strict=True):
        if family.link is Link.EXPONENTIAL:
            origin[k] = np.log(size[k])
        if family.has_unitless_parameters:
            size[k] = _UNIT_WITHOUT_DIMENSION
    return Units(origin, size)
