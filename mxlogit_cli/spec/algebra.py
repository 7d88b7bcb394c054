"""Rewriting expressions: multiplying, replacing their parts, and differentiating."""

import math
from collections.abc import Iterator, Mapping, Sequence

from .expression import Apply, ExpressionError, Node, combine
from .logarithms import ScaledSum, scaled_sums

# The derivative of `boxcox` in its power. Only `derivative` writes it, and it is not differentiated again.
BOXCOX_SLOPE = "boxcox_slope"
REGRET = "regret"
# Stands for any derivative of `regret`. It shows that there is one, and has no value, since that takes the rivals.
REGRET_SLOPE = "regret_slope"


def times(*factors: Node) -> Node:
    """Multiply expressions, simplifying factors of 0 and 1."""
    if 0.0 in factors:
        return 0.0
    return combine("*", [factor for factor in factors if factor != 1.0] or [1.0])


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
    try:
        return _derivative(node, subject, scales_logs=True)
    except ExpressionError:  # the form that keeps its digits is the longer one, and may be past the limits
        return _derivative(node, subject, scales_logs=False)


def _sum(addends: list[Node]) -> Node:
    return combine("+", [addend for addend in addends if addend != 0.0] or [0.0])


def _slope_of_log(scaled: ScaledSum, subject: Sequence[Node]) -> Node:
    """Return the derivative of the logarithm of a sum of exponentials, times the sum's power."""
    slopes = []
    for addend in scaled.addends:
        by_multiple = _derivative(addend.multiple, subject, scales_logs=True)
        by_exponent = _sum([_derivative(part, subject, scales_logs=True) for part in addend.exponents])
        slopes.append(times(_sum([by_multiple, times(addend.multiple, by_exponent)]), addend.scaled_exponential))
    slope = _sum(slopes)
    return 0.0 if slope == 0.0 else times(float(scaled.power), Apply("/", (slope, scaled.rest)))


def _derivative(node: Node, subject: Sequence[Node], scales_logs: bool) -> Node:
    if node in subject:
        return 1.0
    if not isinstance(node, Apply):
        return 0.0
    if scales_logs and node.operator == "log" and (sums := scaled_sums(node.arguments[0], kept_whole=subject)):
        return _sum([_slope_of_log(scaled, subject) for scaled in sums])

    # The chain rule, summed over the arguments.
    addends = []
    for place, argument in enumerate(node.arguments):
        slope = _derivative(argument, subject, scales_logs)
        addends.append(0.0 if slope == 0.0 else times(_partial_derivative(node, place), slope))
    return _sum(addends)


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
        case "boxcox" if place == 0:
            return Apply("**", (argument, Apply("+", (arguments[1], -1.0))))
        case "boxcox":
            return Apply(BOXCOX_SLOPE, arguments)
        case "regret":
            return Apply(REGRET_SLOPE, arguments)
        case "log":
            return Apply("/", (1.0, argument))
        case "exp":
            return node
        case "sqrt":
            return Apply("/", (0.5, node))
        case "normal_cdf":
            return times(1 / math.sqrt(math.tau), Apply("exp", (times(-0.5, argument, argument),)))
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
