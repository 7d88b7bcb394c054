"""The base class of distributions. A random coefficient is a function of a standard normal s and two parameters.

It is made in two stages, a `Base` and a `Link`, from those in kernels/forms.py. So a distribution needs no compiled
code of its own: any quantile function can be tabulated.
"""

import functools
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from ...kernels.forms import LARGEST_LOG, TABLE_EDGE, TABLE_STEPS_PER_UNIT, Base, Link
from ...spec.schema import Coefficient

TABLE_NODES = np.linspace(-TABLE_EDGE, TABLE_EDGE, 2 * TABLE_EDGE * TABLE_STEPS_PER_UNIT + 1)
_DIFFERENCE = 1e-5  # the step of central differences, where rounding and truncation balance
_TABLES_KEPT = 64  # a shape that is being estimated needs a new table at every step
_SMALLEST_QUANTILE = 1e-300  # keeps its logarithm finite

_USUAL_BEND = 0.5  # a gamma, a uniform or a censored normal bends about as much as a lognormal with this sigma

# A rectangular rule for moments that have no closed form. It is fine enough for a kink to cost under 1e-4.
_QUADRATURE_NODES = np.linspace(-8, 8, 1601)

# A start, in units of the size at which a coefficient moves utility by 1.
_LEAST_STARTING_SIZE = 0.1  # for a distribution that cannot reach the sign or size that plain logit gives
_STARTING_SPREAD_SHARE = 0.5  # of the coefficient's size
_LEAST_STARTING_SPREAD = 0.3  # a spread of 0 is a stationary point, from which no engine would move
_MOST_STARTING_SPREAD = 1.0  # wider, and the first draws cover people's tastes poorly


class Guess(NamedTuple):
    """What plain logit suggests for a coefficient, before its `sign` is applied."""

    value: float
    size: float  # the value, made safely positive
    spread: float  # a standard deviation
    unit: float  # the size at which the coefficient moves utility by about 1


class Family(ABC):
    """One coefficient's distribution. Arrays of `first`, `second` and `s` broadcast against each other."""

    name: ClassVar[str]  # as the spec spells it
    first: ClassVar[str | None]  # the name of its first parameter; with None, that is 0
    second: ClassVar[str]
    base: ClassVar[Base] = Base.NORMAL
    link: ClassVar[Link] = Link.IDENTITY

    first_is_positive: ClassVar[bool] = False  # it is then estimated through its logarithm
    second_is_positive: ClassVar[bool] = False  # otherwise it may change sign freely, and its size is reported
    is_centred: ClassVar[bool] = False  # `first` is the coefficient's mean
    is_one_signed: ClassVar[bool] = False
    can_be_zero_bounded: ClassVar[bool] = False

    def __init__(self, coefficient: Coefficient) -> None:
        self.sign = coefficient.signum
        self.bounds = coefficient.bounds or (0.0, 0.0)

    @staticmethod
    def standard_quantile(s: np.ndarray, shape: float) -> np.ndarray:
        """Return Q(s), the family's standard quantile at Φ(s). A tabulated or shaped base overrides this."""
        return s

    @abstractmethod
    def starting_values(self, guess: Guess) -> tuple[float, float]:
        """Return the first and second parameters that centre the coefficient near the guess."""

    def inverse_has_moment(self, first: np.ndarray, second: np.ndarray, order: int) -> bool:
        """Return whether a ratio to it has a mean (order 1) or a variance (2). The parameters come without signs."""
        return False

    def moments(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the coefficient's mean [n] and variance [n], for first[n] and second[n]."""
        density = np.exp(-_QUADRATURE_NODES * _QUADRATURE_NODES / 2)
        weights = density / density.sum()
        values = self.values(first[:, None], second[:, None], _QUADRATURE_NODES)
        mean = values @ weights
        return mean, (values - mean[:, None]) ** 2 @ weights

    def base_values(self, first: np.ndarray, second: np.ndarray, s: np.ndarray) -> np.ndarray:
        """Return the coefficient's value before the link and the sign are applied."""
        if self.base is not Base.SHAPED:
            return first + second * self.standard_quantile(s, 0.0)
        # Quantiles with a shape are slow to work out, and their logarithm is nearly straight between nodes.
        quantiles = self.table(float(np.ravel(first)[0]))[0, 0]
        return second * np.exp(np.interp(s, TABLE_NODES, np.log(np.maximum(quantiles, _SMALLEST_QUANTILE))))

    # The methods below follow from those above, and are not for overriding.

    @classmethod
    def takes_bounds(cls) -> bool:
        return cls.link is Link.LOGISTIC

    @classmethod
    def has_location(cls) -> bool:
        """Return whether covariates can shift the first parameter."""
        return cls.first is not None and cls.base is not Base.SHAPED

    @property
    def has_underlying_normal(self) -> bool:
        """Whether it is a fixed function of the normal first + second * s, which EM can update in closed form."""
        return self.base is Base.NORMAL

    @property
    def has_kink(self) -> bool:
        return self.link is Link.CENSORED

    def bend(self, spread: float) -> float:
        """Return a rough measure of nonlinearity in s, for ranking coefficients: 0 if normal, sigma if lognormal."""
        if self.has_unitless_parameters:
            return spread
        return 0.0 if self.base is Base.NORMAL and self.link is Link.IDENTITY else _USUAL_BEND

    @property
    def has_unitless_parameters(self) -> bool:
        return self.link in (Link.EXPONENTIAL, Link.LOGISTIC)

    @property
    def needs_table(self) -> bool:
        return self.base in (Base.TABULATED, Base.SHAPED)

    def scaled(self, first: float, second: float, factor: float) -> tuple[float, float]:
        """Return the parameters of factor * coefficient, with bounds scaled alike. If centred, factor may be < 0."""
        if self.link is Link.EXPONENTIAL:
            return first + float(np.log(factor)), second
        if self.link is Link.LOGISTIC:
            return first, second
        return first if self.base is Base.SHAPED else first * factor, second * abs(factor)

    def can_collapse_to(self, value: float, has_free_first: bool) -> bool:
        """Return whether everyone can have this value of the coefficient, if only as the spread vanishes."""
        if not self.first or (self.base is Base.SHAPED and not has_free_first):
            return False
        if self.takes_bounds():
            return self.bounds[0] < self.sign * value < self.bounds[1]
        return not self.is_one_signed or self.sign * value > 0

    def table(self, first: float) -> np.ndarray:
        """Return [2, 2, nodes]: Q, and its derivative in the shape; for each, the value and the slope in s."""
        return _table(type(self), first if self.base is Base.SHAPED else 0.0)

    def values(self, first: np.ndarray, second: np.ndarray, s: np.ndarray) -> np.ndarray:
        """Return the coefficient at s, with its sign. kernels/tastes.py has the compiled equivalent."""
        values = self.base_values(first, second, s)
        if self.link is Link.CENSORED:
            values = np.maximum(values, 0)
        elif self.link is Link.EXPONENTIAL:
            values = np.exp(np.minimum(values, LARGEST_LOG))
        elif self.link is Link.LOGISTIC:
            low, high = self.bounds
            values = low + (high - low) * (1 + np.tanh(values / 2)) / 2
        return self.sign * values

    def start_near(self, typical: float, unit: float) -> tuple[float, float]:
        """Return the starting first and second parameters, for a coefficient that plain logit puts at `typical`."""
        value = self.sign * typical
        size = max(value, _LEAST_STARTING_SIZE * unit)
        spread = max(_STARTING_SPREAD_SHARE * abs(value), _LEAST_STARTING_SPREAD * unit)
        return self.starting_values(Guess(value, size, min(spread, _MOST_STARTING_SPREAD * unit), unit))


@functools.lru_cache(maxsize=_TABLES_KEPT)
def _table(family: type[Family], shape: float) -> np.ndarray:
    def with_slope(shape: float) -> np.ndarray:
        above = family.standard_quantile(TABLE_NODES + _DIFFERENCE, shape)
        below = family.standard_quantile(TABLE_NODES - _DIFFERENCE, shape)
        return np.array([(above + below) / 2, (above - below) / (2 * _DIFFERENCE)])

    if not shape:
        return np.array([with_slope(shape), np.zeros((2, len(TABLE_NODES)))])
    above = with_slope(shape * (1 + _DIFFERENCE))
    below = with_slope(shape * (1 - _DIFFERENCE))
    return np.array([(above + below) / 2, (above - below) / (2 * _DIFFERENCE * shape)])


def normal_cdf(s: np.ndarray) -> np.ndarray:
    """Return Φ(s). Scipy is slow to import, so the families import it only where they use it."""
    from scipy.special import ndtr

    return ndtr(s)
