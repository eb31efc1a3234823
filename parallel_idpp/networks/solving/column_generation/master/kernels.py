"""The master's work on its paths, in the symbols of `master`. Each task takes a chunk of pairs."""

from typing import Any, NamedTuple

from .....runtime.arrays import Floats
from .....runtime.jit.compiler import inline
from .....runtime.threads.team_kernel import TeamKernel
from .....sparse.loops import line_product
from ...paths.differences import Differences

START, MOVE, PREDICT, CORRECT = range(4)
# Places in a chunk's sums.
XZ, DX_Z, X_DZ, DX_DZ = range(4)
_TO_THE_BOUNDARY = 0.99
_LIFT = 0.5  # at the start, the least z, as a share of what the best path gains on the key
_SHARE = 0.02  # and the best path's least flow, as a share of an even split


class MasterPoint(NamedTuple):
    # For each path.
    cost: Floats  # less its key's
    x: Floats
    z: Floats
    dx: Floats
    dz: Floats
    outer: Floats  # the multiple of its line's outer product in the Schur complement
    # For each pair.
    outer_of_sum: Floats
    demand: Floats
    weight: Floats  # its share of mu
    falls: Floats  # [2, pair]: the fastest relative fall of an x, and of a z
    # For each chunk.
    sums: Floats
    rows: Floats  # [chunk, 2, row]: two products by the matrix
    spare: Floats  # [chunk, row]: zeros


class Step(NamedTuple):
    mu: float = 0.0
    primal: float = 0.0
    dual: float = 0.0
    second: float = 0.0  # the share of the predictor's dx dz that the corrector allows for


@inline
def _start(lines: Any, at: MasterPoint, j: int, begin: int, end: int, y: Floats, mu: float) -> None:
    """The last round's flows and prices, moved inside so that no x z is far below mu."""
    least = at.z[begin] = 0.0
    for p in range(begin + 1, end):
        at.z[p] = at.cost[p] + line_product(lines, p, y)
        least = min(least, at.z[p])
    lift = max(mu / at.demand[j], -_LIFT * least)
    total = 0.0
    for p in range(begin, end):
        at.z[p] += lift - least
        at.x[p] = max(at.x[p], _SHARE * lift * at.demand[j] / (at.z[p] * (end - begin)))
        total += at.x[p]
    for p in range(begin, end):
        at.x[p] *= at.demand[j] / total


@inline
def _move(
    lines: Any, at: MasterPoint, j: int, begin: int, end: int, held: Floats, step: Step, mu: float
) -> None:
    """A pair that the step would carry past a bound stops its flows short, or lowers its dual.

    `held` is what the prices have beyond their step.
    """
    primal, lift, total = step.primal, 0.0, 0.0
    if primal * at.falls[0, j] > _TO_THE_BOUNDARY:
        primal = _TO_THE_BOUNDARY / at.falls[0, j]
    for p in range(begin, end):
        at.x[p] += primal * at.dx[p]
        total += at.x[p]
        z = at.z[p] + step.dual * at.dz[p] + line_product(lines, p, held)
        if z < (1 - _TO_THE_BOUNDARY) * at.z[p]:
            lift = max(lift, min(at.z[p], mu / at.demand[j]) - z)
        at.z[p] = z
    for p in range(begin, end):
        at.x[p] *= at.demand[j] / total
        at.z[p] += lift


@inline
def _weigh(
    lines: Any, weighted: Any, at: MasterPoint, task: int, j: int, begin: int, end: int
) -> None:
    """The pair's part of the Schur complement, of A x, and of the predictor's right-hand side."""
    load, pull, spare, sums = at.rows[task, 0], at.rows[task, 1], at.spare[task], at.sums[task]
    total = 0.0
    for p in range(begin, end):
        at.outer[p] = at.x[p] / at.z[p]
        total += at.outer[p]
        sums[XZ] += at.x[p] * at.z[p]
    for p in range(begin + 1, end):
        x, w = at.x[p], at.outer[p]
        drift = w * at.demand[j] / total - x
        for entry in range(lines.start[p], lines.start[p + 1]):
            row, sign = lines.indices[entry], lines.value[entry]
            load[row] += sign * x
            pull[row] += sign * drift
            if end - begin > 2:
                spare[row] += sign * w
    for entry in range(weighted.start[j], weighted.start[j + 1]):
        weighted.value[entry], spare[weighted.indices[entry]] = spare[weighted.indices[entry]], 0.0
    if end - begin == 2:
        at.outer[begin + 1] *= at.outer[begin] / total
    at.outer_of_sum[j] = -1 / total


@inline
def _expand(
    lines: Any, at: MasterPoint, j: int, begin: int, end: int, dy: Floats, mu: float, second: float
) -> None:
    """dx and dz from dy. The target for x z is mu, less `second` times the old dx dz."""
    total = pulled = 0.0
    heaviest, top = begin, 0.0
    for p in range(begin, end):
        w = at.x[p] / at.z[p]
        at.dx[p] = (mu - second * at.dx[p] * at.dz[p]) / at.z[p] - at.x[p]
        at.dz[p] = line_product(lines, p, dy)
        if w > top:
            heaviest, top = p, w
        total += w
    # Measured from the heaviest path, whose weight would magnify any rounding.
    base = at.dz[heaviest]
    for p in range(begin, end):
        at.dz[p] -= base
        pulled += at.x[p] / at.z[p] * at.dz[p] - at.dx[p]
    primal = dual = 0.0
    for p in range(begin, end):
        at.dz[p] -= pulled / total
        at.dx[p] -= at.x[p] / at.z[p] * at.dz[p]
        primal, dual = max(primal, -at.dx[p] / at.x[p]), max(dual, -at.dz[p] / at.z[p])
    at.falls[0, j], at.falls[1, j] = primal, dual


@inline
def _aim(lines: Any, at: MasterPoint, task: int, j: int, begin: int, end: int) -> None:
    """What a unit of mu, and the predictor's dx dz, add to the corrector's right-hand side."""
    centring, bending, sums = at.rows[task, 0], at.rows[task, 1], at.sums[task]
    total = inverse = second = 0.0
    for p in range(begin, end):
        total += at.x[p] / at.z[p]
        inverse += 1 / at.z[p]
        second += at.dx[p] * at.dz[p] / at.z[p]
        sums[DX_Z] += at.dx[p] * at.z[p]
        sums[X_DZ] += at.x[p] * at.dz[p]
        sums[DX_DZ] += at.dx[p] * at.dz[p]
    for p in range(begin + 1, end):
        share = at.x[p] / total
        toward = at.weight[j] * (1 - share * inverse) / at.z[p]
        bend = (share * second - at.dx[p] * at.dz[p]) / at.z[p]
        for entry in range(lines.start[p], lines.start[p + 1]):
            centring[lines.indices[entry]] += lines.value[entry] * toward
            bending[lines.indices[entry]] += lines.value[entry] * bend


def _sweep(
    phase: int,
    task: int,
    worker: int,
    kind: int,
    master: Differences,
    at: MasterPoint,
    y: Floats,
    step: Step,
) -> None:
    """`y` is the prices at the start, and after that their direction."""
    for place in range(at.sums.shape[1]):
        at.sums[task, place] = 0.0
    for row in range(y.size):
        at.rows[task, 0, row] = at.rows[task, 1, row] = 0.0
    lines = master.lines
    for j in range(master.chunks[task], master.chunks[task + 1]):
        begin, end, mu = master.first[j], master.first[j + 1], step.mu * at.weight[j]
        if kind == START:
            _start(lines, at, j, begin, end, y, mu)
        elif kind == MOVE:
            _move(lines, at, j, begin, end, y, step, mu)
        else:
            _expand(lines, at, j, begin, end, y, mu, step.second)
        if kind <= MOVE:
            _weigh(lines, master.sums, at, task, j, begin, end)
        elif kind == PREDICT:
            _aim(lines, at, task, j, begin, end)


SWEEP = TeamKernel(_sweep)
