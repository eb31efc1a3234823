"""Which columns count as dense, and in what order the augmented system is then eliminated.

A column with k entries puts k * k into the normal matrix. As a *dense column*, in the part A2, it
adds just one row and column to the quasi-definite augmented system

    [ A1 W1 A1' + shift I     A2    ]
    [        A2'           -W2^-1   ]

which has an L D L' factor in any order. If all columns but the slacks are dense, the rows can be
eliminated first. That leaves the normal matrix of the *dual* problem, which is the smaller one when
there are more rows than columns, and there is no answer to translate back.

The choice is made by counting work, never by the clock,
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
_WORK_FOR_A_DENSE_COLUMN = 500  # its unknown is solved for, measured and refined
_GAP = 3
_FEW_DENSE = 0.1  # of the rows
_ONLY_FOR_FILL = 25  # times a candidate's floor, so that it is tried last
_SHORTEST_DENSE = 12  # entries; shorter columns cost too little to be worth a second ordering
# An ordering's cost, for each entry of its pattern, spread over a solve's iterations. It is tried
# if that is well below the work that it might save.
_ORDERING_WORK = {minimum_degree_order: 4, metis_order: 20}
_WORTH_TRYING = 4
_MOST_FULL = 0.45  # of the best factor so far: a matrix this full before any fill will not beat it
_NEGLIGIBLE_WORK = 1e6
_HUB_WORK = 3  # for each entry of a pattern, that its longest rows may add to an ordering


class FactorPlan(NamedTuple):
    """The system's unknowns are the matrix's rows, and then the columns in `dense`."""

    dense: Ints
    tree: EliminationTree
    assembly: float  # multiply-adds to form the normal matrix

    @classmethod
    def of(cls, matrix: sp.csc_array, dense: Flags, ordering: Callable[..., Ints]) -> "FactorPlan":
        return _ordered(matrix, dense, _system_pattern(matrix, dense), ordering)

    @classmethod
    def normal(cls, matrix: sp.csc_array, tree: EliminationTree) -> "FactorPlan":
        return cls(np.zeros(0, np.int64), tree, _assembly(np.diff(matrix.indptr)))

    @property
    def entries(self) -> float:
        return float(self.tree.counts.sum())

    @property
    def work(self) -> float:
        arithmetic = self.tree.flops / DENSE_SPEEDUP
        counts, parent = self.tree.counts, self.tree.parent
        # Each run of like columns has its outer product scattered, entry by entry.
        is_last = (parent != np.arange(1, len(parent) + 1)) | (
            counts > 1.1 * np.roll(counts, -1) + 2
        )
        scattered = np.sum(np.square(counts[is_last], dtype=float)) / 2
        solves = _WORK_FOR_AN_ENTRY * self.entries + _WORK_FOR_A_DENSE_COLUMN * len(self.dense)
        return self.assembly + scattered + arithmetic + solves


def cheapest_plan(matrix: sp.csc_array, clock: Clock) -> FactorPlan:
    """Try choices of dense columns, likeliest first, for as long as that can pay."""
    lengths = np.diff(matrix.indptr)
    best: tuple[FactorPlan, Flags, sp.csr_array] | None = None
    for least_work, dense in sorted(
        _choices(lengths, matrix.shape[0]), key=lambda choice: choice[0]
    ):
        if best and best[0].work < _NEGLIGIBLE_WORK:
            break
        # With no dense columns, the work is at most that of a full matrix.
        most_work = np.inf if dense.any() else _assembly(lengths) + _full(matrix.shape[0])
        if best and min(_WORTH_TRYING * least_work, most_work) > best[0].work:
            continue
        pattern = _system_pattern(matrix, dense)
        if best and pattern.nnz > 2 * best[0].entries * _MOST_FULL:
            continue
        if best is None or _is_worth_trying(minimum_degree_order, pattern, best[0]):
            clock.check()
            tried = _ordered(matrix, dense, pattern, minimum_degree_order)
            if best is None or tried.work < best[0].work:
                best = tried, dense, pattern
    assert best is not None
    plan, dense, pattern = best
    if has_metis() and _is_worth_trying(metis_order, pattern, plan):
        clock.check()
        return min(plan, _ordered(matrix, dense, pattern, metis_order), key=lambda e: e.work)
    return plan


def reordered_if_worthwhile(plan: FactorPlan) -> FactorPlan:
    """By METIS, for a plan with no dense columns."""
    pattern = plan.tree.pattern
    if not (has_metis() and _is_worth_trying(metis_order, pattern, plan)):
        return plan
    tree = EliminationTree(pattern, metis_order(pattern))
    tree.order = plan.tree.order[tree.order]
    return min(plan, plan._replace(tree=tree), key=lambda each: each.work)


def _is_worth_trying(
    ordering: Callable[..., Ints], pattern: sp.csr_array, best: FactorPlan
) -> bool:
    return best.work > max(_WORTH_TRYING * _ORDERING_WORK[ordering] * pattern.nnz, _NEGLIGIBLE_WORK)


def _assembly(lengths: Ints) -> float:
    return float(np.sum(lengths * (lengths + 1.0)) / 2)


def _full(size: float) -> float:
    return size**3 / 3 / DENSE_SPEEDUP + _WORK_FOR_AN_ENTRY * size**2 / 2


def _choices(lengths: Ints, height: int) -> Iterator[tuple[float, Flags]]:
    """Sets of the longest columns, each with a rough floor under the work that it leaves."""
    of_dual = lengths[lengths > 1]
    if has_dual := 0 < len(of_dual) < height:
        floor = _WORK_FOR_A_DENSE_COLUMN * len(of_dual) + _WORK_FOR_AN_ENTRY * of_dual.sum()
        yield floor * (len(of_dual) / height) ** 2, lengths > 1  # it meets less fill than the rest
    longest = int(lengths.max(initial=0))
    limit, kept = longest, np.inf
    while True:
        dense = lengths > limit
        inner = lengths[~dense]
        widest = float(inner.max(initial=0))
        floor = _assembly(inner) + _full(widest)
        floor += _WORK_FOR_AN_ENTRY * float(lengths[dense].sum())
        # Columns far longer than all the rest are a kind of their own, and best kept together.
        if dense.any() and lengths[dense].min() >= _GAP * widest:
            floor *= 0.6
        if floor < 0.7 * kept and (widest > 1 or not has_dual):
            yield floor, dense
            kept = floor
        elif widest <= _SHORTEST_DENSE and np.count_nonzero(dense) < _FEW_DENSE * height:
            # A few columns can fill in all the blocks that they link.
            yield _ONLY_FOR_FILL * floor, dense
        if widest <= _SHORTEST_DENSE:
            return
        limit = max(int(widest) // 2, _SHORTEST_DENSE)


def _system_pattern(matrix: sp.csc_array, dense: Flags) -> sp.csr_array:
    if not dense.any():
        return normal_pattern(matrix)
    dense_part = matrix[:, dense].astype(bool)
    upper = sp.hstack([normal_pattern(matrix[:, ~dense]), dense_part.tocsr()], format="csr")
    lower = sp.hstack(
        [dense_part.T, sp.eye_array(dense_part.shape[1], dtype=bool, format="csr")], format="csr"
    )
    return sp.vstack([upper, lower], format="csr")


def _ordered(
    matrix: sp.csc_array, dense: Flags, pattern: sp.csr_array, ordering: Callable[..., Ints]
) -> FactorPlan:
    """Hubs, such as the columns that link all blocks, go last without being ordered."""
    degrees = np.diff(pattern.indptr)
    hubs = _hubs(degrees)
    if len(hubs):
        rest = np.delete(np.arange(len(degrees)), hubs)
        order = np.append(rest[ordering(pattern[rest][:, rest])], hubs)
    else:
        order = ordering(pattern)
    assembly = _assembly(np.diff(matrix.indptr)[~dense])
    return FactorPlan(np.flatnonzero(dense), EliminationTree(pattern, order), assembly)


def _hubs(degrees: Ints) -> Ints:
    """Finding a minimum-degree order takes the square of each row's length."""
    long = np.flatnonzero(degrees > 10 * degrees.mean() + 100)
    long = long[np.argsort(degrees[long], kind="stable")]
    return long[np.cumsum(np.square(degrees[long], dtype=float)) > _HUB_WORK * degrees.sum()]
