"""The outside option in expressions. It has no row, so what they ask about the alternative is answered here.

Where one utility serves for all, it gets only the terms that ask. In those, the products' attributes count as 0, and
any other column is read from a row of its situation.
"""

import math
from collections.abc import Container, Mapping, Sequence

from ..spec.algebra import substitute, subtrees, times
from ..spec.expression import ALT, COMPARISONS, Apply, ExpressionError, Name, Node, combine, names, parse, quote, show
from ..spec.schema import Spec
from ..spec.scope import Scope
from ..spec.terms import TermSum, coefficients_in, collect_terms
from ..tables.table import Table
from ..tables.values.cells import as_text
from ..tables.values.matching import ABSENT, Matcher
from ..tables.values.numerals import parse_number
from ..tables.values.spelling import fold
from .expressions.evaluate import CodedLevel, calculate

NO_ROW_CODE = "0"  # what survey tools write where no row was chosen

_MATCHING = ("==", "!=", "in")
# An attribute can count as 0 in these. Anything else that is made of one, such as its log, is 0 as a whole.
_SUMS_AND_LOGIC = ("+", "-", "*", "and", "or", "not")


class OwnLabel(str):
    """Stands where an expression of the outside option has `{alt}` or the column of alternatives."""

    __slots__ = ()


def next_code(product_codes: Sequence[str]) -> str | None:
    """Return the number after the products', which survey tools give to "none"; or None if they are not 1, 2, ..."""
    is_numbered = set(product_codes) == {str(number + 1) for number in range(len(product_codes))}
    return str(len(product_codes) + 1) if is_numbered else None


class Outside:
    """The outside option of a spec. Given the products' labels, it also goes by the numbers that a choice may use."""

    def __init__(self, spec: Spec, product_labels: Sequence[str] = ()) -> None:
        self._spec = spec
        code_of = spec.alternatives or {}
        self.label = spec.data.outside or ""
        self.code = code_of.get(self.label, self.label)
        self._lacking = {fold(name) for name in spec.data.outside_lacks or ()}

        products = [code_of.get(label, label) for label in product_labels]
        spellings = [self.label, self.code]
        if products and not self.code.isdecimal():
            spellings += [code for code in (NO_ROW_CODE, next_code(products)) if code and code not in products]
        self._spelling_count = len(spellings)
        self._matcher = Matcher([*spellings, *products])
        self._is_called: dict[str, bool] = {}

    def is_called(self, value: Node) -> bool:
        """Say whether a part of an expression is text or a number that names the outside option."""
        if not isinstance(value, str | float) or isinstance(value, OwnLabel):
            return False
        text = as_text(value)
        if text not in self._is_called:
            places = self._matcher.places([text], truth_words=False)
            self._is_called[text] = bool((places[: self._spelling_count] != ABSENT).any())
        return self._is_called[text]

    def is_level(self, text: str, own_level: str) -> bool:
        """Say whether text names the outside option's level of a category, as `level_in` gives it."""
        return self.is_called(text) if own_level == self.code else text == own_level

    def _is_column_of_labels(self, node: Node) -> bool:
        return isinstance(node, Name) and fold(node.name) == fold(self._spec.data.alternative or "")

    def on_products(self, node: Node) -> Node:
        """Return an expression for the rows of the data, where a comparison with the outside option needs no search."""
        if not isinstance(node, Apply):
            return node
        subjects = node.arguments[:1] if node.operator == "in" else node.arguments
        if node.operator in _MATCHING and any(map(self._is_column_of_labels, subjects)):
            others = tuple(part for part in node.arguments if not self.is_called(part))
            return Apply(node.operator, others) if len(others) > 1 else float(node.operator == "!=")
        return Apply(node.operator, tuple(map(self.on_products, node.arguments)))

    def terms_on_products(self, terms: TermSum) -> TermSum:
        return {term: self.on_products(column) for term, column in terms.items()}

    def expand(self, text: str, changes: Mapping[str, str] | None = None, kept: Container[str] = ()) -> Node:
        """Return an expression written out for the outside option. A scenario gives it no attribute."""
        own_changes = {
            name: value
            for name, value in (changes or {}).items()
            if not self.lacks(self.expand(quote(name.replace(ALT, self.label))))
        }
        return self._with_own_label(Scope(self._spec, OwnLabel(self.label), own_changes, kept).expand(text))

    def _with_own_label(self, node: Node) -> Node:
        if isinstance(node, Apply):
            return Apply(node.operator, tuple(map(self._with_own_label, node.arguments)))
        return OwnLabel(self.code) if self._is_column_of_labels(node) else node

    def lacks(self, node: Node) -> bool:
        """Say whether an expression needs an attribute of the products."""
        return any(fold(name) in self._lacking for name in names(node))

    def decided(self, node: Node) -> Node:
        """Return the outside option's value of an expression from `expand`, which is 0.0 if it has none."""
        if isinstance(node, OwnLabel):  # in arithmetic, where it is one more attribute
            return 0.0
        if not isinstance(node, Apply):
            return 0.0 if self.lacks(node) else node
        if node.operator not in _SUMS_AND_LOGIC and any(self.lacks(part) and not asks(part) for part in node.arguments):
            return 0.0
        if _is_question(node):
            return self._answer(node)

        arguments = tuple(map(self.decided, node.arguments))
        if all(isinstance(argument, float) for argument in arguments):
            return float(calculate(Apply(node.operator, arguments), {}))
        if node.operator == "*":
            return times(*arguments)
        if (node.operator == "/" and arguments[0] == 0.0) or (node.operator == "and" and 0.0 in arguments):
            return 0.0
        if node.operator == "or" and 1.0 in arguments:
            return 1.0
        return Apply(node.operator, arguments)

    def _answer(self, question: Apply) -> Node:
        """Return the value of a comparison that has the outside option's label on one side."""
        others = [part for part in question.arguments if not isinstance(part, OwnLabel)]
        if question.operator in _MATCHING and all(isinstance(part, str | float) for part in others):
            return float(any(map(self.is_called, others)) != (question.operator == "!="))
        own: Node = parse_number(self.code, ".")
        if question.operator in _MATCHING and all(isinstance(part, Name | str) for part in others):
            own = CodedLevel(self.code)
        elif isinstance(own, float) and math.isnan(own):  # a name is neither above nor below a number
            return 0.0
        parts = (own if isinstance(part, OwnLabel) else part for part in question.arguments)
        return self.decided(Apply(question.operator, tuple(parts)))

    def decided_terms(self, terms: TermSum, coefficients: Container[str]) -> TermSum:
        """Return the outside option's values of some terms, without those that are 0."""
        columns = ((term, self.decided(column)) for term, column in terms.items())
        return collect_terms(
            (term._replace(inner=coefficients_in(column, coefficients)), column)
            for term, column in columns
            if column != 0.0
        )

    def is_singled_out_by(self, node: Node) -> bool:
        """Say whether an expression has a part such as `alt == "none"`."""
        return any(part.operator == "==" for part in self._questions_that_name_it(node))

    def _questions_that_name_it(self, node: Node) -> list[Apply]:
        return [part for part in _questions(node) if any(map(self.is_called, part.arguments))]

    def passes_some_condition_of(self, node: Node) -> bool:
        """Say whether an expression has a condition on the alternative that may be true of the outside option."""
        negations = [part for part in subtrees(node) if isinstance(part, Apply) and part.operator == "not"]
        return any(asks(part) and self.decided(part) != 0.0 for part in [*_questions(node), *negations])

    def condition(self, text: str, table: Table) -> Node | None:
        """Return the parts of a condition on rows, between its `and`s, that name the outside option; or None."""
        try:
            node = self.expand(text)
        except ExpressionError:  # it is reported where the condition is written out for the products
            return None
        clauses = node.arguments if isinstance(node, Apply) and node.operator == "and" else (node,)
        own = [self.decided(clause) for clause in clauses if self._questions_that_name_it(clause)]
        own = [clause for clause in own if all(map(table.has, names(clause)))]
        return combine("and", own) if own else None

    def level_in(self, category: str) -> str | None:
        """Return the outside option's level of a category that is made from the alternative's label, or else None."""
        value = self.expand(quote(category))
        if isinstance(value, OwnLabel):
            return str(value)
        level = self.decided(value)
        return as_text(level) if asks(value) and not self.lacks(value) and isinstance(level, float) else None


def _is_question(node: Node) -> bool:
    if not isinstance(node, Apply) or node.operator not in (*COMPARISONS, "in"):
        return False
    return any(isinstance(part, OwnLabel) for part in node.arguments)


def _questions(node: Node) -> list[Apply]:
    return [part for part in subtrees(node) if isinstance(part, Apply) and _is_question(part)]


def asks(node: Node) -> bool:
    """Say whether an expression of the outside option compares its label with something."""
    return bool(_questions(node))


def with_outside_told_by(spec: Spec, column: str | None) -> Spec:
    """Return the spec, with its one utility asking another column which is the outside option. With None, none is."""
    if not spec.data.outside or not isinstance(spec.utility, str):
        return spec
    outside = Outside(spec, [label for label in spec.alternatives or () if label != spec.data.outside])
    subject: Node = Name(column) if column else ""

    def rewritten(text: str) -> str:
        node = parse(text)
        replacements: dict[Node, Node] = {}
        for part in subtrees(node):
            if isinstance(part, Apply) and isinstance(is_true := outside.on_products(part), float):
                replacements[part] = Apply("!=" if is_true else "==", (subject, outside.label))
        return show(substitute(node, replacements))

    variables = {name: rewritten(one) if isinstance(one, str) else one for name, one in spec.variables.items()}
    return spec.model_copy(update={"utility": rewritten(spec.utility), "variables": variables})
