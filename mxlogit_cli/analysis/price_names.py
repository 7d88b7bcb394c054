"""Whether a name says that its column or coefficient is a price."""

import re
from collections.abc import Iterable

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
