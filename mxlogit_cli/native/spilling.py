"""Moving a large array that is seldom read out of memory."""

import tempfile

import numpy as np

_LEAST_BYTES = 5e8  # a smaller array is not worth the writing


def spilled(array: np.ndarray) -> np.ndarray:
    """The same numbers, read on demand from a temporary file with no name; or the array, if it is small.

    It is also the array itself if the file cannot be written, as on a full disk.
    """
    if array.nbytes < _LEAST_BYTES:
        return array
    try:
        with tempfile.TemporaryFile() as file:
            array.tofile(file)
            file.flush()
            return np.asarray(np.memmap(file, array.dtype, "r", shape=array.shape))
    except OSError:
        return array
