"""A solver class for PuLP: `model.solve(IDPP())`."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pulp
import scipy.sparse as sp

from .errors import InputError
from .formats.text import PathLike
from .interfaces.foreign_options import understood
from .interfaces.guest import solve_as_guest
from .problem import Problem
from .result import Result, Status
from .runtime.log import log_to

__all__ = ["IDPP"]

_STATUS_NAMES = {
    Status.OPTIMAL: "Optimal",
    Status.INFEASIBLE: "Infeasible",
    Status.UNBOUNDED: "Unbounded",
    Status.NUMERICAL_ERROR: "NumericalError",
    Status.TIME_LIMIT: "TimeLimit",
    Status.ITERATION_LIMIT: "IterationLimit",
    Status.INTERRUPTED: "Interrupted",
}
_IS_PULP_4 = hasattr(pulp.LpSolver, "buildStats")


class IDPP(pulp.LpSolver):
    """A solver for PuLP. Its `result` holds the latest solve's whole answer.

    Args:
        mip: False solves the relaxation of a model with integer variables, which is else refused.
        msg: Whether to show the log.
        timeLimit: In seconds.
        **options: PuLP's `threads`, `logPath` and `warmStart`, and those of `parallel_idpp.solve`.
            The answer is a vertex, unless `vertex=False`.

    Examples:
        >>> import pulp
        >>> model = pulp.LpProblem("small")
        >>> model += getattr(model, "add_variable", pulp.LpVariable)("x", 2)
        >>> _ = model.solve(IDPP(msg=False))
        >>> model.objective.value()
        2.0
    """

    name = "IDPP"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = True,
        timeLimit: float | None = None,
        threads: int | None = None,
        logPath: PathLike | None = None,
        **options: Any,
    ) -> None:
        options |= {"keepFiles": options.get("keepFiles") or None}  # other solvers' dicts have it
        options |= {"threads": threads, "logPath": logPath}
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, **options)
        self.result: Result | None = None

    def available(self) -> bool:
        return True

    def copy(self) -> "IDPP":
        return IDPP(self.mip, self.msg, self.timeLimit, **self.optionsDict)

    def actualSolve(self, lp: pulp.LpProblem, **options: Any) -> Any:
        began = pulp.apis.core.clocks() if _IS_PULP_4 else None
        if (lp.has_sos() if _IS_PULP_4 else lp.sos1 or lp.sos2) or (self.mip and lp.isMIP()):
            raise pulp.PulpSolverError(
                "IDPP solves continuous LPs only: no SOS, and integers only relaxed, with mip=False"
            )
        variables = lp.variables()
        # PuLP 3.3 made `constraints` a call that gives a list, and deprecated the mapping.
        constraints = lp.constraints() if callable(lp.constraints) else [*lp.constraints.values()]
        # PuLP's solvers read their options only now, and its users change them in place.
        options = self.optionsDict | options
        log_path = options.pop("logPath", None)
        usual: dict[str, Any] = {"time_limit": self.timeLimit, "vertex": True}
        if options.pop("warmStart", False) and self.result and options.get("method") != "idpp":
            usual["start"] = self.result
        options = usual | understood(options)
        try:
            with self._logging(log_path):
                self.result = result = solve_as_guest(
                    _problem(lp, variables, constraints), **options
                )
        except InputError as error:
            raise pulp.PulpSolverError(str(error)) from error
        for variable, value, cost in zip(variables, result.x, result.reduced_costs, strict=True):
            variable.varValue, variable.dj = float(value), float(cost)
        for row, value, dual in zip(constraints, result.row_activities, result.duals, strict=True):
            row.slack, row.pi = float(-row.constant - value), float(dual)
        name = _STATUS_NAMES[result.status]
        if _IS_PULP_4:
            status = pulp.LpSolveStatus[name]
            return self.buildStats(lp, status, result.status == Status.OPTIMAL, start=began)
        if status := getattr(pulp, f"LpStatus{name}", None):
            lp.assignStatus(status)
        else:  # left to itself, PuLP would add that no solution exists
            failed = result.status == Status.NUMERICAL_ERROR
            status = pulp.LpStatusUndefined if failed else pulp.LpStatusNotSolved
            lp.assignStatus(status, pulp.LpSolutionNoSolutionFound)
        return lp.status

    @contextlib.contextmanager
    def _logging(self, path: PathLike | None) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            if path:
                stream = stack.enter_context(open(path, "w", encoding="utf-8"))
                stack.enter_context(log_to(stream))
            if self.msg:
                stack.enter_context(log_to())
            yield


# So that `pulp.getSolver("IDPP")` finds it. Last, which leaves PuLP's default alone.
getattr(pulp.apis, "_all_solvers", []).append(IDPP)


def _problem(lp: pulp.LpProblem, variables: list[Any], constraints: list[Any]) -> Problem:
    place = {variable.name: column for column, variable in enumerate(variables)}
    if len(place) < len(variables):
        raise InputError("two variables have the same name")

    def matrix(expressions: list[Any]) -> sp.csr_array:
        terms = [
            (row, place[variable.name], value)
            for row, expression in enumerate(expressions)
            for variable, value in expression.items()
        ]
        rows, columns, values = np.array(terms, dtype=float).reshape(-1, 3).T
        shape = len(expressions), len(variables)
        return sp.csr_array((values, (rows.astype(int), columns.astype(int))), shape=shape)

    def bounds(values: list[float | None], missing: float) -> list[float]:
        return [missing if value is None else value for value in values]

    return Problem(
        matrix([lp.objective]).toarray()[0],
        matrix(constraints),
        bounds([row.getLb() for row in constraints], -np.inf),
        bounds([row.getUb() for row in constraints], np.inf),
        bounds([variable.lowBound for variable in variables], -np.inf),
        bounds([variable.upBound for variable in variables], np.inf),
        offset=lp.objective.constant,
        maximize=lp.sense == pulp.LpMaximize,
        column_names=list(place),
    )
