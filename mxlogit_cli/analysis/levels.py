"""The values that an attribute takes among the products."""

from collections.abc import Sequence

import numpy as np

from ..data.categories import category_values, levels_in_column
from ..data.evaluate import evaluate
from ..spec.expression import Name
from ..spec.schema import Category
from ..tables.labels import match_labels
from ..tables.spelling import fold
from .attributes import Attribute, Attributes

MOST_LEVELS = 20  # a column with more distinct numbers is taken as continuous
Level = float | str


def category_of(attributes: Attributes, attribute: Attribute) -> Category | None:
    for label, nodes in zip(attributes.labels, attribute.nodes, strict=True):
        for category, value in category_values(attributes.spec, label).values():
            if value in nodes:
                return category
    return None


def _has_level(attributes: Attributes, attribute: Attribute, values: np.ndarray) -> np.ndarray:
    """A mask[cells], given values[cells]. A 0 is no level if it stands only where there is never anything else."""
    alt = attributes.data.alt
    has_value = attributes.is_product & np.isfinite(values)
    applies = (np.bincount(alt, has_value & (values != 0)) > 0)[alt] & has_value
    has_several = applies.any() and np.ptp(values[applies]) > 0
    return applies if has_several and not attributes.is_label(attribute) else has_value


def _texts_present(attributes: Attributes, attribute: Attribute) -> list[str]:
    table = attributes.table
    rows = attributes.layout.row
    present: dict[str, str] = {}
    for nodes, cells in zip(attribute.nodes, attributes.cells, strict=True):
        if not nodes or not isinstance(nodes[0], Name):
            continue
        has_level = attributes.is_product
        if table.is_numeric(nodes[0].name):
            has_level = _has_level(attributes, attribute, evaluate(nodes[0], table, rows))
        texts = levels_in_column(table, nodes[0].name, rows[cells[has_level[cells]]])
        present |= {fold(text): text for text in texts}
    return list(present.values())


def levels_of(attributes: Attributes, attribute: Attribute) -> Sequence[Level]:
    """In order. Text is spelled as a category has it, or else as the file does."""
    if not attributes.is_text(attribute):
        values = attributes.values(attribute)
        return np.unique(values[_has_level(attributes, attribute, values)]).tolist()
    present = _texts_present(attributes, attribute)
    category = category_of(attributes, attribute)
    if not category or not category.levels:
        return present
    places = set(match_labels(present, category.levels).tolist())
    return [level for place, level in enumerate(category.levels) if place in places]
