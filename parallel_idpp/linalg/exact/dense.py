"""Cholesky's factor of a dense matrix, in tiles that the workers share."""

import numpy as np
from scipy.linalg.blas import dtrsv

from ...runtime.arrays import Floats, Ints
from ...runtime.jit.blas import Blas, blas_routines, factor_tile, solve_tile, subtract_product
from ...runtime.threads.schedule import Phase
from ...runtime.threads.team_kernel import TeamKernel
from ...runtime.threads.workers import Workers

_MOST_UNTILED = 200


class DenseCholesky:
    """Works in the lower triangle of a square array in row order."""

    def __init__(self, size: int, workers: Workers) -> None:
        self._size = size
        self._tile = size if size <= _MOST_UNTILED else int(np.clip(size // 160 * 16, 64, 192))
        tiles = -(-size // max(self._tile, 1))
        # Phase k finishes column k - 1 of the tiles, and its first task then factors tile k.
        rows = [range(k, tiles if k else 1) for k in range(tiles)]
        phases = [Phase("factorisation", some, [2] + [1] * (len(some) - 1)) for some in rows]
        self._job = (workers if tiles > 1 else Workers()).job(_FACTORISE, phases) if size else None

    def factorise(self, matrix: Floats) -> bool:
        """False if the matrix proves not to be positive definite."""
        self._factor, failed = matrix.T, np.zeros(1, np.int64)
        if self._job:
            self._job(matrix.ravel(), self._size, self._tile, failed, blas_routines())
        return not failed[0]

    def solve(self, rhs: Floats) -> Floats:
        if not rhs.size:
            return rhs
        return dtrsv(self._factor, dtrsv(self._factor, rhs, trans=1), overwrite_x=True)


def _factorise(
    phase: int, i: int, worker: int, matrix: Floats, size: int, tile: int, failed: Ints, blas: Blas
) -> None:
    top, left = i * tile, (phase - 1) * tile
    height, rows = min(tile, size - top), matrix[top * size :]
    if phase:
        above = matrix[left * size :]
        subtract_product(blas, (height, tile, left), rows, above, rows[left:], size)
        solve_tile(blas, height, tile, above[left:], rows[left:], size)
        subtract_product(blas, (height, height, tile), rows[left:], rows[left:], rows[top:], size)
    if i == phase and not failed[0]:
        factor_tile(blas, height, rows[top:], size, failed)


_FACTORISE = TeamKernel(_factorise)
