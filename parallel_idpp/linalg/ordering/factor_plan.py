"""Which columns stay outside the normal matrix, and in what order the system is then eliminated.

A column with k entries puts k * k into the normal matrix. Kept outside, in the part A2, it adds
one row and column to the quasi-definite system

    [ A1 W1 A1' + shift I     A2    ]
    [        A2'           -W2^-1   ]

which has an L D L' factor in any order. The choice is made by counting work, never by the clock,
so that runs repeat exactly. Work is in sparse multiply-adds, for one interior-point iteration.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...runtime.arrays import Flags, Ints
from ...runtime.clock import Clock
from ...sparse.patterns import normal_pattern
from .elimination_tree import EliminationTree
from .metis import has_metis, metis_order
from .minimum_degree import minimum_degree_order

DENSE_SPEEDUP = 20  # flops of a dense supernode in the time of one sparse multiply-add
_WORK_FOR_AN_ENTRY = 20  # of the factor: filling it in, and the solves with it
_GAP = 3
_SHORTEST_OUTSIDE = 12  # entries; shorter columns cost too little to be worth a second ordering
# An ordering's cost, for each entry of its pattern, spread over a solve's iterations. It is tried
# if that is well below the work that it might save.
_ORDERING_WORK = {minimum_degree_order: 4, metis_order: 20}
_WORTH_TRYING = 4
_MOST_FULL = 0.45  # of the best factor so far: a matrix this full before any fill will not beat it
_NEGLIGIBLE_WORK = 1e6
_HUB_WORK = 3  # for each entry of a pattern, that its longest rows may add to an ordering


class FactorPlan(NamedTuple):
    """The system's unknowns are the matrix's rows, and then the columns in `outside`."""

    outside: Ints
    tree: EliminationTree
    assembly: float  # multiply-adds to form the normal matrix

    @classmethod
    def of(
        cls, matrix: sp.csc_array, outside: Flags, ordering: Callable[..., Ints]
    ) -> "FactorPlan":
        return _ordered(matrix, outside, _system_pattern(matrix, outside), ordering)

    @classmethod
    def normal(cls, matrix: sp.csc_array, tree: EliminationTree) -> "FactorPlan":
        return cls(np.zeros(0, np.int64), tree, _assembly(np.diff(matrix.indptr)))

    @property
    def entries(self) -> float:
        return float(self.tree.counts.sum())

    @property
    def work(self) -> float:
        dense = self.tree.flops / DENSE_SPEEDUP
        counts, parent = self.tree.counts, self.tree.parent
        # Each run of like columns has its outer product scattered, entry by entry.
        is_last = (parent != np.arange(1, len(parent) + 1)) | (
            counts > 1.1 * np.roll(counts, -1) + 2
        )
        scattered = np.sum(np.square(counts[is_last], dtype=float)) / 2
        return self.assembly + scattered + dense + _WORK_FOR_AN_ENTRY * self.entries


def cheapest_plan(matrix: sp.csc_array, clock: Clock) -> FactorPlan:
    """Try choices of outside columns, likeliest first, for as long as that can pay."""
    lengths = np.diff(matrix.indptr)
    best: tuple[FactorPlan, Flags, sp.csr_array] | None = None
    for least_work, outside in sorted(_choices(lengths), key=lambda choice: choice[0]):
        if best and best[0].work < _NEGLIGIBLE_WORK:
            break
        # With nothing outside, the work is at most that of a full matrix.
        most_work = np.inf if outside.any() else _assembly(lengths) + _full(matrix.shape[0])
        if best and min(_WORTH_TRYING * least_work, most_work) > best[0].work:
            continue
        pattern = _system_pattern(matrix, outside)
        if best and pattern.nnz > 2 * best[0].entries * _MOST_FULL:
            continue
        if best is None or _is_worth_trying(minimum_degree_order, pattern, best[0]):
            clock.check()
            tried = _ordered(matrix, outside, pattern, minimum_degree_order)
            if best is None or tried.work < best[0].work:
                best = tried, outside, pattern
    assert best is not None
    plan, outside, pattern = best
    if has_metis() and _is_worth_trying(metis_order, pattern, plan):
        clock.check()
        return min(plan, _ordered(matrix, outside, pattern, metis_order), key=lambda e: e.work)
    return plan


def _is_worth_trying(
    ordering: Callable[..., Ints], pattern: sp.csr_array, best: FactorPlan
) -> bool:
    return best.work > max(_WORTH_TRYING * _ORDERING_WORK[ordering] * pattern.nnz, _NEGLIGIBLE_WORK)


def _assembly(lengths: Ints) -> float:
    return float(np.sum(lengths * (lengths + 1.0)) / 2)


def _full(size: float) -> float:
    return size**3 / 3 / DENSE_SPEEDUP + _WORK_FOR_AN_ENTRY * size**2 / 2


def _choices(lengths: Ints) -> Iterator[tuple[float, Flags]]:
    """Sets of the longest columns, each with a rough floor under the work that it leaves."""
    longest = int(lengths.max(initial=0))
    limit, kept = longest, np.inf
    while True:
        outside = lengths > limit
        inner = lengths[~outside]
        widest = float(inner.max(initial=0))
        floor = _assembly(inner) + _full(widest)
        floor += _WORK_FOR_AN_ENTRY * float(lengths[outside].sum())
        # Columns far longer than all the rest are a kind of their own, and best kept together.
        if outside.any() and lengths[outside].min() >= _GAP * widest:
            floor *= 0.6
        if floor < 0.7 * kept:
            yield floor, outside
            kept = floor
        if widest <= _SHORTEST_OUTSIDE:
            return
        limit = max(int(widest) // 2, _SHORTEST_OUTSIDE)


def _system_pattern(matrix: sp.csc_array, outside: Flags) -> sp.csr_array:
    if not outside.any():
        return normal_pattern(matrix)
    outer = matrix[:, outside].astype(bool)
    upper = sp.hstack([normal_pattern(matrix[:, ~outside]), outer.tocsr()], format="csr")
    lower = sp.hstack(
        [outer.T, sp.eye_array(outer.shape[1], dtype=bool, format="csr")], format="csr"
    )
    return sp.vstack([upper, lower], format="csr")


def _ordered(
    matrix: sp.csc_array, outside: Flags, pattern: sp.csr_array, ordering: Callable[..., Ints]
) -> FactorPlan:
    """Hubs, such as the columns that link all blocks, go last without being ordered."""
    degrees = np.diff(pattern.indptr)
    hubs = _hubs(degrees)
    if len(hubs):
        rest = np.delete(np.arange(len(degrees)), hubs)
        order = np.append(rest[ordering(pattern[rest][:, rest])], hubs)
    else:
        order = ordering(pattern)
    assembly = _assembly(np.diff(matrix.indptr)[~outside])
    return FactorPlan(np.flatnonzero(outside), EliminationTree(pattern, order), assembly)


def _hubs(degrees: Ints) -> Ints:
    """Finding a minimum-degree order takes the square of each row's length."""
    long = np.flatnonzero(degrees > 10 * degrees.mean() + 100)
    long = long[np.argsort(degrees[long], kind="stable")]
    return long[np.cumsum(np.square(degrees[long], dtype=float)) > _HUB_WORK * degrees.sum()]
