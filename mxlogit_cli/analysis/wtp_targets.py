"""What willingness to pay is given for, and for which groups of people."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..data.evaluate import evaluate
from ..data.expansion import expand
from ..errors import InputError, listing
from ..spec.expression import ExpressionError, Name, parse
from ..tables.cells import as_text
from . import margins
from .attributes import Attribute, Attributes, Describes
from .costs import coefficient_place
from .fitted import Bound
from .levels import MOST_LEVELS, Level, category_of, levels_of
from .margins import Margin
from .money import Money

_QUARTILES = (0, 0.25, 0.5, 0.75, 1)


class Target(NamedTuple):
    name: str
    margin: Margin
    counts: np.ndarray  # a mask[cells] of those over which its value is averaged


def _target(attributes: Attributes, name: str, margin: Margin, notes: list[str]) -> Target:
    """It counts in every alternative whose utility it enters, even for people to whom it is worth nothing."""
    alt = attributes.data.alt
    counts = (np.bincount(alt, margin.columns.any(axis=1)) > 0)[alt] & attributes.is_product
    is_infinite = counts & ~np.isfinite(margin.columns).all(axis=1)
    if is_infinite.any():
        notes.append(f"The marginal utility of `{name}` is infinite on {is_infinite.sum():,} rows, which are left out.")
    return Target(name, margin, counts & ~is_infinite)


def _level_name(level: Level) -> str:
    return level if isinstance(level, str) else as_text(level)


def _of_levels(bound: Bound, attributes: Attributes, attribute: Attribute, notes: list[str]) -> Iterator[Target]:
    """Each level against the base: a category's own, or else the first level that has no term."""
    by_level = {level: margins.at_levels(bound, [attribute], [level]) for level in levels_of(attributes, attribute)}
    base = next((level for level, margin in by_level.items() if not len(margin.terms)), next(iter(by_level)))
    category = category_of(attributes, attribute)
    if category and category.base in by_level:
        base = category.base
    notes.append(f"The levels of `{attribute.name}` are valued against {_level_name(base)}.")
    for level, margin in by_level.items():
        contrast = margins.difference(margin, by_level[base])
        if len(contrast.terms):
            yield _target(attributes, f"{attribute.name}.{_level_name(level)}", contrast, notes)


def _is_cost(attributes: Attributes, attribute: Attribute, money: Money) -> bool:
    """Also another alternative's column under the same coefficient."""
    terms = {m for _, m, _ in attributes.uses(attribute)}
    is_elsewhere = not any(
        own and costs for own, costs in zip(attribute.nodes, money.cost.attribute.nodes, strict=True)
    )
    return attribute.overlaps(money.cost.attribute) or (is_elsewhere and terms <= set(money.margin.terms.tolist()))


def of_attributes(
    bound: Bound, attributes: Attributes, money: Money, given: Sequence[str], notes: list[str]
) -> list[Target]:
    """By default, every column that describes the alternatives."""
    chosen = [attributes.find(name, "--attribute", notes) for name in given]
    for attribute in chosen:
        if attributes.describes(attribute) is Describes.PERSON:
            raise InputError(
                f"--attribute {attribute.name}: it describes the person or the situation, and only differences "
                "between alternatives have a value. Pass it to --by, or name one of its terms with --coefficient."
            )
    targets = []
    for attribute in chosen or [one for one in attributes.of_alternatives() if not _is_cost(attributes, one, money)]:
        if attributes.is_smooth(attribute):
            targets.append(_target(attributes, attribute.name, margins.of_attribute(bound, attribute), notes))
        elif attributes.is_text(attribute) or len(levels_of(attributes, attribute)) <= MOST_LEVELS:
            targets += _of_levels(bound, attributes, attribute, notes)
        else:
            notes.append(f"`{attribute.name}` enters only through comparisons. Value its terms with --coefficient.")
    return targets


def _shared_columns(bound: Bound, attributes: Attributes, money: Money, places: Sequence[int]) -> list[str]:
    """The attributes of these coefficients that some alternative's utility also has under another coefficient."""
    utility = bound.model.utility
    shared = []
    for attribute in attributes.of_alternatives():
        if attribute.overlaps(money.cost.attribute):
            continue
        margin = margins.of_attribute(bound, attribute)
        is_shared = (margin.columns != 0).sum(axis=1).max(initial=0) > 1
        if is_shared and utility.coefficients_in(margin.terms)[places].any():
            shared.append(attribute.name)
    return shared


def _is_in_curves(bound: Bound, k: int) -> bool:
    utility = bound.model.utility
    return bool(utility.is_curved[utility.terms_with(k)].any())


def _other_coefficients(bound: Bound, money: Money) -> list[int]:
    """All but the price's, and those that only shape the cost's curves."""
    utility = bound.model.utility
    is_of_cost = np.isin(np.arange(utility.term_count), money.margin.terms)
    places = [k for k, name in enumerate(utility.names) if name != money.cost.price]
    return [k for k in places if not (utility.is_inner[k] and is_of_cost[utility.terms_with(k)].all())]


def needs_attributes(bound: Bound, money: Money) -> bool:
    """Whether some coefficient is part of a curve, where no one coefficient is the marginal utility."""
    return any(_is_in_curves(bound, k) for k in _other_coefficients(bound, money))


def of_coefficients(
    bound: Bound, attributes: Attributes, money: Money, given: Sequence[str], notes: list[str]
) -> list[Target]:
    """By default, every coefficient but the price's."""
    model = bound.model
    chosen = given or [model.utility.names[k] for k in _other_coefficients(bound, money)]
    places = [coefficient_place(model, name) for name in chosen]
    for name, k in zip(chosen, places, strict=True):
        if _is_in_curves(bound, k):
            raise InputError(
                f"--coefficient {name}: it is part of a nonlinear term, so it is not the marginal utility of anything. "
                "Name the column with --attribute."
            )
    if shared := _shared_columns(bound, attributes, money, places):
        notes.append(
            f"More than one term holds {listing(shared)}, and a coefficient's row values only its own term. For the "
            f"whole value, use --attribute {shared[0]}."
        )
    return [Target(name, *margins.of_coefficient(bound, k)) for name, k in zip(chosen, places, strict=True)]


def parse_characteristic(text: str) -> str:
    try:
        parse(text)
    except ExpressionError as error:
        raise InputError(f"--by {text}: it {error}. Put an unusual column name in backticks.") from None
    return text


def _quartile_groups(values: np.ndarray, first_cells: np.ndarray) -> dict[str, np.ndarray]:
    edges = np.unique(np.nanquantile(values[first_cells], _QUARTILES, method="inverted_cdf"))
    group = np.searchsorted(edges[1:-1], values)
    groups = {}
    for number in np.unique(group).tolist():
        is_member = (group == number) & ~np.isnan(values)
        groups[f"{values[is_member].min():.6g} to {values[is_member].max():.6g}"] = is_member
    return groups


def groups_by(bound: Bound, text: str, notes: list[str]) -> dict[str, np.ndarray]:
    """A mask[cells] for each value of a column or an expression, or for each quartile of a continuous one."""
    layout = bound.layout
    table = layout.table
    data = bound.model.data
    node = expand(layout.spec, table, "--by", text)
    if isinstance(node, Name) and (table.value_labels_of(node.name) or not table.is_numeric(node.name)):
        labels = table.labels(node.name).ignoring_case()
        shown = table.value_labels_of(node.name)
        codes = labels.codes[data.table_row]
        present = np.unique(codes[codes >= 0]).tolist()
        if len(present) > MOST_LEVELS:
            raise InputError(f"--by {text}: it has {len(present):,} values, and at most {MOST_LEVELS} can be shown.")
        groups = {shown.get(labels.names[code], labels.names[code]): codes == code for code in present}
    else:
        values = evaluate(node, table, data.table_row)
        distinct = np.unique(values[~np.isnan(values)]).tolist()
        groups = {as_text(value): values == value for value in distinct[: MOST_LEVELS + 1]}
        if len(distinct) > MOST_LEVELS:
            groups = _quartile_groups(values, data.row_start[data.person_start[:-1]])
    if blanks := len(data.alt) - sum(int(members.sum()) for members in groups.values()):
        notes.append(f"`{text}` is blank on {blanks:,} rows, which are in no group.")
    return groups
