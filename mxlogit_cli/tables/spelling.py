"""The differences in how a cell was typed that do not change what it means."""

import unicodedata

# White space, no-break and thin spaces, the ideographic and zero-width spaces, and the byte-order mark.
_INVISIBLE = " \t\r\n\xa0\u202f\u2009\u3000\u200b\ufeff"

# The words that count as numbers, in lower case.
TRUTH_WORDS = {
    "true": 1.0,
    "yes": 1.0,
    "t": 1.0,
    "y": 1.0,
    "false": 0.0,
    "no": 0.0,
    "f": 0.0,
    "n": 0.0,
}


def trim(text: str) -> str:
    """Remove the invisible characters from both ends."""
    return text.strip(_INVISIBLE)


def fold(text: str) -> str:
    """Return a name or label without its stray spaces and letter case, for comparing with others."""
    normalized = unicodedata.normalize("NFKC", text)
    words = trim(normalized).casefold().split()
    return " ".join(words)
