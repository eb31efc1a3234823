"""The start of the paper's method, and its compiled loop as the driver sees it."""

from collections.abc import Iterator

import numpy as np

from ...linalg.paper.no_fill import NoFillSolver
from ...linalg.pcg import SHIFT, CompiledSolve
from ...linalg.protocol import Accuracy, LinearSolver
from ...parameters import Parameters
from ...presolve.standard_form import StandardForm
from ...runtime.arrays import Floats, largest
from ...runtime.threads.workers import Workers
from ..common import Data, Goal, Iterate, Reporting, over
from . import newton
from .loop import PATIENCE, STATE, Method, take_steps

_TIGHTENING, _FINEST_TOL, _STRICTEST = 1e3, 1e-15, 1e12


class Idpp:
    def __init__(
        self,
        form: StandardForm,
        solver: LinearSolver,
        workers: Workers,
        goal: Goal,
        given: Parameters,
    ) -> None:
        self._form, self._solver, self._goal = form, solver, goal
        at = self.variables = newton.Variables.zeros(*form.shape)
        states = np.zeros(1, STATE)
        self.state = states[0]

        # The paper gives no start. These are typical sizes of a dual slack and of a flow.
        price = (largest(form.cost) or form.sizes.cost) / 100
        flow = (largest(form.rhs) or largest(form.upper) or form.sizes.bound) / 10
        at.w[:], at.z[:] = price, np.where(np.isfinite(form.upper), price, 0.0)
        states["epsilon"] = given.proximal_start * (price / flow)
        states["mu"] = given.barrier_start * (price * flow)
        states["least_epsilon"] = given.proximal_floor * states["epsilon"]
        states["flow"], states["tol"], states["strictness"] = flow, goal.tol, 1.0
        states["strictest"] = 1.0 if solver.is_exact else _STRICTEST
        states["fixed_residual"] = given.cg_tolerance or 0.0
        for name in ("proximal_factor", "barrier_factor", "step_fraction"):
            states[name] = getattr(given, name)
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

    def iterates(self, reporting: Reporting) -> Iterator[Iterate]:
        at, state, reported = self.variables, self.state, 0
        while state["idle"] < PATIENCE:
            self._run(reported, reporting)
            steps, reported = int(state["steps"]) - reported, int(state["steps"])
            if steps:
                iterate, best = self._measured(at.x, at.u, at.totals), None
                if steps > 1 and not state["is_best"]:
                    best = self._measured(at.best_x, at.best_u, at.best_totals)
                yield iterate._replace(steps=steps, best_passed=best, details=self._details())
                if iterate.error <= state["tol"]:  # so the check, in each row's units, wants more
                    state["tol"] = max(state["tol"] / _TIGHTENING, _FINEST_TOL)

    def _run(self, reported: int, reporting: Reporting) -> None:
        at, (steps, seconds) = self.variables, reporting.allowance()
        if self.state["is_solving"] and not self._compiled.iterate:
            self._solver.update(at.weights, 0.0)
            accuracy = Accuracy(self.state["residual"])
            at.du[:] = self._solver.solve(at.rhs, None, accuracy)[: len(at.du)]
            left = at.rhs - self._form.matrix @ (at.weights * (at.du @ self._form.matrix))
            self._compiled.states["rr"] = left @ left
        take_steps(
            self._method, self._compiled, reported + steps, seconds, float(reporting.ask_below)
        )

    def _details(self) -> dict[str, float]:
        state, cg = self.state, self._compiled
        return {
            "epsilon": float(state["used_epsilon"]),
            "mu": float(state["used_mu"]),
            "step_length": float(state["step"]),
            "cg_tolerance": float(state["residual"]),
            "cg_residual": float(np.sqrt(cg.states[0]["rr"])),
            "shift": float(cg.shifts[SHIFT]),
        }

    def trouble(self) -> str:
        """Why the method has given up, and what to try."""
        state, at, default = self.state, self.variables, 'method="primal-dual"'
        if not self._solver.is_exact and 4 * state["unsolved"] >= state["steps"]:
            return (
                f"CG missed its tolerance in {state['unsolved']} of {state['steps']} steps, so "
                f"{self._solver.name} is too weak here, or the rows contradict each other. "
                'Try linear_solver="direct".'
            )
        if not np.isfinite(at.totals).all():
            return f"The iterates overflowed. Try a larger proximal_floor, or {default}."
        last = self._measured(at.x, at.u, at.totals)
        errors = {"primal residual": last.primal_error, "dual residual": last.dual_error}
        worst = max(errors := errors | {"gap": last.gap}, key=errors.__getitem__)
        cause = f"Its {worst} stayed near {errors[worst]:.0e}"
        if errors[worst] <= self._goal.tol:
            cause = "The check refused its points, in the rows' and columns' own units"
        elif state["step"] < 0.5:
            cause += f", with steps cut to {state['step']:.0e} by the bounds"
        finer = "a smaller cg_tolerance, " if state["fixed_residual"] else ""
        return f"{cause}. Try {finer}presolve=True, a larger tol, or {default}."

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
