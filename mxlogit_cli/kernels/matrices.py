"""Work on many small matrices, for which LAPACK's cost per call is most of the time."""

import math

import numpy as np

from .compiling import Kernel


@Kernel
def invert(matrices: np.ndarray, log_determinants: np.ndarray) -> None:
    """Invert matrices[n, D, D] in place, and fill log_determinants[n].

    Gauss-Jordan without pivoting, for matrices near the identity; a pivot that is not positive gives NaN.
    """
    size = matrices.shape[1]
    for n in range(len(matrices)):
        matrix, determinant = matrices[n], 1.0
        for k in range(size):
            pivot = matrix[k, k] if matrix[k, k] > 0 else np.nan
            determinant *= pivot
            matrix[k, k] = 1.0
            for j in range(size):
                matrix[k, j] /= pivot
            for i in range(size):
                if i != k:
                    multiple, matrix[i, k] = matrix[i, k], 0.0
                    for j in range(size):
                        matrix[i, j] -= multiple * matrix[k, j]
        log_determinants[n] = math.log(determinant)
