"""Change variables so that no free columns are nearly parallel, as 1 and a raw date are in a fit.

The normal equations square the angle between two columns, and soon cannot tell them apart. Free
columns have no bounds to keep, so one may be replaced by its part at right angles to the others.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.linalg import solve_triangular
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from ..problem import Problem
from ..runtime.arrays import Floats, Ints

_SHORTEST = 3  # entries; a fit has a shorter free column for each of its errors
_MOST_COLUMNS = 100  # of one group, longest first
_MOST_CELLS = 2e7  # of one group, as a dense matrix
_NEARLY_PARALLEL = 1e-2  # the sine of a column's angle to the span of the earlier ones
_DEPENDENT = 1e-14


class Orthogonalised:
    """`problem` is the original in new variables u, where x = basis @ u."""

    def __init__(self, original: Problem) -> None:
        self.problem, self._original = original, original
        self._basis: sp.csc_array | None = None
        changes = [
            change for group in _groups(original) for change in _changes(original.matrix, group)
        ]
        if changes:
            rows, columns, values = map(np.concatenate, zip(*changes, strict=True))
            width = original.shape[1]
            self._basis = sp.eye_array(width, format="csc") + sp.csc_array(
                (values, (rows, columns)), shape=(width, width)
            )
            self.problem = original.replace(
                cost=original.cost @ self._basis, matrix=original.matrix @ self._basis
            )

    def enter(self, x: Floats) -> Floats:
        return x if self._basis is None else spsolve(self._basis, x)

    def recover(self, u: Floats) -> Floats:
        return u if self._basis is None else self._basis @ u


def _groups(problem: Problem) -> Iterator[Ints]:
    """Sets of free columns that are joined by shared rows, each with its shortest column first."""
    lengths = np.diff(problem.matrix.indptr)
    free = np.flatnonzero(
        np.isinf(problem.lower) & np.isinf(problem.upper) & (lengths >= _SHORTEST)
    )
    if len(free) < 2:
        return
    free = free[np.argsort(lengths[free], kind="stable")]
    part = problem.matrix[:, free]
    graph = sp.block_array([[sp.csc_array((len(free), len(free))), part.T], [part, None]])
    label = connected_components(graph, directed=False)[1][: len(free)]
    by_label = np.argsort(label, kind="stable")
    for group in np.split(free[by_label], np.flatnonzero(np.diff(label[by_label])) + 1):
        most = min(_MOST_COLUMNS, max(int(_MOST_CELLS / problem.shape[0]), 2))
        if len(group) > 1:
            yield group[-most:]


def _changes(matrix: sp.csc_array, group: Ints) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Entries of the basis: the multiples of earlier columns that a nearly parallel one sheds."""
    part = matrix[:, group]
    dense = part[np.unique(part.indices)].toarray()
    norms = np.linalg.norm(dense, axis=0)
    kept = np.arange(len(group))
    while True:
        triangle = np.asarray(np.linalg.qr(dense[:, kept] / norms[kept], mode="r"))
        sines = np.abs(np.diagonal(triangle))
        if sines.min() > _DEPENDENT:
            break
        kept = np.delete(kept, np.argmax(sines <= _DEPENDENT))
    for last in np.flatnonzero(sines < _NEARLY_PARALLEL):
        shares = solve_triangular(triangle[:last, :last], triangle[:last, last])
        used = np.flatnonzero(np.abs(shares) > _DEPENDENT)
        earlier, column = kept[used], kept[last]
        multiples = -shares[used] * norms[column] / norms[earlier]
        yield group[earlier], np.full(len(used), group[column]), multiples
