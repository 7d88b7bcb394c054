"""What `regret` means after the fit: one alternative's attribute moves the utility of all the others."""

from collections.abc import Sequence

import numpy as np

from ...data.expressions.curves import Curve, make_curves
from ...data.expressions.evaluate import evaluate
from ...data.expressions.regret import calls_in
from ...errors import InputError
from ...model.model import Model
from ...spec.algebra import derivative
from ...spec.expression import Node
from ..fitted import Bound

NO_VALUES = "under `regret`, what an alternative is worth depends on what it is set beside"

_STEP = 1e-5  # of the column's size: where rounding and truncation balance, in a central difference


def refuse_regret(model: Model, what: str) -> None:
    """Refuse a figure that needs each alternative to have a utility of its own."""
    if model.utility.is_regret.any():
        raise InputError(
            f"this model has no {what}: {NO_VALUES}. Use `mxlogit elasticities`, or compare shares with `mxlogit "
            "predict --change`."
        )


def steep_cells(bound: Bound, subject: Sequence[Node]) -> np.ndarray:
    """Return [cells]: whether an attribute in `regret` has an infinite slope in a column, as a square root has at 0."""
    layout = bound.layout
    utilities = bound.model.utility.expressions_by_term
    is_steep = np.zeros(len(layout.row), dtype=bool)
    for utility, cells in zip(utilities, layout.cells_by_utility(len(utilities)), strict=True):
        for call in (
            call for m, node in utility.items() if bound.model.utility.is_regret[m] for call in calls_in(node)
        ):
            is_steep[cells] |= np.isinf(
                evaluate(derivative(call.arguments[1], subject), layout.table, layout.row[cells])
            )
    return is_steep


def regret_slopes(bound: Bound, subject: Sequence[Node], is_changed: np.ndarray, size: float) -> list[Curve]:
    """Return curves that add up to the derivative of every cell's regret, as a column rises on is_changed[cells].

    `subject` stands for the column in the utilities, and `size` is that of its values.
    """
    layout = bound.layout
    formulas = bound.model.formulas
    terms = [(m, term) for m, term in enumerate(formulas.terms) if bound.model.utility.is_regret[m]]
    curves = []
    for step in (_STEP * size, -_STEP * size):

        def stepped(node: Node, cells: np.ndarray, step: float = step) -> np.ndarray:
            values, slopes = (
                evaluate(one, layout.table, layout.row[cells]) for one in (node, derivative(node, subject))
            )
            return values + step * np.where(is_changed[cells] & np.isfinite(slopes), slopes, 0.0)

        moved = make_curves(layout, terms, formulas.utilities, must_be_finite=False, values_of=stepped)
        curves += [curve._replace(weights=curve.weights / (2 * step)) for curve in moved]
    return curves
