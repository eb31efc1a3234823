"""PCG with an incomplete L D L' that keeps the entries that are large against their pivots."""

import math

import numpy as np

from ...runtime.arrays import Floats, starts
from ...runtime.jit.compiler import kernel
from ...runtime.jit.system import nanoseconds
from ..normal_matrix import STATIC_REGULARISATION, NormalMatrix
from ..ordering.elimination_tree import EliminationTree
from ..protocol import Accuracy, Context, NoDenseColumns
from .coarse_space import CoarseSpace
from .drop_kernels import (
    BREAKDOWNS,
    FACTORISE,
    OVERFLOW,
    UNFINISHED,
    USED,
    WORK,
    Limit,
    Rule,
    Store,
    Workspace,
)
from .factor import Factor
from .panels import Panels
from .staged_pcg import StagedCG

_ENTRIES_IN_A_SUBTREE = 20_000
_MOST_SUBTREES = 12  # each level of separators above them adds two phases to a CG iteration
_LOOSEST, _TIGHTEST = 1e-2, 1e-10
_LEAST_COMPENSATION = 0.2  # 1 cannot break down, but needs more CG iterations
_CG_LIMIT = 250  # iterations before the factor is made stronger
_CG_WORTH_A_SEARCH = 15  # iterations of any one solve, after which each update seeks aggregates
_MOST_STRENGTHENINGS = 2
_FIRST_ROOM = 6  # entries of the factor, for each of the lower triangle


class DropToleranceSolver(NoDenseColumns):
    """It reports that it has `stalled` once an update and its solves have cost `most_work`."""

    name = "incomplete"
    is_exact = False

    def __init__(
        self, context: Context, tree: EliminationTree, most_work: float = math.inf
    ) -> None:
        self._most_work = most_work
        form, workers, self._clock = context.form, context.workers, context.clock
        size, entries = tree.pattern.shape[0], tree.pattern.nnz
        subtrees = int(np.clip(entries / _ENTRIES_IN_A_SUBTREE, 1, _MOST_SUBTREES))
        partition = tree.partition(subtrees)
        self._tasks, self.order = partition.tasks, partition.order
        self._normal, self._search, panels = workers.for_set_up(entries).together(
            "set-up",
            lambda: NormalMatrix(form.matrix, partition, workers),
            lambda: CoarseSpace(context, partition),
            lambda: Panels.of(partition),
        )
        self._job = workers.job(FACTORISE, panels.phases, steady=True)
        lower, aggregates = self._normal.lower, self._search.aggregates
        self._cg = StagedCG(lower, aggregates, partition, workers, self._clock)
        self._space = Workspace.of(partition, panels, self._normal.diagonal, workers.count)
        self._store = Store.empty(size, starts(_FIRST_ROOM * partition.phase("").costs))
        self._rule = Rule(_LOOSEST, _LEAST_COMPENSATION)
        self._factor_work = self._cg_work = 0.0
        self.cg_iterations, self._longest_solve, self.stalled = 0, 0, False

    @property
    def factor(self) -> Factor:
        return self._store.factor

    @property
    def work(self) -> float:
        """Multiply-adds since the latest update."""
        return self._factor_work + self._cg_work

    def update(self, weights: Floats, shift: float) -> None:
        self._normal.assemble(weights, shift, STATIC_REGULARISATION)
        if self._longest_solve > _CG_WORTH_A_SEARCH:
            self._search.update(weights, self._normal.diagonal)
        tolerance, compensation = self._rule
        if self._cg_work:  # move toward the tolerance at which the two costs balance
            tolerance *= float(np.clip((2 * self._factor_work / self._cg_work) ** 0.7, 0.4, 2))
        self._rule = Rule(
            min(max(tolerance, _TIGHTEST), _LOOSEST), max(0.8 * compensation, _LEAST_COMPENSATION)
        )
        self._factor_work = self._cg_work = 0.0
        self._factorise()

    def _factorise(self) -> None:
        reports = self._space.reports
        while True:
            self._clock.check()
            limit = Limit(self._most_work / 2, _now() + 1e9 * self._clock.seconds_left)
            reports[:] = 0
            self._job(self._tasks, self._normal.lower, self._store, self._space, self._rule, limit)
            if reports[:, UNFINISHED].any():
                self._space.clear()
                if reports[:, WORK].max() > limit.work:  # or else compiling used the time up
                    break
            elif reports[:, OVERFLOW].any():
                room = np.maximum(np.diff(self._store.room), 4 * reports[:, USED])
                self._store = Store.empty(len(self.order), starts(room + 3 * reports[:, OVERFLOW]))
            elif reports[:, BREAKDOWNS].any() and self._rule.compensation < 1:
                stronger = min(2 * self._rule.compensation, 1.0)
                self._rule = self._rule._replace(compensation=stronger)
            else:
                break
        self._factor_work += 2.0 * reports[:, WORK].sum()

    def solve(self, rhs: Floats, guess: Floats | None, accuracy: Accuracy) -> Floats:
        solution, self.stalled = np.zeros_like(rhs), True
        for strengthenings in range(_MOST_STRENGTHENINGS + 1):
            if strengthenings and self.work <= self._most_work:
                self._rule = self._rule._replace(tolerance=self._rule.tolerance / 5)
                self._factorise()
            if self.work > self._most_work:
                break
            solution = guess = self._cg.solve(self.factor, rhs, guess, accuracy, _CG_LIMIT)
            self.cg_iterations += self._cg.iterations
            self._longest_solve = max(self._longest_solve, self._cg.iterations)
            self._cg_work += self._cg.work(int(self._space.reports[:, USED].sum()))
            self.stalled = self._cg.stalled
            if not self.stalled:
                break
        return solution


@kernel
def _now() -> int:
    return nanoseconds()
