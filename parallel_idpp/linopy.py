"""Solve a linopy model, and so a PyPSA network's: `solve(model)` in place of `model.solve()`."""

import contextlib
from typing import Any

import numpy as np
from linopy import constants

from .driver import solver
from .errors import InputError
from .interfaces.foreign_options import understood
from .problem import Problem
from .result import Status
from .runtime.arrays import Floats, Ints
from .runtime.log import log_to

__all__ = ["solve"]

_CONDITIONS = {
    Status.INTERRUPTED: "user_interrupt",
    Status.NUMERICAL_ERROR: "internal_solver_error",
}


def solve(model: Any, *, relax: bool = False, log: bool = False, **options: Any) -> tuple[str, str]:
    """Fill in the model's solution and duals. Returns linopy's status and termination condition.

    `options` are those of `parallel_idpp.solve`. Integer variables are refused, unless `relax`.
    """
    if model.is_quadratic:
        raise InputError("the objective is quadratic, and only LPs are supported")
    model.reset_solution()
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
    with log_to() if log else contextlib.nullcontext():
        result = solver.solve(problem, **understood(options))
    status = constants.Status.from_termination_condition(
        _CONDITIONS.get(result.status, result.status)
    )
    solution = constants.Solution()
    if status.is_ok:
        primal = _by_label(result.x, matrices.vlabels, model.variables)
        dual = _by_label(result.duals, matrices.clabels, model.constraints)
        solution = constants.Solution(primal, dual, result.objective)
    report = constants.SolverReport(result.seconds, barrier_iterations=result.iterations)
    return model.assign_result(constants.Result(status, solution, result, "idpp", report))


def _by_label(values: Floats, labels: Ints, owners: Any) -> Floats:
    """With NaN for what is masked out."""
    spread = np.full(max((each.range[1] for _, each in owners.items()), default=0), np.nan)
    spread[labels] = values
    return spread
