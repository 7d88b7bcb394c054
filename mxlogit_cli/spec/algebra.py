"""Rewriting expressions: writing out variables, multiplying out coefficients, differentiating."""

from collections import defaultdict
from collections.abc import Container, Mapping

from .. import limits
from .expression import ALT, Apply, ExpressionError, Name, Node, combine, names, parse, show

Monomial = tuple[str, ...]
Polynomial = dict[Monomial, Node]


class Scope:
    """Writes out `{alt}` and variables. Inside its own definition, a variable's name means the column.

    `changes` are a scenario's new values of columns or variables, in terms of the old ones.
    """

    def __init__(self, variables: Mapping[str, str], alt: str = ALT, changes: Mapping[str, str] | None = None) -> None:
        self.alt = alt
        self.variables = {name.replace(ALT, alt): text for name, text in variables.items()}
        self.changes = {name.replace(ALT, alt): text for name, text in (changes or {}).items()}
        self._written: dict[str, Node] = {}

    def expand(self, text: str) -> Node:
        try:
            return self._expand(parse(text), ())
        except RecursionError:
            raise ExpressionError("is past the limit of depth once its variables are written out") from None

    def _expand(self, node: Node, inside: tuple[str, ...]) -> Node:
        if isinstance(node, Apply):
            return Apply(node.operator, tuple([self._expand(argument, inside) for argument in node.arguments]))
        if not isinstance(node, Name):
            return node.replace(ALT, self.alt) if isinstance(node, str) else node
        name = node.name.replace(ALT, self.alt)
        if name in self.changes:
            return Scope(self.variables, self.alt).expand(self.changes[name])
        if name not in self.variables or inside[-1:] == (name,):
            return Name(name)
        if name in inside:
            raise ExpressionError(f"uses variables that are defined in a circle: {' -> '.join([*inside, name])}")
        if name not in self._written:
            self._written[name] = self._expand(parse(self.variables[name]), (*inside, name))
        return self._written[name]


def times(*factors: Node) -> Node:
    return 0.0 if 0.0 in factors else combine("*", [factor for factor in factors if factor != 1.0] or [1.0])


def _collect(pairs: list[tuple[Monomial, Node]]) -> Polynomial:
    parts: dict[Monomial, list[Node]] = defaultdict(list)
    for monomial, factor in pairs:
        parts[monomial].append(factor)
    return {monomial: combine("+", factors) for monomial, factors in parts.items()}


def _multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    if len(left) * len(right) > limits.TERMS or max(map(len, left)) + max(map(len, right)) > limits.TERM_DEGREE:
        raise ExpressionError(
            f"multiplies out past the limit of {limits.TERMS:,} terms, or of {limits.TERM_DEGREE} coefficients in one"
        )
    return _collect([(tuple(sorted(a + b)), times(x, y)) for a, x in left.items() for b, y in right.items()])


def multiply_out(node: Node, coefficients: Container[str], categories: Container[str] = ()) -> Polynomial:
    """The expression as a sum of (product of coefficients) * (expression in the data).

    A category that stands as a factor is kept in the product, for the caller to replace with dummies.
    """
    if isinstance(node, Name) and (node.name in coefficients or node.name in categories):
        return {(node.name,): 1.0}
    if not isinstance(node, Apply):
        return {(): node}
    operator = node.operator
    if operator in ("+", "-", "*", "/", "**"):
        parts = [multiply_out(argument, coefficients, categories) for argument in node.arguments]
        if all(list(part) == [()] for part in parts):
            return {(): node}
        if operator == "+":
            return _collect([pair for part in parts for pair in part.items()])
        if operator == "-":
            return {monomial: Apply("-", (factor,)) for monomial, factor in parts[0].items()}
        if operator == "/" and list(parts[1]) == [()]:
            return {monomial: Apply("/", (factor, parts[1][()])) for monomial, factor in parts[0].items()}
        if operator == "**" and node.arguments[1] in [float(k) for k in range(1, limits.TERM_DEGREE + 1)]:
            operator, parts = "*", parts[:1] * int(node.arguments[1])  # type: ignore[arg-type]
        if operator == "*":
            result = parts[0]
            for part in parts[1:]:
                result = _multiply(result, part)
            return result
    if inside := [name for name in names(node) if name in coefficients]:
        raise ExpressionError(
            f"has the coefficient `{inside[0]}` inside `{show(node)[:80]}`. Coefficients can only be added and "
            "multiplied; for a coefficient that stays positive, use `lognormal`"
        )
    return {(): node}


def derivative(node: Node, column: Container[str]) -> Node:
    """The derivative in a column, given by its spellings. Comparisons and logic count as constant."""
    if not isinstance(node, Apply):
        return float(isinstance(node, Name) and node.name in column)
    arguments, slopes = node.arguments, [derivative(argument, column) for argument in node.arguments]
    first, parts = arguments[0], list[Node]()
    for k, slope in enumerate(slopes):
        partial: Node = 0.0
        match node.operator:
            case "+":
                partial = 1.0
            case "-":
                partial = -1.0
            case "*":
                partial = times(*arguments[:k], *arguments[k + 1 :])
            case "/":
                partial = Apply("/", (Apply("-", (node,)) if k else 1.0, arguments[1]))
            case "**" if k:
                partial = times(node, Apply("log", (first,)))
            case "**":
                partial = times(arguments[1], Apply("**", (first, Apply("+", (arguments[1], -1.0)))))
            case "log":
                partial = Apply("/", (1.0, first))
            case "exp":
                partial = node
            case "sqrt":
                partial = Apply("/", (0.5, node))
            case "abs":
                partial = Apply("+", (Apply(">", (first, 0.0)), Apply("-", (Apply("<", (first, 0.0)),))))
            case "min" | "max":
                partial = times(Apply("==", (arguments[k], node)), *(Apply("!=", (a, node)) for a in arguments[:k]))
        if (part := times(partial, slope)) != 0.0:
            parts.append(part)
    return combine("+", parts or [0.0])
