"""Warnings of values far outside those that the model was fitted to."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...data.expressions.evaluate import evaluate
from ...data.expressions.expansion import expand
from ...data.layout import Scenario
from ...spec.expression import ALT
from ..attributes.lookup import Attribute
from ..attributes.roles import Roles
from ..fitted import Fitted
from ..people.audience import Audience

# A value is far outside a range if it passes an end by this share of the range's width. A rise of a fifth in a price
# that varies fivefold is not.
_FAR = 1 / 3


def _counts(roles: Roles, attribute: Attribute) -> np.ndarray:
    """Return a mask[cells] of the products whose utility has a slope in the attribute."""
    attributes = roles.attributes
    return attributes.acts(attribute) & roles.is_product & attributes.is_smooth(attribute)


def _extremes(values: np.ndarray) -> list[float]:
    finite = values[np.isfinite(values)]
    return [float(finite.min()), float(finite.max())] if len(finite) else []


def _extremes_of(roles: Roles, attribute: Attribute) -> list[float]:
    counts = _counts(roles, attribute)
    return _extremes(roles.attributes.values(attribute)[counts]) if counts.any() else []


def _in_scenarios(roles: Roles, scenarios: Sequence[Scenario]) -> dict[str, list[float]]:
    """Return, for each name that the scenarios change, the extremes of its new values."""
    attributes = roles.attributes
    layout = attributes.layout
    counts: dict[str, np.ndarray] = {}
    extremes: dict[str, list[float]] = {}
    for scenario in scenarios:
        for label, changes in scenario.changes.items():
            like = scenario.like(label)
            is_own = layout.alt == layout.labels.index(like) if like in layout.labels else label != ALT
            for name, text in changes.items():
                if name not in counts:
                    counts[name] = _counts(roles, attributes.written_out(name))
                if len(rows := layout.row[counts[name] & is_own]):
                    node = expand(attributes.spec, attributes.table, "the scenario", text, like)
                    extremes.setdefault(name, []).extend(_extremes(evaluate(node, attributes.table, rows)))
    return extremes


def _warning(name: str, values: list[float], fitted_range: list[float]) -> Iterator[str]:
    low, high = fitted_range or (0.0, 0.0)
    distances = [max(low - value, value - high) for value in values]
    if high > low and max(distances, default=0.0) > _FAR * (high - low):
        yield (
            f"`{name}` reaches {values[int(np.argmax(distances))]:.4g}, far outside the range of {low:.4g} to "
            f"{high:.4g} that the model was fitted to. The figures there rest on the form of the utility, and the "
            "intervals do not allow for that."
        )


def about_value(roles: Roles, attribute: Attribute, value: float) -> Iterator[str]:
    """Yield a warning if a value is far outside an attribute's range in the fit."""
    return _warning(attribute.name, [value], _extremes_of(roles.of_fit or roles, attribute))


def extrapolation_warnings(fitted: Fitted, audience: Audience, scenarios: Sequence[Scenario] = ()) -> Iterator[str]:
    """Yield a warning for each column that new data or a scenario takes far outside its range in the fit."""
    if not fitted.has_new_data and not scenarios:
        return
    roles = audience.roles
    of_fit = audience.roles_in_all.of_fit if fitted.has_new_data else audience.roles_in_all
    if not of_fit:  # the fitted data are not at hand
        return
    for column in roles.attributes.all if fitted.has_new_data else ():
        fitted_range = _extremes_of(of_fit, of_fit.attributes.column(column.name))
        yield from _warning(column.name, _extremes_of(roles, column), fitted_range)
    for name, values in _in_scenarios(roles, scenarios).items():
        yield from _warning(name, values, _extremes_of(of_fit, of_fit.attributes.written_out(name)))
