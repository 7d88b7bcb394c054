"""Moving a large array that is seldom read out of memory."""

import mmap
import tempfile

import numpy as np

_LEAST_BYTES = 5e8  # a smaller array is not worth the writing


def is_large(array: np.ndarray) -> bool:
    return array.nbytes >= _LEAST_BYTES


def spilled(array: np.ndarray) -> np.ndarray:
    """Return the array mapped from an unnamed temporary file, or as it is if it is small or the writing fails."""
    if not is_large(array):
        return array
    try:
        with tempfile.TemporaryFile() as file:
            array.tofile(file)
            file.flush()
            return np.ndarray(array.shape, array.dtype, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    except OSError:  # as on a full disk
        return array


def release(array: np.ndarray) -> None:
    """Give back the memory of the pages that have been read, if the array is a spilled one or a part of one."""
    owner = array.base.base if isinstance(array.base, np.ndarray) else array.base
    if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        owner.madvise(mmap.MADV_DONTNEED)


def taken(array: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
    """Return array[rows], and release a spilled array's pages, since scattered rows bring nearly all of them in."""
    result = array[rows]
    release(array)
    return result
