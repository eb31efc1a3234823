"""One Newton step of the paper's method, from its equations (4) to (8).

    x, y          the primal variables and their slacks d - x, which are the proximal centre
    u, v, w, z    the duals of Ax = b and x + y = d, and of x >= 0 and y >= 0
    epsilon       the weight of the proximal terms in (4)
    gamma         the barrier weight in (6), where eta = gamma = epsilon * mu

A column with no upper bound has no y, v or z. The Newton system (7) is reduced to (8) for the
change in u, which cancels less than solving for u itself. With

    s = A'u + v + w - c + epsilon x,    t = v + z + epsilon y,    F1 = I - D1,    F2 = I - D2,

a step leaves s = s0 + F1 (A'du + dv) and t = t0 + F2 dv, where s0 = F1 s + D1 gamma / w and
t0 = F2 t + D2 gamma / z. Then s + t = epsilon d gives dv, and A s = epsilon b is (8).
"""

from typing import Any, NamedTuple

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.jit.compiler import inline, subroutine
from ...runtime.threads.team_kernel import TeamKernel
from ...sparse.loops import line_product
from ..common import Data

# What each chunk reports. The first three are combined by taking the largest, the rest by adding.
SHRINK, DUAL_ERROR, PRIMAL_ERROR, PRIMAL, DUAL, COMPLEMENTARITY, RHS_SQUARED = range(7)
RAY_MARGIN, RAY_FLAW = range(7, 9)  # of u, as in `dual_rays`


class Variables(NamedTuple):
    x: Floats
    y: Floats
    v: Floats
    w: Floats
    z: Floats
    dw: Floats
    dz: Floats
    weights: Floats  # the diagonal in (8)
    base: Floats  # s after a step with du = 0
    priced: Floats  # A'u
    best_x: Floats
    u: Floats
    du: Floats
    rhs: Floats
    best_u: Floats
    totals: Floats  # the chunks' reports, combined
    best_totals: Floats

    @classmethod
    def zeros(cls, height: int, width: int) -> "Variables":
        return cls(*map(np.zeros, 11 * [width] + 4 * [height] + 2 * [RAY_FLAW + 1]))


@inline
def _eliminate(residual: float, slack: float, gamma: float) -> tuple[float, float]:
    """(F1, s0) from s and w, or (F2, t0) from t and z."""
    f = gamma / (slack * slack + gamma)
    return f, f * (residual + slack)


@inline
def _column(data: Data, at: Variables, j: int, epsilon: float, gamma: float) -> Any:
    """F1, s0, F2, t0, and dv for du = 0."""
    s = at.priced[j] + at.v[j] + at.w[j] - data.c[j] + epsilon * at.x[j]
    f1, s0 = _eliminate(s, at.w[j], gamma)
    if data.d[j] == np.inf:
        return f1, s0, 0.0, 0.0, 0.0
    f2, t0 = _eliminate(at.v[j] + at.z[j] + epsilon * at.y[j], at.z[j], gamma)
    return f1, s0, f2, t0, (epsilon * data.d[j] - s0 - t0) / (f1 + f2)


def _prepare(phase: int, task: int, worker: int, data: Data, at: Variables, states: Any) -> None:
    """The weights and the right-hand side of (8). The point is kept first, if it is the best."""
    epsilon, gamma = states[0].epsilon, states[0].epsilon * states[0].mu
    if phase == 0:
        if states[0].is_best:
            for j in range(data.column_chunks[task], data.column_chunks[task + 1]):
                at.best_x[j] = at.x[j]
        for j in range(data.column_chunks[task], data.column_chunks[task + 1]):
            f1, s0, f2, _, dv = _column(data, at, j, epsilon, gamma)
            at.weights[j] = f1 if data.d[j] == np.inf else f1 * f2 / (f1 + f2)
            at.base[j] = s0 + f1 * dv
    else:
        squared = 0.0
        for i in range(data.row_chunks[task], data.row_chunks[task + 1]):
            at.rhs[i] = epsilon * data.b[i] - line_product(data.by_row, i, at.base)
            squared += at.rhs[i] * at.rhs[i]
            if states[0].is_best:
                at.best_u[i] = at.u[i]
        data.sums[task, RHS_SQUARED] = squared


@inline
def step_length(state: Any, totals: Floats) -> float:
    return state.step_fraction / max(state.step_fraction, totals[SHRINK])


def _advance(phase: int, task: int, worker: int, data: Data, at: Variables, states: Any) -> None:
    """Take the whole step in x, y and v; then as much as keeps w and z positive; then measure."""
    epsilon, gamma = states[0].epsilon, states[0].epsilon * states[0].mu
    sums, du = data.sums[task], at.du
    chunks = data.column_chunks.size - 1
    first_row, last_row = task * du.size // chunks, (task + 1) * du.size // chunks
    if phase == 0:
        for i in range(first_row, last_row):
            at.u[i] += du[i]
        shrink = 0.0
        for j in range(data.column_chunks[task], data.column_chunks[task + 1]):
            f1, s0, f2, t0, dv = _column(data, at, j, epsilon, gamma)
            change = line_product(data.by_column, j, du)
            if data.d[j] < np.inf:
                dv -= f1 / (f1 + f2) * change
                t = t0 + f2 * dv
                at.dz[j] = at.z[j] * (1 - t * at.z[j] / gamma)
                at.y[j] = t / epsilon
                shrink = max(shrink, -at.dz[j] / at.z[j])
            s = s0 + f1 * (change + dv)
            at.dw[j] = at.w[j] * (1 - s * at.w[j] / gamma)
            at.x[j] = s / epsilon
            at.v[j] += dv
            shrink = max(shrink, -at.dw[j] / at.w[j])
        sums[SHRINK] = shrink
    elif phase == 1:
        step = step_length(states[0], at.totals)
        primal = dual = error = complementarity = flaw = 0.0
        for i in range(first_row, last_row):
            dual += data.b[i] * at.u[i]
        margin = dual
        for j in range(data.column_chunks[task], data.column_chunks[task + 1]):
            at.w[j] += step * at.dw[j]
            at.z[j] += step * at.dz[j]
            at.priced[j] = line_product(data.by_column, j, at.u)
            reduced_cost = data.c[j] - at.priced[j]
            primal += data.c[j] * at.x[j]
            gain, is_bounded = max(at.priced[j], 0.0), data.d[j] < np.inf
            margin -= gain * (data.d[j] if is_bounded else 0.0)
            flaw += gain * (0.0 if is_bounded else abs(at.x[j]))
            if reduced_cost >= 0:
                complementarity += abs(reduced_cost * at.x[j])
            elif is_bounded:
                complementarity += abs(reduced_cost * at.y[j])
                dual += reduced_cost * data.d[j]
            else:
                error = max(error, -reduced_cost / data.column_scale[j])
        sums[PRIMAL], sums[DUAL], sums[DUAL_ERROR] = primal, dual, error
        sums[COMPLEMENTARITY], sums[RAY_MARGIN], sums[RAY_FLAW] = complementarity, margin, flaw
    else:
        error = 0.0
        for i in range(data.row_chunks[task], data.row_chunks[task + 1]):
            residual = -data.b[i]
            for entry in range(data.by_row.start[i], data.by_row.start[i + 1]):
                j = data.by_row.indices[entry]
                residual += data.by_row.value[entry] * min(max(at.x[j], 0.0), data.d[j])
            error = max(error, abs(residual) / data.row_scale[i])
        sums[PRIMAL_ERROR] = error


@subroutine
def _combine(phase: int, arguments: Any) -> int:
    sums, totals = arguments[0].sums, arguments[1].totals
    for kind in range(totals.size):
        totals[kind] = 0.0
    for chunk in range(sums.shape[0]):
        for kind in range(totals.size):
            total, part = totals[kind], sums[chunk, kind]
            totals[kind] = max(total, part) if kind < PRIMAL else total + part
    return phase + 1


PREPARE = TeamKernel(_prepare, _combine)
ADVANCE = TeamKernel(_advance, _combine)
