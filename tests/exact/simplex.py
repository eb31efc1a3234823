"""The true status and optimum of a small LP, by the simplex method in whole numbers."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np


class Lp(NamedTuple):
    """A minimisation in fractions. An infinite bound stays a float."""

    cost: np.ndarray
    matrix: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    offset: Fraction


def fractions(values, as_typed=False):
    """The doubles' exact values, or else the shortest decimals that round to them."""
    values = np.asarray(values, float)
    exact = [v if math.isinf(v) else Fraction(repr(v) if as_typed else v) for v in _flat(values)]
    return np.array(exact, object).reshape(values.shape)


def _flat(values):
    return values.ravel().tolist()


def exactly(problem, as_typed=False):
    sense = -1 if problem.maximize else 1
    bounds = problem.row_lower, problem.row_upper, problem.lower, problem.upper
    arrays = sense * problem.cost, problem.matrix.toarray(), *bounds, [sense * problem.offset]
    *arrays, (offset,) = (fractions(values, as_typed) for values in arrays)
    return Lp(*arrays, offset)


def is_finite(bound):
    return not isinstance(bound, float)


def truth(lp):
    """The status, and a point: an optimum, any feasible one, or None."""
    origin, moves, rows = _in_positive_moves(lp)
    tableau = _Tableau(rows, [sign * lp.cost[j] for j, sign in moves])
    if not tableau.make_feasible():
        return "infeasible", None
    status, x = "optimal" if tableau.minimise(-1) else "unbounded", origin.copy()
    for (j, sign), amount in zip(moves, tableau.values(), strict=False):
        x[j] += sign * amount
    return status, x


def _in_positive_moves(lp):
    """Each column moves up or down from an origin. The rows then read `a @ moves <= b`."""
    origin, moves, rows = np.zeros(len(lp.cost), object), [], []
    for j, (low, high) in enumerate(zip(lp.lower, lp.upper, strict=True)):
        origin[j] = low if is_finite(low) else high if is_finite(high) else 0
        moves += [(j, 1)] * (is_finite(low) or not is_finite(high))
        moves += [(j, -1)] * (not is_finite(low))
    for k, (j, _) in enumerate(moves):
        if is_finite(lp.lower[j]) and is_finite(lp.upper[j]):
            rows.append([*(int(k == n) for n in range(len(moves))), lp.upper[j] - lp.lower[j]])
    for entries, low, high in zip(lp.matrix, lp.row_lower, lp.row_upper, strict=True):
        for side, bound in ((1, high), (-1, low)):
            if is_finite(bound):
                terms = [side * sign * entries[j] for j, sign in moves]
                rows.append([*terms, side * (bound - entries @ origin)])
    return origin, moves, rows


def _whole(row):
    multiple = math.lcm(*(Fraction(value).denominator for value in row))
    return [int(value * multiple) for value in row]


class _Tableau:
    """Only the nonbasic columns are held, all over one common divisor, as in Edmonds' pivoting.

    The last nonbasic variable is at first an artificial one, which loosens every row. The last two
    rows are its objective and the real one.
    """

    def __init__(self, rows, cost):
        width = len(cost)
        table = [[*row[:-1], -1, row[-1]] for row in map(_whole, rows)]
        table += [[0] * width + [1, 0], [*_whole(cost), 0, 0]]
        self.table, self.divisor, self.artificial = np.array(table, object), 1, -1
        self.nonbasic = [*range(width), self.artificial]
        self.basic = list(range(width, width + len(rows)))

    def pivot(self, i, k):
        table, pivot = self.table, self.table[i, k]
        row, column = table[i].copy(), table[:, k].copy()
        table[:] = (table * pivot - np.outer(column, row)) // self.divisor
        table[i], table[:, k] = row, -column
        table[i, k], self.divisor = self.divisor, abs(pivot)
        if pivot < 0:
            table *= -1
        self.basic[i], self.nonbasic[k] = self.nonbasic[k], self.basic[i]

    def make_feasible(self):
        if min(self.table[:-2, -1], default=0) < 0:
            self.pivot(int(np.argmin(self.table[:-2, -1])), len(self.nonbasic) - 1)
            self.minimise(-2)
        return self.artificial not in self.basic  # it is the first to leave in any tie

    def minimise(self, objective):
        """Returns whether there is a least value. Bland's rule takes over while steps are zero."""
        table, is_stuck = self.table, False
        while True:
            costs = table[objective]
            better = [k for k, name in enumerate(self.nonbasic) if name >= 0 and costs[k] < 0]
            if not better:
                return True
            k = min(better, key=(self.nonbasic if is_stuck else costs).__getitem__)
            steps = [
                (Fraction(table[i, -1], table[i, k]), name, i)
                for i, name in enumerate(self.basic)
                if table[i, k] > 0
            ]
            if not steps:
                return False
            step, _, i = min(steps)
            self.pivot(i, k)
            is_stuck = step == 0

    def values(self):
        place = {name: i for i, name in enumerate(self.basic)}
        for name in range(len(self.nonbasic) - 1):
            yield Fraction(self.table[place[name], -1], self.divisor) if name in place else 0
