"""Which attribute is the cost, and in what unit: from `--cost`, from `--price`, or by a guess."""

import functools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...data.expressions.evaluate import evaluate
from ...errors import InputError, listing, suggestion
from ...model.model import Model
from ...spec.algebra import derivative, times
from ...spec.expression import Apply, Name, Node, excerpt, names
from ...spec.terms import data_factors
from ..attributes.lookup import Attribute, Attributes
from ..attributes.margins import ROUNDING, orientation
from ..attributes.roles import Describes, Roles

_LISTED_COEFFICIENTS = 30

_WORD = re.compile(r"[A-Z]?[^\W\d_A-Z]+|[A-Z]+(?![a-z])")
# A word may have a short prefix stuck to it, as in `bprice` or `lncost`.
_PRICE = re.compile(r"(b|beta|ln|log|neg|total|tot|unit|travel|fuel|air|bus)?(price|cost|fare)s?")
# What may follow the word without changing what is named. In `price_guarantee` the price is not what is named.
_TRAILING = {"alt", "coef", "log", "ln", "neg", "total", "scaled", "k", "usd", "eur", "gbp", "chf", "cents", "dollars"}


def _words(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name)]


def is_named_as_price(name: str, alternatives: Iterable[str]) -> bool:
    """Whether its last word is `price`, `cost` or `fare`, but for units and alternatives' labels."""
    ignored = _TRAILING.union(*map(_words, alternatives))
    words = _words(name)
    if "per" in words:
        words = words[: words.index("per")]
    while words and words[-1] in ignored and not _PRICE.fullmatch(words[-1]):
        words.pop()
    return bool(words and _PRICE.fullmatch(words[-1]))


class Cost(NamedTuple):
    attribute: Attribute
    rates: list[float]  # for each utility: the money in one unit of the attribute
    unit: str  # in words
    price: str | None = None  # the coefficient by which it was named
    term: int | None = None  # where the costs are numbers in the utilities, and no attribute: the term that has them


def coefficient_place(model: Model, name: str) -> int:
    known = list(model.parameters.coefficients)
    if name in (model.spec.tastes or ()):
        raise InputError(f"`{name}` is made of several coefficients. Name its column, with --cost or --attribute.")
    if name not in known:
        raise InputError(f"`{name}` is not a coefficient of the model. {suggestion(name, known)}")
    return known.index(name)


def cost_of_columns(attributes: Attributes, columns: Sequence[str], notes: list[str], option: str = "--cost") -> Cost:
    """Return the cost that the option names. Several columns are different alternatives' costs, in the same unit."""
    found = [attributes.find(name, option, notes) for name in columns]
    for attribute in found:
        if not attributes.is_smooth(attribute):
            raise InputError(
                f"{option} {attribute.name}: the utility only compares it with levels, so it has no one marginal "
                "utility. Fit it as a number."
            )
    for nodes in zip(*(attribute.nodes for attribute in found), strict=True):
        if len(set(filter(None, nodes))) > 1:
            raise InputError(f"{option}: two of these stand in one alternative's utility. Name just one of them.")
    name = ", ".join(columns)
    joined = functools.reduce(lambda first, second: first.joined(second, name), found)
    return Cost(joined, [1.0] * len(joined.nodes), name)


def _multiplied(attributes: Attributes, k: int) -> list[Node | None]:
    """Return, for each utility, what coefficient k multiplies in its simplest term there."""
    terms = attributes.bound.model.utility.simplest_terms(k).tolist()
    by_utility = ((utility[m] for m in terms if m in utility) for utility in attributes.utilities)
    return [next(filter(attributes.has_effect, nodes), None) for nodes in by_utility]


def _without_constants(node: Node) -> Node:
    """Strip signs and numeric factors, which differ between the terms that one variable enters."""
    match node:
        case Apply("-", (inner,)) | Apply("/", (inner, float())):
            return _without_constants(inner)
        case Apply("*", factors) if sum(not isinstance(factor, float) for factor in factors) == 1:
            return _without_constants(next(factor for factor in factors if not isinstance(factor, float)))
    return node


def _varying_columns(roles: Roles, node: Node) -> list[Attribute]:
    """Return the smooth columns in an expression, less flags and people's characteristics if others remain."""
    smooth = [name for name in roles.attributes.columns_in(node) if derivative(node, [Name(name)]) != 0.0]
    columns = [roles.attributes.column(name) for name in smooth]
    if len(columns) > 1:
        columns = [one for one in columns if not roles.attributes.is_flag(one)] or columns
    if len(columns) > 1:
        columns = [one for one in columns if roles.describes(one) is not Describes.PERSON] or columns
    return columns


def _has_only_switches(roles: Roles, slope: Node) -> bool:
    """Whether a slope depends on the data only through comparisons and flags, which turn a cost on or off."""
    return all(roles.attributes.is_flag(column) for column in _varying_columns(roles, slope))


def _constant_rate(roles: Roles, number: int, node: Node, subject: Sequence[Node]) -> float | None:
    """Return the size of the node's slope in the subject, if it is one number wherever it is not 0; else None."""
    slope = derivative(node, subject)
    if roles.attributes.has_coefficients(slope):
        return None
    sizes = np.abs(evaluate(slope, roles.attributes.table, roles.attributes.layout.row[roles.attributes.cells[number]]))
    sizes = sizes[sizes > 0]
    if not len(sizes) or np.ptp(sizes) > ROUNDING * sizes[0] or not _has_only_switches(roles, slope):
        return None
    return float(sizes[0])


def _cost_in_curve(roles: Roles, number: int, node: Node) -> tuple[Node, ...]:
    """Return the cost in a curve: its only column, or the one named as a price, or the one it is proportional to."""
    columns = _varying_columns(roles, node)
    named = [one for one in columns if is_named_as_price(one.name, roles.attributes.data.alternatives)]
    factors = data_factors(node, roles.attributes.bound.model.parameters.coefficients)
    outside = _varying_columns(roles, times(*factors))
    for candidates in (columns, named, outside):
        if len(candidates) == 1:
            return candidates[0].nodes[number]
    raise InputError(f"it is not clear which column of `{excerpt(node)}` is the cost. Name it with --cost.")


def _subject(roles: Roles, number: int, node: Node) -> tuple[tuple[Node, ...], float]:
    """Return the cost within what a price coefficient multiplies, and a sign that is -1 if that is minus a cost.

    It is the one column there that describes the alternative. Among several, it is one that is named as a price and
    is merely added to the others, or else the whole, as with `distance * rate`.
    """
    if roles.attributes.has_coefficients(node):
        return _cost_in_curve(roles, number, node), 1.0
    columns = _varying_columns(roles, node)
    if len(columns) > 1:
        named = [one for one in columns if is_named_as_price(one.name, roles.attributes.data.alternatives)]
        columns = [one for one in named if _constant_rate(roles, number, node, one.nodes[number])]
    if len(columns) == 1:
        return columns[0].nodes[number], 1.0
    whole = _without_constants(node)
    return (whole,), orientation(whole)


def cost_of_coefficient(roles: Roles, price: str, notes: list[str]) -> Cost:
    """Return the cost that `--price` implies, in units of what it multiplies if that is a fixed multiple of it."""
    model = roles.attributes.bound.model
    k = coefficient_place(model, price)
    multiplied = _multiplied(roles.attributes, k)
    unit = f"what {price} multiplies"
    nodes: dict[int, tuple[Node, ...]] = {}
    signs: dict[int, float] = {}
    rates: dict[int, float | None] = {}
    for number, node in enumerate(multiplied):
        if node is not None and roles.attributes.columns_in(node):
            nodes[number], signs[number] = _subject(roles, number, node)
            is_absent = not len(roles.attributes.cells[number])
            rates[number] = 1.0 if is_absent else _constant_rate(roles, number, node, nodes[number])
    if not nodes:
        sign = max(orientation(node) for node in multiplied if node is not None)
        nothing = Attribute(unit, [()] * len(multiplied))
        return Cost(nothing, [sign] * len(multiplied), unit, price, int(model.utility.simplest_terms(k)[0]))

    first = min(nodes)
    name = ", ".join(dict.fromkeys(excerpt(subject[0]) for subject in nodes.values()))
    if set(rates.values()) == {1.0}:
        unit = name
    elif None in rates.values():
        unit = name
        rates = dict.fromkeys(rates, 1.0)
        verb = "stands in" if model.utility.is_inner[k] else "multiplies"
        notes.append(f"`{price}` {verb} `{excerpt(multiplied[first] or 0.0)}`. Money is measured in `{name}` itself.")
    # In long data the same column may be the cost of other alternatives, through other coefficients.
    sources = [number if number in nodes else first for number in range(len(multiplied))]
    attribute = Attribute(name, [nodes[source] for source in sources])
    return Cost(attribute, [signs[source] * (rates[source] or 1.0) for source in sources], unit, price)


def _is_quantity(roles: Roles, column: Attribute) -> bool:
    return not roles.attributes.is_flag(column) and roles.describes(column) is not Describes.PERSON


def _quantities(roles: Roles, nodes: Iterable[Node | None]) -> frozenset[str]:
    """Return the names of the columns in some expressions that could be costs."""
    columns = [column for node in nodes if node is not None for column in _varying_columns(roles, node)]
    return frozenset(column.name for column in columns if _is_quantity(roles, column))


def _is_money_scale(model: Model, k: int, costs: frozenset[str]) -> bool:
    """Whether coefficient k multiplies some costs alone, and other attributes through coefficients of their own."""
    if not model.utility.scales[k]:
        return False
    return any(costs.isdisjoint(names(node)) for node in model.utility.expressions(model.utility.terms_with(k)))


def guess_price(roles: Roles, notes: list[str]) -> str:
    """Return the price coefficient: that of the one cost named as such, or the scale of willingness-to-pay space."""
    model = roles.attributes.bound.model
    labels = model.data.alternatives
    coefficients = list(model.parameters.coefficients)
    multiplied = [_multiplied(roles.attributes, k) for k in range(len(coefficients))]
    costs = {k: columns for k, nodes in enumerate(multiplied) if (columns := _quantities(roles, nodes))}
    costs = {k: columns for k, columns in costs.items() if not model.utility.is_latent[k]}
    scales = [k for k in costs if _is_money_scale(model, k, costs[k])]
    named = [
        k
        for k, columns in costs.items()
        if is_named_as_price(coefficients[k], labels) or all(is_named_as_price(name, labels) for name in columns)
    ]
    # What a scale multiplies is in money already, whatever it is called.
    in_money = [
        k for k in named for scale in scales if model.utility.terms_with(scale)[model.utility.terms_with(k)].all()
    ]
    candidates = [k for k in named if k in scales or k not in in_money] or scales
    if len({costs[k] for k in candidates}) != 1:
        raise InputError(
            "name the column of costs with --cost, or the price coefficient with --price. The coefficients are "
            f"{listing(coefficients, _LISTED_COEFFICIENTS)}."
        )

    def complexity(k: int) -> tuple[bool, int, int]:
        term = model.formulas.terms[model.utility.simplest_terms(k)[0]]
        return (
            coefficients[k] not in term.product,
            len(term.product),
            max(len(list(names(node))) for node in multiplied[k] if node is not None),
        )

    price = coefficients[min(candidates, key=complexity)]  # the others are its interactions
    notes.append(f"`{price}` is taken as the price coefficient; --price or --cost names another.")
    return price
