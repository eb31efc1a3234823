"""A library's sparse L D L' (QDLDL, in minimum-degree order), in the role of the paper's YSMP.

Dense columns would fill the normal matrix, so they form the part A2 of the augmented system

    [ A1 W1 A1' + shift I     A2    ]
    [        A2'           -W2^-1   ]
"""

from typing import Any

import numpy as np
import qdldl
import scipy.sparse as sp

from ...runtime.arrays import Flags, Floats
from ...sparse.patterns import lower_triangle, normal_pattern
from ..normal_matrix import NormalMatrix
from ..ordering.partition import Partition, Tasks
from ..protocol import Accuracy, Context, NoDenseColumns
from .factor_cg import FactorCG

# Added to each diagonal entry, in proportion, so that a dependent row leaves a positive pivot.
_LEAST_REGULARISATION = 1e-14
_MOST_REGULARISATION = 1e-11


def _dense_columns(matrix: sp.csc_array) -> Flags:
    """The columns that would add more to the normal matrix than all the short ones do."""
    lengths = np.diff(matrix.indptr).astype(float)
    long = lengths > max(50, 10 * lengths.mean(), np.sqrt(matrix.shape[0]))
    fill = min(np.sum(lengths[long] ** 2), float(matrix.shape[0]) ** 2)
    return long & (fill > max(4 * np.sum(lengths[~long] ** 2), 2e5))


class DirectSolver(NoDenseColumns):
    name = "direct"
    cg_iterations = 0
    is_exact = True

    def __init__(self, context: Context) -> None:
        matrix = context.form.matrix
        height = matrix.shape[0]
        self._dense = _dense_columns(matrix)
        inner, dense_part = matrix[:, ~self._dense], matrix[:, self._dense]
        self._dense_part_squared = dense_part.multiply(dense_part)
        order = np.arange(height)
        lower = lower_triangle(normal_pattern(inner), order)
        whole = Tasks.of(np.array([0, height]), np.array([0, 1]), [order[:0]])
        self._normal = NormalMatrix(inner, Partition(order, lower, whole), context.workers)
        # The upper triangle, by columns. Each column ends with its diagonal entry.
        start, rows, values, slot = self._normal.lower
        upper = sp.csr_array((np.arange(len(values)), rows, start), lower.shape)[slot].tocsc()
        self._source = upper.data
        lower_right = sp.eye_array(dense_part.shape[1], format="csc")
        blocks = [[upper.astype(float), dense_part], [None, lower_right]]
        self._system = sp.block_array(blocks, format="csc")
        self._system.sort_indices()
        self._diagonal = self._system.indptr[1:] - 1
        self._factor: Any = None
        self._regularisation = _LEAST_REGULARISATION
        self._cg = FactorCG(context.form.by_row, context.form.by_column, context.workers)

    def update(self, weights: Floats, shift: float) -> None:
        self._cg.weights, self._cg.shift = weights, float(shift)
        self._normal.assemble(weights[~self._dense], shift)
        self._regularisation = max(self._regularisation / 10, _LEAST_REGULARISATION)
        self._factorise()

    def _factorise(self) -> None:
        data, height = self._system.data, len(self._normal.lower.start) - 1
        data[: self._system.indptr[height]] = self._normal.lower.value[self._source]
        data[self._diagonal[height:]] = -1 / self._cg.weights[self._dense]
        beside = self._dense_part_squared @ self._cg.weights[self._dense]
        data[self._diagonal[:height]] += self._regularisation * (
            data[self._diagonal[:height]] + beside
        )
        if self._factor is None:
            try:
                self._factor = qdldl.Solver(self._system, upper=True)
            except RuntimeError as error:
                raise FloatingPointError(f"the direct factorisation failed: {error}") from None
        else:
            self._factor.update(self._system, upper=True)

    def _apply_inverse(self, rhs: Floats) -> Floats:
        padded = np.zeros(self._system.shape[0])
        padded[: len(rhs)] = rhs
        return self._factor.solve(padded)[: len(rhs)]

    def solve(self, rhs: Floats, guess: Floats | None, accuracy: Accuracy) -> Floats:
        while True:
            solution = self._cg.solve(self._apply_inverse, rhs, accuracy)
            if not self._cg.failed or self._regularisation >= _MOST_REGULARISATION:
                return solution
            self._regularisation *= 30
            self._factorise()
