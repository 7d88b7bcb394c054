"""The centring of a rating's columns, which only the fit sees. K counts the coefficients.

With a column such as a year, every cut moves 2,000 times as far as its coefficient does, and the two can hardly be
told apart. So the fit takes each column from its mean, and the cuts from the utility that those means have.
"""

from typing import NamedTuple

import numpy as np

from ...data.choice_data import ChoiceData
from ...data.expressions.formulas import Formulas
from ...spec.schema import Spec
from ..utility import Utility


class Centring(NamedTuple):
    utility: Utility
    means: np.ndarray  # [terms]: what is taken from each column

    def shift(self, coefficients: np.ndarray) -> float:
        """Return how far the reported cuts lie above those of the fit, at any class's coefficients[K]."""
        return float(self.utility.values(coefficients) @ self.means)


def column_means(x: np.ndarray) -> np.ndarray:
    """Return the means [columns] of x[rows, columns]. That of a constant column is its value, to the last digit."""
    return x[0] + (x - x[0]).mean(axis=0)


def _is_common(spec: Spec, formulas: Formulas) -> np.ndarray:
    """Return a mask [terms] of those that are no curves, and whose coefficients are the same for everyone."""

    def varies(name: str) -> bool:
        is_by_class = spec.classes > 1 and formulas.declared[name] not in spec.mixing.shared
        return is_by_class or formulas.declared[name] in spec.ignorable or formulas.coefficients[name].is_random

    return np.array([not term.inner and not any(map(varies, term.product)) for term in formulas.terms], dtype=bool)


def centring_for(spec: Spec, formulas: Formulas, data: ChoiceData, utility: Utility) -> Centring | None:
    """Return the centring of a model that is to be fitted, or None unless it has cuts that are all free to move."""
    if not spec.data.rating or spec.holds_a_cut:
        return None
    return Centring(utility, column_means(data.x[data.row_start[:-1]]) * _is_common(spec, formulas))
