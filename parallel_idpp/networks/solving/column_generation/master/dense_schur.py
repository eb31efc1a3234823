"""The master's Schur complement as a dense matrix, assembled in bands of rows and factorised."""

from typing import Any, NamedTuple

import numpy as np

from .....linalg.exact.dense import DenseCholesky
from .....linalg.protocol import Accuracy
from .....runtime.arrays import Floats, Ints, Sparse, even_chunks, starts
from .....runtime.jit.compiler import inline, kernel
from .....runtime.memory import require_memory
from .....runtime.threads.team_kernel import TeamKernel
from .....runtime.threads.workers import Workers
from .....sparse.loops import scatter
from ...paths.differences import Differences
from .kernels import MasterPoint
from .sample import Sample

_CELLS_IN_A_BAND = 100_000  # so that a band of rows stays in a core's own cache
_WORK_IN_A_BAND = 20_000
_FEWEST_BANDS = 4  # where there is work enough
_LEAST_REGULARISATION = 1e-15


class _Pieces(NamedTuple):
    """Band b of the rows meets the lines in `pieces[first[b] : first[b + 1]]`."""

    lines: Sparse
    first: Ints
    pieces: Ints  # [piece, (line, its first entry in the band)]


class DenseSchur:
    name = "dense"

    def __init__(self, matrix: Differences | Sample, rows: int, workers: Workers) -> None:
        require_memory(8.0 * rows**2, f"the prices of {rows:,} full arcs", "use another method")
        work = np.arange(rows, dtype=float) / 4
        for lines in (matrix.lines, matrix.sums):
            _count_work(lines.start, lines.indices, work)
        count = min(1 + int(work.sum()) // _WORK_IN_A_BAND, _FEWEST_BANDS)
        count = max(count, rows * rows // (2 * _CELLS_IN_A_BAND))
        self._bands = even_chunks(work, count + count % 2 * (count > 1))
        self._parts = [self._cut(lines) for lines in (matrix.lines, matrix.sums)]
        self._assemble = workers.even_job(_ASSEMBLE, "assembly", len(self._bands) - 1)
        self._cholesky, self._matrix = DenseCholesky(rows, workers), np.empty((rows, rows))

    def _cut(self, lines: Sparse) -> _Pieces:
        band_of = np.repeat(np.arange(len(self._bands) - 1), np.diff(self._bands))
        counts = np.zeros(len(self._bands) - 1, np.int64)
        _cut_lines(lines.start, lines.indices, band_of, counts, np.zeros((0, 2), np.uint32))
        first = starts(counts)
        pieces = np.empty((first[-1], 2), np.uint32)
        _cut_lines(lines.start, lines.indices, band_of, first[:-1].copy(), pieces)
        return _Pieces(lines, first, pieces)

    def factorise(self, at: MasterPoint | Sample, diagonal: Floats) -> None:
        regularisation = _LEAST_REGULARISATION
        while True:
            outer = at.outer, at.outer_of_sum
            self._assemble(self._bands, *self._parts, *outer, diagonal, self._matrix)
            pivots = self._matrix.ravel()[:: len(diagonal) + 1]
            # A pivot can be lost to the rounding of larger ones, which a share of itself misses.
            pivots += regularisation * (
                np.abs(pivots) + (regularisation > 1e-12) * 1e-4 * pivots.max(initial=0)
            )
            if self._cholesky.factorise(self._matrix):
                return
            if (regularisation := 100 * regularisation) > 1:
                raise FloatingPointError("the master's matrix cannot be factorised")

    def solve(self, rhs: Floats, accuracy: Accuracy | None = None) -> Floats:
        return self._cholesky.solve(rhs)


@kernel
def _count_work(start: Ints, indices: Ints, work: Floats) -> None:
    for line in range(start.size - 1):
        for entry in range(start[line], start[line + 1]):
            work[indices[entry]] += 4 + entry - start[line]


@kernel
def _cut_lines(start: Ints, indices: Ints, band_of: Ints, filled: Ints, pieces: Ints) -> None:
    """With no room in `pieces`, only count."""
    for line in range(start.size - 1):
        band = -1
        for entry in range(start[line], start[line + 1]):
            if band != band_of[indices[entry]]:
                band = band_of[indices[entry]]
                if pieces.size:
                    pieces[filled[band], 0], pieces[filled[band], 1] = line, entry
                filled[band] += 1


@inline
def _add_products(part: Any, band: int, bottom: int, outer: Floats, matrix: Floats) -> None:
    start, indices, value = part.lines
    for piece in range(part.first[band], part.first[band + 1]):
        line = part.pieces[piece, 0]
        for entry in range(part.pieces[piece, 1], start[line + 1]):
            if indices[entry] >= bottom:
                break
            times = -outer[line] * value[entry]
            scatter(indices, value, start[line], entry + 1, times, matrix[indices[entry]])


def _assemble(
    phase: int,
    band: int,
    worker: int,
    bands: Ints,
    lines: _Pieces,
    sums: _Pieces,
    outer: Floats,
    outer_of_sum: Floats,
    diagonal: Floats,
    matrix: Floats,
) -> None:
    """The lower triangle."""
    for i in range(bands[band], bands[band + 1]):
        for k in range(i):
            matrix[i, k] = 0.0
        matrix[i, i] = diagonal[i]
    _add_products(lines, band, bands[band + 1], outer, matrix)
    _add_products(sums, band, bands[band + 1], outer_of_sum, matrix)


_ASSEMBLE = TeamKernel(_assemble)
