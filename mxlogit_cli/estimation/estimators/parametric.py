"""What the estimators of a model with parameters have in common. A grid has shares instead."""

from collections.abc import Callable

import numpy as np

from ...errors import listing, spec_error
from ...fitting.starts import starting
from ...inference.parametric_quantities import ParametricQuantities
from ...model.model import Estimate, Model
from ...model.parameters.values import point_of
from ...results.run import Results
from .base import Estimator, Rows

_LISTED_PARAMETERS = 30  # in a message


class Parametric(Estimator):
    quantities = ParametricQuantities

    def trial_estimate(self, model: Model, typical: np.ndarray) -> Estimate:
        return starting.starting_point(model, typical, 0)

    def stated_estimate(self, model: Model) -> Estimate:
        parameters = model.parameters
        given = parameters.started_values() | parameters.held_values
        unstated = [k for k, parameter in enumerate(parameters.table) if k not in given and not parameter.is_derived]
        for group in parameters.share_groups:
            if len(left_out := set(unstated).intersection(group.tolist())) == 1:  # it takes what the others leave
                unstated.remove(left_out.pop())
        if unstated:
            names = listing([parameters.names[k] for k in unstated], _LISTED_PARAMETERS)
            message = f"to simulate, `start` or `hold` must state every parameter. These have no value: {names}."
            raise spec_error("start", message)
        return starting.with_given(model, np.zeros(len(parameters.table)))

    def stored_estimate(self, model: Model, results: Results, numbers_in: Callable[[str], Rows]) -> Estimate:
        return point_of(model.parameters, np.array([entry.estimate for entry in results.parameters.values()]))
