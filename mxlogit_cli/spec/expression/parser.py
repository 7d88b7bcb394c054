"""From the text of an expression to its tokens, and from those to its tree, by recursive descent.

The parser has a method for each rule of this grammar, which runs from the loosest binding to the tightest.

    disjunction = conjunction {"or" conjunction}
    conjunction = condition {"and" condition}
    condition   = {"not"} sum [COMPARISON sum {COMPARISON sum} | ["not"] "in" "[" items "]"]
    sum         = product {("+" | "-") product}
    product     = power {("*" | "/") power}
    power       = ("-" | "+") power | atom ["**" power]
    atom        = "(" disjunction ")" | call | NUMBER | TEXT | NAME
    call        = NAME "(" items ")"
    items       = disjunction {"," disjunction}
"""

import enum
import functools
import re
from typing import NamedTuple

from ... import limits
from ...errors import suggestion
from .tree import ALT, COMPARISONS, KEYWORDS, Apply, ExpressionError, Name, Node, combine

_ONE_VALUE = (range(1, 2), "one")
_SEVERAL_VALUES = (range(2, limits.EXPRESSION_SIZE), "several")
# How many arguments each function takes, and the same in words.
FUNCTIONS = {
    **dict.fromkeys(("log", "exp", "sqrt", "abs", "normal_cdf", "mean", "median"), _ONE_VALUE),
    **dict.fromkeys(("min", "max"), _SEVERAL_VALUES),
    "boxcox": (range(2, 3), "two, as in `boxcox(time, power)`"),
    "regret": (range(2, 4), "two or three, as in `regret(b_time, time)` or `regret(b_time, time, mu)`"),
}

# The same text is parsed for each check and each alternative. Trees are frozen, so callers can share them.
_CACHED_TREES = 1024


class TokenKind(enum.Enum):
    NUMBER = enum.auto()
    NAME = enum.auto()
    BACKTICKED_NAME = enum.auto()  # never a keyword or a function
    TEXT = enum.auto()
    SYMBOL = enum.auto()  # an operator, a keyword, a bracket or a comma
    END = enum.auto()


class Token(NamedTuple):
    kind: TokenKind
    word: str  # without its quotes or backticks


# A group has the name of its TokenKind. The range \u0300-\u036f is of the combining accents, which \w does not match.
_TOKEN = re.compile(
    r"""\s*(?:
      (?P<NUMBER> (?:[0-9]+\.?[0-9]*|\.[0-9]+) (?:[eE][-+]?[0-9]+)? (?![\w.{]) )
    | (?P<NAME> (?:[^\W\d]|\{[^{}`]+\}) (?:[\w.\u0300-\u036f]|\{[^{}`]+\})* )
    | `(?P<BACKTICKED_NAME> [^`]+ )`
    | (?P<TEXT> "[^"]*" | '[^']*' )
    | (?P<SYMBOL> \*\* | [=!<>]= | [-+*/<>()\[\],] )
    | (?P<unknown> [\w.]+ | \S )
    )""",
    re.VERBOSE,
)

_QUOTED = re.compile(r"""(`[^`]*`|"[^"]*"|'[^']*')""")
# Text that is pasted from a word processor or a paper has these in place of the plain characters.
_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "−": "-", "–": "-", "×": "*"})

_HINTS = {
    "=": "Write `==` to compare.",
    "^": "Write `**` for a power.",
    "&": "Write `and`.",
    "|": "Write `or`.",
    "!": "Write `not` or `!=`.",
    "{": "Braces hold `alt` or the name of a column, as in `cost_{alt}` or `Q{task}`.",
    '"': "A quote is not closed.",
    "'": "A quote is not closed.",
}
_GENERAL_HINT = "Write `*` to multiply, and put an unusual column name in backticks."


def _without_typography(text: str) -> str:
    """Make curly quotes, dashes and times signs plain, except inside plain quotes or backticks."""
    pieces = _QUOTED.split(text)  # unquoted and quoted by turns
    pieces[::2] = [unquoted.translate(_TYPOGRAPHY) for unquoted in pieces[::2]]
    return "".join(pieces)


def tokenize(text: str) -> list[Token]:
    """List the tokens of an expression. The last is always of the kind END."""
    tokens = []
    for match in _TOKEN.finditer(_without_typography(text).strip()):
        group = str(match.lastgroup)
        word = match[group]
        if group == "unknown":
            raise ExpressionError(f"cannot hold `{word}`. {_HINTS.get(word, _GENERAL_HINT)}")
        kind = TokenKind[group]
        if kind is TokenKind.NAME and word in KEYWORDS:
            kind = TokenKind.SYMBOL
        tokens.append(Token(kind, word[1:-1] if kind is TokenKind.TEXT else word))
    tokens.append(Token(TokenKind.END, ""))
    return tokens


@functools.lru_cache(maxsize=_CACHED_TREES)
def parse(text: str) -> Node:
    """Return the tree of an expression, or raise an ExpressionError."""
    parser = _Parser(tokenize(text))
    tree = parser.disjunction()
    if parser.upcoming.kind is not TokenKind.END:
        raise parser.unexpected("an operator such as `+` or `*`")
    return tree


class _Parser:
    def __init__(self, tokens: list[Token]) -> None:
        self._tokens = tokens
        self._position = 0
        self._nesting = 0

    @property
    def upcoming(self) -> Token:
        return self._tokens[self._position]

    def advance(self) -> Token:
        token = self.upcoming
        self._position += 1
        return token

    def take(self, *symbols: str) -> str | None:
        """Consume and return the next token if it is one of these symbols."""
        token = self.upcoming
        if token.kind is TokenKind.SYMBOL and token.word in symbols:
            return self.advance().word
        return None

    def expect(self, symbol: str) -> None:
        if not self.take(symbol):
            raise self.unexpected(f"`{symbol}`")

    def unexpected(self, wanted: str) -> ExpressionError:
        """Make the error for a next token that is not what the grammar wants."""
        if self.upcoming.kind is TokenKind.END:
            return ExpressionError(f"ends where {wanted} should be")
        return ExpressionError(f"has `{self.upcoming.word}` where {wanted} should be")

    def disjunction(self) -> Node:
        parts = [self.conjunction()]
        while self.take("or"):
            parts.append(self.conjunction())
        return combine("or", parts)

    def conjunction(self) -> Node:
        parts = [self.condition()]
        while self.take("and"):
            parts.append(self.condition())
        return combine("and", parts)

    def condition(self) -> Node:
        negations = 0
        while self.take("not"):
            negations += 1

        # A chain such as `1 < a <= 2` means `1 < a and a <= 2`.
        left = self.sum()
        comparisons: list[Node] = []
        while operator := self.take(*COMPARISONS):
            right = self.sum()
            comparisons.append(Apply(operator, (left, right)))
            left = right

        if comparisons:
            result = combine("and", comparisons)
        elif keyword := self.take("in", "not"):
            if keyword == "not":
                self.expect("in")
                negations += 1
            self.expect("[")
            result = Apply("in", (left, *self.items("]")))
        else:
            result = left

        for _ in range(negations):
            result = Apply("not", (result,))
        return result

    def sum(self) -> Node:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            term = self.product()
            if sign == "-":
                term = Apply("-", (term,))
            terms.append(term)
        return combine("+", terms)

    def product(self) -> Node:
        factors = [self.power()]
        while operator := self.take("*", "/"):
            if operator == "*":
                factors.append(self.power())
            else:
                numerator = combine("*", factors)
                factors = [Apply("/", (numerator, self.power()))]
        return combine("*", factors)

    def power(self) -> Node:
        # Brackets, calls, signs and exponents all recurse through this rule, so their nesting is counted in it.
        self._nesting += 1
        if self._nesting > limits.NESTING:
            raise ExpressionError(f"is nested more than {limits.NESTING} deep, which is the limit")
        if sign := self.take("-", "+"):
            result = self.power()
            if sign == "-":
                result = -result if isinstance(result, float) else Apply("-", (result,))
        else:
            result = self.atom()
            if self.take("**"):
                result = Apply("**", (result, self.power()))
        self._nesting -= 1
        return result

    def atom(self) -> Node:
        if self.take("("):
            bracketed = self.disjunction()
            self.expect(")")
            return bracketed
        if self.upcoming.kind in (TokenKind.SYMBOL, TokenKind.END):
            raise self.unexpected("a name or a number")
        token = self.advance()
        if token.kind is TokenKind.NAME and self.take("("):
            return self.call(token.word)
        if token.kind is TokenKind.NUMBER:
            return float(token.word)
        if token.kind is TokenKind.TEXT or token.word == ALT:  # on its own, {alt} is the label as text
            return token.word
        return Name(token.word)

    def call(self, function: str) -> Node:
        if function not in FUNCTIONS:
            raise ExpressionError(f"calls `{function}`, which is not a function. {suggestion(function, FUNCTIONS)}")
        arguments = self.items(")")
        counts, in_words = FUNCTIONS[function]
        if len(arguments) not in counts:
            raise ExpressionError(f"gives `{function}` {len(arguments)} value(s), and it takes {in_words}")
        return Apply(function, tuple(arguments))

    def items(self, closing_bracket: str) -> list[Node]:
        items = [self.disjunction()]
        while self.take(","):
            items.append(self.disjunction())
        self.expect(closing_bracket)
        return items
