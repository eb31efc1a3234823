"""A solver class for CVXPY: `problem.solve(solver=IDPP())`."""

import contextlib
from typing import Any

import numpy as np
from cvxpy import settings
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from .interfaces.foreign_options import understood
from .interfaces.guest import solve_as_guest
from .problem import Problem
from .result import Result, Status
from .runtime.log import log_to

__all__ = ["IDPP"]

_STATUSES = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.NUMERICAL_ERROR: settings.SOLVER_ERROR,
}


class IDPP(ConicSolver):
    """A solver for CVXPY. `problem.solver_stats.extra_stats` holds the whole `Result`.

    Args:
        **options: Those of `parallel_idpp.solve`. `problem.solve` takes them too, except `method`.

    Examples:
        >>> import cvxpy as cp
        >>> x = cp.Variable()
        >>> round(float(cp.Problem(cp.Minimize(x), [x >= 2]).solve(solver=IDPP())), 6)
        2.0
    """

    MIP_CAPABLE = False
    BOUNDED_VARIABLES = True

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._options = understood(options)

    def __eq__(self, other: object) -> bool:
        """CVXPY keeps a problem's compiled form, and its start, while the solver stays equal."""
        if not isinstance(other, IDPP) or self._options.keys() != other._options.keys():
            return False
        pairs = ((value, other._options[name]) for name, value in self._options.items())
        return all(a is b or (np.isscalar(a) and np.isscalar(b) and a == b) for a, b in pairs)

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        return "IDPP"

    def import_solver(self) -> None:
        """The solver is imported already."""

    def cite(self, data: Any) -> str:
        return "@misc{parallel_idpp, title = {parallel-idpp}}"

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: Any = None,
    ) -> Result:
        """CVXPY states the problem as A x + s = b, with s first zero and then non-negative."""
        rhs = data[settings.B]
        lower = np.where(np.arange(len(rhs)) < data[self.DIMS].zero, rhs, -np.inf)
        least, most = (data.get(name) for name in ("lower_bounds", "upper_bounds"))
        bounds = -np.inf if least is None else least, np.inf if most is None else most
        problem = Problem(data[settings.C], data[settings.A], lower, rhs, *bounds)
        options = {name: value for name, value in solver_opts.items() if name != "use_quad_obj"}
        options = self._options | understood(options)
        kept = {} if solver_cache is None else solver_cache
        if warm_start and options.get("method") != "idpp":
            options.setdefault("start", kept.get(self.name()))
        with log_to() if verbose else contextlib.nullcontext():
            result = solve_as_guest(problem, **options)
        if result.status == Status.OPTIMAL:
            kept[self.name()] = result
        return result

    def invert(self, solution: Result, inverse_data: Any) -> Solution:
        status = _STATUSES.get(solution.status, settings.USER_LIMIT)
        statistics = {
            settings.SOLVE_TIME: solution.seconds,
            settings.NUM_ITERS: solution.iterations,
            settings.EXTRA_STATS: solution,
        }
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        prices: Any = solution.certificate if status == settings.INFEASIBLE else solution.duals
        duals = utilities.get_dual_values(-prices, utilities.extract_dual_value, constraints)
        if status not in settings.SOLUTION_PRESENT:
            failure = failure_solution(status, statistics)
            failure.dual_vars = duals if status == settings.INFEASIBLE else {}
            return failure
        value = solution.objective + inverse_data[settings.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: solution.x}, duals, statistics)
