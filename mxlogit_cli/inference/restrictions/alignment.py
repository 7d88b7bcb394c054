"""Pairing up the choices of two models."""

from typing import NamedTuple

import numpy as np

from ...model.model import Model
from ...tables.values.spelling import fold

_WEIGHT_ROUNDING = 1e-6  # relative: weights may have been saved as 32-bit floats


class Alignment(NamedTuple):
    """How two models' choices pair up. Each tuple holds the first model's array and then the second's."""

    rows: tuple[np.ndarray, np.ndarray]  # orders[design rows] in which the two designs agree row by row
    people: tuple[np.ndarray, np.ndarray]  # [pairs]: every two people who have a choice in common
    labels: dict[str, str]  # the second's label for each of the first's alternatives

    @property
    def has_same_people(self) -> bool:
        return all(len(np.unique(people)) == len(people) for people in self.people)

    def reversed(self) -> "Alignment":
        labels = {second: first for first, second in self.labels.items()}
        return Alignment((self.rows[1], self.rows[0]), (self.people[1], self.people[0]), labels)


def _cell_numbers(model: Model, is_same_file: bool) -> np.ndarray:
    """[rows of the data]: a number for each alternative of each situation, on which two specs agree."""
    data = model.data
    if is_same_file and model.spec.data.is_long:
        is_outside = np.array(data.alternatives)[data.alt] == model.spec.data.outside  # it borrows another's row
        return 2 * data.table_row.astype(np.int64) + is_outside
    # In one file an alternative is known by its code, whatever the spec calls it.
    codes = (model.spec.alternatives or {}) if is_same_file else {}
    _, place = np.unique([fold(codes.get(label, label)) for label in data.alternatives], return_inverse=True)
    situation = data.table_row if is_same_file else data.situation_of_row
    return situation.astype(np.int64) * len(place) + place[data.alt]


def _sorted_comparisons(model: Model, is_same_file: bool) -> tuple[np.ndarray, np.ndarray]:
    """An order[design rows], and in that order the cells[2 or 4, design rows] that each compares."""
    numbers = _cell_numbers(model, is_same_file)
    cells = numbers[np.concatenate(model.design.compared_cells())]
    order = np.lexsort(cells)
    return order, cells[:, order]


def _row_weights(model: Model) -> np.ndarray:
    """Return the weight of the choice of each row of the design, [design rows]."""
    return np.repeat(model.design.choice_weights(model.data.weights), np.diff(model.design.row_start))


def person_of_row(model: Model) -> np.ndarray:
    """Return the number of the person of each row of the design, [design rows]."""
    return np.repeat(np.arange(model.data.people), model.design.rows_per_person)


def _alternatives_met(model: Model, order: np.ndarray) -> np.ndarray:
    design = model.design
    chosen = np.repeat(design.chosen, np.diff(design.row_start))
    return model.data.alt[np.concatenate([design.rejected[order], chosen[order]])]


def _distinct_pairs(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    size = int(second.max()) + 1
    return np.divmod(np.unique(first.astype(np.int64) * size + second), size)


def align(first: Model, second: Model, is_same_file: bool) -> Alignment | None:
    """Return how two models' choices pair up, or None unless they have the same choices, sets and weights.

    Situations from different files are paired in the order of their ids.
    """
    first_order, first_cells = _sorted_comparisons(first, is_same_file)
    second_order, second_cells = _sorted_comparisons(second, is_same_file)
    if not np.array_equal(first_cells, second_cells):
        return None
    people = _distinct_pairs(person_of_row(first)[first_order], person_of_row(second)[second_order])
    if not np.allclose(
        _row_weights(first)[first_order], _row_weights(second)[second_order], rtol=_WEIGHT_ROUNDING, atol=0
    ):
        return None
    alternatives = _distinct_pairs(_alternatives_met(first, first_order), _alternatives_met(second, second_order))
    labels = {first.data.alternatives[i]: second.data.alternatives[j] for i, j in zip(*alternatives, strict=True)}
    return Alignment((first_order, second_order), people, labels)
