"""The paper's preconditioners: incomplete L D L' factors with no fill, equation (12).

block    each diagonal block on its own, the coupling rows being one more block
total    the vertical blocks at once, and then the coupling block
serial   one factor of the whole matrix, as in Section 3
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..arrays import Floats, Ints, unsigned
from ..runtime.schedule import Phase
from ..runtime.team import TeamKernel
from ..structure.bandwidth import block_angular, whole_matrix
from ..structure.partition import Partition, Tasks, normal_pattern
from .factor import Factor
from .normal_matrix import NormalMatrix, Symmetric
from .pcg import ConjugateGradients
from .protocol import Accuracy, Setting

_LOST_PIVOT = 1e-13  # of the diagonal entry: what is left below this is rounding


class _Rows(NamedTuple):
    """The factor by rows: the column of each entry, and its place in the columns' arrays."""

    start: Ints
    column: Ints
    place: Ints


class NoFillSolver:
    def __init__(self, name: str, setting: Setting) -> None:
        form, blocks, workers, clock = setting
        self.name, self.cg_iterations = name, 0
        pattern = normal_pattern(form.matrix)
        partition = whole_matrix(pattern) if name == "serial" else block_angular(pattern, blocks())
        self._normal = NormalMatrix.on(partition, form.matrix, workers)
        leaves = partition.tasks.stage_start[1]
        first_coupling = int(partition.tasks.span[leaves - 1, 1])
        lower = _lower_pattern(partition, first_coupling if name == "block" else 0)
        start = unsigned(lower.indptr)
        self.factor = Factor.empty(lower.shape[0], lower.nnz)._replace(
            start=start[:-1], stop=start[1:], indices=unsigned(lower.indices)
        )
        self.order = partition.order
        places = sp.csc_array((np.arange(lower.nnz), lower.indices, lower.indptr), lower.shape)
        by_row = places.tocsr()
        self._rows = _Rows(*map(unsigned, (by_row.indptr, by_row.indices, by_row.data)))
        self._scratch = np.zeros((workers.count, lower.shape[0]))

        tasks, costs = partition.tasks, np.diff(lower.indptr) + 4.0
        stages = partition.stage_phases("triangular solves", costs)
        if name == "block" and len(stages) > 1:
            tasks, stages = _as_one_stage(tasks, stages)
        self._span = tasks.span
        factor_phases = [stage._replace(label="factorisation") for stage in stages]
        self._factorise = workers.job(_FACTORISE, factor_phases)
        self._cg = ConjugateGradients(self._normal.arrays, partition, tasks, stages, workers, clock)

    def update(self, weights: Floats, shift: float) -> None:
        self._normal.assemble(weights, shift)
        self._factorise(self._span, self._normal.arrays, self.factor, self._rows, self._scratch)

    def solve(self, rhs: Floats, guess: Floats | None, accuracy: Accuracy) -> Floats:
        solution = self._cg.solve(self.factor, rhs, guess, accuracy, limit=200 + 2 * len(rhs))
        self.cg_iterations += self._cg.iterations
        return solution


def _lower_pattern(partition: Partition, cut: int) -> sp.csc_array:
    """The strict lower triangle, less the entries that join rows before `cut` to rows after it."""
    entries = partition.pattern.tocoo()
    column, row = entries.row, entries.col
    kept = (row > column) & ((row >= cut) == (column >= cut))
    return sp.csc_array((entries.data[kept], (row[kept], column[kept])), shape=entries.shape)


def _as_one_stage(tasks: Tasks, stages: list[Phase]) -> tuple[Tasks, list[Phase]]:
    """The coupling block as one more task beside the others, depending on none."""
    blocks, coupling = stages
    last = coupling.tasks[0]
    span = tasks.span.copy()
    span[last, 1] = span[coupling.tasks[-1], 1]
    merged = Phase(blocks.label, [*blocks.tasks, last], [*blocks.costs, sum(coupling.costs)])
    return Tasks(span, np.array([0, last + 1]), 0 * tasks.source_start, tasks.sources), [merged]


def _factorise(
    phase: int,
    task: int,
    worker: int,
    span: Ints,
    normal: Symmetric,
    factor: Factor,
    rows: _Rows,
    scratch: Floats,
) -> None:
    """Column by column. Updates outside the pattern land in `column` too, and are never read."""
    column = scratch[worker]
    for j in range(span[task, 0], span[task, 1]):
        for entry in range(normal.diagonal[j] + 1, normal.start[j + 1]):
            column[normal.indices[entry]] = normal.value[entry]
        pivot = diagonal = normal.value[normal.diagonal[j]]
        for entry in range(rows.start[j], rows.start[j + 1]):
            k, place = rows.column[entry], rows.place[entry]
            scaled = factor.value[place] / factor.inverse_pivot[k]
            pivot -= scaled * factor.value[place]
            for below in range(place + 1, factor.stop[k]):
                column[factor.indices[below]] -= scaled * factor.value[below]
        if not pivot > _LOST_PIVOT * diagonal:
            pivot = diagonal
        factor.inverse_pivot[j] = 1 / pivot
        for entry in range(factor.start[j], factor.stop[j]):
            factor.value[entry] = column[factor.indices[entry]] / pivot


_FACTORISE = TeamKernel(_factorise)
