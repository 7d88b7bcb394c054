"""What a layout says of each person: an id, a weight, a cluster and covariates, each the same on all their cells."""

import numpy as np

from ..errors import InputError, spec_error
from .layout import Layout, starts_of
from .row_faults import more_like_it

# Values this close, relative to their size, differ only by rounding.
_SAME_VALUE_TOLERANCE = 1e-9


def _first_cells(layout: Layout) -> np.ndarray:
    """Return [people]: the number of each person's first cell."""
    return starts_of(layout.person)[:-1]


def person_ids(layout: Layout) -> np.ndarray:
    """Return [people] of text: the person's id, or else the situation's, or else the row's number from 1."""
    first_cells = _first_cells(layout)
    column = layout.spec.data.person or layout.spec.data.situation
    if column:
        ids = np.array(layout.table.labels(column).names, dtype=object)
        return ids[layout.person[first_cells]]
    row_numbers = layout.row[first_cells] + 1
    return row_numbers.astype(str).astype(object)


def person_clusters(layout: Layout) -> np.ndarray:
    """Return [people]: the cluster, numbered from 0. Without `data.cluster`, each person is one."""
    column = layout.spec.data.cluster
    if not column:
        return np.arange(len(_first_cells(layout)))
    codes = _one_per_person(
        layout,
        layout.table.labels(column).codes[layout.row],
        fault=f"cluster `{column}` splits",
        advice="A cluster must hold all of a person's choices.",
    )
    _, clusters = np.unique(codes, return_inverse=True)
    return clusters


def person_weights(layout: Layout, values: np.ndarray | None) -> np.ndarray:
    """Return weights[people] from values[cells]. Without any, everyone has a weight of 1."""
    if values is None:
        return np.ones(len(_first_cells(layout)))
    layout.refuse(values < 0, "has a negative weight", "Weights are 0 or more; check `data.weight`.")
    weights = _one_per_person(layout, values, fault="the weight varies within", advice="Give each person one weight.")
    if not weights.any():
        raise spec_error("data.weight", "every weight is 0.")
    return weights


def person_covariate(layout: Layout, name: str, values: np.ndarray) -> np.ndarray:
    """Return [people] from values[cells], for a column of the covariate that the spec calls `name`."""
    return _one_per_person(
        layout,
        values,
        fault=f"`{name}` varies within",
        advice="It describes a person, so it needs one value for each; otherwise interact it in the utility.",
    )


def _one_per_person(layout: Layout, values: np.ndarray, fault: str, advice: str) -> np.ndarray:
    """Return [people] from values[cells], or refuse a person who has two. The message names them after `fault`."""
    starts = starts_of(layout.person)
    first_cell_of_person = np.repeat(starts[:-1], np.diff(starts))  # [cells]
    differs = ~np.isclose(values, values[first_cell_of_person], rtol=_SAME_VALUE_TOLERANCE, atol=0)
    if not differs.any():
        return values[starts[:-1]]

    table = layout.table
    cell = int(differs.argmax())
    first_line = table.where([layout.row[first_cell_of_person[cell]]])
    other_line = table.where([layout.row[cell]])
    count = len(np.unique(layout.person[differs]))
    raise InputError(
        f"{table.name}: {fault} {_describe_person(layout, cell)}: compare {first_line} and {other_line}."
        f"{more_like_it(count)} {advice}"
    )


def _describe_person(layout: Layout, cell: int) -> str:
    column = layout.spec.data.person
    if column:
        return f"person {layout.table.cell(column, layout.row[cell])}"
    return layout.describe(cell)
