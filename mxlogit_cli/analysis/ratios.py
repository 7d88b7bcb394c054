"""Willingness to pay: the distribution of one coefficient over minus the price coefficient."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError, listing, suggestion
from ..model import starting
from ..model.grid_points import Grid
from ..model.model import Model
from ..model.population import Population
from ..runs.stored import StoredRun
from .fitted import Analysis, Bound, Fitted, with_intervals

STATISTICS = {"mean": None, "p5": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
_PROFILES = 128


def price_coefficient(model: Model, name: str) -> int:
    known = list(model.formulas.coefficients)
    if name not in known:
        raise InputError(f"`{name}` is not a coefficient of the model. {suggestion(name, known)}")
    return known.index(name)


def mean_of_inverse_exists(bound: Bound, k: int) -> bool:
    """Whether coefficient k keeps far enough from 0 for a ratio to it to have a mean."""
    parameters = bound.model.parameters
    if bound.grid_points is not None:
        return bool(np.abs(Grid(bound.model).coefficients(bound.grid_points)[:, k]).min() > 1e-12)
    (name, coefficient), natural = list(parameters.coefficients.items())[k], parameters.natural(bound.theta)
    if not coefficient.is_random:
        return bool(parameters.fixed_values(natural)[:, k].all())
    found, d = [parameters.distribution(natural, c) for c in range(parameters.classes)], parameters.random.index(name)
    first, second = (np.abs(np.concatenate([at[part][:, d] for at in found])) for part in (0, 1))
    low, high = coefficient.bounds or (0, 0)
    exists = {
        "lognormal": True,
        "rayleigh": True,
        "johnson_sb": low * high >= 0,
        "gamma": (first > 1).all(),
        "uniform": (first > second).all(),
        "triangular": (first >= second).all(),
        "normal": not second.any(),
    }
    return bool(exists.get(coefficient.distribution, False))


def _choose_price(fitted: Fitted, model: Model, price: str | None) -> int:
    if price:
        return price_coefficient(model, price)
    known = list(model.formulas.coefficients)
    scales = [
        name
        for name, powers in zip(known, model.powers.T, strict=True)
        if (powers[model.powers.sum(axis=1) > 1] > 0).sum() > 1
    ]
    guesses = scales or [name for name in known if re.search("price|cost|fare", name, re.IGNORECASE)]
    if len(guesses) != 1:
        raise InputError(f"name the price coefficient with --price. The coefficients are {listing(known, 30)}.")
    fitted.notes.append(f"`{guesses[0]}` is taken as the price coefficient; --price names another.")
    return known.index(guesses[0])


def _quantiles(values: np.ndarray, weights: np.ndarray, width: float) -> list[float]:
    """Each is the mean over `width` of the people around it, which makes it smooth in the parameters."""
    order = np.argsort(values)
    values, upper = values[order], np.cumsum(weights[order])
    found = []
    for level in filter(None, STATISTICS.values()):
        low, high = np.searchsorted(upper, [level - width / 2, level + width / 2])
        mass = np.diff(np.clip(upper[low : high + 1], None, level + width / 2), prepend=level - width / 2)
        found.append(float(values[low : high + 1] @ mass / mass.sum()))
    return found


class _Ratios:
    def __init__(
        self, bound: Bound, targets: list[int], price: int, divided: np.ndarray, size: int, width: float
    ) -> None:
        self.bound, self.targets, self.price, self.divided, self.width = bound, targets, price, divided, width
        model, weights = bound.model, bound.model.data.weights / bound.model.data.weights.sum()
        self.people, self.weights = np.zeros(1, dtype=int), np.ones(1)
        if model.data.covariates and not model.spec.is_simulated:
            self.people, self.weights = np.arange(len(weights)), weights
        elif model.data.covariates:  # an even sample of people, in the order of their covariates
            order = np.lexsort([column for parts in model.data.covariates.values() for column in parts.values()])
            self.people = order[np.searchsorted(np.cumsum(weights[order]), (np.arange(_PROFILES) + 0.5) / _PROFILES)]
            self.weights = np.full(_PROFILES, 1 / _PROFILES)
        count = max(size // len(self.people), 16) if model.spec.has_random else 16
        self.population = Population(model, count, bound.grid_points)

    def __call__(self, moves: np.ndarray) -> np.ndarray:
        """[targets, statistics]."""
        components = self.population.sampler(self.bound.at(moves))(self.people)
        weights = np.concatenate([(part.weights * self.weights[:, None]).ravel() for part in components])
        real = weights > 0

        def values(k: int) -> np.ndarray:
            return np.concatenate([np.broadcast_to(part.values[k], part.weights.shape).ravel() for part in components])[
                real
            ]

        price, found = values(self.price), []
        # A price coefficient of exactly 0 makes the ratio infinite, on the side of its neighbours.
        price = np.where(price == 0, np.copysign(0.0, price @ weights[real]), price)
        with np.errstate(all="ignore"):
            for k in self.targets:
                ratio = (
                    np.nan_to_num(-values(k) / price, posinf=np.inf, neginf=-np.inf) if self.divided[k] else values(k)
                )
                found.append([weights[real] @ ratio, *_quantiles(ratio, weights[real], self.width)])
        return np.array(found)


def wtp(
    run: StoredRun,
    price: str | None = None,
    coefficients: Sequence[str] = (),
    method: str = "delta",
    replications: int = 1000,
    scale: float = 1.0,
) -> Analysis:
    fitted = Fitted(run)
    bound = fitted.as_fitted
    model, names = bound.model, list(bound.model.formulas.coefficients)
    k = _choose_price(fitted, model, price)
    targets = [price_coefficient(model, name) for name in coefficients] or [j for j in range(len(names)) if j != k]
    if not targets:
        raise InputError("the model has no coefficient besides the price's.")
    divided = np.array([not model.powers[column > 0, k].all() for column in model.powers.T])
    if not divided[targets].all():
        fitted.notes.append(
            f"Coefficients that `{names[k]}` multiplies are in money already, and are given as they are."
        )
    has_mean = ~divided[targets] | mean_of_inverse_exists(bound, k)
    if not has_mean.all():
        fitted.notes.append(
            f"The mean does not exist: `{names[k]}` is {model.formulas.coefficients[names[k]].distribution} and comes "
            "arbitrarily near 0, where the ratio explodes. Report the median, or use a lognormal price coefficient or "
            "willingness-to-pay space."
        )
    directions, smooth = len(bound.shocks), model.spec.has_random
    values = scale * _Ratios(bound, targets, k, divided, 1 << 16, 1e-3 if smooth else 1e-9)(np.zeros(directions))
    rough = _Ratios(bound, targets, k, divided, 2048 if method != "delta" else 8192, 0.03 if smooth else 1e-9)
    if method == "delta" or not directions:
        spread = with_intervals(values, abs(scale) * fitted.delta_errors(rough, directions))
    else:
        moves = starting.seeded(model, starting.INTERVALS).standard_normal((replications, directions))
        with np.errstate(invalid="ignore"):
            drawn = values + scale * (np.array([rough(move) for move in moves]) - rough(np.zeros(directions)))
            spread = dict(
                zip(
                    ("std_error", "ci_low", "ci_high"),
                    [drawn.std(axis=0, ddof=1), *np.quantile(drawn, [0.025, 0.975], axis=0)],
                    strict=True,
                )
            )
    columns = {"estimate": values, **spread}
    for column in columns.values():
        column[~has_mean, 0] = np.nan
    table: dict[str, Any] = {
        "coefficient": [names[j] for j in targets for _ in STATISTICS],
        "statistic": list(STATISTICS) * len(targets),
    }
    table |= {name: column.ravel() for name, column in columns.items()}
    shown = {"coefficient": [names[j] for j in targets], **dict(zip(STATISTICS, values.T, strict=True))}
    shown |= {f"median_{name}": spread[name][:, 3] for name in ("ci_low", "ci_high")}
    return Analysis(table, {f"Willingness to pay, in units of what {names[k]} multiplies": shown}, fitted.notes)
