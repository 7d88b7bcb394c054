"""Reading the data frames in R's .rds and .RData files."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, listing, spec_error, suggestion
from .cells import as_text
from .frames import from_frame
from .optional_readers import import_reader
from .table import Table, Wanted

_UNNAMED = ""  # the object in an .rds file has no name


def _objects(path: Path) -> dict[str, Any]:
    """By name. A list of frames counts as its members."""
    rdata = import_reader("rdata", path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about classes such as a tibble's, which are read as plain frames
            parsed = rdata.parser.parse_file(path)
            content = rdata.conversion.convert(parsed, default_encoding="utf-8")
    except OSError:
        raise
    except Exception as error:  # the parser has no error of its own
        raise InputError(f"{path}: cannot be read as an R file: {error}. Save the data again with saveRDS.") from None
    return {str(name): value for name, value in content.items()} if isinstance(content, dict) else {_UNNAMED: content}


def _plain_columns(frame: Any) -> dict[str, Any]:
    """A factor becomes the text of its levels."""
    columns = {}
    for name, column in frame.items():
        if column.dtype == "category" or column.dtype == object:
            is_missing = column.isna().to_numpy()
            texts = [None if missing else as_text(value) for value, missing in zip(column, is_missing, strict=True)]
            columns[str(name)] = np.array(texts, dtype=object)
        else:
            columns[str(name)] = column
    return columns


def frames_in(path: Path) -> dict[str, Any]:
    pandas = import_reader("pandas", path)
    return {name: value for name, value in _objects(path).items() if isinstance(value, pandas.DataFrame)}


def read_r(path: Path, only: str | None, wanted: Wanted | None) -> Table:
    """Read the frame that is named, or else the one with the most wanted columns."""
    frames = frames_in(path)
    if not frames:
        raise InputError(f"{path} holds no data frame. In R, save one with `saveRDS(as.data.frame(x), file)`.")
    if only and only not in frames:
        raise spec_error("data.sheet", f"{path} has no data frame `{only}`. {suggestion(only, frames)}")
    counts = {name: sum(not wanted or wanted(str(column)) for column in frame) for name, frame in frames.items()}
    candidates = [only] if only else [name for name, count in counts.items() if count == max(counts.values())]
    if len(candidates) > 1:
        raise InputError(f"{path}: the data could be any of the frames {listing(candidates)}. Set `data.sheet`.")
    table = from_frame(_plain_columns(frames[candidates[0]]), str(path))
    table.detected = [f"R data frame {candidates[0]}".strip()]
    return table
