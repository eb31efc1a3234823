"""The paper's algorithm, as one compiled loop of Newton steps.

Between two steps Python would cost every other worker its time, so the loop returns only when the
caller has something to do.
"""

from typing import Any, NamedTuple

import numpy as np

from ...linalg.pcg import LEAST_SHIFT, SHIFT, CompiledSolve, begin
from ...runtime.arrays import Floats
from ...runtime.jit.compiler import inline, kernel
from ...runtime.jit.system import nanoseconds
from ...runtime.threads.team import run_job
from ..common import Goal
from ..dual_rays import DUAL_LEAD, MOST_FLAW
from . import newton

PATIENCE = 100  # iterations without progress
_STALL = 4

STATE = np.dtype(
    [(name, float) for name in ("epsilon", "mu", "least_epsilon", "flow", "step", "tol")]
    + [(name, float) for name in ("proximal_factor", "barrier_factor", "step_fraction")]
    + [("fixed_residual", float), ("residual", float)]  # what the solution of (8) may leave
    + [("strictness", float), ("strictest", float)]  # what that is divided by
    + [(name, float) for name in ("used_epsilon", "used_mu")]
    + [(name, float) for name in ("best_error", "error_to_beat")]
    + [(name, np.int64) for name in ("steps", "idle", "is_best", "is_solving", "unsolved")]
)


class Method(NamedTuple):
    states: Any
    prepare: int  # a ticket
    advance: int  # a ticket
    totals: Floats
    best_totals: Floats
    goal: Goal
    offset: float
    columns: int


@kernel
def take_steps(
    method: Method, solver: CompiledSolve, last_step: int, seconds: float, ask_below: float
) -> None:
    """Until `last_step`, a point that the caller should see, or for about so many `seconds`.

    Time may run out in the middle of a solve. It returns there, too, if the solver is not compiled.
    """
    state, cg, deadline = method.states[0], solver.states[0], nanoseconds() + 1e9 * seconds
    while True:
        # Form the Newton system (8), and its preconditioner.
        phase = solver.loop_phase
        if not state.is_solving:
            run_job(method.prepare, np.int64(0))
            state.is_solving, state.residual = 1, _residual_allowed(method)
            if not solver.iterate:
                return
            phase = _factorise(solver, state.residual, 0.0)

        # Solve it for u, by preconditioned conjugate gradients.
        while solver.iterate and not cg.stopped:
            cg.pause_at = cg.total + solver.burst
            run_job(solver.iterate, phase)
            phase, shift = solver.loop_phase, solver.shifts[SHIFT]
            has_broken_down = cg.stopped and not cg.converged and cg.iterations < cg.limit
            if has_broken_down and shift < solver.most_shift:
                phase = _factorise(solver, state.residual, max(100 * shift, 1e-6))
            elif not cg.stopped and nanoseconds() > deadline:
                return  # the next call goes on in the loop, so CG must have begun

        # Recover v, w and z, step to keep w and z positive, and move the proximal centre x, y.
        run_job(method.advance, np.int64(0))
        state.is_solving, state.step = 0, newton.step_length(state, method.totals)
        state.steps, state.used_epsilon, state.used_mu = state.steps + 1, state.epsilon, state.mu
        state.unsolved += not cg.rr <= state.residual**2

        # Weaken the proximal term and the barrier.
        _reduce_parameters(method)

        is_notable = _record_progress(method, ask_below)
        if is_notable or state.steps >= last_step or nanoseconds() > deadline:
            return


@inline
def _factorise(solver: CompiledSolve, residual: float, least_shift: float) -> int:
    """Returns the phase in which CG begins."""
    solver.shifts[LEAST_SHIFT] = least_shift
    run_job(solver.factorise, np.int64(0))
    begin(solver.states, residual, np.inf, 0.0, solver.limit)
    return solver.first_phase


@inline
def _residual_allowed(method: Method) -> float:
    """The residual of (8), over epsilon, becomes the residual of Ax = b."""
    state = method.states[0]
    wanted = 0.5 * state.least_epsilon * state.tol * 10 * state.flow / state.strictness
    return max(state.fixed_residual or wanted, 1e-11 * np.sqrt(method.totals[newton.RHS_SQUARED]))


@inline
def _objective_norm(method: Method) -> float:
    objective, goal = method.offset + method.totals[newton.PRIMAL], method.goal
    return goal.objective_unit + min(abs(objective), abs(objective - goal.offset))


@inline
def _reduce_parameters(method: Method) -> None:
    state, goal = method.states[0], method.goal
    # Each column adds about mu to the duality gap, and a bounded one twice that.
    enough_mu = 0.1 * (goal.tol * _objective_norm(method)) / method.columns
    least_mu = enough_mu * np.sqrt(state.tol / goal.tol)
    if state.step > 0.5:
        state.epsilon = max(state.epsilon * state.proximal_factor, state.least_epsilon)
    share = (
        state.barrier_factor if state.step > 0.5 else 1 - (1 - state.barrier_factor) * state.step
    )
    state.mu = max(state.mu * share, min(least_mu, state.mu))
    if state.mu <= enough_mu and method.totals[newton.DUAL_ERROR] / goal.cost_norm > state.tol:
        state.least_epsilon /= 2  # the proximal term is all that holds the point back
    was_refused = state.tol < goal.tol
    may_be_infeasible = (
        was_refused or method.totals[newton.PRIMAL_ERROR] / goal.rhs_norm > state.tol
    )
    if state.mu <= enough_mu and state.idle >= _STALL and state.step == 1 and may_be_infeasible:
        state.strictness = min(10 * state.strictness, state.strictest)  # CG's residual is to blame


@inline
def _record_progress(method: Method, ask_below: float) -> bool:
    """Returns whether the point may be optimal, may prove infeasibility, or is a dead end."""
    state, totals, norm = method.states[0], method.totals, _objective_norm(method)
    excess = totals[newton.DUAL] - totals[newton.PRIMAL]
    primal_error = totals[newton.PRIMAL_ERROR] / method.goal.rhs_norm
    dual_error = totals[newton.DUAL_ERROR] / method.goal.cost_norm
    error = max(primal_error, dual_error, max(abs(excess), totals[newton.COMPLEMENTARITY]) / norm)
    if not np.isfinite(excess + error):
        return True
    state.is_best, state.idle = error < state.best_error, state.idle + 1
    if state.is_best:
        state.best_error = error
        for kind in range(totals.size):
            method.best_totals[kind] = totals[kind]
    if error < state.error_to_beat:
        state.error_to_beat, state.idle = 0.9 * error, 0
    is_ray = totals[newton.RAY_FLAW] < MOST_FLAW * totals[newton.RAY_MARGIN]
    return error <= ask_below or (is_ray and excess > DUAL_LEAD * norm) or state.idle >= PATIENCE
