"""What would keep a model from being identified, found before it is fitted."""

from collections.abc import Iterator

import numpy as np

from ..errors import Key, Problem, counted, listing, refuse
from ..spec.expression import show
from . import plain_logit, starting
from .distributions import is_one_signed, sign_of
from .model import Model

_LOCATION_FAMILIES = ("fixed", "grid", "normal", "uniform", "triangular")


def _variables(model: Model, terms: np.ndarray) -> str:
    """What the marked terms[terms] multiply, in the spec's words."""
    nodes = (
        u[term]
        for m, term in enumerate(model.formulas.terms)
        if terms[m]
        for u in model.formulas.utilities
        if term in u
    )
    return listing(dict.fromkeys(show(node)[:60] for node in nodes), 8)


def _at(model: Model, name: str, message: str) -> Problem:
    return Problem(("coefficients", model.formulas.declared[name]), message)


def _free_centres(model: Model) -> np.ndarray:
    """[coefficients]: whether the value, mean or scale is estimated."""
    parameters = model.parameters
    roles = {(p.coefficient, p.role) for p in (parameters.table[k] for k in parameters.free)}
    scaled = {name for name, family in zip(parameters.random, parameters.families, strict=True) if not family.first}
    return np.array(
        [(n, "fixed") in roles or (n, "second" if n in scaled else "first") in roles for n in parameters.coefficients]
    )


def _without_variation(model: Model) -> Iterator[Problem]:
    parameters = model.parameters
    estimated = {parameters.table[k].coefficient for k in parameters.free}
    for name, terms in zip(parameters.coefficients, model.powers.T > 0, strict=True):
        if name in estimated and not model.term_sizes[terms].any():
            yield _at(
                model,
                name,
                f"`{name}` multiplies {_variables(model, terms) or 'nothing'}, which is the same for all alternatives "
                "of "
                "every situation, so it cancels out of every choice. Interact it with an alternative's constant or "
                "with "
                "an attribute, or put it in `mean_depends_on` or `membership`.",
            )


def dependent_sets(gram: np.ndarray) -> list[np.ndarray]:
    """Small sets of columns that are linearly dependent, given their cross products."""
    size = np.sqrt(np.maximum(np.diag(gram), 1e-300))
    values, vectors = np.linalg.eigh(gram / np.outer(size, size))
    null = vectors[:, values < 1e-11].T
    for k, row in enumerate(null):  # Gauss-Jordan elimination separates unrelated sets
        pivot = np.argmax(np.abs(row))
        row /= row[pivot]
        others = np.arange(len(null)) != k
        null[others] -= np.outer(null[others, pivot], row)
    return [np.flatnonzero(np.abs(row) > 1e-4) for row in null]


def _collinear(model: Model, among: np.ndarray, bound: np.ndarray) -> Iterator[tuple[list[str], str]]:
    """Sets of the coefficients marked among[coefficients] that the data cannot tell apart, and why."""
    known, names = starting.known_coefficients(model), np.array(list(model.formulas.coefficients))
    generic = np.where(
        np.isnan(known) | (known == 0), model.parameters.units * np.sqrt(np.arange(2, len(known) + 2)), known
    )
    jacobian = model.term_values(generic[None])[1][0][:, among]
    for found in dependent_sets(jacobian.T @ bound @ jacobian) if among.any() else ():
        group, terms = names[among][found].tolist(), jacobian[:, found].any(axis=1)
        nodes = [
            u[t] for m, t in enumerate(model.formulas.terms) if terms[m] for u in model.formulas.utilities if t in u
        ]
        if np.linalg.matrix_rank(jacobian[:, found] * model.term_sizes[:, None] * generic[among][found]) < len(found):
            yield (
                group,
                "appear only in products that fix their scale no further. Hold one, or give one term no coefficient",
            )
        elif len(group) > 1 and all(isinstance(node, float) for node in nodes):
            yield group, "are a full set of constants, and only their differences matter. Remove one, or hold it at 0"
        else:
            yield group, f"multiply collinear terms ({_variables(model, terms)}). Remove one, or hold it at 0"


def _collinear_covariates(model: Model) -> Iterator[Problem]:
    spec = model.spec
    lists: dict[Key, tuple[str, ...]] = {
        ("coefficients", n, o): getattr(c, o)
        for n, c in spec.coefficients.items()
        for o in ("mean_depends_on", "spread_depends_on")
    }
    for key, names in {**lists, ("mixing", "membership"): spec.mixing.membership}.items():
        columns = {"the constant": np.ones(model.data.people)} | {
            k: v for n in names for k, v in model.data.covariates[n].items()
        }
        matrix = np.array(list(columns.values()))
        for found in dependent_sets(matrix @ matrix.T):
            group = listing(np.array(list(columns))[found])
            yield Problem(key, f"in `{key[-1]}`, {group} are collinear, or the same for everyone. Remove one.")


def _separation(model: Model, fit: plain_logit.PlainFit) -> Iterator[Problem]:
    design, data, names = model.design, model.data, list(model.formulas.coefficients)
    change = design.x @ fit.last_step
    change[np.repeat(model.weights[design.person_of_choice] == 0, np.diff(design.row_start))] = 0
    if change.min() > -0.1 or change.max() > -1e-3 * change.min():
        return
    reach = np.abs(fit.last_step) * np.maximum(design.x.max(axis=0), -design.x.min(axis=0))
    terms = reach > 0.01 * reach.max()
    group = [name for name, used in zip(names, model.powers[terms].any(axis=0), strict=True) if used]
    if any(model.formulas.coefficients[name].bounds for name in group):
        return
    ruled_out = change < 1e-2 * change.min()
    affected = np.add.reduceat(ruled_out, design.row_start[:-1]) > 0
    losers, winners = np.unique(data.alt[design.rejected[ruled_out]]), np.unique(data.alt[design.chosen[affected]])
    pattern = "the choice is predicted perfectly"
    if len(losers) == 1 or len(winners) == 1:
        label, how = (losers[0], "never") if len(losers) == 1 else (winners[0], "always")
        pattern = f"`{data.alternatives[label]}` is {how} chosen"
    people = listing(data.person_ids[np.unique(design.person_of_choice[affected])], 3)
    yield _at(
        model,
        group[0],
        f"separation: in {counted(int(affected.sum()), 'situations')} (of "
        f"{'people' if model.spec.data.person else 'ids or rows'} "
        f"{people}) "
        f"{pattern}, as marked out by {_variables(model, terms)}, so {listing(group)} would grow without end. Remove "
        "or "
        "hold it, merge the group with another, or make the alternative unavailable there.",
    )


def _sign_warnings(model: Model, typical: np.ndarray) -> Iterator[str]:
    for (name, coefficient), value in zip(model.formulas.coefficients.items(), typical, strict=True):
        if is_one_signed(coefficient) and value * sign_of(coefficient) < 0:
            advice = "Remove `sign: negative`" if coefficient.sign == "negative" else "Add `sign: negative`"
            yield (
                f"`{name}` is {coefficient.distribution}, so it is {coefficient.sign} for everyone, but plain logit "
                f"gives it the opposite sign ({value:.3g}). {advice}, or use a normal."
            )


def examine(model: Model) -> tuple[np.ndarray, list[str]]:
    """Refuse a model that is not identified. Otherwise give plain logit's coefficients [coefficients], and warnings."""
    if not len(model.design.x):
        refuse(
            [
                Problem(
                    ("data",), "no situation offers more than one alternative. Check `data.situation` and `available`."
                )
            ]
        )
    refuse([*_without_variation(model), *_collinear_covariates(model)])
    bound, free = plain_logit.bohning_bound(model.design, model.weights), _free_centres(model)
    located = np.array([c.distribution in _LOCATION_FAMILIES for c in model.formulas.coefficients.values()])
    refuse(_at(model, group[-1], f"{listing(group)} {why}.") for group, why in _collinear(model, free & located, bound))
    warnings = [
        f"{listing(group)} {why}; as it stands, only the shapes of their distributions tell them apart."
        for group, why in _collinear(model, free, bound)
    ]
    fit = starting.fit_plain(model)
    refuse(_separation(model, fit))
    typical = starting.plain_coefficients(model, fit)
    return typical, warnings + list(_sign_warnings(model, typical))
