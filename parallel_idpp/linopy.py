"""A solver for linopy and PyPSA: import this module, and then pass `solver_name="idpp"`."""

import contextlib
import enum
import warnings
from typing import Any

import numpy as np
from linopy import constants, solvers

from .driver import solver
from .errors import InputError
from .interfaces.foreign_options import understood
from .problem import Problem
from .result import Status
from .runtime.arrays import Floats, Ints
from .runtime.log import log_to

__all__ = ["solve"]

_LOGGING = "log", "log_to_console", "output_flag", "OutputFlag", "LogToConsole"
_CONDITIONS = {
    Status.INTERRUPTED: "user_interrupt",
    Status.NUMERICAL_ERROR: "internal_solver_error",
}


def solve(model: Any, *, relax: bool = False, log: bool = False, **options: Any) -> tuple[str, str]:
    """Solve a linopy model, in place of `model.solve()`.

    Args:
        model: It receives the values and the duals.
        relax: Whether to solve the relaxation of a model with integer variables.
        log: Whether to show the log.
        **options: Those of `parallel_idpp.solve`. The answer is a vertex, unless `vertex=False`.

    Returns:
        linopy's status and termination condition.

    Raises:
        InputError: If the model is quadratic, or has integer variables that are not relaxed.

    Examples:
        >>> import linopy
        >>> model = linopy.Model()
        >>> x = model.add_variables(0, name="x")
        >>> _ = model.add_constraints(x >= 2), model.add_objective(3 * x)
        >>> solve(model)
        ('ok', 'optimal')
    """
    model.reset_solution()
    model.constraints.sanitize_zeros()
    model.constraints.sanitize_infinities()
    model.solver = None  # which closes an earlier one
    with log_to() if log else contextlib.nullcontext():
        answer = _answer(model, relax, options)
    if _IS_REGISTERED:
        model.solver = IDPP(model, "direct", options)
        answer = model.solver.keep(answer)
    return model.assign_result(answer)


def _answer(model: Any, relax: bool, options: dict[str, Any]) -> Any:
    if model.is_quadratic:
        raise InputError("the objective is quadratic, and only LPs are supported")
    matrices = model.matrices
    has_sets = len(model.variables.sos) or any(
        c.is_indicator for c in model.constraints.data.values()
    )
    if has_sets or "S" in matrices.vtypes:
        raise InputError("SOS, indicator and semi-continuous parts are not supported: only LPs are")
    if not relax and np.any(matrices.vtypes != "C"):
        raise InputError("the model has integer variables; relax=True solves its relaxation")
    problem = Problem(
        matrices.c,
        matrices.A,
        np.where(matrices.sense == "<", -np.inf, matrices.b),
        np.where(matrices.sense == ">", np.inf, matrices.b),
        matrices.lb,
        matrices.ub,
        maximize=model.objective.sense == "max",
    )
    options = understood(options)
    options.setdefault("vertex", True)
    result = solver.solve(problem, **options)
    status = constants.Status.from_termination_condition(
        _CONDITIONS.get(result.status, result.status)
    )
    solution = constants.Solution()
    if status.is_ok:
        primal = _by_label(result.x, matrices.vlabels, model.variables)
        dual = _by_label(result.duals, matrices.clabels, model.constraints)
        solution = constants.Solution(primal, dual, result.objective)
    report = constants.SolverReport(result.seconds, barrier_iterations=result.iterations)
    return constants.Result(status, solution, result, "idpp", report)


def _by_label(values: Floats, labels: Ints, owners: Any) -> Floats:
    """With NaN for what is masked out."""
    spread = np.full(max((each.range[1] for _, each in owners.items()), default=0), np.nan)
    spread[labels] = values
    return spread


class IDPP(solvers.Solver):
    """It takes the model from memory, whichever `io_api` is asked for."""

    display_name = "parallel-idpp"

    @classmethod
    def is_available(cls) -> bool:
        return True

    def keep(self, answer: Any) -> Any:
        return self._make_result(answer.status, answer.solution, answer.solver_model, answer.report)

    def _build_direct(self, problem_fn: Any = None, **_: Any) -> None:
        self.io_api, self._problem_fn = "direct", problem_fn  # linopy then removes its empty file

    def _run_direct(self, log_fn: Any = None, **_: Any) -> Any:
        options = dict(self.options)
        relax, logs = options.pop("relax", False), [options.pop(name, None) for name in _LOGGING]
        with contextlib.ExitStack() as stack:
            if log_fn:
                stack.enter_context(
                    log_to(stack.enter_context(open(log_fn, "w", encoding="utf-8")))
                )
            if any(logs) and all(each is None or each for each in logs):
                stack.enter_context(log_to())
            return self.keep(_answer(self.model, relax, options))

    _build_file, _run_file = _build_direct, _run_direct


def _register() -> bool:
    """linopy has no hook for another solver, so this reaches into its private tables."""
    try:
        feature, order = solvers.SolverFeature, solvers._SOLVER_PROBE_ORDER
        IDPP.features = frozenset({feature.DIRECT_API, feature.SOLUTION_FILE_NOT_NEEDED})
        if not all(
            hasattr(solvers.Solver, name) for name in ("_make_result", "_build_file", "_run_file")
        ):
            raise AttributeError("Solver")
        names = {member.name: member.value for member in solvers.SolverName} | {"IDPP": "idpp"}
        refresh = solvers.available_solvers.refresh
    except AttributeError:
        warnings.warn(
            'This version of linopy cannot be given solver_name="idpp". Call '
            "parallel_idpp.linopy.solve(model) in place of model.solve().",
            RuntimeWarning,
            stacklevel=2,
        )
        return False
    solvers.SolverName, solvers.IDPP = enum.Enum("SolverName", names, module=solvers.__name__), IDPP
    solvers._SOLVER_PROBE_ORDER = (*order, "idpp")  # last, which leaves linopy's default alone
    refresh()
    return True


_IS_REGISTERED = _register()
