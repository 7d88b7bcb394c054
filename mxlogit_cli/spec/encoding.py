"""Telling the encoding of a text file, whether a spec or data, from its first bytes."""

import codecs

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
