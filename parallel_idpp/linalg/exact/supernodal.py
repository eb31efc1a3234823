"""An exact Cholesky factor in dense panels, computed with BLAS on all workers.

A panel is a run of columns that share their rows. Light subtrees of panels are whole tasks. Above
them, the panels of one level are first updated in slices of rows, and then factorised.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...arrays import Floats, Ints, even_chunks, unsigned
from ...runtime.blas import Blas, blas_routines, multiply, solve_triangular
from ...runtime.clock import Clock
from ...runtime.compiler import kernel, subroutine
from ...runtime.schedule import Phase
from ...runtime.team import TeamKernel
from ...runtime.workers import Workers
from ...structure.dissection import Dissection
from ...structure.panels import MOST_COLUMNS, Panels, find_panels
from ..loops import dot, first_at_least, subtract_multiple
from ..normal_matrix import NormalMatrix, Symmetric
from ..protocol import Accuracy, Setting
from .refinement import Refinement

_SLICE_ROWS = 256
_FLOPS_IN_A_TASK = 2e6
_MOST_SUBTREES = 64
_SMALLEST_BLAS_CALL = 400  # multiplications; plain loops are quicker below this
_LOST_PIVOT = 1e-15  # of the diagonal entry: what is left below this is rounding
_STAND_IN = 1e-6  # a lost pivot marks a dependent row, which one this large all but removes

_WHOLE, _UPDATE, _FINISH = range(3)


class _Scratch(NamedTuple):
    """One row of each for a worker."""

    place: Ints  # where a matrix row begins in the panel being updated
    product: Floats


class SupernodalSolver:
    name = "cholesky"
    cg_iterations = 0

    def __init__(
        self, matrix: sp.csc_array, dissection: Dissection, workers: Workers, clock: Clock
    ) -> None:
        self._clock = clock
        self._order, pattern = dissection.order, dissection.pattern
        self.panels = find_panels(dissection)
        self.values = np.zeros(self.panels.value_start[-1])
        bounds = even_chunks(np.diff(pattern.indptr), min(1 + pattern.nnz // 20_000, 32))
        span = unsigned(np.column_stack([bounds[:-1], bounds[1:]]))
        assembly = Phase("assembly", range(len(span)), np.ones(len(span)))
        self._normal = NormalMatrix(matrix, self._order, pattern, span, assembly, workers)
        self._plan, self._queue, phases = _plan_tasks(dissection, self.panels)
        self._jobs = [workers.job(_FACTORISE, burst) for burst in _bursts(phases)]
        self._scratch = _Scratch(
            np.zeros((workers.count, len(self._order)), np.int64),
            np.zeros((workers.count, _SLICE_ROWS * MOST_COLUMNS)),
        )
        self._refinement = Refinement(matrix, self._apply_inverse)

    @classmethod
    def of(cls, setting: Setting, dissection: Dissection) -> "SupernodalSolver":
        return cls(setting.form.matrix, dissection, setting.workers, setting.clock)

    def update(self, weights: Floats, shift: float) -> None:
        self._refinement.weights, self._refinement.shift = weights, shift
        self._normal.assemble(weights, shift)
        factor = self._normal.arrays, self.panels, self.values
        for job in self._jobs:
            self._clock.check()
            job(self._plan, self._queue, *factor, self._scratch, blas_routines())

    def _apply_inverse(self, rhs: Floats) -> Floats:
        ordered, solution = rhs[self._order], np.empty_like(rhs)
        _substitute(self.panels, self.values, ordered)
        solution[self._order] = ordered
        return solution

    def solve(self, rhs: Floats, guess: Floats | None, accuracy: Accuracy) -> Floats:
        return self._refinement.solve(rhs, accuracy)


def _plan_tasks(dissection: Dissection, panels: Panels) -> tuple[Ints, Ints, list[Phase]]:
    """Task t does step plan[t, 0] to panels queue[plan[t, 1] : plan[t, 2]], or to a row slice."""
    costs = np.square(dissection.counts + 10.0)
    subtrees = int(
        np.clip(costs.sum() / _FLOPS_IN_A_TASK, 1, max(_MOST_SUBTREES, costs.sum() / 2e9))
    )
    last_columns = panels.first[1:] - 1
    subtree, stage = (array[last_columns] for array in dissection.cut(costs, subtrees))
    light, heavy = np.flatnonzero(stage == 0), np.flatnonzero(stage > 0)
    queue = np.concatenate([light, heavy])
    heights, widths = np.diff(panels.row_start), np.diff(panels.first)
    plan: list[tuple[int, int, int, int]] = []
    phases = []

    def add_phase(tasks: list[tuple[int, int, int, int]], task_costs: list[float]) -> None:
        if tasks:
            numbers = range(len(plan), len(plan) + len(tasks))
            phases.append(Phase("factorisation", numbers, task_costs))
            plan.extend(tasks)

    opens = np.flatnonzero(np.diff(subtree[light], prepend=-1))
    closes = np.append(opens[1:], len(light))[: len(opens)]
    panel_costs = np.add.reduceat(costs, panels.first[:-1])[light]
    runs = list(zip(opens.tolist(), closes.tolist(), strict=True))
    add_phase([(_WHOLE, a, b, 0) for a, b in runs], [panel_costs[a:b].sum() for a, b in runs])
    level = np.zeros(len(heights) + 1, dtype=int)
    parent = np.append(panels.of_column, len(heights))[dissection.parent[last_columns]]
    levels: dict[int, list[tuple[int, int]]] = {}
    for place, panel in enumerate(heavy.tolist(), len(light)):
        level[parent[panel]] = max(level[parent[panel]], level[panel] + 1)
        levels.setdefault(level[panel], []).append((place, panel))
    for _, members in sorted(levels.items()):
        slices = [(at, s, top) for at, s in members for top in range(0, heights[s], _SLICE_ROWS)]
        add_phase(
            [(_UPDATE, at, at + 1, top) for at, _, top in slices],
            [
                2.0 * widths[s] * heights[s] * min(_SLICE_ROWS, heights[s] - top)
                for _, s, top in slices
            ],
        )
        add_phase(
            [(_FINISH, at, at + 1, 0) for at, _ in members],
            [float(heights[s] * widths[s] ** 2) for _, s in members],
        )
    return np.array(plan, dtype=np.int64), queue, phases


def _bursts(phases: list[Phase]) -> list[list[Phase]]:
    """Runs of phases short enough for a time limit to be noticed between them."""
    costs = [np.sum(phase.costs) + 1e6 for phase in phases]
    bounds = even_chunks(costs, 1 + int(sum(costs) / 4e9))
    return [phases[begin:end] for begin, end in pairwise(bounds)]


@subroutine
def _update_slice(
    s: int,
    top: int,
    normal: Symmetric,
    panels: Panels,
    values: Floats,
    place: Ints,
    product: Floats,
    blas: Blas,
) -> None:
    """Fill a slice of panel s from the matrix, and subtract what earlier panels contribute."""
    rows = panels.rows[panels.row_start[s] : panels.row_start[s + 1]]
    first, width = panels.first[s], panels.first[s + 1] - panels.first[s]
    panel, bottom = values[panels.value_start[s] :], min(top + _SLICE_ROWS, rows.size)
    lowest, highest = rows[top], rows[bottom - 1]
    for r in range(top, bottom):
        place[rows[r]] = r * width
    for e in range(np.uint64(top * width), np.uint64(bottom * width)):
        panel[e] = 0.0
    for j in range(first, first + width):
        for entry in range(normal.diagonal[j], normal.start[j + 1]):
            if lowest <= normal.indices[entry] <= highest:
                panel[place[normal.indices[entry]] + j - first] = normal.value[entry]

    for update in range(panels.update_start[s], panels.update_start[s + 1]):
        k, across, across_end = panels.updates[update]
        theirs = panels.rows[panels.row_start[k] : panels.row_start[k + 1]]
        begin = across if top == 0 else first_at_least(theirs, across, lowest)
        end = theirs.size if bottom == rows.size else first_at_least(theirs, begin, highest + 1)
        source, depth = values[panels.value_start[k] :], panels.first[k + 1] - panels.first[k]
        left, right = source[begin * depth :], source[across * depth :]
        columns, count = theirs[across:across_end], across_end - across
        if depth > 1 and (end - begin) * count * depth >= _SMALLEST_BLAS_CALL:
            multiply(blas, (end - begin, count, depth), left, right, product)
        else:
            for r in range(end - begin):
                for c in range(count):
                    product[r * count + c] = dot(left[r * depth :], right[c * depth :], depth)
        for r in range(end - begin):
            target, terms = panel[place[theirs[begin + r]] :], product[r * count :]
            if count == width:
                subtract_multiple(target, 1.0, terms, width)
            else:
                for c in range(count):
                    target[np.uint32(columns[c] - first)] -= terms[c]


@subroutine
def _finish_panel(s: int, normal: Symmetric, panels: Panels, values: Floats, blas: Blas) -> None:
    first, width = panels.first[s], panels.first[s + 1] - panels.first[s]
    height = panels.row_start[s + 1] - panels.row_start[s]
    panel = values[panels.value_start[s] :]
    by_blas = width > 8 and height > width
    for r in range(width if by_blas else height):
        row = panel[r * width :]
        for j in range(min(r, width)):
            row[j] = (row[j] - dot(row, panel[j * width :], j)) / panel[j * width + j]
        if r < width:
            pivot, diagonal = row[r] - dot(row, row, r), normal.value[normal.diagonal[first + r]]
            row[r] = np.sqrt(pivot if pivot > _LOST_PIVOT * diagonal else _STAND_IN * diagonal)
    if by_blas:
        solve_triangular(blas, height - width, width, panel, panel[width * width :])


def _factorise(
    phase: int,
    task: int,
    worker: int,
    plan: Ints,
    queue: Ints,
    normal: Symmetric,
    panels: Panels,
    values: Floats,
    scratch: _Scratch,
    blas: Blas,
) -> None:
    step, begin, end, top = plan[task]
    place, product = scratch.place[worker], scratch.product[worker]
    for s in queue[begin:end]:
        if step != _FINISH:
            bottom = panels.row_start[s + 1] - panels.row_start[s] if step == _WHOLE else top + 1
            for row in range(top, bottom, _SLICE_ROWS):
                _update_slice(s, row, normal, panels, values, place, product, blas)
        if step != _UPDATE:
            _finish_panel(s, normal, panels, values, blas)


_FACTORISE = TeamKernel(_factorise)


@kernel
def _substitute(panels: Panels, values: Floats, x: Floats) -> None:
    """Overwrite x with (L L')^-1 x."""
    for s in range(panels.first.size - 1):
        rows = panels.rows[panels.row_start[s] : panels.row_start[s + 1]]
        own, width = x[panels.first[s] :], panels.first[s + 1] - panels.first[s]
        panel = values[panels.value_start[s] :]
        for r in range(width):
            own[r] = (own[r] - dot(panel[r * width :], own, r)) / panel[r * width + r]
        for r in range(width, rows.size):
            x[rows[r]] -= dot(panel[r * width :], own, width)
    for s in range(panels.first.size - 2, -1, -1):
        rows = panels.rows[panels.row_start[s] : panels.row_start[s + 1]]
        own, width = x[panels.first[s] :], panels.first[s + 1] - panels.first[s]
        panel = values[panels.value_start[s] :]
        for r in range(width, rows.size):
            subtract_multiple(own, x[rows[r]], panel[r * width :], width)
        for r in range(width - 1, -1, -1):
            own[r] /= panel[r * width + r]
            subtract_multiple(own, own[r], panel[r * width :], r)
