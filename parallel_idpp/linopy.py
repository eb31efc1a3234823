"""A solver for linopy and PyPSA: import this module, and then pass `solver_name="idpp"`."""

import contextlib
import enum
import functools
import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp
from linopy import Model, constants, solvers

from .analysis.explanation import explain
from .errors import InputError
from .formats.solution import read_versioned, write_solution_as
from .interfaces.foreign_options import understood
from .interfaces.guest import solve_as_guest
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


def _problem(model: Any, relax: bool) -> tuple[Problem, Ints]:
    """With its rows' labels."""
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
    labels, sense, rhs = _unmet_empty_rows(model)
    labels, sense, rhs = map(
        np.append, (matrices.clabels, matrices.sense, matrices.b), (labels, sense, rhs)
    )
    matrix = sp.csr_array((0, len(matrices.c)) if matrices.A is None else matrices.A, copy=True)
    matrix.resize((len(labels), len(matrices.c)))
    return Problem(
        matrices.c,
        matrix,
        np.where(sense == "<", -np.inf, rhs),
        np.where(sense == ">", np.inf, rhs),
        matrices.lb,
        matrices.ub,
        maximize=model.objective.sense == "max",
        row_names=[f"c{label}" for label in labels.tolist()],
        column_names=[f"x{label}" for label in matrices.vlabels.tolist()],
    ), labels.astype(int)


def _unmet_empty_rows(model: Any) -> tuple[Ints, Any, Floats]:
    """linopy's matrices leave out a row with no terms, even one that says 0 >= 2."""
    found = [(np.zeros(0, int), np.zeros(0, "U1"), np.zeros(0))]
    for _, rows in model.constraints.items():
        labels, sign, rhs = (
            part.broadcast_like(rows.labels).values.ravel()
            for part in (rows.labels, rows.sign, rows.rhs)
        )
        sense = sign.astype("U1")
        is_unmet = (labels >= 0) & (((rhs > 0) & (sense != "<")) | ((rhs < 0) & (sense != ">")))
        is_unmet &= (rows.vars == -1).all(rows.term_dim).broadcast_like(rows.labels).values.ravel()
        found.append((labels[is_unmet], sense[is_unmet], rhs[is_unmet]))
    labels, sense, rhs = map(np.concatenate, zip(*found, strict=True))
    is_absent = ~np.isin(labels, model.matrices.clabels)
    return labels[is_absent], sense[is_absent], rhs[is_absent]


def _conflicting_labels(model: Any) -> list[int]:
    problem, _ = _problem(model, relax=True)
    if (conflict := explain(problem).subproblem) is None:
        raise ValueError("The model is not infeasible")
    return sorted(int(name[1:]) for name in conflict.row_names)


def _answer(model: Any, relax: bool, options: dict[str, Any]) -> Any:
    problem, labels = _problem(model, relax)
    options = understood(options)
    options.setdefault("vertex", True)
    result = solve_as_guest(problem, **options)
    status = constants.Status.from_termination_condition(
        _CONDITIONS.get(result.status, result.status)
    )
    solution = constants.Solution()
    if status.is_ok:
        primal = _by_label(result.x, model.matrices.vlabels, model.variables)
        dual = _by_label(result.duals, labels, model.constraints)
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

    def _run_direct(
        self, log_fn: Any = None, warmstart_fn: Any = None, basis_fn: Any = None, **_: Any
    ) -> Any:
        """The files of a start and a basis are our own solution files, whatever their names."""
        options = dict(self.options)
        if warmstart_fn:
            options["start"] = read_versioned(warmstart_fn, as_json=True)[0]
        relax, logs = options.pop("relax", False), [options.pop(name, None) for name in _LOGGING]
        with contextlib.ExitStack() as stack:
            if log_fn:
                stack.enter_context(
                    log_to(stack.enter_context(open(log_fn, "w", encoding="utf-8")))
                )
            if any(logs) and all(each is None or each for each in logs):
                stack.enter_context(log_to())
            answer = _answer(self.model, relax, options)
        if basis_fn and answer.status.is_ok:
            write_solution_as(answer.solver_model, basis_fn, as_json=True)
        return self.keep(answer)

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
        refresh, own_search = solvers.available_solvers.refresh, Model.compute_infeasibilities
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

    @functools.wraps(own_search)
    def compute_infeasibilities(model: Any) -> list[int]:
        return (_conflicting_labels if isinstance(model.solver, IDPP) else own_search)(model)

    Model.compute_infeasibilities = compute_infeasibilities
    return True


_IS_REGISTERED = _register()
