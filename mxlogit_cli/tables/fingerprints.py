"""Recognising a data file by its SHA-256, also after Git has converted its line ends, as it does on Windows."""

import functools
import hashlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from .readers.frames import frame_as_parquet
from .readers.parquet_folders import data_files

_HASH_BLOCK_BYTES = 1 << 20  # so that a file is never in memory whole
# The end of a row, and a line break within a quoted cell: as Unix, Git for Windows and Excel write them.
_LINE_ENDS = ((b"\n", b"\n"), (b"\r\n", b"\r\n"), (b"\r\n", b"\n"))


def _blocks(path: Path) -> Iterator[bytes]:
    """Yield a file's bytes in blocks, none of which ends between a CR and its LF."""
    with path.open("rb") as file:
        while block := file.read(_HASH_BLOCK_BYTES):
            yield block + file.readline(_HASH_BLOCK_BYTES) if block.endswith(b"\r") else block


def _of_files(path: Path) -> str:
    digest = hashlib.sha256()
    for file in data_files(path):
        for block in _blocks(file):
            digest.update(block)
    return digest.hexdigest()


class Fingerprint:
    """The SHA-256 of a file, of a folder's files end to end, or of a frame saved as Parquet."""

    def __init__(self, source: Path | Any) -> None:
        self._path = source if isinstance(source, Path) else None
        if self._path:  # a large file takes a while, which is spent beside whatever comes next
            self._hashing = ThreadPoolExecutor(1).submit(_of_files, self._path)
        else:
            self.sha256 = hashlib.sha256(frame_as_parquet(source)).hexdigest()

    @functools.cached_property
    def sha256(self) -> str:
        return self._hashing.result()

    def __getstate__(self) -> dict[str, Any]:
        return {"_path": self._path, "sha256": self.sha256}

    @functools.cached_property
    def as_converted(self) -> tuple[str, ...]:
        """The hashes that the file would have with each of `_LINE_ENDS`.

        They are all its own unless it is text, as Git judges that: without a zero byte or a CR that stands alone. In
        any other file, these bytes may be part of a number.
        """
        unconverted = (self.sha256,) * len(_LINE_ENDS)
        if not self._path or not self._path.is_file():
            return unconverted
        digests = [hashlib.sha256() for _ in _LINE_ENDS]
        quotes = 0  # so far. After an odd number, the text is within a quoted cell
        for block in _blocks(self._path):
            text = block.replace(b"\r\n", b"\n")
            if b"\0" in text or b"\r" in text:
                return unconverted
            pieces = list(enumerate(text.split(b'"'), start=quotes))
            quotes += len(pieces) - 1
            for digest, ends in zip(digests, _LINE_ENDS, strict=True):
                digest.update(b'"'.join(piece.replace(b"\n", ends[place % 2]) for place, piece in pieces))
        return tuple(digest.hexdigest() for digest in digests)

    def matches(self, sha256: str) -> bool:
        """Return whether the data are those that had this hash, but for their line ends."""
        return sha256 == self.sha256 or sha256 in self.as_converted
