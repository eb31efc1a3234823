"""The paper's preconditioners: incomplete L D L' factors with no fill, equation (12).

block    each diagonal block on its own, the coupling rows being one more block
total    the vertical blocks at once, and then the coupling block
serial   one factor of the whole matrix, as in Section 3
jacobi   a baseline: only the diagonal
cg       a baseline: the identity

Dropped fill can leave a pivot negative. The factor is then made again, of the matrix with its
diagonal raised by a share, the *shift* (Manteuffel, 1980).
"""

from typing import Any, NamedTuple

import numpy as np

from ...options import BASELINES
from ...runtime.arrays import Floats, Ints
from ...runtime.jit.compiler import inline, subroutine
from ...runtime.threads.team_kernel import TeamKernel
from ..normal_matrix import Reordered, add_row_products, gather_weights
from ..ordering.cuthill_mckee import Graph
from ..pcg import LEAST_SHIFT, SHIFT, CompiledSolve, most_iterations
from ..protocol import Accuracy, Context, NoDenseColumns
from .arrangement import Arrangement
from .bordered import System, TaskPlan
from .bordered_pcg import BorderedCG
from .no_fill_pattern import Columns, lay_out

_LOST_PIVOT = 1e-13  # of the diagonal entry: what is left below this is rounding
_FIRST_SHIFT, _SHIFT_GROWTH = 1e-10, 4.0
_ASSEMBLE, _FACTORISE = range(2)


class _Repair(NamedTuple):
    shifts: Floats
    is_broken: Ints  # by task
    is_identity: int


class NoFillSolver(NoDenseColumns):
    is_exact = False

    def __init__(self, name: str, context: Context) -> None:
        form, workers = context.form, context.workers
        self.name, self._limit = name, most_iterations(form.shape[0], name in BASELINES)
        tasks = (
            Arrangement.whole_matrix(form.shape[0])
            if name == "serial"
            else Arrangement.block_angular(form.by_column, context.blocks())
        )
        tasks = tasks.shuffled() if context.ordering == "random" else tasks
        tasks = tasks.spread() if workers.count > 1 else tasks
        graph, by_rcm = Graph(form.by_row, form.by_column), context.ordering == "rcm"
        self.system, columns, matrix = lay_out(graph, tasks, name, by_rcm, workers)
        self._repair = _Repair(np.zeros(2), np.zeros(len(tasks.ends), np.int64), int(name == "cg"))
        scratch = np.zeros((workers.count, len(tasks.order)))
        self._fixed = matrix, self.system, columns, scratch, self._repair
        plan = TaskPlan.of(self.system)
        phases = [plan.phase("assembly"), *plan.stages("factorisation")]
        self._update = workers.job(_UPDATE, phases, steady=True)
        self._cg = BorderedCG(self.system, plan, workers, context.clock)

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
        solve = self._cg.compiled(factorise, self._repair.shifts, rhs, solution, self._limit)
        return solve._replace(most_shift=float(self.name not in BASELINES))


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
def _eliminate(j: int, system: System, factor: Columns, column: Floats, shift: float) -> bool:
    """Column j of L and D, and whether it broke down. Dropped fill lands in `column`, unread."""
    lower, rows, inverse_pivot = system.lower, factor.by_row, system.factor.inverse_pivot
    places, pivot = range(lower.start[j], factor.stop[j]), (1 + shift) * system.diagonal[j]
    for place in places:
        column[lower.indices[place]] = lower.value[place]
    for entry in range(rows.start[j], rows.start[j + 1]):
        k, place = rows.indices[entry], rows.value[entry]
        scaled = factor.value[place] / inverse_pivot[k]
        pivot -= scaled * factor.value[place]
        for below in range(place + np.uint32(1), factor.stop[k]):
            column[lower.indices[below]] -= scaled * factor.value[below]
    is_broken = pivot < -_LOST_PIVOT * system.diagonal[j]
    if not pivot > _LOST_PIVOT * system.diagonal[j]:
        pivot = system.diagonal[j]
    inverse_pivot[j] = 1 / pivot
    for place in places:
        factor.value[place] = column[lower.indices[place]] / pivot
    return is_broken


def _update(
    phase: int,
    task: int,
    worker: int,
    matrix: Reordered,
    system: System,
    factor: Columns,
    scratch: Floats,
    repair: _Repair,
    weights: Floats,
    shift: float,
) -> None:
    own, sweeps = scratch[worker], system.factor
    if phase == _ASSEMBLE:
        gather_weights(matrix, task, weights)
        for j in range(system.bounds[task], system.ends[task]):
            _assemble(j, matrix, system, own)
            system.diagonal[j] += shift
        return
    is_broken = False
    for j in range(system.bounds[task], system.ends[task]):
        is_broken |= _eliminate(j, system, factor, own, repair.shifts[SHIFT])
        if repair.is_identity:
            sweeps.inverse_pivot[j] = 1.0
    if is_broken:
        repair.is_broken[task] = 1
    for step in range(sweeps.start[task], sweeps.start[task + 1]):
        sweeps.value[step] = factor.value[factor.source[step]]


@subroutine
def _conclude(phase: int, arguments: Any) -> int:
    system, repair = arguments[1], arguments[4]
    shifts, broken = repair.shifts, 0
    if phase == _ASSEMBLE:  # the last matrix's shift is a guess, which fades
        fading = shifts[SHIFT] / _SHIFT_GROWTH**2
        shifts[SHIFT] = max(fading if fading >= _FIRST_SHIFT else 0.0, shifts[LEAST_SHIFT])
    for task in range(repair.is_broken.size):
        if repair.is_broken[task]:
            broken, repair.is_broken[task] = 1, 0
    if broken and shifts[SHIFT] < system.order.size:  # by then the diagonal dominates
        shifts[SHIFT] = max(_SHIFT_GROWTH * shifts[SHIFT], _FIRST_SHIFT)
        return _FACTORISE
    return phase + 1


_UPDATE = TeamKernel(_update, _conclude)
