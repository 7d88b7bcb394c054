"""The section `posterior` of results.json, and the file of draws."""

import io
from typing import TYPE_CHECKING, Literal

from .record import Number, Record

if TYPE_CHECKING:
    import numpy as np

DRAWS_FILE = "posterior.parquet"
_PLACE_COLUMNS = ("chain", "draw")  # both are numbered from 0, as ArviZ numbers them


class ParameterPrior(Record):
    """The prior of one parameter, in its own units. That of a spread is of its block's whole covariance."""

    type: Literal["flat", "normal", "half_t", "inverse_wishart"]
    centre: float | None = None
    scale: float | None = None  # a normal's standard deviation, a half-t's scale, or the Wishart's multiple of I
    df: float | None = None


class PosteriorRun(Record):
    chains: int
    warm_up: int  # sweeps
    sweeps: int  # after those
    thinning: int  # sweeps for each draw
    draws: int  # of all the chains together
    seed: int
    budget: float | None
    work: float  # in the budget's unit
    r_hat: Number  # the largest
    effective_draws: Number  # the fewest
    priors: dict[str, ParameterPrior]  # of each free location and spread
    prior_shifts: dict[str, Number]  # how far a prior twice as wide would move each, in posterior standard deviations


def draws_as_parquet(names: list[str], draws: "np.ndarray") -> bytes:
    """Return the file of draws[draws of a chain, chains, parameters], with a row for each, chain after chain."""
    import numpy as np
    import pyarrow.parquet

    length, chains, count = draws.shape
    columns = [*np.divmod(np.arange(chains * length), length), *draws.T.reshape(count, -1)]
    contents = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns, [*_PLACE_COLUMNS, *names]), contents, use_dictionary=False)
    return contents.getvalue()


def draws_in_parquet(contents: bytes, names: list[str], run: PosteriorRun) -> "np.ndarray":
    """Return the inverse of `draws_as_parquet`. A file that does not hold the run's draws raises ValueError."""
    import numpy as np
    import pyarrow.parquet

    try:
        table = pyarrow.parquet.ParquetFile(io.BytesIO(contents)).read(use_threads=False)
    except (OSError, pyarrow.ArrowException):
        raise ValueError("it is not a whole Parquet file") from None
    if table.column_names != [*_PLACE_COLUMNS, *names]:
        raise ValueError("its columns are not the parameters in results.json")
    if table.num_rows != run.draws:
        raise ValueError(f"it has {table.num_rows:,} rows, and should have {run.draws:,}")
    values = np.array([column.to_numpy() for column in table.columns[len(_PLACE_COLUMNS) :]], dtype=float)
    return np.ascontiguousarray(values.reshape(len(names), run.chains, -1).T)
