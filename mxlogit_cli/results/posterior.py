"""The section `posterior` of results.json, and the files of draws."""

import io
import math
from typing import TYPE_CHECKING, Literal

from .record import Number, Record

if TYPE_CHECKING:
    import numpy as np

DRAWS_FILE = "posterior.parquet"
PEOPLE_FILE = "people.csv"
PEOPLE_DRAWS_FILE = "people_draws.parquet"
# All are numbered from 0, as ArviZ numbers them. The last is a person's place in people.csv.
PLACE_COLUMNS = ("chain", "draw", "person_number")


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
    people_draws: int  # those of them that everyone's tastes are kept with
    seed: int
    budget: float | None
    work: float  # in the budget's unit
    r_hat: Number  # the largest
    effective_draws: Number  # the fewest
    priors: dict[str, ParameterPrior]  # of each free location and spread
    prior_shifts: dict[str, Number]  # how far a prior twice as wide would move each, in posterior standard deviations


def _as_parquet(names: list[str], places: list["np.ndarray"], draws: "np.ndarray") -> bytes:
    """Return a file of draws[chains, ..., names]. `places` has the numbers along each axis but the last."""
    import numpy as np
    import pyarrow.parquet

    numbers = [grid.ravel() for grid in np.meshgrid(*(own.astype(np.int32) for own in places), indexing="ij")]
    table = pyarrow.table([*numbers, *draws.reshape(-1, len(names)).T], [*PLACE_COLUMNS[: len(places)], *names])
    contents = io.BytesIO()
    pyarrow.parquet.write_table(table, contents, use_dictionary=PLACE_COLUMNS)
    return contents.getvalue()


def _in_parquet(contents: bytes, names: list[str], shape: tuple[int, ...]) -> tuple["np.ndarray", "np.ndarray"]:
    """Return the numbers of a chain's draws, and the values [*shape, names]. A faulty file raises ValueError."""
    import numpy as np
    import pyarrow.parquet

    try:
        table = pyarrow.parquet.ParquetFile(io.BytesIO(contents)).read(use_threads=False)
    except (OSError, pyarrow.ArrowException):
        raise ValueError("it is not a whole Parquet file") from None
    if table.column_names != [*PLACE_COLUMNS[: len(shape)], *names]:
        raise ValueError("its columns are not those that results.json has")
    if table.num_rows != math.prod(shape):
        raise ValueError(f"it has {table.num_rows:,} rows, and should have {math.prod(shape):,}")
    places = np.column_stack([column.to_numpy() for column in table.columns[: len(shape)]])
    if (np.lexsort(places.T[::-1]) != np.arange(len(places))).any():
        raise ValueError("its rows are out of order")
    values = np.column_stack([column.to_numpy() for column in table.columns[len(shape) :]])
    return np.unique(places[:, 1]), values.reshape(*shape, len(names))


def draws_as_parquet(names: list[str], draws: "np.ndarray") -> bytes:
    """Return the file of draws[draws of a chain, chains, parameters], with a row for each, chain after chain."""
    import numpy as np

    return _as_parquet(names, [np.arange(draws.shape[1]), np.arange(len(draws))], draws.swapaxes(0, 1))


def draws_in_parquet(contents: bytes, names: list[str], run: PosteriorRun) -> "np.ndarray":
    """Return the inverse of `draws_as_parquet`."""
    return _in_parquet(contents, names, (run.chains, run.draws // run.chains))[1].swapaxes(0, 1)


def people_draws_as_parquet(names: list[str], numbers: "np.ndarray", draws: "np.ndarray") -> bytes:
    """Return the file of draws[draws of a chain, chains, people, names]. `numbers` are those of the draws."""
    import numpy as np

    _, chains, people, _ = draws.shape
    return _as_parquet(names, [np.arange(chains), numbers, np.arange(people)], draws.swapaxes(0, 1))


def people_draws_in_parquet(
    contents: bytes, names: list[str], run: PosteriorRun, people: int
) -> tuple["np.ndarray", "np.ndarray"]:
    """Return the inverse of `people_draws_as_parquet`: the numbers, and the draws."""
    numbers, draws = _in_parquet(contents, names, (run.chains, run.people_draws // run.chains, people))
    if len(numbers) != draws.shape[1] or numbers[0] < 0 or numbers[-1] >= run.draws // run.chains:
        raise ValueError(f"its draws are not among those of {DRAWS_FILE}")
    return numbers, draws.swapaxes(0, 1)
