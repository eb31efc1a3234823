"""Setiono's Interior Dual Proximal Point method, equations (4) to (8) of the paper.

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

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..linalg.protocol import Accuracy, LinearSolver
from ..presolve.standard_form import StandardForm
from ..runtime.arrays import Floats, largest
from ..runtime.jit.compiler import inline, subroutine
from ..runtime.threads.team_kernel import TeamKernel
from ..runtime.threads.workers import Workers
from ..sparse.loops import line_product
from .common import Data, Goal, Iterate, over

_TO_THE_BOUNDARY = 0.98
_PATIENCE = 100  # iterations without progress
# What each chunk reports. The first three are combined by taking the largest, the rest by adding.
_SHRINK, _DUAL_ERROR, _PRIMAL_ERROR, _PRIMAL, _DUAL, _COMPLEMENTARITY, _RHS_SQUARED = range(7)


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
    u: Floats
    rhs: Floats
    totals: Floats  # the chunks' reports, combined


class Idpp:
    def __init__(
        self, form: StandardForm, solver: LinearSolver, workers: Workers, goal: Goal
    ) -> None:
        self._form, self._solver, self._goal = form, solver, goal
        data = self._data = Data.of(form)
        height, width = form.shape
        sizes = 10 * [width] + 2 * [height] + [_RHS_SQUARED + 1]
        self.variables = Variables(*map(np.zeros, sizes))
        columns, rows = over(data.column_chunks), over(data.row_chunks)
        self._prepare = workers.job(_PREPARE, [columns, rows], steady=True)
        self._advance = workers.job(_ADVANCE, [columns, columns, rows], steady=True)

        # The paper gives no start. These are typical sizes of a dual slack and of a flow.
        price = (largest(form.cost) or form.units.cost) / 100
        self._flow = (largest(form.rhs) or largest(form.upper) or form.units.bound) / 10
        self.variables.w[:] = price
        self.variables.z[np.isfinite(form.upper)] = price
        self.epsilon, self.mu = price / self._flow, price * self._flow
        self._least_epsilon = 1e-3 * self.epsilon

    def iterates(self) -> Iterator[Iterate]:
        best_error, idle = np.inf, 0
        while idle < _PATIENCE:
            step = self.newton_step()
            iterate = self._measure()
            yield iterate
            idle += 1
            if iterate.error < 0.9 * best_error:
                best_error, idle = iterate.error, 0
            # Each column adds about mu to the duality gap, and a bounded one twice that.
            gap = self._goal.tol * iterate.objective_norm
            least_mu = 0.1 * gap / len(iterate.x)
            if step > 0.5:
                self.epsilon = max(self.epsilon / 2, self._least_epsilon)
            self.mu = max(self.mu * (0.3 if step > 0.5 else 1 - 0.7 * step), min(least_mu, self.mu))
            if self.mu <= least_mu and iterate.dual_error > self._goal.tol:
                self._least_epsilon /= 2  # the proximal term is all that holds the point back

    def newton_step(self) -> float:
        """Solve (7) and move. Returns the step length, the paper's lambda."""
        state = self._data, self.variables, float(self.epsilon), float(self.epsilon * self.mu)
        self._prepare(*state)
        self._solver.update(self.variables.weights, 0.0)
        # The residual of (8), over epsilon, becomes the residual of Ax = b.
        wanted = 0.5 * self._least_epsilon * self._goal.tol * 10 * self._flow
        attainable = 1e-11 * math.sqrt(self.variables.totals[_RHS_SQUARED])
        du = self._solver.solve(self.variables.rhs, None, Accuracy(max(wanted, attainable)))
        self._advance(*state, np.ascontiguousarray(du, float))
        return _step_length.py_func(self.variables.totals)

    def _measure(self) -> Iterate:
        form, variables, total = self._form, self.variables, self.variables.totals.tolist()
        return Iterate(
            variables.x,
            variables.u,
            form.offset + total[_PRIMAL],
            form.offset + total[_DUAL],
            total[_PRIMAL_ERROR] / self._goal.rhs_norm,
            total[_DUAL_ERROR] / self._goal.cost_norm,
            total[_COMPLEMENTARITY],
            self._goal.objective_norm(form.offset + total[_PRIMAL]),
        )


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


def _prepare(
    phase: int, task: int, worker: int, data: Data, at: Variables, epsilon: float, gamma: float
) -> None:
    """The weights and the right-hand side of (8)."""
    if phase == 0:
        for j in range(data.column_chunks[task], data.column_chunks[task + 1]):
            f1, s0, f2, _, dv = _column(data, at, j, epsilon, gamma)
            at.weights[j] = f1 if data.d[j] == np.inf else f1 * f2 / (f1 + f2)
            at.base[j] = s0 + f1 * dv
    else:
        squared = 0.0
        for i in range(data.row_chunks[task], data.row_chunks[task + 1]):
            at.rhs[i] = epsilon * data.b[i] - line_product(data.by_row, i, at.base)
            squared += at.rhs[i] * at.rhs[i]
        data.sums[task, _RHS_SQUARED] = squared


@inline
def _step_length(totals: Floats) -> float:
    return _TO_THE_BOUNDARY / max(_TO_THE_BOUNDARY, totals[_SHRINK])


def _advance(
    phase: int,
    task: int,
    worker: int,
    data: Data,
    at: Variables,
    epsilon: float,
    gamma: float,
    du: Floats,
) -> None:
    """Take the whole step in x, y and v; then as much as keeps w and z positive; then measure."""
    sums = data.sums[task]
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
        sums[_SHRINK] = shrink
    elif phase == 1:
        step = _step_length(at.totals)
        primal = dual = error = complementarity = 0.0
        for i in range(first_row, last_row):
            dual += data.b[i] * at.u[i]
        for j in range(data.column_chunks[task], data.column_chunks[task + 1]):
            at.w[j] += step * at.dw[j]
            at.z[j] += step * at.dz[j]
            at.priced[j] = line_product(data.by_column, j, at.u)
            reduced_cost = data.c[j] - at.priced[j]
            primal += data.c[j] * at.x[j]
            if reduced_cost >= 0:
                complementarity += abs(reduced_cost * at.x[j])
            elif data.d[j] < np.inf:
                complementarity += abs(reduced_cost * at.y[j])
                dual += reduced_cost * data.d[j]
            else:
                error = max(error, -reduced_cost / data.column_scale[j])
        sums[_PRIMAL], sums[_DUAL], sums[_DUAL_ERROR] = primal, dual, error
        sums[_COMPLEMENTARITY] = complementarity
    else:
        error = 0.0
        for i in range(data.row_chunks[task], data.row_chunks[task + 1]):
            residual = -data.b[i]
            for entry in range(data.by_row.start[i], data.by_row.start[i + 1]):
                j = data.by_row.indices[entry]
                residual += data.by_row.value[entry] * min(max(at.x[j], 0.0), data.d[j])
            error = max(error, abs(residual) / data.row_scale[i])
        sums[_PRIMAL_ERROR] = error


@subroutine
def _combine(phase: int, arguments: Any) -> int:
    sums, totals = arguments[0].sums, arguments[1].totals
    for kind in range(totals.size):
        totals[kind] = 0.0
    for chunk in range(sums.shape[0]):
        for kind in range(totals.size):
            total, part = totals[kind], sums[chunk, kind]
            totals[kind] = max(total, part) if kind < _PRIMAL else total + part
    return phase + 1


_PREPARE = TeamKernel(_prepare, _combine)
_ADVANCE = TeamKernel(_advance, _combine)
