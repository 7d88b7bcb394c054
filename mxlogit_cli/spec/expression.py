"""The expression language: text to a tree. Nothing here runs as Python."""

import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from .. import limits
from ..errors import suggestion

FUNCTIONS = ("log", "exp", "sqrt", "abs", "min", "max")
COMPARISONS = ("==", "!=", "<=", ">=", "<", ">")
ALT = "{alt}"


class ExpressionError(ValueError):
    pass


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Apply:
    """An operator or function. `+`, `*`, `and` and `or` take any number of arguments; `in` takes a value and a list."""

    operator: str
    arguments: tuple["Node", ...]
    size: int = field(init=False, compare=False)
    depth: int = field(init=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", 1 + sum(getattr(a, "size", 1) for a in self.arguments))
        object.__setattr__(self, "depth", 1 + max(getattr(a, "depth", 0) for a in self.arguments))
        if self.depth > 3 * limits.NESTING or self.size > limits.EXPRESSION_SIZE:
            raise ExpressionError("is past the limit of size or depth once written out. Compute part of it in the data")


Node = float | str | Name | Apply

_TYPOGRAPHY = str.maketrans("“”„‘’−–×", '"""\'\'--*')
_TOKEN = re.compile(
    r"""\s*(?:
    (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![\w.{]))
    | (?P<name>(?:[^\W\d]|\{alt\})(?:[\w.\u0300-\u036f]|\{alt\})*)
    | `(?P<quoted>[^`]+)` | "(?P<text>[^"]*)" | '(?P<single>[^']*)'
    | (?P<symbol>\*\*|[=!<>]=|[-+*/<>()\[\],]) | (?P<other>[\w.]+|\S))""",
    re.VERBOSE,
)
_HINTS = {
    "=": "Write `==` to compare.",
    "^": "Write `**` for a power.",
    "&": "Write `and`.",
    "|": "Write `or`.",
    "!": "Write `not` or `!=`.",
    "{": "Only `{alt}` may stand in braces.",
    '"': "A quote is not closed.",
    "'": "A quote is not closed.",
}


def _tokens(text: str) -> Iterator[tuple[str, str]]:
    for match in _TOKEN.finditer(text.strip()):
        kind = str(match.lastgroup)
        word = match[kind]
        if kind == "other":
            hint = _HINTS.get(word, "Write `*` to multiply, and put an unusual column name in backticks.")
            raise ExpressionError(f"cannot hold `{word}`. {hint}")
        keyword = kind == "name" and word in ("and", "or", "not", "in")
        yield "symbol" if keyword else {"single": "text"}.get(kind, kind), word


class _Parser:
    def __init__(self, text: str) -> None:
        pieces = re.split(r"""(`[^`]*`|"[^"]*"|'[^']*')""", text)
        plain = "".join(piece if k % 2 else piece.translate(_TYPOGRAPHY) for k, piece in enumerate(pieces))
        self.tokens = [("end", ""), *reversed(list(_tokens(plain)))]
        self.depth = 0

    def take(self, *symbols: str) -> str:
        kind, word = self.tokens[-1]
        return self.tokens.pop()[1] if kind == "symbol" and word in symbols else ""

    def fail(self, wanted: str) -> ExpressionError:
        kind, word = self.tokens[-1]
        return ExpressionError(
            f"ends where {wanted} should be" if kind == "end" else f"has `{word}` where {wanted} should be"
        )

    def expect(self, symbol: str) -> None:
        if not self.take(symbol):
            raise self.fail(f"`{symbol}`")

    def deeper(self) -> None:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise ExpressionError(f"is nested more than {limits.NESTING} deep, which is the limit")

    def either(self) -> Node:
        parts = [self.both()]
        while self.take("or"):
            parts.append(self.both())
        return combine("or", parts)

    def both(self) -> Node:
        parts = [self.comparison()]
        while self.take("and"):
            parts.append(self.comparison())
        return combine("and", parts)

    def comparison(self) -> Node:
        negations = 0
        while self.take("not"):
            negations += 1
        left, parts = self.sum(), []
        while operator := self.take(*COMPARISONS):
            right = self.sum()
            parts.append(Apply(operator, (left, right)))
            left = right
        result = combine("and", list(parts)) if parts else left
        if not parts and (word := self.take("in", "not")):
            if word == "not":
                self.expect("in")
                negations += 1
            self.expect("[")
            result = Apply("in", (left, *self.items("]")))
        for _ in range(negations):
            result = Apply("not", (result,))
        return result

    def sum(self) -> Node:
        parts = [self.product()]
        while sign := self.take("+", "-"):
            parts.append(self.product() if sign == "+" else Apply("-", (self.product(),)))
        return combine("+", parts)

    def product(self) -> Node:
        parts = [self.power()]
        while operator := self.take("*", "/"):
            parts = [*parts, self.power()] if operator == "*" else [Apply("/", (combine("*", parts), self.power()))]
        return combine("*", parts)

    def power(self) -> Node:
        self.deeper()
        if sign := self.take("-", "+"):
            result = self.power()
            if sign == "-":
                result = -result if isinstance(result, float) else Apply("-", (result,))
        else:
            result = self.atom()
            if self.take("**"):
                result = Apply("**", (result, self.power()))
        self.depth -= 1
        return result

    def atom(self) -> Node:
        if self.take("("):
            inner = self.either()
            self.expect(")")
            return inner
        if self.tokens[-1][0] in ("symbol", "end"):
            raise self.fail("a name or a number")
        kind, word = self.tokens.pop()
        if kind == "name" and self.take("("):
            return self.call(word)
        return float(word) if kind == "number" else word if kind == "text" or word == ALT else Name(word)

    def call(self, function: str) -> Node:
        if function not in FUNCTIONS:
            raise ExpressionError(f"calls `{function}`, which is not a function. {suggestion(function, FUNCTIONS)}")
        arguments = self.items(")")
        if (len(arguments) > 1) != (function in ("min", "max")):
            raise ExpressionError(f"gives `{function}` {len(arguments)} value(s); min and max take several, others one")
        return Apply(function, tuple(arguments))

    def items(self, closing: str) -> list[Node]:
        found = [self.either()]
        while self.take(","):
            found.append(self.either())
        self.expect(closing)
        return found


def combine(operator: str, parts: list[Node]) -> Node:
    return parts[0] if len(parts) == 1 else Apply(operator, tuple(parts))


@functools.lru_cache(maxsize=1024)
def parse(text: str) -> Node:
    parser = _Parser(text)
    tree = parser.either()
    if parser.tokens[-1][0] != "end":
        raise parser.fail("an operator such as `+` or `*`")
    return tree


def names(node: Node) -> Iterator[str]:
    if isinstance(node, Name):
        yield node.name
    elif isinstance(node, Apply):
        for argument in node.arguments:
            yield from names(argument)


def quote(name: str) -> str:
    """A name as an expression has to spell it."""
    plain = re.fullmatch(r"(?:[^\W\d]|\{alt\})(?:[\w.]|\{alt\})*", name) and name not in ("and", "or", "not", "in")
    return name if plain else f"`{name}`"


_BINDING = {
    "or": 1,
    "and": 2,
    "not": 3,
    "in": 4,
    **dict.fromkeys(COMPARISONS, 4),
    "+": 5,
    "*": 6,
    "/": 6,
    "-": 6,
    "**": 8,
}


def show(node: Node, within: int = 0) -> str:
    """The tree as text, in brackets if it binds less tightly than `within`."""
    if not isinstance(node, Apply):
        return quote(node.name) if isinstance(node, Name) else f'"{node}"' if isinstance(node, str) else f"{node:.12g}"
    if node.operator not in _BINDING:
        return f"{node.operator}({', '.join(show(a) for a in node.arguments)})"
    binding = _BINDING[node.operator]
    loose = len(node.arguments) if node.operator in ("+", "*", "-") else node.operator == "/"
    first, *rest = (show(a, binding + (k >= loose)) for k, a in enumerate(node.arguments))
    if node.operator == "in":
        text = f"{first} in [{', '.join(rest)}]"
    elif rest:
        text = f" {node.operator} ".join([first, *rest]).replace("+ -", "- ")
    else:
        text = f"-{first}" if node.operator == "-" else f"not {first}"
    return f"({text})" if binding < within else text
