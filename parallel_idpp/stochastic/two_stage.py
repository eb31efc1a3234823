"""A two-stage program as a minimisation, with its second stage stated once.

    minimise  c'x + sum of p Q(x),   Q(x) = min q'v  subject to  l <= T x + W v <= u

A *line* is a column of the second stage, or after those one of its rows.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..checks.units import Units
from ..formats.smps.extensive_form import extensive_form
from ..formats.smps.tree import Program, Tree
from ..problem import Problem, limits_of
from ..runtime.arrays import Floats, Ints

LOWER, UPPER, COST, RECOURSE, TECHNOLOGY = range(5)  # the last two are entries of W and of T


class Changes(NamedTuple):
    """Each number that varies is `factor * values[source] + shift`."""

    kind: Ints
    line: Ints
    column: Ints  # of an entry
    source: Ints
    factor: Floats
    shift: Floats


class Recourse(NamedTuple):
    """The first scenario, but for its matrices, which lack the entries that vary."""

    base: Problem
    technology: sp.csr_array
    changes: Changes
    units: Units  # of the lines
    sizes: Floats  # of each source: its largest value, or 1

    def scenario(self, values: Floats) -> tuple[Problem, sp.csr_array]:
        """At x = 0, and with its T."""
        changes, width = self.changes, self.base.shape[1]
        numbers, limits = (
            changes.factor * values[changes.source] + changes.shift,
            limits_of(self.base),
        )
        cost, matrices = self.base.cost.copy(), []
        for kind, vector in ((LOWER, limits[0]), (UPPER, limits[1]), (COST, cost)):
            vector[changes.line[changes.kind == kind]] = numbers[changes.kind == kind]
        for kind, fixed in ((RECOURSE, self.base.matrix), (TECHNOLOGY, self.technology)):
            at = changes.kind == kind
            entries = numbers[at], (changes.line[at] - width, changes.column[at])
            matrices.append(fixed + sp.csr_array(entries, shape=fixed.shape))
        return Problem(cost, matrices[0], *limits[:, width:], *limits[:, :width]), matrices[1]


class TwoStage(NamedTuple):
    first: Problem  # with the expected costs and constant
    recourse: Recourse
    values: Floats  # [scenario, source]
    weights: Floats

    @classmethod
    def of(cls, program: Program, tree: Tree) -> "TwoStage":
        core, stages = program.core, program.stages
        sense = -1.0 if core.problem.maximize else 1.0
        one = Tree(
            np.ones(1), {key: drawn[:1] for key, drawn in tree.values.items()}, tree.nodes[:, :1]
        )
        whole = extensive_form(program, one).problem
        (row_of,), (column_of,) = one.places(stages.of_row), one.places(stages.of_column)
        rows, columns = np.sum(stages.of_row == 0), np.sum(stages.of_column == 0)
        cost, offset, matrix = sense * whole.cost, sense * whole.offset, whole.matrix.tolil()
        changes, width = [], whole.shape[1] - columns
        for source, ((kind, row, column), drawn) in enumerate(tree.values.items()):
            i, j = row_of[row] - rows if row >= 0 else 0, column_of[column] - columns
            if kind == "offset":
                offset = -sense * float(tree.weights @ drawn)
            elif kind == "cost" and j < 0:
                cost[j + columns] = sense * float(tree.weights @ drawn)
            elif kind == "rhs" and i >= 0:
                for side, old in (
                    (LOWER, core.problem.row_lower[row]),
                    (UPPER, core.problem.row_upper[row]),
                ):
                    shift = 0.0 if old == core.rhs[row] else old - core.rhs[row]
                    changes += [(side, width + i, 0, source, 1.0, shift)] * bool(np.isfinite(old))
            elif kind == "entry" and i >= 0:
                matrix[i + rows, j + columns] = 0.0
                place = (RECOURSE, width + i, j) if j >= 0 else (TECHNOLOGY, width + i, j + columns)
                changes.append((*place, source, 1.0, 0.0))
            elif kind in ("cost", "lower", "upper") and j >= 0:
                code = {"cost": COST, "lower": LOWER, "upper": UPPER}[kind]
                changes.append((code, j, 0, source, sense if code == COST else 1.0, 0.0))
        table, matrix = np.reshape(changes, (-1, 6)).T.copy(), matrix.tocsr()

        def stage(down: slice, across: slice, constant: float) -> Problem:
            limits = (
                whole.row_lower[down],
                whole.row_upper[down],
                whole.lower[across],
                whole.upper[across],
            )
            return Problem(cost[across], matrix[down, across], *limits, offset=constant)

        units, lines = (
            Units.of(whole),
            np.r_[columns : columns + width, columns + width + rows : sum(whole.shape)],
        )
        recourse = Recourse(
            stage(slice(rows, None), slice(columns, None), 0.0),
            matrix[rows:, :columns],
            Changes(*table[:4].astype(np.int64), *table[4:]),
            units._replace(value=units.value[lines], price=units.price[lines]),
            np.array([np.abs(drawn).max() or 1.0 for drawn in tree.values.values()]),
        )
        values = np.column_stack([*tree.values.values(), np.zeros(len(tree.weights))])
        return cls(stage(slice(rows), slice(columns), offset), recourse, values, tree.weights)

    def sample(self, count: int) -> "TwoStage":
        drawn = np.random.default_rng(0).choice(
            len(self.weights), count, p=self.weights / self.weights.sum()
        )
        chosen, times = np.unique(drawn, return_counts=True)
        return self._replace(values=self.values[chosen], weights=times / count)

    def mean_problem(self) -> Problem:
        """The one LP in which every random number has its mean."""
        first, (second, technology) = self.first, self.recourse.scenario(self.weights @ self.values)
        names = "cost", "row_lower", "row_upper", "lower", "upper"
        cost, *limits = (np.append(getattr(first, name), getattr(second, name)) for name in names)
        return Problem(
            cost, sp.block_array([[first.matrix, None], [technology, second.matrix]]), *limits
        )

    def without_costs(self) -> "TwoStage":
        recourse = self._without(COST)
        recourse = recourse._replace(base=recourse.base.replace(cost=0 * recourse.base.cost))
        return self._replace(
            first=self.first.replace(cost=0 * self.first.cost, offset=0), recourse=recourse
        )

    def of_rays(self) -> "TwoStage":
        """Its decisions are the directions, of length 1 at most, in which ours can go for ever."""

        def cone(problem: Problem, far: float) -> Problem:
            limits = limits_of(problem)
            limits, width = np.where(np.isinf(limits), limits, 0.0), problem.shape[1]
            bounds = np.clip(limits[:, :width], -far, far)
            return Problem(problem.cost, problem.matrix, *limits[:, width:], *bounds)

        recourse = self._without(LOWER, UPPER)
        recourse = recourse._replace(base=cone(recourse.base, np.inf))
        return self._replace(first=cone(self.first, 1.0), recourse=recourse)

    def _without(self, *kinds: int) -> Recourse:
        kept = ~np.isin(self.recourse.changes.kind, kinds)
        return self.recourse._replace(
            changes=Changes(*(part[kept] for part in self.recourse.changes))
        )
