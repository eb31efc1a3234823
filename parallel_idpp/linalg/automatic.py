"""Choose a linear solver by counting work, never by the clock, so that runs repeat exactly."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..runtime.arrays import Floats
from ..sparse.patterns import normal_pattern
from ..structure.blocks import are_arcs
from .exact.supernodal.solver import SupernodalSolver
from .iterative.diagonal import DiagonalSolver
from .iterative.drop_tolerance import DropToleranceSolver
from .ordering.dissection import dissection_order
from .ordering.elimination_tree import EliminationTree
from .ordering.factor_plan import FactorPlan, cheapest_plan, reordered_if_worthwhile
from .ordering.minimum_degree import minimum_degree_order
from .protocol import Accuracy, Context, LinearSolver

# Work is counted in sparse multiply-adds, for one interior-point iteration.
_INCOMPLETE_WORK = 100  # on a network, at best, for each entry of the normal matrix
_DIAGONAL_WORK = 1000  # in the first few iterations, for each entry of the matrix
_INCOMPLETE_WORK_IN_GENERAL = 20_000  # where CG may need thousands of iterations
_NEGLIGIBLE_WORK, _NEGLIGIBLE_ON_A_NETWORK = 3e7, 4e6  # where an exact factor is always taken
_LARGEST_EXACT_FACTOR = 500_000_000  # entries; 4 GB
_MOST_OVERSPENT = 3  # times a stronger solver's work, within one iteration
_SMALLEST_NETWORK = 20_000  # entries; below this an exact factor is cheap in any order
_TYPICAL_ARC = 4.0  # entries of a column in a network, as a root mean square after presolve
_LONGEST_ARC = 50


def normal_tree(context: Context) -> EliminationTree:
    """Of the whole normal matrix."""
    if "normal" not in context.orders:
        pattern = normal_pattern(context.form.matrix)
        order = dissection_order(pattern, context.workers, context.clock)
        context.orders["normal"] = EliminationTree(pattern, order)
    return context.orders["normal"]


def cheapest(context: Context) -> FactorPlan:
    if "cheapest" not in context.orders:
        context.orders["cheapest"] = cheapest_plan(context.form.matrix, context.clock)
    return context.orders["cheapest"]


def augmented(context: Context) -> SupernodalSolver:
    """With every column treated as dense, no weight is ever added to a far larger one."""
    matrix = context.form.matrix
    plan = FactorPlan.of(matrix, np.ones(matrix.shape[1], bool), minimum_degree_order)
    return SupernodalSolver.of(context, plan)


class _Rung(NamedTuple):
    work: float  # expected
    build: Callable[[float], Any]  # from the work of the next rung


def choose_solver(context: Context) -> LinearSolver:
    """An exact factor, or else a ladder of cheaper solvers that ends with it."""
    matrix, is_network = context.form.matrix, is_network_like(context)
    plan = FactorPlan.normal(matrix, normal_tree(context)) if is_network else cheapest(context)
    context.clock.check()

    def incomplete(next_work: float) -> DropToleranceSolver:
        tree = normal_tree(context) if len(plan.dense) else plan.tree
        return DropToleranceSolver(context, tree, _MOST_OVERSPENT * next_work)

    def exact(_: float) -> SupernodalSolver:
        is_late = is_network and len(rungs) > 1
        return SupernodalSolver.of(context, reordered_if_worthwhile(plan) if is_late else plan)

    entries = plan.tree.pattern.nnz
    if is_network:
        cheaper = [_Rung(_INCOMPLETE_WORK * entries, incomplete)]
    else:
        diagonal = _Rung(_DIAGONAL_WORK * matrix.nnz, partial(DiagonalSolver, context))
        normal_entries = plan.assembly + np.sum(np.diff(matrix.indptr)[plan.dense] ** 2.0)
        cheaper = [diagonal, _Rung(_INCOMPLETE_WORK_IN_GENERAL * normal_entries, incomplete)]
    work = plan.work if plan.entries <= _LARGEST_EXACT_FACTOR else math.inf
    least = max(cheaper[0].work, _NEGLIGIBLE_ON_A_NETWORK if is_network else _NEGLIGIBLE_WORK)
    rungs = [rung for rung in cheaper if max(rung.work, least) < work]
    if work < math.inf or not rungs:
        rungs.append(_Rung(work, exact))
    return _Ladder(rungs) if len(rungs) > 1 else rungs[0].build(math.inf)


def is_network_like(context: Context) -> bool:
    """Flows under joint capacities, where incomplete factors do well, and dissection too."""
    matrix = context.form.matrix
    lengths = np.diff(matrix.indptr).astype(float)
    if matrix.nnz < _SMALLEST_NETWORK or np.mean(lengths**2) > _TYPICAL_ARC**2:
        return False
    if lengths.max() > _LONGEST_ARC:  # a decision that scenarios share
        return False
    return context.blocks().number > 1 and are_arcs(matrix, context.blocks())


class _Ladder:
    """It climbs when CG stalls, or has overspent the next rung's work by a whole iteration."""

    def __init__(self, rungs: list[_Rung]) -> None:
        self._rungs, self._earlier_iterations = rungs[::-1], 0
        self._current: Any = None
        self._overspent = 0.0
        self._climb()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._current, name)

    @property
    def cg_iterations(self) -> int:
        return self._earlier_iterations + self._current.cg_iterations

    def update(self, weights: Floats, shift: float) -> None:
        self._system = weights, shift
        if self._rungs:
            self._overspent = max(0.0, self._overspent + self._current.work - self._rungs[-1].work)
            if self._overspent > self._rungs[-1].work:
                self._climb()
        self._current.update(weights, shift)

    def solve(self, rhs: Floats, guess: Floats | None, accuracy: Accuracy) -> Floats:
        while True:
            solution = self._current.solve(rhs, guess, accuracy)
            if not (self._rungs and self._current.stalled):
                return solution
            self._climb()
            self._current.update(*self._system)

    def _climb(self) -> None:
        if self._current:
            self._earlier_iterations = self.cg_iterations
            self._current = None  # free its memory first
        rung, self._overspent = self._rungs.pop(), 0.0
        self._current = rung.build(self._rungs[-1].work if self._rungs else math.inf)
