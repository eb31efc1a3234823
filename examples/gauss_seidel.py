"""A preconditioner of your own: one symmetric Gauss-Seidel sweep."""

import scipy.sparse as sp
from scipy.sparse.linalg import splu


class GaussSeidel:
    def factor(self, matrix, blocks):
        diagonal = matrix.diagonal()
        lower = splu(sp.tril(matrix, format="csc"), "NATURAL", diag_pivot_thresh=0)
        return lambda r: lower.solve(diagonal * lower.solve(r), "T")
