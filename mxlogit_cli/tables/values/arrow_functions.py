"""Those of Arrow's functions that reading any file takes.

Importing `pyarrow.compute` writes the docstrings of all its functions, which is a twentieth of a small fit's time. So
these are called by name, and that module is imported only where a rarer function is needed.
"""

from typing import Any

import pyarrow as pa

try:
    from pyarrow._compute import CastOptions, DictionaryEncodeOptions, call_function
except ImportError:  # a later Arrow may keep them elsewhere
    from pyarrow.compute import CastOptions, DictionaryEncodeOptions, call_function


def called(name: str, *columns: Any) -> Any:
    """Return the result of a function that needs no options."""
    return call_function(name, list(columns))


def cast(column: Any, kind: pa.DataType) -> Any:
    """Return a column as another type. A number may be rounded, but text that does not fit raises ArrowInvalid."""
    return call_function("cast", [column], CastOptions.unsafe(kind))


def dictionary_encoded(column: Any) -> Any:
    """Return a column as codes into its distinct values, of which null is one."""
    return call_function("dictionary_encode", [column], DictionaryEncodeOptions("encode"))
