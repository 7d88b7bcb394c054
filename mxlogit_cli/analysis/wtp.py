"""Willingness to pay: the distribution of one coefficient over minus the price coefficient."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, listing, suggestion
from ..inference.bootstrap import INTERVAL_QUANTILES
from ..inference.implied import even_sample
from ..inference.population import Component, Population
from ..model.model import Model
from ..model.seeds import Purpose, generator
from ..runs.stored import StoredRun
from .common import Analysis, with_intervals
from .fitted import Bound, Fitted

_QUANTILES = {"p5": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
_STATISTICS = ["mean", *_QUANTILES]
_PRICE_NAME = re.compile("price|cost|fare", re.IGNORECASE)
_LISTED_COEFFICIENTS = 30

_PROFILES = 128  # of people, where covariates shift the tastes; the draws are shared out among them
_LEAST_DRAWS = 16  # one block of the kernels
_NO_SMOOTHING = 1e-9  # a discrete distribution's quantile is one of its values


class _Precision(NamedTuple):
    draws: int  # over all the profiles
    smoothing: float  # a quantile is the mean over this share of the people, which makes it smooth in the parameters


# The estimates want three digits. Their errors want two, but smoothness, and Krinsky-Robb repeats them many times.
_FOR_ESTIMATES = _Precision(draws=1 << 16, smoothing=1e-3)
_FOR_DELTA = _Precision(draws=8192, smoothing=0.03)
_FOR_KRINSKY_ROBB = _Precision(draws=2048, smoothing=0.03)


class _Ratios(NamedTuple):
    """What is to be valued. Coefficients are given by their places."""

    price: int
    targets: list[int]
    is_in_money: np.ndarray  # [targets]: the price multiplies it, so it needs no dividing


def coefficient_place(model: Model, name: str) -> int:
    names = list(model.parameters.coefficients)
    if name not in names:
        raise InputError(f"`{name}` is not a coefficient of the model. {suggestion(name, names)}")
    return names.index(name)


def _guess_price(model: Model, notes: list[str]) -> str:
    """The scale of willingness-to-pay space, or else the one coefficient that is named like a price."""
    names = list(model.parameters.coefficients)
    guesses = [name for name, is_scale in zip(names, model.utility.scales(), strict=True) if is_scale]
    guesses = guesses or [name for name in names if _PRICE_NAME.search(name)]
    if len(guesses) != 1:
        listed = listing(names, _LISTED_COEFFICIENTS)
        raise InputError(f"name the price coefficient with --price. The coefficients are {listed}.")
    notes.append(f"`{guesses[0]}` is taken as the price coefficient; --price names another.")
    return guesses[0]


def _quantiles(values: np.ndarray, weights: np.ndarray, smoothing: float) -> list[float]:
    order = np.argsort(values)
    values = values[order]
    cumulative = np.cumsum(weights[order])
    quantiles = []
    for level in _QUANTILES.values():
        bottom = level - smoothing / 2
        top = level + smoothing / 2
        first, last = np.searchsorted(cumulative, [bottom, top])
        mass = np.diff(np.minimum(cumulative[first : last + 1], top), prepend=bottom)
        quantiles.append(float(values[first : last + 1] @ mass / mass.sum()))
    return quantiles


def _representatives(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The people who stand for everyone, and their weights."""
    data = model.data
    weights = data.weights / data.weights.sum()
    if not data.covariates:
        return np.zeros(1, dtype=int), np.ones(1)
    if not model.is_simulated:
        return np.arange(data.people), weights
    order = np.lexsort([column for columns in data.covariates.values() for column in columns.values()])
    return order[even_sample(weights[order], _PROFILES)], np.full(_PROFILES, 1 / _PROFILES)


def _flattened(components: list[Component], k: int) -> np.ndarray:
    """Coefficient k, over every component, person and set."""
    return np.concatenate([np.broadcast_to(part.values[k], part.weights.shape).ravel() for part in components])


class _Statistics:
    """The statistics of every ratio, as the estimates are moved."""

    def __init__(self, bound: Bound, ratios: _Ratios, precision: _Precision) -> None:
        model = bound.model
        self._bound = bound
        self._ratios = ratios
        self._people, self._weights = _representatives(model)
        self._smoothing = precision.smoothing if model.spec.has_random else _NO_SMOOTHING
        draws = precision.draws // len(self._people) if model.spec.has_random else 0
        self._population = Population(model, max(draws, _LEAST_DRAWS))

    def __call__(self, moves: np.ndarray) -> np.ndarray:
        """[targets, statistics]."""
        components = self._population.sampler(self._bound.moved(moves)).components(self._people)
        weights = np.concatenate([(part.weights * self._weights[:, None]).ravel() for part in components])
        has_weight = weights > 0
        weights = weights[has_weight]
        price = _flattened(components, self._ratios.price)[has_weight]
        # A price coefficient of exactly 0 makes the ratio infinite, on the side of its neighbours.
        price = np.where(price == 0, np.copysign(0.0, price @ weights), price)
        statistics = []
        with np.errstate(all="ignore"):
            for k, is_in_money in zip(self._ratios.targets, self._ratios.is_in_money, strict=True):
                values = _flattened(components, k)[has_weight]
                if not is_in_money:
                    values = np.nan_to_num(-values / price, posinf=np.inf, neginf=-np.inf)
                statistics.append([weights @ values, *_quantiles(values, weights, self._smoothing)])
        return np.array(statistics)


def _krinsky_robb(
    bound: Bound,
    ratios: _Ratios,
    estimates: np.ndarray,
    scale: float,
    replications: int,
) -> dict[str, np.ndarray]:
    """Each replication is the precise estimate plus a rough change, so that the rough draws' error cancels."""
    statistics = _Statistics(bound, ratios, _FOR_KRINSKY_ROBB)
    rng = generator(bound.model.spec.draws.seed, Purpose.INTERVALS)
    moves = rng.standard_normal((replications, bound.directions))
    with np.errstate(invalid="ignore"):
        changes = np.array([statistics(move) for move in moves]) - statistics(np.zeros(bound.directions))
        drawn = estimates + scale * changes
        low, high = np.quantile(drawn, INTERVAL_QUANTILES, axis=0)
        return {"std_error": drawn.std(axis=0, ddof=1), "ci_low": low, "ci_high": high}


def _choose_ratios(model: Model, price: str, coefficients: Sequence[str], notes: list[str]) -> _Ratios:
    price_place = coefficient_place(model, price)
    others = [k for k in range(len(model.parameters.coefficients)) if k != price_place]
    targets = [coefficient_place(model, name) for name in coefficients] or others
    if not targets:
        raise InputError("the model has no coefficient besides the price's.")
    is_in_money = np.array([model.utility.always_multiplies(price_place, k) for k in targets])
    if is_in_money.any():
        notes.append(f"Coefficients that `{price}` multiplies are in money already, and are given as they are.")
    return _Ratios(price_place, targets, is_in_money)


def wtp(
    run: StoredRun,
    price: str | None,
    coefficients: Sequence[str],
    method: str,
    replications: int,
    scale: float,
) -> Analysis:
    """The arguments are the command's options."""
    fitted = Fitted(run)
    bound = fitted.as_fitted
    model = bound.model
    price = price or _guess_price(model, fitted.notes)
    ratios = _choose_ratios(model, price, coefficients, fitted.notes)
    has_mean = ratios.is_in_money | model.at(bound.estimate).inverse_has_mean(ratios.price)
    if not has_mean.all():
        fitted.notes.append(
            f"The mean does not exist: `{price}` is {model.parameters.coefficients[price].distribution} and comes "
            "arbitrarily near 0, where the ratio explodes. Report the median, or use a lognormal price coefficient or "
            "willingness-to-pay space."
        )

    estimates = scale * _Statistics(bound, ratios, _FOR_ESTIMATES)(np.zeros(bound.directions))
    if method == "delta" or not bound.directions:
        errors = fitted.delta_errors(_Statistics(bound, ratios, _FOR_DELTA), bound.directions)
        uncertainty = with_intervals(estimates, abs(scale) * errors)
    else:
        uncertainty = _krinsky_robb(bound, ratios, estimates, scale, replications)
    figures = {"estimate": estimates} | uncertainty  # each is [targets, statistics]
    for figure in figures.values():
        figure[~has_mean, _STATISTICS.index("mean")] = np.nan

    names = [list(model.parameters.coefficients)[k] for k in ratios.targets]
    table: dict[str, Any] = {
        "coefficient": [name for name in names for _ in _STATISTICS],
        "statistic": _STATISTICS * len(names),
    }
    table |= {column: figure.ravel() for column, figure in figures.items()}
    shown: dict[str, Any] = {"coefficient": names}
    shown |= dict(zip(_STATISTICS, estimates.T, strict=True))
    for column in ("ci_low", "ci_high"):
        shown[f"median_{column}"] = figures[column][:, _STATISTICS.index("median")]
    return Analysis(table, {f"Willingness to pay, in units of what {price} multiplies": shown}, fitted.notes)
