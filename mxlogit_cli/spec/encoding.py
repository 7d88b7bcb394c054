"""Telling the encoding of a text file, whether a spec or data, from its first bytes."""

import codecs
import re

# What is not Unicode was most likely saved on Windows, in its Western code page.
FALLBACK_ENCODING = "cp1252"

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Without a mark, UTF-16 shows itself by the zero high byte of each Latin letter, digit and delimiter. The first few
# lines are enough to see that, and the share leaves room for some letters of other scripts.
_UTF16_SAMPLE_BYTES = 400
_UTF16_ZERO_SHARE = 0.7

# What Windows, R and SAS call encodings that Python knows by other names, without their punctuation.
_ALIASES = {
    "ansi": FALLBACK_ENCODING,
    "wlatin1": "cp1252",
    "wlatin2": "cp1250",
    "utf8bom": "utf-8-sig",
    "utf8withbom": "utf-8-sig",
    "utf8sig": "utf-8-sig",
    "utf8mb4": "utf-8",
    "unicode": "utf-16",
    "ucs2": "utf-16",
    "ucs2le": "utf-16-le",
    "ucs2be": "utf-16-be",
    "xmacroman": "mac-roman",
}
_CODE_PAGE = re.compile(r"(?:windows|win|cp)([0-9]+)")


def standard_encoding(name: str) -> str | None:
    """Return Python's own name for a text encoding, however it is spelled, or None if there is no such encoding."""
    bare_name = re.sub(r"[-_ ]", "", name.lower())
    if code_page := _CODE_PAGE.fullmatch(bare_name):
        name = f"cp{code_page[1]}"
    name = _ALIASES.get(bare_name, name)
    try:
        "a".encode(name)  # which fails for codecs that are not of text, such as `hex`
    except (LookupError, ValueError):
        return None
    return codecs.lookup(name).name


def detect_encoding(head: bytes) -> str:
    """Name the encoding that the first bytes of a file show."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    if _mostly_zero(head[1:_UTF16_SAMPLE_BYTES:2]):
        return "utf-16-le"
    if _mostly_zero(head[0:_UTF16_SAMPLE_BYTES:2]):
        return "utf-16-be"
    try:
        # An incremental decoder accepts bytes that stop in the middle of a character.
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return FALLBACK_ENCODING
    return "utf-8"


def _mostly_zero(high_bytes: bytes) -> bool:
    return high_bytes.count(0) > _UTF16_ZERO_SHARE * len(high_bytes)
