"""The start of the paper's method, and its compiled loop as the driver sees it."""

from collections.abc import Iterator

import numpy as np

from ...linalg.paper.no_fill import NoFillSolver
from ...linalg.pcg import CompiledSolve
from ...linalg.protocol import Accuracy, LinearSolver
from ...presolve.standard_form import StandardForm
from ...runtime.arrays import Floats, largest
from ...runtime.threads.workers import Workers
from ..common import Attention, Data, Goal, Iterate, over
from . import newton
from .loop import PATIENCE, STATE, Method, take_steps

_TIGHTENING, _FINEST_TOL = 1e3, 1e-15


class Idpp:
    def __init__(
        self, form: StandardForm, solver: LinearSolver, workers: Workers, goal: Goal
    ) -> None:
        self._form, self._solver, self._goal = form, solver, goal
        at = self.variables = newton.Variables.zeros(*form.shape)
        states = np.zeros(1, STATE)
        self.state = states[0]

        # The paper gives no start. These are typical sizes of a dual slack and of a flow.
        price = (largest(form.cost) or form.sizes.cost) / 100
        flow = (largest(form.rhs) or largest(form.upper) or form.sizes.bound) / 10
        at.w[:], at.z[:] = price, np.where(np.isfinite(form.upper), price, 0.0)
        states["epsilon"], states["mu"], states["flow"] = price / flow, price * flow, flow
        states["least_epsilon"] = 1e-3 * states["epsilon"]
        states["tol"] = goal.tol
        states["best_error"] = states["error_to_beat"] = np.inf

        data = Data.of(form)
        columns, rows = over(data.column_chunks), over(data.row_chunks)
        self._jobs = (
            workers.job(newton.PREPARE, [columns, rows]),
            workers.job(newton.ADVANCE, [columns, columns, rows]),
        )
        prepare, advance = (job.bind(data, at, states) for job in self._jobs)
        sizes = Goal(*map(float, goal)), float(form.offset), form.shape[1]
        self._method = Method(states, prepare, advance, at.totals, at.best_totals, *sizes)
        self._compiled = CompiledSolve.none()
        if isinstance(solver, NoFillSolver):
            self._compiled = solver.compiled(at.weights, at.rhs, at.du)

    def iterates(self, attention: Attention) -> Iterator[Iterate]:
        at, state, reported = self.variables, self.state, 0
        while state["idle"] < PATIENCE:
            self._run(reported, attention)
            steps, reported = int(state["steps"]) - reported, int(state["steps"])
            if steps:
                iterate, best = self._measured(at.x, at.u, at.totals), None
                if steps > 1 and not state["is_best"]:
                    best = self._measured(at.best_x, at.best_u, at.best_totals)
                yield iterate._replace(steps=steps, best_passed=best)
                if iterate.error <= state["tol"]:  # so the check, in each row's units, wants more
                    state["tol"] = max(state["tol"] / _TIGHTENING, _FINEST_TOL)

    def _run(self, reported: int, attention: Attention) -> None:
        at, (steps, seconds) = self.variables, attention.allowance()
        if self.state["is_solving"] and not self._compiled.iterate:
            self._solver.update(at.weights, 0.0)
            at.du[:] = self._solver.solve(at.rhs, None, Accuracy(self.state["residual"]))
        take_steps(
            self._method, self._compiled, reported + steps, seconds, float(attention.ask_below)
        )

    def _measured(self, x: Floats, u: Floats, totals: Floats) -> Iterate:
        offset, total = self._form.offset, totals.tolist()
        return Iterate(
            x,
            u,
            offset + total[newton.PRIMAL],
            offset + total[newton.DUAL],
            total[newton.PRIMAL_ERROR] / self._goal.rhs_norm,
            total[newton.DUAL_ERROR] / self._goal.cost_norm,
            total[newton.COMPLEMENTARITY],
            self._goal.objective_norm(offset + total[newton.PRIMAL]),
        )
