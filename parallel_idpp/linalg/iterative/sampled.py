"""PCG for blocks that are networks: sampled elimination of the nodes, then a dense coupling factor.

When commodities can stand in for each other, the normal matrix has many nearly null vectors, which
dropping entries destroys. Sampling columns keeps them all; see `sampled_kernels`.
"""

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dpotrf

from ...errors import InputError
from ...problem import COUPLING
from ...runtime.arrays import Floats, Sparse, even_chunks, starts, unsigned
from ...runtime.threads.schedule import Phase
from ...sparse.patterns import inverse, lower_triangle, normal_pattern
from ...structure.blocks import Blocks, are_arcs
from ..normal_matrix import SAFE_BOOST, NormalMatrix
from ..ordering.partition import Partition, Tasks
from ..protocol import Accuracy, Setting
from . import sampled_kernels as kernels
from .factor import Factor
from .islands import Islands
from .staged_pcg import StagedCG

MOST_COUPLING_ROWS = 10_000
_MOST_TASKS = 32
_CORE_SLICES = 8
_CG_LIMIT = 1000


def can_sample(matrix: sp.csc_array, blocks: Blocks) -> bool:
    """The coupling rows get a dense factor, so they must be few."""
    return blocks.coupling_rows <= MOST_COUPLING_ROWS and are_arcs(matrix, blocks)


class SampledSolver:
    name = "sampled"
    is_exact = False

    def __init__(self, setting: Setting) -> None:
        form, workers, self._clock = setting.form, setting.workers, setting.clock
        blocks = setting.blocks()
        if not can_sample(form.matrix, blocks):
            raise InputError(
                "the sampled linear solver needs blocks that are networks, with at most "
                f"{MOST_COUPLING_ROWS} coupling rows"
            )
        size, core = form.shape[0], blocks.coupling_rows
        block_of = np.where(blocks.of_row == COUPLING, blocks.number, blocks.of_row)
        self.order = np.argsort(block_of, kind="stable")
        row_start = starts(blocks.sizes)
        first_block = even_chunks(blocks.sizes, _MOST_TASKS).astype(np.int64)
        tasks = len(first_block) - 1
        bounds, sources = row_start[first_block], [np.arange(0)] * tasks
        if core:
            bounds, sources = np.append(bounds, size), [*sources, np.arange(tasks)]
        stage_start = np.unique([0, tasks, len(sources)])
        lower = lower_triangle(normal_pattern(form.matrix), self.order)
        partition = Partition(self.order, lower, Tasks.of(bounds, stage_start, sources))
        self._normal = NormalMatrix(form.matrix, partition, workers)
        self._cg = StagedCG(
            self._normal.lower, Islands.empty(partition), partition, workers, self._clock
        )

        matrix = form.matrix.copy()
        matrix.indices = inverse(self.order).astype(np.int32)[matrix.indices]
        matrix.has_sorted_indices = False
        matrix.sort_indices()
        occupied = np.flatnonzero(np.diff(matrix.indptr))
        # Columns with only coupling entries pass through block 0 untouched.
        block = block_of[self.order][matrix.indices[matrix.indptr[occupied]]] % blocks.number
        columns = occupied[np.argsort(block, kind="stable")]
        column_start = starts(np.bincount(block, minlength=blocks.number))
        self._arcs = kernels.Arcs(
            Sparse.of(matrix[:, columns]), unsigned(columns), first_block, row_start, column_start
        )
        self._slices = even_chunks(np.arange(core, 0, -1), _CORE_SLICES).astype(np.int64)
        slices = range(tasks, tasks + len(self._slices) - 1)
        self._job = workers.job(
            kernels.ELIMINATE,
            [
                partition.phase("factorisation", 0, tasks),
                Phase("factorisation", slices, np.ones(len(slices))),
            ],
        )
        self._workers, self._schur = workers.count, np.zeros((core, core))
        self._allocate(spare=8)
        self.cg_iterations, self.stalled, self.work = 0, False, 0.0

    def _allocate(self, spare: int) -> None:
        self._spare, size = spare, len(self.order)
        self._space = kernels.Workspace.of(self._arcs, size, self._workers, spare)
        if self._space.room[-1] >= 2**32:
            raise MemoryError("the sampled factor outgrew its 32-bit indices")
        self.factor = Factor.empty(size, self._space.room[-1], len(self._schur))

    def update(self, weights: Floats, shift: float) -> None:
        core = len(self._schur)
        self._normal.assemble(weights, shift, SAFE_BOOST)
        ground = shift + SAFE_BOOST * self._normal.diagonal
        while True:
            self._clock.check()
            outputs = self.factor, self._schur, self._slices
            self._job(self._arcs, weights, ground.copy(), self._space, *outputs)
            if not self._space.reports[:, kernels.OVERFLOW].any():
                break
            self._allocate(3 * self._spare)
        self.work = float(self._space.reports[:, kernels.WORK].sum()) + core**3 / 60
        if core:
            self._clock.check()
            # A sum of squares is safely definite, as long as the boost exceeds its rounding.
            self._schur.flat[:: core + 1] = self._schur.diagonal() * (1 + 1e-11) + ground[-core:]
            lower, failed = dpotrf(self._schur.T, lower=True, clean=False, overwrite_a=True)
            if failed:
                raise FloatingPointError("the coupling block lost its definiteness")
            self.factor.core[:] = lower.T

    def solve(self, rhs: Floats, guess: Floats | None, accuracy: Accuracy) -> Floats:
        solution = self._cg.solve(self.factor, rhs, guess, accuracy, _CG_LIMIT)
        self.cg_iterations += self._cg.iterations
        entries = int(self._space.reports[:, kernels.USED].sum()) + self._schur.size // 4
        self.work += self._cg.work(entries)
        self.stalled = self._cg.stalled
        return solution
