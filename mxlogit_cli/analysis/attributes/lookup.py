"""The things that utility depends on, by the names that a user gives them: columns, variables, and their levels."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...data.expressions.evaluate import CodedLevel, evaluate
from ...errors import InputError, suggestion
from ...spec.algebra import contains, derivative, subtrees
from ...spec.expression import ALT, Apply, Name, Node, distinct_names, names, parse, quote
from ...spec.scope import Scope
from ...spec.terms import coefficients_in
from ...spec.uses import expressions
from ...tables.values.spelling import fold
from ..fitted import Bound


class Attribute(NamedTuple):
    name: str
    nodes: list[tuple[Node, ...]]  # for each utility, what stands for it there: spellings of a column, or nothing

    @property
    def first_node(self) -> Node:
        return next(nodes[0] for nodes in self.nodes if nodes)

    def joined(self, other: "Attribute", name: str) -> "Attribute":
        nodes = [tuple(dict.fromkeys(own + others)) for own, others in zip(self.nodes, other.nodes, strict=True)]
        return Attribute(name, nodes)

    def overlaps(self, other: "Attribute") -> bool:
        """Whether one is the other, or part of it."""
        return any(
            any(contains(node, others) for node in own) or any(contains(node, own) for node in others)
            for own, others in zip(self.nodes, other.nodes, strict=True)
        )


def _parts_in_effect(node: Node, has_effect: Callable[[Node], bool]) -> Iterator[Node]:
    """Yield every subexpression, except those that are multiplied by a factor without effect."""
    if isinstance(node, Apply) and not all(map(has_effect, _factors(node))):
        return
    yield node
    for argument in node.arguments if isinstance(node, Apply) else ():
        yield from _parts_in_effect(argument, has_effect)


def _factors(node: Apply) -> Sequence[Node]:
    """Return the arguments that make the expression 0 if they are 0."""
    return {"*": node.arguments, "/": node.arguments[:1]}.get(node.operator, ())


class Attributes:
    """The attributes of one model on one set of data. A cell is a row of its ChoiceData."""

    def __init__(self, bound: Bound) -> None:
        self.bound = bound
        self.spec = bound.model.spec
        self.data = bound.model.data
        self.layout = bound.layout
        self.table = bound.layout.table
        self.utilities = bound.model.utility.expressions_by_term
        self.labels = (bound.layout.labels or [ALT])[: len(self.utilities)]  # by which each utility was written out
        self.cells = bound.layout.cells_by_utility(len(self.utilities))

    def columns_in(self, node: Node) -> list[str]:
        """Return the names in a term's expression, except its inner coefficients."""
        return [name for name in distinct_names(node) if name not in self.bound.model.parameters.coefficients]

    def has_coefficients(self, node: Node) -> bool:
        return bool(coefficients_in(node, self.bound.model.parameters.coefficients))

    def has_effect(self, node: Node) -> bool:
        """Return False if the expression is always 0, as `({alt} == "bus") * wait` is in the utility of the car."""
        if not any(isinstance(part, Name | CodedLevel) for part in subtrees(node)):
            return isinstance(node, str) or bool(evaluate(node, self.table, np.zeros(1, dtype=int))[0])
        if isinstance(node, Apply) and node.operator in ("+", "-"):
            return any(map(self.has_effect, node.arguments))
        return not isinstance(node, Apply) or all(map(self.has_effect, _factors(node)))

    @functools.cached_property
    def _terms_by_name(self) -> list[dict[str, list[int]]]:
        """For each utility, the terms in which each spelling of a column has an effect."""
        coefficients = self.bound.model.parameters.coefficients
        by_utility = []
        for utility in self.utilities:
            terms: dict[str, list[int]] = {}
            for m, node in utility.items():
                for part in dict.fromkeys(_parts_in_effect(node, self.has_effect)):
                    if isinstance(part, Name) and part.name not in coefficients:
                        terms.setdefault(part.name, []).append(m)
            by_utility.append(terms)
        return by_utility

    @functools.cached_property
    def _columns(self) -> list[dict[str, tuple[Node, ...]]]:
        """For each utility, the spellings of each of its columns, by the name without its case."""
        by_utility = []
        for terms in self._terms_by_name:
            spellings: dict[str, tuple[Node, ...]] = {}
            for name in terms:
                spellings[fold(name)] = (*spellings.get(fold(name), ()), Name(name))
            by_utility.append(spellings)
        return by_utility

    def column(self, name: str) -> Attribute:
        """Return the attribute for a data column. A name with `{alt}` stands for a column of each alternative."""
        pairs = zip(self.labels, self._columns, strict=True)
        return Attribute(name, [columns.get(fold(name.replace(ALT, label)), ()) for label, columns in pairs])

    def written_out(self, name: str) -> Attribute:
        """Return the attribute that a name means in the spec's expressions: a variable, or else a column."""
        by_utility: list[tuple[Node, ...]] = []
        for number, label in enumerate(self.labels):
            node = Scope(self.spec, label).expand(quote(name))
            is_data = not self.has_coefficients(node)
            by_utility.append((node,) if is_data and self._terms_with(number, (node,)) else ())
        return Attribute(name, by_utility)

    def find(self, name: str, option: str, notes: list[str]) -> Attribute:
        """Return the column of this name, or else the variable. `option` is where the user gave the name."""
        attribute = self.column(name)
        is_variable = bool(name.strip()) and "`" not in name and name in self.spec.definitions
        if is_variable and not any(attribute.nodes):
            attribute = self.written_out(name)
        elif is_variable:
            notes.append(column_not_variable(name, self.spec.definitions[name]))
        if not any(attribute.nodes):
            known = [*(known.name for known in self.all), *self.spec.variables]
            raise InputError(f"{option} {name}: the utility uses no such column or variable. {suggestion(name, known)}")
        return attribute

    @functools.cached_property
    def all(self) -> list[Attribute]:
        """Every column, under the name with `{alt}` if the spec has one for it."""
        written = (name for expression in expressions(self.spec) for name in names(parse(expression.text)))
        templates = [name for name in dict.fromkeys(written) if ALT in name]
        by_name: dict[str, str] = {}
        for label, columns in zip(self.labels, self._columns, strict=True):
            template_of = {fold(template.replace(ALT, label)): template for template in templates}
            for key, (spelling, *_) in columns.items():
                assert isinstance(spelling, Name)
                name = template_of.get(key, spelling.name)
                by_name.setdefault(fold(name), name)
        return [self.column(name) for name in by_name.values()]

    def _terms_with(self, number: int, nodes: Sequence[Node]) -> list[int]:
        """Return the terms of utility `number` in which any of the nodes has an effect."""
        utility = self.utilities[number]
        if all(isinstance(node, Name) for node in nodes):
            by_name = self._terms_by_name[number]
            return sorted({m for node in nodes for name in names(node) for m in by_name.get(name, ())})
        in_effect = {m: _parts_in_effect(node, self.has_effect) for m, node in utility.items()}
        return [m for m, parts in in_effect.items() if any(part in nodes for part in parts)]

    def uses(self, attribute: Attribute) -> Iterator[tuple[int, int, Node]]:
        """Yield the utility's number, the term and the expression, wherever the attribute appears."""
        for number, nodes in enumerate(attribute.nodes):
            yield from ((number, m, self.utilities[number][m]) for m in self._terms_with(number, nodes))

    def terms(self, attribute: Attribute) -> set[int]:
        return {m for _, m, _ in self.uses(attribute)}

    def _acts_within(self, node: Node, nodes: Sequence[Node], rows: np.ndarray) -> np.ndarray:
        """Return [rows]: whether any of the nodes appears in an expression without being multiplied by 0."""
        acts = np.full(len(rows), node in nodes)
        if node in nodes or not isinstance(node, Apply):
            return acts
        for argument in node.arguments:
            if contains(argument, nodes):
                acts |= self._acts_within(argument, nodes, rows)
        for factor in _factors(node):
            if not contains(factor, nodes) and not self.has_coefficients(factor):
                acts &= evaluate(factor, self.table, rows) != 0
        return acts

    def acts(self, attribute: Attribute) -> np.ndarray:
        """Return [cells]: whether the utility has the attribute, and no factor of 0 switches it off."""
        acts = np.zeros(len(self.layout.row), dtype=bool)
        for number, _, node in self.uses(attribute):
            cells = self.cells[number]
            if not acts[cells].all():
                acts[cells] |= self._acts_within(node, attribute.nodes[number], self.layout.row[cells])
        return acts

    def is_smooth(self, attribute: Attribute) -> bool:
        """Whether utility has a derivative in it, unlike a category or a column that is only compared."""
        return any(derivative(node, attribute.nodes[number]) != 0.0 for number, _, node in self.uses(attribute))

    def is_text(self, attribute: Attribute) -> bool:
        """Whether it is a column that the utility matches with text."""
        for number, _, node in self.uses(attribute):
            for part in subtrees(node):
                arguments = part.arguments if isinstance(part, Apply) else ()
                is_direct = any(argument in attribute.nodes[number] for argument in arguments)
                if is_direct and any(isinstance(argument, str) for argument in arguments):
                    return isinstance(attribute.first_node, Name)
        first = attribute.first_node if any(attribute.nodes) else None
        return isinstance(first, Name) and not self.is_smooth(attribute) and not self.table.is_numeric(first.name)

    def values(self, attribute: Attribute) -> np.ndarray:
        """Return its values [cells], with NaN where it is blank or not in the utility. Text becomes its code."""
        values = np.full(len(self.layout.row), np.nan)
        is_text = self.is_text(attribute)
        for nodes, cells in zip(attribute.nodes, self.cells, strict=True):
            rows = self.layout.row[cells]
            if nodes and is_text and isinstance(nodes[0], Name):
                codes = self.table.distinct(nodes[0].name).codes[rows]
                values[cells] = np.where(codes < 0, np.nan, codes)
            elif nodes:
                values[cells] = evaluate(nodes[0], self.table, rows)
        return values

    def is_flag(self, attribute: Attribute) -> bool:
        values = self.values(attribute)
        return bool(np.isin(values[~np.isnan(values)], (0, 1)).all())

    def is_label(self, attribute: Attribute) -> bool:
        """Whether it is the column that names the alternatives."""
        return fold(attribute.name) == fold(self.spec.data.alternative or "")


def column_not_variable(name: str, definition: str) -> str:
    return f"`{name}` is taken as the column of the data, and not as the variable `{name}: {definition}`."
