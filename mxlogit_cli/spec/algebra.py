"""Rewriting expressions: writing out variables, multiplying out coefficients, differentiating."""

import functools
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence

from .. import limits
from .expression import ALT, Apply, ExpressionError, Name, Node, combine, excerpt, names, parse

# A product of coefficients, as their sorted names. The empty product is 1.
Monomial = tuple[str, ...]
# A sum of terms. Each is a product of coefficients, times an expression in the data.
Polynomial = dict[Monomial, Node]

NO_COEFFICIENTS: Monomial = ()
_ARITHMETIC = ("+", "-", "*", "/", "**")
# The powers of a coefficient that can be written as repeated products.
_WHOLE_EXPONENTS = range(1, limits.TERM_DEGREE + 1)


class Scope:
    """Writes out `{alt}` and variables. Inside its own definition, a variable's name means the column.

    `alt` is the alternative's label. `changes` are a scenario's new values of columns or variables, in terms of the
    old ones.
    """

    def __init__(self, variables: Mapping[str, str], alt: str = ALT, changes: Mapping[str, str] | None = None) -> None:
        self.alt = alt
        self.variables = {name.replace(ALT, alt): text for name, text in variables.items()}
        self.changes = {name.replace(ALT, alt): text for name, text in (changes or {}).items()}
        self._written_out: dict[str, Node] = {}  # so that a variable is expanded once, however often it is used

    def expand(self, text: str) -> Node:
        """Parse an expression, and write it in terms of columns and coefficients alone."""
        try:
            return self._expand(parse(text), enclosing=())
        except RecursionError:
            raise ExpressionError("is past the limit of depth once its variables are written out") from None

    def _expand(self, node: Node, enclosing: tuple[str, ...]) -> Node:
        """`enclosing` names the variables whose definitions the node is inside, outermost first."""
        if isinstance(node, Apply):
            arguments = [self._expand(argument, enclosing) for argument in node.arguments]
            return Apply(node.operator, tuple(arguments))
        if isinstance(node, str):
            return node.replace(ALT, self.alt)
        if not isinstance(node, Name):
            return node

        name = node.name.replace(ALT, self.alt)
        if name in self.changes:
            before_changes = Scope(self.variables, self.alt)
            return before_changes.expand(self.changes[name])
        in_own_definition = bool(enclosing) and enclosing[-1] == name
        if name not in self.variables or in_own_definition:
            return Name(name)
        if name in enclosing:
            circle = " -> ".join([*enclosing, name])
            raise ExpressionError(f"uses variables that are defined in a circle: {circle}")
        if name not in self._written_out:
            self._written_out[name] = self._expand(parse(self.variables[name]), (*enclosing, name))
        return self._written_out[name]


def times(*factors: Node) -> Node:
    """Multiply expressions, simplifying factors of 0 and 1."""
    if 0.0 in factors:
        return 0.0
    needed = [factor for factor in factors if factor != 1.0]
    if not needed:
        return 1.0
    return combine("*", needed)


def collect_terms(terms: Iterable[tuple[Monomial, Node]]) -> Polynomial:
    """Add up the terms that have the same product of coefficients."""
    addends: dict[Monomial, list[Node]] = defaultdict(list)
    for monomial, factor in terms:
        addends[monomial].append(factor)
    return {monomial: combine("+", factors) for monomial, factors in addends.items()}


def multiply_out(node: Node, coefficients: Container[str], categories: Container[str] = ()) -> Polynomial:
    """Write the expression as a sum of (product of coefficients) * (expression in the data).

    A category that stands as a factor is kept in the product, for the caller to replace with dummies.
    """
    if isinstance(node, Name) and (node.name in coefficients or node.name in categories):
        return {(node.name,): 1.0}
    if isinstance(node, Apply) and node.operator in _ARITHMETIC:
        operands = [multiply_out(argument, coefficients, categories) for argument in node.arguments]
        if all(_is_data_alone(operand) for operand in operands):
            return {NO_COEFFICIENTS: node}
        polynomial = _apply_to_polynomials(node, operands)
        if polynomial is not None:
            return polynomial

    for name in names(node):
        if name in coefficients:
            raise ExpressionError(
                f"has the coefficient `{name}` inside `{excerpt(node)}`. Coefficients can only be added and "
                "multiplied; for a coefficient that stays positive, use `lognormal`"
            )
    return {NO_COEFFICIENTS: node}


def _is_data_alone(polynomial: Polynomial) -> bool:
    return list(polynomial) == [NO_COEFFICIENTS]


def _apply_to_polynomials(node: Apply, operands: list[Polynomial]) -> Polynomial | None:
    """Apply the node's operator to its multiplied-out arguments. Return None if the result is no polynomial."""
    match node.operator:
        case "+":
            return collect_terms(term for operand in operands for term in operand.items())
        case "-":
            return {monomial: Apply("-", (factor,)) for monomial, factor in operands[0].items()}
        case "*":
            return functools.reduce(_multiply, operands)
        case "/" if _is_data_alone(operands[1]):
            divisor = operands[1][NO_COEFFICIENTS]
            return {monomial: Apply("/", (factor, divisor)) for monomial, factor in operands[0].items()}
        case "**":
            exponent = node.arguments[1]
            if isinstance(exponent, float) and exponent in _WHOLE_EXPONENTS:
                return functools.reduce(_multiply, [operands[0]] * int(exponent))
    return None


def _degree(polynomial: Polynomial) -> int:
    return max(len(monomial) for monomial in polynomial)


def _multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    if len(left) * len(right) > limits.TERMS or _degree(left) + _degree(right) > limits.TERM_DEGREE:
        raise ExpressionError(
            f"multiplies out past the limit of {limits.TERMS:,} terms, or of {limits.TERM_DEGREE} coefficients in one"
        )
    terms = []
    for left_monomial, left_factor in left.items():
        for right_monomial, right_factor in right.items():
            monomial = tuple(sorted(left_monomial + right_monomial))
            terms.append((monomial, times(left_factor, right_factor)))
    return collect_terms(terms)


def subtrees(node: Node) -> Iterator[Node]:
    """Yield an expression, and then every part of it."""
    yield node
    if isinstance(node, Apply):
        for argument in node.arguments:
            yield from subtrees(argument)


def contains(node: Node, parts: Sequence[Node]) -> bool:
    """Say whether any of the parts stands in the expression."""
    return any(subtree in parts for subtree in subtrees(node))


def substitute(node: Node, replacements: Mapping[Node, Node]) -> Node:
    """Put other expressions in the place of some parts."""
    if node in replacements:
        return replacements[node]
    if not isinstance(node, Apply):
        return node
    return Apply(node.operator, tuple(substitute(argument, replacements) for argument in node.arguments))


def derivative(node: Node, subject: Sequence[Node]) -> Node:
    """Differentiate with respect to parts that move as one, such as a column's spellings or a variable written out.

    Comparisons and logic count as constant.
    """
    if node in subject:
        return 1.0
    if not isinstance(node, Apply):
        return 0.0

    # The chain rule, summed over the arguments.
    addends = []
    for place, argument in enumerate(node.arguments):
        slope = derivative(argument, subject)
        addend = times(_partial_derivative(node, place), slope)
        if addend != 0.0:
            addends.append(addend)
    if not addends:
        return 0.0
    return combine("+", addends)


def _partial_derivative(node: Apply, place: int) -> Node:
    """Differentiate the node's operator with respect to its argument at this place."""
    arguments = node.arguments
    argument = arguments[place]
    match node.operator:
        case "+":
            return 1.0
        case "-":
            return -1.0
        case "*":
            return times(*arguments[:place], *arguments[place + 1 :])
        case "/" if place == 0:
            return Apply("/", (1.0, arguments[1]))
        case "/":
            return Apply("/", (Apply("-", (node,)), argument))
        case "**" if place == 0:
            exponent = arguments[1]
            exponent_less_one = Apply("+", (exponent, -1.0))
            return times(exponent, Apply("**", (argument, exponent_less_one)))
        case "**":
            return times(node, Apply("log", (arguments[0],)))
        case "log":
            return Apply("/", (1.0, argument))
        case "exp":
            return node
        case "sqrt":
            return Apply("/", (0.5, node))
        case "abs":
            is_positive = Apply(">", (argument, 0.0))
            is_negative = Apply("<", (argument, 0.0))
            return Apply("+", (is_positive, Apply("-", (is_negative,))))
        case "min" | "max":
            # In a tie, the first of the equal arguments takes the whole slope.
            is_extreme = Apply("==", (argument, node))
            earlier_are_not = [Apply("!=", (earlier, node)) for earlier in arguments[:place]]
            return times(is_extreme, *earlier_are_not)
    return 0.0
