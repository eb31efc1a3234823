"""Array types shared by the kernels."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[Any]
Flags = NDArray[np.bool_]

# Casts for kernels, where a NumPy integer is as good as an int. Unsigned ones index faster.
int32: Any = np.int32
int64: Any = np.int64
uint32: Any = np.uint32
uint64: Any = np.uint64


class Sparse(NamedTuple):
    """Compressed rows or columns. Unsigned indices spare numba a wrap-around test on each use."""

    start: Ints
    indices: Ints
    value: NDArray[Any]

    @classmethod
    def of(cls, matrix: Any) -> "Sparse":
        """The arrays of a SciPy CSR or CSC matrix."""
        return cls(unsigned(matrix.indptr), unsigned(matrix.indices), matrix.data)


def unsigned(indices: Any) -> Ints:
    """Non-negative indices as uint32, without a copy where the width allows."""
    indices = np.ascontiguousarray(indices)
    return indices.view(np.uint32) if indices.dtype == np.int32 else indices.astype(np.uint32)


def starts(counts: Any) -> Ints:
    """Where each of several runs begins, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def largest(values: Floats) -> float:
    """The largest finite magnitude, or 0 if there is none."""
    if np.size(values) and math.isfinite(size := max(np.max(values), -np.min(values))):
        return float(size) + 0.0  # several times quicker than with a mask
    return float(np.max(np.abs(values), where=np.isfinite(values), initial=0.0))


def even_chunks(costs: Any, count: int) -> Ints:
    """Bounds of at most `count` consecutive ranges of about equal total cost; at least one."""
    running = starts(costs)
    cuts = np.searchsorted(running, running[-1] * np.arange(1, count) / count)
    inner = np.unique(cuts[(cuts > 0) & (cuts < len(costs))])
    return unsigned(np.concatenate([[0], inner, [len(costs)]]))
