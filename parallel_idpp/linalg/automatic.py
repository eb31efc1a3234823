"""Choose a linear solver by counting work, never by the clock, so that runs repeat exactly."""

import math

import numpy as np

from ..runtime.arrays import Floats
from ..sparse.patterns import normal_pattern
from ..structure.blocks import are_arcs
from .exact.supernodal.solver import SupernodalSolver
from .iterative.drop_tolerance import DropToleranceSolver
from .iterative.sampled import SampledSolver, can_sample
from .ordering.dissection import dissection_order
from .ordering.elimination_tree import EliminationTree
from .ordering.factor_plan import DENSE_SPEEDUP, FactorPlan, cheapest_plan, reordered_if_worthwhile
from .ordering.minimum_degree import minimum_degree_order
from .protocol import Accuracy, LinearSolver, Setting

# Work is counted in sparse multiply-adds, for one interior-point iteration.
_INCOMPLETE_WORK = 120  # on a network, at best, for each entry of the normal matrix
_INCOMPLETE_WORK_IN_GENERAL = 20_000  # where CG may need thousands of iterations
_SAMPLED_WORK = 300  # typically, for each column, times the columns for each row
_NEGLIGIBLE_WORK = 3e7
_LARGEST_EXACT_FACTOR = 500_000_000  # entries; 4 GB
_MOST_OVERSPENT = 3  # times a stronger solver's work, within one iteration
_SMALLEST_NETWORK = 20_000  # entries; below this an exact factor is cheap in any order
_LONGEST_ARC = 4.0  # entries of a column in a network, as a root mean square after presolve


def normal_tree(setting: Setting) -> EliminationTree:
    """Of the whole normal matrix."""
    if "normal" not in setting.orders:
        pattern = normal_pattern(setting.form.matrix)
        order = dissection_order(pattern, setting.workers, setting.clock)
        setting.orders["normal"] = EliminationTree(pattern, order)
    return setting.orders["normal"]


def cheapest(setting: Setting) -> FactorPlan:
    if "cheapest" not in setting.orders:
        setting.orders["cheapest"] = cheapest_plan(setting.form.matrix, setting.clock)
    return setting.orders["cheapest"]


def augmented(setting: Setting) -> SupernodalSolver:
    """With every column treated as dense, no weight is ever added to a far larger one."""
    matrix = setting.form.matrix
    plan = FactorPlan.of(matrix, np.ones(matrix.shape[1], bool), minimum_degree_order)
    return SupernodalSolver.of(setting, plan)


def choose_solver(setting: Setting) -> LinearSolver:
    is_network = is_network_like(setting)
    plan = (
        FactorPlan.normal(setting.form.matrix, normal_tree(setting))
        if is_network
        else cheapest(setting)
    )
    setting.clock.check()
    rate = _INCOMPLETE_WORK if is_network else _INCOMPLETE_WORK_IN_GENERAL
    incomplete_work = max(rate * plan.tree.pattern.nnz, _NEGLIGIBLE_WORK)
    if len(plan.dense) or _exact_work(plan) <= incomplete_work:
        return SupernodalSolver.of(setting, plan)
    return _Escalating(setting, plan, is_network)


def is_network_like(setting: Setting) -> bool:
    """Flows under joint capacities, where incomplete factors do well, and dissection too."""
    matrix = setting.form.matrix
    mean_square = np.square(np.diff(matrix.indptr), dtype=float).mean()
    if matrix.nnz < _SMALLEST_NETWORK or mean_square > _LONGEST_ARC**2:
        return False
    return setting.blocks().number > 1 and are_arcs(matrix, setting.blocks())


def _exact_work(plan: FactorPlan) -> float:
    return plan.work if plan.entries <= _LARGEST_EXACT_FACTOR else math.inf


def _sampled_work(setting: Setting) -> float:
    blocks = setting.blocks()
    if not can_sample(setting.form.matrix, blocks):
        return math.inf
    core = blocks.coupling_rows
    rows, columns = setting.form.shape
    return _SAMPLED_WORK * columns**2 / rows + core**3 / 3 / DENSE_SPEEDUP + 20.0 * core**2


class _Escalating:
    """The incomplete factor, then the sampled one, then the exact one.

    It moves on when CG stalls, or has overspent a stronger solver's estimate by a whole iteration.
    The incomplete factor also gives up part way, once one iteration has cost several of theirs.
    """

    def __init__(self, setting: Setting, plan: FactorPlan, may_reorder: bool) -> None:
        self._setting, self._plan, self._may_reorder = setting, plan, may_reorder
        self._current: DropToleranceSolver | SampledSolver | SupernodalSolver
        self._exact_work, self._sampled_work = _exact_work(plan), _sampled_work(setting)
        self._current = DropToleranceSolver(setting, plan.tree, _MOST_OVERSPENT * self._next_work)
        self._overspent = 0.0
        self._earlier_iterations = 0

    @property
    def name(self) -> str:
        return self._current.name

    @property
    def cg_iterations(self) -> int:
        return self._earlier_iterations + self._current.cg_iterations

    @property
    def is_exact(self) -> bool:
        return self._current.is_exact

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
            plan = reordered_if_worthwhile(self._plan) if self._may_reorder else self._plan
            self._current = SupernodalSolver.of(self._setting, plan)
