"""The values of the spec's `mean(...)`, which are worked out once and then kept in the spec."""

import math
from collections.abc import Iterator

import numpy as np

from ...errors import Key, Problem, dotted, refuse
from ...spec.expression import ALT, ExpressionError, Node, excerpt, names, quote, show
from ...spec.schema import Spec
from ...spec.scope import Scope
from ...spec.terms import coefficients_in
from ...spec.uses import covariates, expressions
from ..checks.row_faults import refuse_huge, refuse_no_values
from ..holdout import held_out_cells
from ..layout import Layout
from .evaluate import evaluate
from .expansion import means_in

# These decide which rows are fitted, and so cannot depend on a mean over those rows.
_SELECTING_KEYS = (("data", "filter"), ("data", "available"), ("data", "holdout"))


def _uses(spec: Spec, labels: list[str]) -> Iterator[tuple[Key, str, str]]:
    """The key, the text and the alternative of each expression that is evaluated on the fitted rows."""
    for key, text, alternative in expressions(spec):
        if key[0] != "variables" and key[:2] not in _SELECTING_KEYS:
            is_for_each = key == ("utility",) and labels
            for label in labels if is_for_each else [alternative or ALT]:
                yield key, text, label
    for key, name in covariates(spec):
        yield key, quote(name), ALT


def _next_subjects(spec: Spec, layout: Layout) -> list[Node]:
    """Return the arguments of the means that can be worked out next. One that holds another mean waits for it."""
    subjects: dict[Node, None] = {}
    for key, text, label in _uses(spec, layout.labels):
        try:
            means = means_in(Scope(spec, layout.scenario.like(label)).expand(text))
        except ExpressionError:  # it is reported where the expression is used
            continue
        for mean in means:
            (subject,) = mean.arguments
            if coefficients_in(subject, spec.unobserved):
                message = f"{dotted(key)} has a coefficient in `{excerpt(mean)}`. Take the mean of the data alone."
                refuse([Problem(key, message, "mean")])
            if not means_in(subject) and all(map(layout.table.has, names(subject))):
                subjects[subject] = None
    return list(subjects)


def _fitted_rows(layout: Layout) -> np.ndarray:
    is_fitted = ~held_out_cells(layout)
    return np.unique(layout.row[is_fitted] if is_fitted.any() else layout.row)


def _mean(subject: Node, layout: Layout, rows: np.ndarray) -> float:
    values = evaluate(subject, layout.table, rows)
    refuse_huge(layout.table, rows, np.arange(len(rows)), subject, values)
    values = values[np.isfinite(values)]
    if not len(values):
        refuse_no_values(layout.table, rows, subject)
    return math.fsum(values.tolist()) / len(values)  # an exact sum does not depend on the order of the rows


def with_means(spec: Spec, layout: Layout) -> Spec:
    """The spec, with the means that it lacks taken over the layout's rows. It is the same object if it lacks none."""
    if not any("mean" in expression.text for expression in expressions(spec)):
        return spec
    while subjects := _next_subjects(spec, layout):
        rows = _fitted_rows(layout)
        found = {show(subject): _mean(subject, layout, rows) for subject in subjects}
        spec = spec.model_copy(update={"means": (spec.means or {}) | found})
    return spec
