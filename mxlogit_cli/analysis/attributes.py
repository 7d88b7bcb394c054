"""The things that utility depends on, by the names that a user gives them: columns, variables, and their levels."""

import enum
import functools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..data.evaluate import evaluate
from ..errors import InputError, suggestion
from ..spec.algebra import contains, derivative, subtrees
from ..spec.expression import ALT, Apply, Name, Node, distinct_names, names, parse, quote
from ..spec.scope import Scope
from ..spec.terms import coefficients_in
from ..spec.uses import expressions
from ..tables.spelling import fold
from .fitted import Bound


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


class Describes(enum.Enum):
    ALTERNATIVE = enum.auto()
    PERSON = enum.auto()  # or the situation
    EITHER = enum.auto()  # wide data may not show which


class Attributes:
    """Those of one model on one set of data. A cell is a row of its ChoiceData."""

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
        """The names in a term's column, but for its inner coefficients."""
        return [name for name in distinct_names(node) if name not in self.bound.model.parameters.coefficients]

    def has_coefficients(self, node: Node) -> bool:
        return bool(coefficients_in(node, self.bound.model.parameters.coefficients))

    @functools.cached_property
    def _columns(self) -> list[dict[str, tuple[Node, ...]]]:
        """For each utility, the spellings of each of its columns, by the name without its case."""
        by_utility = []
        for utility in self.utilities:
            spellings: dict[str, tuple[Node, ...]] = {}
            for name in dict.fromkeys(name for node in utility.values() for name in self.columns_in(node)):
                spellings[fold(name)] = (*spellings.get(fold(name), ()), Name(name))
            by_utility.append(spellings)
        return by_utility

    def column(self, name: str) -> Attribute:
        """A name with `{alt}` stands for a column of each alternative."""
        pairs = zip(self.labels, self._columns, strict=True)
        return Attribute(name, [columns.get(fold(name.replace(ALT, label)), ()) for label, columns in pairs])

    def written_out(self, name: str) -> Attribute:
        """What a name means in the spec's own expressions: a variable if there is one, and otherwise a column."""
        by_utility: list[tuple[Node, ...]] = []
        for label, utility in zip(self.labels, self.utilities, strict=True):
            node = Scope(self.spec, label).expand(quote(name))
            is_data = not self.has_coefficients(node)
            by_utility.append((node,) if is_data and any(contains(term, [node]) for term in utility.values()) else ())
        return Attribute(name, by_utility)

    def find(self, name: str, option: str, notes: list[str]) -> Attribute:
        """A column, or else a variable. `option` is where the user gave the name."""
        attribute = self.column(name)
        is_variable = bool(name.strip()) and "`" not in name and name in self.spec.variables
        if is_variable and not any(attribute.nodes):
            attribute = self.written_out(name)
        elif is_variable:
            notes.append(column_not_variable(name, self.spec.variables[name]))
        if not any(attribute.nodes):
            known = [*(known.name for known in self.all()), *self.spec.variables]
            raise InputError(f"{option} {name}: the utility uses no such column or variable. {suggestion(name, known)}")
        return attribute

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

    def uses(self, attribute: Attribute) -> Iterator[tuple[int, int, Node]]:
        """The utility's number, the term and the expression, wherever the attribute stands."""
        for number, nodes in enumerate(attribute.nodes):
            if nodes:
                yield from ((number, m, node) for m, node in self.utilities[number].items() if contains(node, nodes))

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
        """[cells], with NaN where it is blank or not in the utility. Text becomes its code."""
        values = np.full(len(self.layout.row), np.nan)
        is_text = self.is_text(attribute)
        for nodes, cells in zip(attribute.nodes, self.cells, strict=True):
            rows = self.layout.row[cells]
            if nodes and is_text and isinstance(nodes[0], Name):
                codes = self.table.labels(nodes[0].name).ignoring_case().codes[rows]
                values[cells] = np.where(codes < 0, np.nan, codes)
            elif nodes:
                values[cells] = evaluate(nodes[0], self.table, rows)
        return values

    def is_flag(self, attribute: Attribute) -> bool:
        values = self.values(attribute)
        return bool(np.isin(values[~np.isnan(values)], (0, 1)).all())

    def _is_constant_within(self, attribute: Attribute, groups: np.ndarray) -> bool:
        """groups[cells] are in order. It is False if no group has two values to compare."""
        values = self.values(attribute)
        is_present = ~np.isnan(values)
        is_same_group = np.diff(groups[is_present]) == 0
        return bool(is_same_group.any() and not np.diff(values[is_present])[is_same_group].any())

    def stands_alone_everywhere(self, attribute: Attribute) -> bool:
        """Whether every utility has a term of nothing else. The fit then shows that it differs by alternative."""
        alone: list[set[int]] = [set() for _ in self.utilities]
        for number, m, node in self.uses(attribute):
            if set(self.columns_in(node)) <= {name for own in attribute.nodes[number] for name in names(own)}:
                alone[number].add(m)
        outside = self.spec.data.outside
        return bool(set.intersection(*(own for own, label in zip(alone, self.labels, strict=True) if label != outside)))

    def _describes_in_wide_data(self, attribute: Attribute) -> Describes:
        users = [number for number, nodes in enumerate(attribute.nodes) if nodes]
        if len({attribute.nodes[number][0] for number in users}) > 1:  # each alternative has a column of its own
            return Describes.ALTERNATIVE
        uses = list(self.uses(attribute))
        if len({frozenset(use[1:] for use in uses if use[0] == number) for number in users}) > 1:
            return Describes.PERSON  # it acts differently on different alternatives
        others = [utility for number, utility in enumerate(self.utilities) if number not in users]
        shares_a_term = any(m in utility for utility in others for _, m, _ in uses)
        columns = distinct_names(attribute.first_node)
        label = re.compile(rf"(?<![^\W\d_]){re.escape(fold(self.labels[users[0]]))}(?![^\W\d_])")  # as a whole word
        if shares_a_term or any(label.search(fold(column)) for column in columns):
            return Describes.ALTERNATIVE
        has_repeats = self.data.situations > self.data.people
        if has_repeats and self._is_constant_within(attribute, self.layout.person):
            return Describes.PERSON
        return Describes.EITHER

    def describes(self, attribute: Attribute) -> Describes:
        if not self.spec.data.situation:
            return self._describes_in_wide_data(attribute)
        if self.stands_alone_everywhere(attribute):
            return Describes.ALTERNATIVE
        everywhere = Attribute(attribute.name, [(attribute.first_node,)] * len(self.utilities))
        is_shared = ALT not in attribute.name and self._is_constant_within(everywhere, self.layout.situation)
        return Describes.PERSON if is_shared else Describes.ALTERNATIVE

    def is_label(self, attribute: Attribute) -> bool:
        """Whether it is the column that names the alternatives."""
        return fold(attribute.name) == fold(self.spec.data.alternative or "")

    def of_alternatives(self) -> list[Attribute]:
        return [attribute for attribute in self.all() if self.describes(attribute) is not Describes.PERSON]

    @functools.cached_property
    def is_product(self) -> np.ndarray:
        """[cells]: false for an opt-out, whose numbers are always 0 or blank, and whose text never changes."""
        alt = self.data.alt
        count = len(self.data.alternatives)
        has_attributes = np.zeros(count, dtype=bool)
        for attribute in self.of_alternatives():
            if self.is_label(attribute):
                continue
            values = np.nan_to_num(self.values(attribute))
            if self.is_text(attribute):
                example = np.zeros(count)
                example[alt] = values
                values = values - example[alt]
            has_attributes[alt[values != 0]] = True
        return has_attributes[alt] if has_attributes.any() else np.ones(len(alt), dtype=bool)


def column_not_variable(name: str, definition: str) -> str:
    return f"`{name}` is taken as the column of the data, and not as the variable `{name}: {definition}`."
