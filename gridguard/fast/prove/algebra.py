"""Linear algebra on many small problems at once. The last axis runs over the problems."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from gridguard.runtime import clock

CACHED = 120_000  # entries that stay in the processor's cache


def pieces(count: int, width: int) -> Iterator[slice]:
    """Slices of `count` rows of this width, each about as large as the cache."""
    step = CACHED // max(width, 1) + 16
    for first in range(0, count, step):
        clock.tick()
        yield slice(first, first + step)


def cells(marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns that are marked. It is several times as quick as `nonzero`."""
    return np.divmod(np.flatnonzero(marked), marked.shape[1])


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("ijn,jn->in", matrices, vectors)


def combined(rows: np.ndarray, amounts: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """For each problem, a sum of some rows of the matrix. A sparse product does it in one pass."""
    k, n = rows.shape
    if n * k * matrix.shape[1] < CACHED / 6:  # too little to be worth building a sparse matrix
        return np.einsum("in,inm->nm", amounts, matrix[rows])
    entries = (amounts.T.ravel(), rows.T.ravel(), np.arange(0, k * n + 1, k))
    return sparse.csr_array(entries, shape=(n, len(matrix))) @ matrix


def inverted(matrices: np.ndarray) -> np.ndarray:
    """Gauss-Jordan elimination. An unknown with no pivot is left at zero, so check the result."""
    work = matrices.copy()
    for i in range(len(work)):
        pivot = work[i, i]
        scale = np.divide(1, pivot, out=np.zeros(len(pivot)), where=abs(pivot) > 1e-7)
        factors = work[:, i].copy()
        factors[i] = 0
        work[:, i] = 0
        work[i, i] = 1
        work[i] *= scale
        work -= factors[:, None] * work[i]
    return work
