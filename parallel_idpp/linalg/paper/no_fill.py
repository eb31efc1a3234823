"""The paper's preconditioners: incomplete L D L' factors with no fill, equation (12).

block    each diagonal block on its own, the coupling rows being one more block
total    the vertical blocks at once, and then the coupling block
serial   one factor of the whole matrix, as in Section 3
"""

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.jit.compiler import inline
from ...runtime.threads.team_kernel import TeamKernel
from ..normal_matrix import Reordered, add_row_products, gather_weights
from ..ordering.cuthill_mckee import Graph
from ..pcg import CompiledSolve
from ..protocol import Accuracy, Setting
from .arrangement import Arrangement
from .bordered import System, TaskPlan
from .bordered_pcg import BorderedCG
from .no_fill_pattern import Columns, lay_out

_LOST_PIVOT = 1e-13  # of the diagonal entry: what is left below this is rounding


class NoFillSolver:
    is_exact = False

    def __init__(self, name: str, setting: Setting) -> None:
        form, blocks, workers, clock, _ = setting
        self.name, self._limit = name, 200 + 2 * form.shape[0]
        tasks = (
            Arrangement.whole_matrix(form.shape[0])
            if name == "serial"
            else Arrangement.block_angular(form.by_column, blocks())
        )
        tasks = tasks.spread() if workers.count > 1 else tasks
        joined = name == "total" and tasks.blocks < len(tasks.bounds) - 1
        graph = Graph(form.by_row, form.by_column)
        self.system, columns, matrix = lay_out(graph, tasks, joined, workers)
        self._fixed = matrix, self.system, columns, np.zeros((workers.count, len(tasks.order)))
        plan = TaskPlan.of(self.system)
        phases = [plan.phase("assembly"), *plan.stages("factorisation")]
        self._update = workers.job(_UPDATE, phases, steady=True)
        self._cg = BorderedCG(self.system, plan, workers, clock)

    @property
    def cg_iterations(self) -> int:
        return self._cg.total_iterations

    def update(self, weights: Floats, shift: float) -> None:
        self._update(*self._fixed, np.ascontiguousarray(weights, float), float(shift))

    def solve(self, rhs: Floats, guess: Floats | None, accuracy: Accuracy) -> Floats:
        return self._cg.solve(rhs, guess, accuracy, self._limit)

    def compiled(self, weights: Floats, rhs: Floats, solution: Floats) -> CompiledSolve:
        """`update` with no shift and `solve` with no guess, for compiled code to call."""
        factorise = self._update.bind(*self._fixed, weights, 0.0)
        return self._cg.compiled(factorise, rhs, solution, self._limit)


@inline
def _assemble(j: int, matrix: Reordered, system: System, sums: Floats) -> None:
    """Column j of A diag(weights) A'. Entries above the diagonal land in `sums`, unread."""
    lower = system.lower
    places = range(lower.start[j], lower.start[j + 1])
    sums[j] = 0.0
    for place in places:
        sums[lower.indices[place]] = 0.0
    add_row_products(matrix, j, sums)
    system.diagonal[j] = sums[j]
    for place in places:
        lower.value[place] = sums[lower.indices[place]]


@inline
def _eliminate(j: int, system: System, factor: Columns, column: Floats) -> None:
    """Column j of L and D. Updates outside the pattern land in `column` too, unread."""
    lower, rows, inverse_pivot = system.lower, factor.by_row, system.factor.inverse_pivot
    places, pivot = range(lower.start[j], factor.stop[j]), system.diagonal[j]
    for place in places:
        column[lower.indices[place]] = lower.value[place]
    for entry in range(rows.start[j], rows.start[j + 1]):
        k, place = rows.indices[entry], rows.value[entry]
        scaled = factor.value[place] / inverse_pivot[k]
        pivot -= scaled * factor.value[place]
        for below in range(place + np.uint32(1), factor.stop[k]):
            column[lower.indices[below]] -= scaled * factor.value[below]
    if not pivot > _LOST_PIVOT * system.diagonal[j]:
        pivot = system.diagonal[j]
    inverse_pivot[j] = 1 / pivot
    for place in places:
        factor.value[place] = column[lower.indices[place]] / pivot


def _update(
    phase: int,
    task: int,
    worker: int,
    matrix: Reordered,
    system: System,
    factor: Columns,
    scratch: Floats,
    weights: Floats,
    shift: float,
) -> None:
    own, sweeps = scratch[worker], system.factor
    if phase == 0:
        gather_weights(matrix, task, weights)
        for j in range(system.bounds[task], system.ends[task]):
            _assemble(j, matrix, system, own)
            system.diagonal[j] += shift
        return
    for j in range(system.bounds[task], system.ends[task]):
        _eliminate(j, system, factor, own)
    for step in range(sweeps.start[task], sweeps.start[task + 1]):
        sweeps.value[step] = factor.value[factor.source[step]]


_UPDATE = TeamKernel(_update)
