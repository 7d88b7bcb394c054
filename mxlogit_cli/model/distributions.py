"""The mixing distributions. Each coefficient is a function of a standard normal s and of two parameters."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..kernels import codes
from ..spec.schema import Coefficient


def _cdf(s: np.ndarray) -> np.ndarray:
    from scipy.special import ndtr

    return ndtr(s)


def _exponential(s: np.ndarray, shape: float) -> np.ndarray:
    from scipy.special import log_ndtr

    return -log_ndtr(-s)


def _gamma(s: np.ndarray, shape: float) -> np.ndarray:
    from scipy.special import gammainccinv, gammaincinv

    return np.where(s < 0, gammaincinv(shape, _cdf(-np.abs(s))), gammainccinv(shape, _cdf(-np.abs(s))))


@dataclass(frozen=True)
class Family:
    kind: int
    first: str | None  # the names of its parameters
    second: str
    positive: tuple[bool, bool] = (False, False)  # estimated through logarithms; other spreads may change sign freely
    standard: Callable[[np.ndarray, float], np.ndarray] | None = None  # the standard quantile at Φ(s), given the shape
    log_scale: bool = False  # its parameters are free of the variable's unit

    @property
    def from_normal(self) -> bool:
        """Whether the coefficient is a fixed function of first + second * s, which EM can update in closed form."""
        return self.kind in (codes.NORMAL, codes.LOGNORMAL, codes.CENSORED, codes.JOHNSON_SB)


FAMILIES = {
    "normal": Family(codes.NORMAL, "mean", "sd"),
    "lognormal": Family(codes.LOGNORMAL, "mu", "sigma", log_scale=True),
    "censored_normal": Family(codes.CENSORED, "mu", "sigma"),
    "truncated_normal": Family(codes.TRUNCATED, "mu", "sigma", (False, True)),
    "johnson_sb": Family(codes.JOHNSON_SB, "mu", "sigma", log_scale=True),
    "uniform": Family(codes.TABULATED, "mean", "spread", standard=lambda s, _: 2 * _cdf(s) - 1),
    "triangular": Family(
        codes.TABULATED, "mean", "spread", standard=lambda s, _: np.sign(s) * (1 - np.sqrt(2 * _cdf(-np.abs(s))))
    ),
    "exponential": Family(codes.TABULATED, None, "scale", (False, True), _exponential),
    "rayleigh": Family(codes.TABULATED, None, "scale", (False, True), lambda s, _: np.sqrt(2 * _exponential(s, 0))),
    "gamma": Family(codes.GAMMA, "shape", "scale", (True, True), _gamma),
}
_NODES = np.linspace(-codes.TABLE_EDGE, codes.TABLE_EDGE, 2 * codes.TABLE_EDGE * codes.TABLE_STEPS_PER_UNIT + 1)


def sign_of(coefficient: Coefficient) -> float:
    return -1.0 if coefficient.sign == "negative" else 1.0


def is_one_signed(coefficient: Coefficient) -> bool:
    return coefficient.distribution in (
        "lognormal",
        "censored_normal",
        "truncated_normal",
        "exponential",
        "rayleigh",
        "gamma",
    )


@functools.lru_cache(maxsize=64)
def quantile_table(distribution: str, shape: float) -> np.ndarray:
    """[4, nodes]: the standard quantile function, its slope, and the derivatives of both in the shape."""
    standard = FAMILIES[distribution].standard
    if standard is None:
        return np.zeros((4, len(_NODES)))

    def with_slope(shape: float) -> np.ndarray:
        above, below = standard(_NODES + 1e-5, shape), standard(_NODES - 1e-5, shape)
        return np.array([(above + below) / 2, (above - below) / 2e-5])

    if not shape:
        return np.concatenate([with_slope(shape), np.zeros((2, len(_NODES)))])
    above, below = with_slope(shape * (1 + 1e-5)), with_slope(shape * (1 - 1e-5))
    return np.concatenate([(above + below) / 2, (above - below) / (2e-5 * shape)])


def values(coefficient: Coefficient, first: np.ndarray, second: np.ndarray, s: np.ndarray) -> np.ndarray:
    """The coefficient at standard normals s; the three arrays broadcast. The compiled twin is `tastes.transform`."""
    family = FAMILIES[coefficient.distribution]
    if family.kind == codes.GAMMA:
        table = quantile_table("gamma", float(np.ravel(first)[0]))
        value = second * np.exp(np.interp(s, _NODES, np.log(np.maximum(table[0], 1e-300))))
    elif family.kind == codes.TRUNCATED:
        from scipy.special import log_ndtr, ndtri_exp

        value = first - second * ndtri_exp(log_ndtr(first / second) + log_ndtr(-s))
    else:
        value = first + second * (family.standard(s, 0.0) if family.standard else s)
    if family.kind == codes.CENSORED:
        value = np.maximum(value, 0)
    elif family.kind == codes.LOGNORMAL:
        value = np.exp(np.minimum(value, codes.LARGEST_LOG))
    elif coefficient.bounds:
        value = coefficient.bounds[0] + (coefficient.bounds[1] - coefficient.bounds[0]) * (1 + np.tanh(value / 2)) / 2
    return sign_of(coefficient) * value


def moments(coefficient: Coefficient, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficient's mean and variance for each of first[n] and second[n]."""
    sign, name = sign_of(coefficient), coefficient.distribution
    if name in ("normal", "uniform", "triangular"):
        return sign * first, second**2 / {"normal": 1, "uniform": 3, "triangular": 6}[name]
    if name == "lognormal":
        mean = np.exp(np.minimum(first + second**2 / 2, 150))
        return sign * mean, mean**2 * np.expm1(np.minimum(second**2, 150))
    if name == "gamma":
        return sign * first * second, first * second**2
    s = np.linspace(-8, 8, 1601)
    weights = np.exp(-s * s / 2) / np.exp(-s * s / 2).sum()
    drawn = values(coefficient, first[:, None], second[:, None], s)
    mean = drawn @ weights
    return mean, (drawn - mean[:, None]) ** 2 @ weights


def starting_values(coefficient: Coefficient, typical: float, unit: float) -> tuple[float, float]:
    """Parameters that centre the coefficient near `typical`. At the size of `unit`, it moves utility by about 1."""
    value = sign_of(coefficient) * typical
    size = max(value, 0.1 * unit) if value > 0 else 0.1 * unit
    spread = min(max(0.5 * abs(value), 0.3 * unit), 1.0 * unit)
    match coefficient.distribution:
        case "lognormal":
            return math.log(size), 0.5 * min(1.0, 2 * unit / size)
        case "johnson_sb":
            low, high = coefficient.bounds or (0, 1)
            share = min(max((value - low) / (high - low), 0.02), 0.98)
            return math.log(share / (1 - share)), 0.8
        case "censored_normal" | "truncated_normal":
            return size, spread
        case "exponential" | "rayleigh":
            return 0.0, size
        case "gamma":
            return 3.0, size / 3
    return value, spread * {"normal": 1.0, "uniform": 1.7, "triangular": 2.4}[coefficient.distribution]
