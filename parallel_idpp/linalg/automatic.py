"""Choose a linear solver by counting work, never by the clock, so that runs repeat exactly."""

import math

from ..arrays import Floats
from ..structure.dissection import Dissection
from ..structure.partition import normal_pattern
from .exact.direct import DirectSolver, dense_columns
from .exact.supernodal import SupernodalSolver
from .iterative.drop_tolerance import DropToleranceSolver
from .iterative.sampled import SampledSolver, can_sample
from .protocol import Accuracy, LinearSolver, Setting

# Work is counted in sparse multiply-adds, for one interior-point iteration.
_DENSE_SPEEDUP = 20  # flops of a dense panel in the time of one
_INCOMPLETE_WORK = 120  # at best, for each entry of the normal matrix
_SAMPLED_WORK = 300  # typically, for each column, times the columns for each row
_NEGLIGIBLE_WORK = 3e7
_LARGEST_EXACT_FACTOR = 500_000_000  # entries; 4 GB


def dissect(setting: Setting) -> Dissection:
    pattern = normal_pattern(setting.form.matrix)
    setting.clock.check()
    return Dissection(pattern)


def choose_solver(setting: Setting) -> LinearSolver:
    if dense_columns(setting.form.matrix).any():
        return DirectSolver(setting)
    dissection = dissect(setting)
    setting.clock.check()
    if _exact_work(dissection) <= max(_INCOMPLETE_WORK * dissection.pattern.nnz, _NEGLIGIBLE_WORK):
        return SupernodalSolver.of(setting, dissection)
    return _Escalating(setting, dissection)


def _exact_work(dissection: Dissection) -> float:
    entries = float(dissection.counts.sum())
    if entries > _LARGEST_EXACT_FACTOR:
        return math.inf
    return dissection.flops / _DENSE_SPEEDUP + 20 * entries


def _sampled_work(setting: Setting) -> float:
    blocks = setting.blocks()
    if not can_sample(setting.form.matrix, blocks):
        return math.inf
    core = blocks.coupling_rows
    rows, columns = setting.form.shape
    return _SAMPLED_WORK * columns**2 / rows + core**3 / 3 / _DENSE_SPEEDUP + 20.0 * core**2


class _Escalating:
    """The incomplete factor, then the sampled one, then the exact one.

    It moves on when CG stalls, or has overspent a stronger solver's estimate by a whole iteration.
    """

    def __init__(self, setting: Setting, dissection: Dissection) -> None:
        self._setting, self._dissection = setting, dissection
        self._current: DropToleranceSolver | SampledSolver | SupernodalSolver
        self._current = DropToleranceSolver(setting, dissection)
        self._exact_work, self._sampled_work = _exact_work(dissection), _sampled_work(setting)
        self._overspent = 0.0
        self._earlier_iterations = 0

    @property
    def name(self) -> str:
        return self._current.name

    @property
    def cg_iterations(self) -> int:
        return self._earlier_iterations + self._current.cg_iterations

    @property
    def _next_work(self) -> float:
        return min(self._exact_work, self._sampled_work)

    def update(self, weights: Floats, shift: float) -> None:
        self._system = weights, shift
        if not isinstance(self._current, SupernodalSolver):
            self._overspent = max(0.0, self._overspent + self._current.work - self._next_work)
            if self._overspent > self._next_work:
                self._escalate()
        self._current.update(weights, shift)

    def solve(self, rhs: Floats, guess: Floats | None, accuracy: Accuracy) -> Floats:
        while True:
            solution = self._current.solve(rhs, guess, accuracy)
            if isinstance(self._current, SupernodalSolver):
                return solution
            if not self._current.stalled or self._next_work == math.inf:
                return solution
            self._escalate()
            self._current.update(*self._system)

    def _escalate(self) -> None:
        self._earlier_iterations, self._overspent = self.cg_iterations, 0.0
        del self._current  # free its memory first
        if self._sampled_work < self._exact_work:
            self._current, self._sampled_work = SampledSolver(self._setting), math.inf
        else:
            self._current = SupernodalSolver.of(self._setting, self._dissection)
