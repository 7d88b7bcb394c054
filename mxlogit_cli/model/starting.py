"""Starting values: from plain logit, and at random around it."""

import numpy as np

from ..spec.defaults import MIXED_EM
from . import plain_logit
from .distributions import starting_values
from .model import Model
from .parameter_table import NONE


def known_coefficients(model: Model) -> np.ndarray:
    """[coefficients]: the value of each whose centre is held at the same value in every class, else NaN."""
    parameters = model.parameters
    known = np.full(len(parameters.coefficients), np.nan)
    for k, (name, coefficient) in enumerate(parameters.coefficients.items()):
        index = parameters.fixed_index[:, k]
        if coefficient.distribution in ("normal", "uniform", "triangular"):
            index = parameters.first_index[:, parameters.random.index(name)]
        held = {parameters.held_values.get(place) for place in index.tolist()}
        if len(held) == 1 and (value := held.pop()) is not None:
            known[k] = value * parameters.signs[k]
    return known


def fit_plain(model: Model) -> plain_logit.PlainFit:
    """Plain logit with a coefficient on each term: in willingness-to-pay space, the fit in preference space."""
    factors = np.append(known_coefficients(model), 1.0)[model.members]
    values = np.where((factors == 0).any(axis=1), 0.0, factors.prod(axis=1))
    return plain_logit.fit(model.design, model.weights, model.term_sizes, np.isnan(values), np.nan_to_num(values))


def plain_coefficients(model: Model, fit: plain_logit.PlainFit) -> np.ndarray:
    """[coefficients] whose products match the terms' estimates, taking the best-measured simple term first."""
    values, units = known_coefficients(model), model.parameters.units
    with np.errstate(all="ignore"):
        strength = np.nan_to_num(np.abs(fit.terms) / np.sqrt(np.diag(fit.covariance)))
    terms = fit.terms * model.errors.utility_scale
    while np.isnan(values).any():
        unknowns = model.powers @ np.isnan(values)
        others = np.nan_to_num(np.append(values, 1.0), nan=1.0)[model.members].prod(axis=1)
        solvable = np.flatnonzero((unknowns == 1) & (others != 0))
        for m in solvable[np.argsort(-strength[solvable])]:
            values[np.isnan(values) & (model.powers[m] > 0)] = terms[m] / others[m]
        if not len(solvable):  # a scale that never stands alone
            k = np.argmax(np.isnan(values) * (1 + model.powers.sum(axis=0)))
            values[k] = units[k] * model.parameters.signs[k]
    return values


def default_values(model: Model, typical: np.ndarray) -> np.ndarray:
    """Reported values that centre each coefficient on typical[classes, coefficients]."""
    parameters = model.parameters
    values = np.zeros(len(parameters.table) + 1)
    for c in reversed(range(parameters.classes)):
        for k, (name, coefficient) in enumerate(parameters.coefficients.items()):
            if parameters.fixed_index[c, k] != NONE:
                values[parameters.fixed_index[c, k]] = typical[c, k] * parameters.signs[k]
            else:
                d = parameters.random.index(name)
                pair = starting_values(coefficient, typical[c, k], parameters.units[k])
                values[parameters.first_index[c, d]], values[parameters.second_index[c, d]] = pair
    values[parameters.share_index] = 1 / parameters.classes
    values[parameters.kernel_index] = model.errors.start
    return values[:-1]


def with_given(model: Model, values: np.ndarray) -> np.ndarray:
    """Theta for reported values, with the spec's `start` in their place."""
    parameters = model.parameters
    given = parameters.resolve("start", model.spec.start)
    values = values.copy()
    values[list(given)] = list(given.values())
    if unset := [k for k in parameters.share_index.tolist() if k != NONE and k not in given]:
        values[unset] = (1 - sum(given.get(k, 0.0) for k in parameters.share_index.tolist())) / len(unset)
    return parameters.from_reported(values)


def seeded(model: Model, *purpose: int) -> np.random.Generator:
    """A generator of its own for each start, replicate or fold, derived from the run's seed."""
    return np.random.default_rng([model.spec.draws.seed, *purpose])


STARTS, BOOTSTRAP, FOLDS, SIMULATION, INTERVALS = range(5)


def starting_point(model: Model, typical: np.ndarray, number: int) -> np.ndarray:
    """Theta for start `number`. Start 0 is the plain logit's, or the spec's; classes always start apart."""
    parameters, rng = model.parameters, seeded(model, STARTS, number)
    centres = np.tile(typical, (parameters.classes, 1))
    if number or parameters.classes > 1:
        spread = 0.5 * parameters.units + 0.2 * np.minimum(np.abs(typical), 3 * parameters.units)
        centres = centres * rng.uniform(0.7, 1.6, (parameters.classes, 1)) + spread * rng.standard_normal(centres.shape)
    values = default_values(model, centres)
    spreads = np.unique(parameters.second_index)
    if model.spec.algorithm.name in MIXED_EM:  # EM narrows a distribution far more readily than it widens one
        values[np.unique(parameters.second_index[:, parameters.from_normal])] *= 2
    if not number:
        return with_given(model, values)
    values[spreads] *= np.exp(0.6 * rng.standard_normal(len(spreads)))
    given = parameters.resolve("start", model.spec.start)
    correlations = [
        k for k in given if parameters.table[k].role == "correlation"
    ]  # they may be needed beside held ones
    values[correlations] = [given[k] for k in correlations]
    theta = parameters.from_reported(values)
    return theta + 0.2 * rng.standard_normal(len(theta)) * parameters.with_role("kernel")
