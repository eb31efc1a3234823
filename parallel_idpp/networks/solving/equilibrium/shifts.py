"""Balance each pair's flow among its known paths, one pair after another.

A *shift* moves a path's flow to the pair's cheapest path by a Newton step: their difference in
cost, over the sum of the slopes on the links that they do not share. Those links' prices follow at
once, which is what makes the sweeps converge quickly, and also what makes them hard to share out.

So the links, which are numbered with neighbours together, are cut into ranges. Pairs whose paths
differ within one range are swept side by side with those of other ranges. Then neighbouring ranges
join, level by level, for the pairs that cross a cut. The result is that of one serial sweep.
"""

from typing import Any, NamedTuple

import numpy as np

from ....runtime.arrays import Floats, Ints, Sparse, int64, starts, uint64
from ....runtime.clock import Clock
from ....runtime.jit.compiler import inline, kernel, subroutine
from ....runtime.threads.schedule import WORDS_PER_LINE, Phase
from ....runtime.threads.team_kernel import FINISHED, TeamKernel
from ....runtime.threads.workers import Workers
from ..paths.differences import Differences
from .delays import set_flow
from .extrapolation import extrapolate
from .tuning import TUNING

_LEVELS = 3
_RANGES = 2 ** (_LEVELS - 1)  # at the first level. Task t joins the tasks 2t + 1 and 2t + 2
_TASKS = 2 * _RANGES - 1
_ENTRIES_BETWEEN_CHECKS = 1e6
_EXCESS, _ACTIVE = range(2)
_MOST_CORRECTIONS = 30
_STATE = np.dtype(
    [(name, float) for name in ("goal", "excess", "least")] + [("sweeps", "i8"), ("until", "i8")]
)


class _Choices(NamedTuple):
    """The pairs that have several paths. Task t has `pairs[first[t] : first[t + 1]]`."""

    matrix: Differences
    cost: Floats  # of each path when the links are empty, less its key's
    flow: Floats
    first: Ints
    pairs: Ints
    active: Ints  # at the front of each task's part: the pairs that last needed a shift
    reports: Floats  # [task, _EXCESS | _ACTIVE]


class Shifts:
    def __init__(self, links: Any, workers: Workers, clock: Clock) -> None:
        levels = [range(2**level - 1, 2 ** (level + 1) - 1) for level in reversed(range(_LEVELS))]
        self._job = workers.job(_SWEEP, [Phase("shifts", some, [1] * len(some)) for some in levels])
        self._links, self._clock, self._states = links, clock, np.zeros(1, _STATE)

    def balance(
        self, matrix: Differences, cost: Floats, flow: Floats, goal: float, most_sweeps: int
    ) -> None:
        """Change `flow` until the excess cost is below the `goal`, or sweeps run out."""
        task = np.zeros(len(matrix.first) - 1, np.uint8)
        _assign(matrix, self._cuts(matrix.lines), task)
        pairs, first = np.argsort(task, kind="stable"), starts(np.bincount(task, minlength=_TASKS))
        reports = np.zeros((_TASKS, WORDS_PER_LINE))
        choices = _Choices(matrix, cost, flow, first, pairs, np.empty_like(pairs), reports)
        self._states[0] = goal, np.inf, goal / max(len(pairs), 1), 0, 0
        state = self._states[0]
        while state["excess"] > goal and state["sweeps"] < most_sweeps:
            self._sweep(choices, TUNING.settling)
            before = flow.copy()
            self._sweep(choices, TUNING.watched)
            if state["excess"] > goal:
                extrapolate(self._links, matrix, cost, flow, before)

    def _sweep(self, choices: _Choices, sweeps: int) -> None:
        state = self._states[0]
        is_large = len(choices.matrix.lines.indices) > _ENTRIES_BETWEEN_CHECKS
        until = state["sweeps"] + sweeps
        while state["excess"] > state["goal"] and state["sweeps"] < until:
            self._clock.check()
            state["until"] = state["sweeps"] + 1 if is_large else until
            self._job(self._states, self._links, choices, TUNING)

    @staticmethod
    def _cuts(lines: Sparse) -> Ints:
        sample = np.sort(lines.indices[:: 1 + len(lines.indices) // 2000])
        return np.append(sample, 0)[np.arange(1, _RANGES) * len(sample) // _RANGES].astype(np.int64)


@kernel
def _assign(matrix: Differences, cuts: Ints, task: Ints) -> None:
    """The first task that has all the links on which a pair's paths differ."""
    lines = matrix.lines
    for j in range(task.size):
        lowest, highest = 2**32, 0
        for p in range(matrix.first[j], matrix.first[j + 1]):
            if lines.start[p] < lines.start[p + 1]:
                lowest = min(lowest, int64(lines.indices[lines.start[p]]))
                highest = max(highest, int64(lines.indices[lines.start[p + 1] - 1]))
        one = other = _RANGES - 1
        for cut in cuts:
            one, other = one + (lowest >= cut), other + (highest >= cut)
        while one != other:
            one, other = (one - 1) >> 1, (other - 1) >> 1
        task[j] = one


@inline
def _move(links: Any, lines: Sparse, costly: int, cheap: int, amount: float) -> tuple[float, float]:
    """Shift an amount. Returns the paths' difference in price after that, and its rate of fall."""
    a, a_end = uint64(lines.start[costly]), uint64(lines.start[costly + 1])
    b, b_end = uint64(lines.start[cheap]), uint64(lines.start[cheap + 1])
    difference = slope = 0.0
    while a < a_end or b < b_end:
        if b == b_end or (a < a_end and lines.indices[a] < lines.indices[b]):
            link, sign, a = links[lines.indices[a]], float(lines.value[a]), a + uint64(1)
        elif a == a_end or lines.indices[b] < lines.indices[a]:
            link, sign, b = links[lines.indices[b]], -float(lines.value[b]), b + uint64(1)
        else:
            a, b = a + uint64(1), b + uint64(1)
            continue
        if amount:
            set_flow(link, link.flow - sign * amount)
        difference, slope = difference + sign * link.price, slope + link.slope
    return difference, slope


@subroutine
def _shift(links: Any, choices: _Choices, costly: int, cheap: int) -> None:
    """A slope may be 0, or far too low. A step that overshoots by much is then halved."""
    lines = choices.matrix.lines
    flow = choices.flow
    fixed = choices.cost[costly] - choices.cost[cheap]
    difference, slope = _move(links, lines, costly, cheap, 0.0)
    excess = fixed + difference
    if excess > 0:
        amount = change = min(flow[costly], excess / slope)
        for corrections in range(_MOST_CORRECTIONS + 1):
            left = fixed + _move(links, lines, costly, cheap, change)[0]
            if left >= -0.9 * excess or corrections == _MOST_CORRECTIONS:
                break
            amount *= 0.5
            change = -amount
        flow[costly], flow[cheap] = flow[costly] - amount, flow[cheap] + amount


@inline
def _excess(links: Any, choices: _Choices, j: int) -> tuple[float, int]:
    """What pair j pays beyond its cheapest path, and which that is."""
    lines, cheapest = choices.matrix.lines, choices.matrix.first[j]
    least = paid = 0.0
    demand = choices.flow[cheapest]
    for p in range(uint64(cheapest + 1), uint64(choices.matrix.first[j + 1])):
        cost = choices.cost[p]
        for entry in range(lines.start[p], lines.start[p + uint64(1)]):
            cost += lines.value[entry] * links[lines.indices[entry]].price
        paid, demand = paid + cost * choices.flow[p], demand + choices.flow[p]
        if cost < least:
            least, cheapest = cost, np.int64(p)
    return paid - least * demand, cheapest


def _sweep(
    phase: int, task: int, worker: int, states: Any, links: Any, choices: _Choices, tuning: Any
) -> None:
    """Most sweeps visit only the pairs that the last whole one found out of balance."""
    begin, report, first = choices.first[task], choices.reports[task], choices.matrix.first
    is_whole = states[0].sweeps % tuning.sweeps_in_a_cycle == 0
    end = choices.first[task + 1] if is_whole else begin + int(report[_ACTIVE])
    total, active, least = 0.0, begin, states[0].least
    for j in (choices.pairs if is_whole else choices.active)[begin:end]:
        excess, cheapest = _excess(links, choices, j)
        total += excess
        if excess > least:
            choices.active[active], active = j, active + 1
            for p in range(first[j], first[j + 1]):
                if p != cheapest and choices.flow[p] > 0:
                    _shift(links, choices, p, cheapest)
    report[_EXCESS], report[_ACTIVE] = total, active - begin


@subroutine
def _conclude(phase: int, arguments: Any) -> int:
    if phase < _LEVELS - 1:
        return phase + 1
    state, choices, tuning = arguments[0][0], arguments[2], arguments[3]
    if state.sweeps % tuning.sweeps_in_a_cycle == 0:
        state.excess = 0.0
        for task in range(_TASKS):
            state.excess += choices.reports[task, _EXCESS]
        state.least = tuning.worth_shifting * state.excess / max(choices.pairs.size, 1)
    state.sweeps += 1
    return 0 if state.excess > state.goal and state.sweeps < state.until else FINISHED


_SWEEP = TeamKernel(_sweep, _conclude)
