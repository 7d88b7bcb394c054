"""What a column's cells mean: numbers or labels, however they were typed."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

MISSING = ("NA", "N/A", "n/a", "na", "NaN", "nan", "NAN", ".", "NULL", "null", "#N/A", "<NA>")
_TRUTH = {"true": 1.0, "yes": 1.0, "t": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "f": 0.0, "n": 0.0}
_INVISIBLE = " \t\r\n\xa0\u202f\u2009\u3000\u200b\ufeff"


def to_numpy(array: pa.Array | pa.ChunkedArray, dtype: type) -> np.ndarray:
    """A fixed-width array without nulls. Arrow's own conversion would import pandas, which is slow to start."""
    chunks = array.chunks if isinstance(array, pa.ChunkedArray) else [array]
    parts: list[np.ndarray] = [
        np.frombuffer(c.buffers()[1], dtype)[c.offset : c.offset + len(c)] for c in chunks if len(c)
    ]
    return np.concatenate(parts) if parts else np.empty(0, dtype)


def _floats(array: pa.Array | pa.ChunkedArray) -> np.ndarray:
    array = array.cast(pa.float64(), safe=False)
    values = to_numpy(array, np.float64)
    if array.null_count:
        values[to_numpy(pc.is_null(array).cast(pa.uint8()), np.uint8) > 0] = np.nan
    return values


def fold(text: str) -> str:
    """A name or label without its stray spaces and letter case."""
    return " ".join(unicodedata.normalize("NFKC", text).strip(_INVISIBLE).casefold().split())


def _as_value(text: str) -> str | float:
    folded = fold(text)
    try:
        return float(folded.replace(",", "."))
    except ValueError:
        return _TRUTH.get(folded, folded) if len(folded) > 1 else folded


def match(found: Sequence[str], wanted: Sequence[str]) -> np.ndarray:
    """For each label found, its place among those wanted, or -1: exactly, else ignoring case, else as a number."""
    places = np.full(len(found), -1)
    for key in (str, fold, _as_value):
        index: dict[object, int] = {}
        for k, label in enumerate(wanted):
            index[key(label)] = -1 if key(label) in index else k
        for k in np.flatnonzero(places < 0).tolist():
            places[k] = index.get(key(found[k]), -1)
    return places


def natural_order(names: Sequence[str]) -> np.ndarray:
    """Sorts numbers by size, and `t2` before `t10`."""
    try:
        values = np.array([float(name) for name in names])
        if len(np.unique(values)) == len(names):
            return np.argsort(values)
    except ValueError:
        pass
    keys = [(re.sub(r"[0-9]+", lambda digits: digits[0].zfill(30), name.casefold()), name) for name in names]
    return np.array(sorted(range(len(names)), key=keys.__getitem__), dtype=int)


@dataclass(frozen=True)
class Labels:
    codes: np.ndarray  # [rows] into names; -1 where missing
    names: list[str]  # in natural order

    def merged(self, keys: Sequence[str | None]) -> "Labels":
        """Join the labels that have the same key, under the commonest spelling. A key of None means missing."""
        counts = np.bincount(self.codes[self.codes >= 0], minlength=len(keys))
        spelling: dict[str | None, str] = {}
        for k in np.argsort(-counts, kind="stable").tolist():
            spelling.setdefault(keys[k], self.names[k])
        spelling.pop(None, None)
        distinct = list(spelling)
        order = natural_order(list(spelling.values())).tolist()
        place = {distinct[k]: rank for rank, k in enumerate(order)}
        codes = np.array([*(place.get(key, -1) for key in keys), -1], dtype=np.int32)[self.codes]
        return Labels(codes, [spelling[distinct[k]] for k in order])

    def ignoring_case(self) -> "Labels":
        return self.merged([fold(name) for name in self.names])

    def places(self, wanted: Sequence[str]) -> np.ndarray:
        """Each row's place among the wanted labels, or -1."""
        return np.append(match(self.names, wanted), -1)[self.codes]


def _number_pattern(decimal: str) -> str:
    group = "[ '’\xa0\u202f\u2009" + ("," if decimal == "." else ".") + "]"
    mark = re.escape(decimal)
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})"
    return f"[-+−]?(?:{whole}(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:[eE][-+]?[0-9]+)?"


_PATTERNS = {mark: re.compile(_number_pattern(mark)) for mark in ".,"}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_CURRENCY = re.compile(r"^([-+−]?)[$€£¥]\s*|\s*[$€£¥]$")


def _bare(cell: str) -> str:
    return _CURRENCY.sub(lambda found: found[1] or "", cell.strip(_INVISIBLE).translate(_FULL_WIDTH))


def decimal_evidence(cells: Iterable[str]) -> tuple[str | None, str | None]:
    """The decimal mark that most cells prove, and a cell such as 1,234 that reads differently under each mark."""
    votes, ambiguous = {".": 0, ",": 0}, None
    for cell in map(_bare, cells):
        if "." in cell or "," in cell:
            marks = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                votes[marks[0]] += 1
            elif marks and (ambiguous is None or "," in cell):
                ambiguous = cell
    return (max(votes, key=votes.__getitem__) if any(votes.values()) else None), ambiguous


def parse_number(cell: str, decimal: str) -> float:
    """NaN if the cell is not a number."""
    cell = _bare(cell)
    if _PATTERNS[decimal].fullmatch(cell):
        return float(re.sub(r"[^-+0-9eE" + decimal + "]", "", cell.replace("−", "-")).replace(",", "."))
    return _TRUTH.get(cell.lower(), np.nan)


def is_text(array: pa.ChunkedArray) -> bool:
    return str(array.type) in ("string", "large_string", "binary", "large_binary")


def plain_numbers(array: pa.ChunkedArray) -> np.ndarray | None:
    """The column as floats, if Arrow can read it as it stands."""
    if (
        is_text(array)
        or pa.types.is_integer(array.type)
        or pa.types.is_floating(array.type)
        or str(array.type).startswith(("bool", "decimal", "null"))
    ):
        try:
            return _floats(array)
        except pa.ArrowInvalid:
            pass
    return None


def distinct_cells(array: pa.ChunkedArray, encoding: str) -> Labels:
    """The column as trimmed text, in no order, with nulls as blanks. Bytes that are not UTF-8 are in `encoding`."""
    encoded = pc.dictionary_encode(
        array.cast(pa.string()) if pa.types.is_null(array.type) else array, null_encoding="encode"
    )
    if not len(encoded):
        return Labels(np.empty(0, np.int32), [])
    codes = np.concatenate([to_numpy(chunk.indices, np.int32) for chunk in encoded.chunks])
    return Labels(codes, [as_text(value, encoding) for value in encoded.chunks[-1].dictionary.to_pylist()])


def as_text(value: object, encoding: str = "utf-8") -> str:
    if isinstance(value, bytes):
        try:
            return value.decode().strip(_INVISIBLE)
        except UnicodeDecodeError:
            return value.decode(encoding, errors="replace").strip(_INVISIBLE)
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).strip(_INVISIBLE)
