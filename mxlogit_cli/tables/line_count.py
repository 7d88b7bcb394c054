"""Counting a file's lines as its bytes go by, to check that each of them became a row."""

import io
from typing import IO

import numpy as np

# Small enough to stay in the cache.
_BLOCK_BYTES = 1 << 18


class CountingStream(io.RawIOBase):
    """Passes on another stream's bytes. It counts line feeds, so it is only right for encodings that extend ASCII."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._line_feeds = 0
        self._ends_with_line_feed = True
        self.has_quotes = False

    @property
    def lines(self) -> int:
        return self._line_feeds if self._ends_with_line_feed else self._line_feeds + 1

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        block = self._stream.read(size)
        if block:
            self._line_feeds += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
            self._ends_with_line_feed = block.endswith(b"\n")
            self.has_quotes = self.has_quotes or b'"' in block
        return block

    def read_to_end(self) -> None:
        while self.read(_BLOCK_BYTES):
            pass
