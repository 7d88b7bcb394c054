"""The marginal utility of money in each cell, and whether it is fit to divide by."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import InputError, listing
from ..inference.entries import NEAR_ZERO_ERRORS
from ..model.utility import TermColumns
from ..spec.algebra import derivative, times
from ..spec.expression import Node
from .attributes import Attributes
from .costs import Cost, cost_of_coefficient, cost_of_columns, guess_price
from .fitted import Bound, Fitted
from .margins import Margin, evaluated
from .taste_sample import TasteSample, cell_weights

_DRAWS = 4096  # for shares of people that are given to the nearest percent
_NOTABLE_SHARE = 0.005  # with draws, a smaller share is only the far tail of a normal
_FAR_OUT = 30.0  # a normal so far out that a coefficient is at the end of its range
_MOST_CORNER_COEFFICIENTS = 6


def _filled(bound: Bound, margin: Margin, is_priced: np.ndarray) -> Margin:
    """A cell without a cost gets the mean of its situation's, or else its person's, or else everyone's."""
    data = bound.model.data
    situations = data.situation_of_row

    def fill(column: np.ndarray) -> np.ndarray:
        column = np.where(is_priced, column, 0.0)
        filled = column.copy()
        for groups in (np.zeros_like(situations), data.person_of_situation[situations], situations):  # the last wins
            counts = np.bincount(groups, is_priced)
            takes = ~is_priced & (counts[groups] > 0)
            filled[takes] = np.bincount(groups, column)[groups[takes]] / counts[groups[takes]]
        return filled

    return margin.averaged(fill, len(situations))


def _percent(share: float) -> str:
    return "everyone" if share > 1 - _NOTABLE_SHARE else f"{share:.{0 if share >= 0.1 else 1}%} of people"


class Money:
    """Its margin is the utility that is lost by paying one unit more."""

    def __init__(self, fitted: Fitted, bound: Bound, attributes: Attributes, cost: Cost) -> None:
        self._fitted = fitted
        self._bound = bound
        self._attributes = attributes
        self._take(cost)
        values = np.nan_to_num(attributes.values(cost.attribute))
        if values.min() < 0 and values.max() <= 0 and self.typical_sign < 0:
            fitted.notes.append(f"`{cost.attribute.name}` is never positive, so it is taken as minus the cost.")
            self._take(cost._replace(rates=[-rate for rate in cost.rates]))

    def _take(self, cost: Cost) -> None:
        def loss(number: int, term: int, node: Node) -> Node:
            slope = 1.0 if term == cost.term else derivative(node, cost.attribute.nodes[number])
            return times(-1 / cost.rates[number], slope)

        bound = self._bound
        self.cost = cost
        self.expressions: TermColumns = bound.model.utility.with_columns(loss)
        own = evaluated(bound, self.expressions)
        self.is_priced = own.is_present & self._attributes.is_product  # [cells]
        if not self.is_priced.any():
            raise InputError(
                f"`{cost.attribute.name}` has no effect on utility in these data, so it cannot be the cost."
            )
        self.margin = _filled(bound, own, self.is_priced)
        self._sample = TasteSample(bound, [self.margin], *cell_weights(bound.model, self.is_priced), _DRAWS)

    def _values(self) -> tuple[np.ndarray, np.ndarray]:
        """The margin and its weights, both [points, sets]."""
        (values,), weights = self._sample.at(self._bound.model.at(self._bound.estimate))
        return values, weights

    def _at_median_tastes(self, moves: np.ndarray) -> np.ndarray:
        """[points, sets]. The tails of any distribution are poorly known, so its middle is what is judged."""
        model = self._bound.model
        (values,), _ = self._sample.at(model.at(self._bound.moved(moves)), np.zeros(len(model.parameters.random)))
        return values

    def _wrong_share(self) -> float:
        values, weights = self._values()
        return float(weights[values < 0].sum())

    @property
    def typical_sign(self) -> float:
        return -1.0 if self._wrong_share() > 0.5 else 1.0

    def _whom(self, marked: np.ndarray, weights: np.ndarray) -> str | None:
        """Words for the people of a mask marked[points, sets], or None if they are too few to matter."""
        share = float(weights[marked].sum())
        if share <= (_NOTABLE_SHARE if self._sample.drawn else 0):
            return None
        labels = np.flatnonzero((weights * marked).sum(axis=0) > weights.sum(axis=0) / 2) + 1
        if self._bound.model.parameters.classes == 1 or not len(labels):
            return _percent(share)
        return f"{_percent(share)} (class {', '.join(map(str, labels))})"

    def warnings(self) -> Iterator[str]:
        values, weights = self._values()
        if whom := self._whom(values < 0, weights):
            yield (
                f"The marginal utility of money has the wrong sign for {whom}: they prefer a higher "
                f"`{self.cost.attribute.name}`. Their money values have the opposite sign too, and mean little."
            )
        directions = self._bound.directions
        if not directions:
            return
        medians = self._at_median_tastes(np.zeros(directions))
        errors = self._fitted.linearised(medians, self._at_median_tastes, directions).errors
        if whom := self._whom(np.abs(medians) < NEAR_ZERO_ERRORS * errors, weights):
            yield (
                f"The marginal utility of money is near 0 for {whom}: it lies within {NEAR_ZERO_ERRORS} standard "
                "errors of it. A ratio to it could be far larger, or of the other sign, so the intervals mean little."
            )

    def notes(self) -> Iterator[str]:
        data = self._bound.model.data
        lacks_cost = ~self.is_priced & self._attributes.is_product
        has_none = np.bincount(data.alt, lacks_cost) > 0
        has_none &= np.bincount(data.alt, self.is_priced) == 0
        if has_none.any():
            labels = listing(data.alternatives[j] for j in np.flatnonzero(has_none))
            yield (
                f"`{self.cost.attribute.name}` is not in the utility of {labels}, where money is taken to be worth "
                "what it is in the other alternatives. If there are costs by alternative, give --cost for each."
            )
        elif lacks_cost.any() and self.margin.varies:
            yield (
                f"On {lacks_cost.sum():,} rows the cost has no slope, so money is taken to be worth what it is in "
                "the same situation, or else to the same person, or else on average."
            )

    def _keeps_its_sign(self, varying: list[int]) -> bool:
        """Whether it does so as the random coefficients at these places among the D go to the ends of their ranges."""
        model = self._bound.model
        if len(varying) > _MOST_CORNER_COEFFICIENTS:
            return False
        signs = []
        for corner in itertools.product((-_FAR_OUT, _FAR_OUT), repeat=len(varying)):
            s = np.zeros(len(model.parameters.random))
            s[varying] = corner
            (values,), _ = self._sample.at(model.at(self._bound.estimate), s)
            signs.append(np.sign(values))
        return bool(np.all(signs) and not np.ptp(signs, axis=0).any())

    def ratio_has_mean(self, numerator: np.ndarray | None = None) -> bool:
        """Whether it keeps far enough from 0 for a ratio to it to have a mean. The numerator is given by its terms."""
        model = self._bound.model
        mixture = model.at(self._bound.estimate)
        factors = model.utility.common_factors(self.margin.terms)
        left = factors if numerator is None else factors - model.utility.common_factors(numerator)
        if not all(map(mixture.inverse_has_mean, np.flatnonzero(left > 0).tolist())):
            return False
        if len(self.margin.terms) == 1 and not self.margin.curves:
            return True
        return self._keeps_its_sign([d for d, k in self._sample.drawn.items() if not factors[k]])


def find_money(
    fitted: Fitted, bound: Bound, attributes: Attributes, price: str | None, columns: Sequence[str]
) -> Money:
    """From `--price` or `--cost`, or with neither, by a guess."""
    if price and columns:
        raise InputError("give --price or --cost, not both.")
    if columns:
        cost = cost_of_columns(attributes, columns, fitted.notes)
    else:
        price = price or guess_price(attributes, bound.model, fitted.notes)
        cost = cost_of_coefficient(attributes, bound.model, price, fitted.notes)
    return Money(fitted, bound, attributes, cost)
