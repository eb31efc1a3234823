"""`scipy.optimize.linprog`, with this solver behind it."""

import contextlib
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from ..errors import InputError
from ..options import METHODS
from ..problem import INFINITE_BOUND, Problem
from ..result import Progress, Result, Status
from ..runtime.arrays import Floats
from ..runtime.log import log_to
from .guest import solve_as_guest

_SCIPY_METHODS = ("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex", "simplex")
_CODES = {Status.OPTIMAL: 0, Status.INFEASIBLE: 2, Status.UNBOUNDED: 3, Status.NUMERICAL_ERROR: 4}
_AT_A_LIMIT = 1
_OPTIONS = {
    "maxiter": "iteration_limit",
    "ipm_optimality_tolerance": "tol",
    **{name: name for name in ("tol", "time_limit", "presolve", "workers", "linear_solver")},
    **{name: name for name in ("blocks", "vertex")},
}


class _NotNumeric(InputError, TypeError):
    """SciPy raises a TypeError for this."""


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    method: str = "primal-dual",
    callback: Callable[[OptimizeResult], Any] | None = None,
    options: dict[str, Any] | None = None,
    x0: Any = None,
    integrality: Any = None,
) -> OptimizeResult:
    """Minimise `c @ x` subject to `A_ub @ x <= b_ub`, `A_eq @ x == b_eq` and `bounds`.

    The arguments and the result are those of `scipy.optimize.linprog`.

    Args:
        c: The costs.
        A_ub: The matrix of the inequalities, dense or sparse.
        b_ub: Their upper bounds.
        A_eq: The matrix of the equations.
        b_eq: Their right-hand sides.
        bounds: A pair for all columns, or one for each. None is no limit.
        method: "idpp" runs the paper's method. SciPy's own names all run the default one.
        callback: Called after each iteration, with `nit` and `fun`. Returning True stops the solve.
        options: SciPy's usual ones, and our `vertex`, `workers`, `linear_solver` and `blocks`.
        x0: Ignored, with a warning.
        integrality: Refused, unless it is all zero.

    Returns:
        SciPy's `OptimizeResult`, with its status codes and its signs.

    Raises:
        InputError: If the arrays do not fit together, or an option has a bad value.

    Examples:
        >>> linprog([-1, -2], A_ub=[[1, 1], [1, 3]], b_ub=[4, 6]).x.round(9).tolist()
        [3.0, 1.0]
    """
    if np.any(integrality):
        raise InputError("integrality is not supported: this solver is for continuous LPs only")
    if method.lower() not in (*METHODS, *_SCIPY_METHODS):
        raise InputError(f"Unknown solver {method!r}: method must be one of {METHODS}")
    if x0 is not None:
        warnings.warn("x0 is ignored by an interior-point method", OptimizeWarning, stacklevel=2)
    cost = _vector("c", c)
    if cost.size == 0:
        raise InputError("Invalid input for linprog: c must not be empty")
    (upper_rows, limits), (equal_rows, targets) = (
        _constraints(kind, matrix, rhs, cost.size)
        for kind, matrix, rhs in (("ub", A_ub, b_ub), ("eq", A_eq, b_eq))
    )
    lower, upper = _bounds(bounds, cost.size)
    sides = np.append(limits, targets)
    least = np.concatenate([lower, np.full(len(limits), -np.inf), targets])
    most = np.append(upper, sides)
    # To SciPy a limit at infinity makes a problem infeasible, and is no error.
    impossible = (least >= INFINITE_BOUND) | (most <= -INFINITE_BOUND)
    least[impossible], most[impossible] = 1.0, 0.0
    of_rows, of_columns = (
        (least[part], most[part]) for part in (slice(cost.size, None), slice(cost.size))
    )
    problem = Problem(cost, sp.vstack([upper_rows, equal_rows]), *of_rows, *of_columns)

    def report(progress: Progress) -> Any:
        state = OptimizeResult(nit=progress.iteration, fun=progress.objective, status=0)
        return callback and callback(state)

    options = dict(options or {})
    with log_to() if options.pop("disp", False) else contextlib.nullcontext():
        ours = method.lower() if method.lower() in METHODS else METHODS[0]
        result = solve_as_guest(
            problem, method=ours, callback=callback and report, **_translated(options)
        )
    return _scipy_result(problem, result, len(limits), sides, lower, upper)


def _translated(options: dict[str, Any]) -> dict[str, Any]:
    unknown = {name: value for name, value in options.items() if name not in _OPTIONS}
    if unknown:
        message = f"Unrecognized options detected: {unknown}. They are ignored."
        warnings.warn(message, OptimizeWarning, stacklevel=3)
    given = {_OPTIONS[k]: v for k, v in options.items() if k in _OPTIONS and v is not None}
    return {"vertex": True} | given


def _array(name: str, values: Any) -> Floats:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise _NotNumeric(f"Invalid input for linprog: {name} must be numeric: {error}") from None


def _vector(name: str, values: Any) -> Floats:
    vector = np.atleast_1d(_array(name, [] if values is None else values).squeeze())
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise InputError(f"Invalid input for linprog: {name} must be a 1-D array of finite numbers")
    return vector


def _constraints(kind: str, matrix: Any, rhs: Any, width: int) -> tuple[sp.csr_array, Floats]:
    values = _vector(f"b_{kind}", rhs)
    if not sp.issparse(matrix):
        matrix = np.zeros((0, width)) if matrix is None else _array(f"A_{kind}", matrix)
    if matrix.shape != (len(values), width):
        raise InputError(
            f"Invalid input for linprog: A_{kind} must have shape {(len(values), width)} to match "
            f"b_{kind} and c, not {matrix.shape}"
        )
    try:
        return Problem(np.zeros(width), matrix).matrix.tocsr(), values
    except InputError as error:
        raise InputError(f"Invalid input for linprog: A_{kind}: {error}") from None


def _bounds(bounds: Any, width: int) -> tuple[Floats, Floats]:
    if isinstance(bounds, Bounds):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    pairs = np.atleast_2d(_array("bounds", (0, None) if bounds is None else bounds))
    if pairs.size == 0:
        pairs = np.array([[0, np.inf]])
    if pairs.shape != (width, 2):
        if pairs.shape not in ((1, 2), (2, 1)):
            raise InputError(
                f"Invalid input for linprog: bounds must be one (min, max) pair or {width} of "
                f"them, not an array of shape {pairs.shape}"
            )
        pairs = np.tile(pairs.ravel(), (width, 1))
    lower, upper = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).T
    return lower, upper


def _scipy_result(
    problem: Problem, result: Result, inequalities: int, sides: Floats, lower: Floats, upper: Floats
) -> OptimizeResult:
    """The limits are as they were given, where the `problem` takes a huge one for none."""
    room, z = sides - result.row_activities, result.reduced_costs
    parts = {
        "ineqlin": (room[:inequalities], result.duals[:inequalities]),
        "eqlin": (room[inequalities:], result.duals[inequalities:]),
        "lower": (result.x - lower, np.where(problem.lower > -np.inf, np.maximum(z, 0), 0)),
        "upper": (upper - result.x, np.where(problem.upper < np.inf, np.minimum(z, 0), 0)),
    }
    has_point = result.status not in (Status.INFEASIBLE, Status.UNBOUNDED)
    answer = OptimizeResult(
        x=result.x if has_point else None,
        fun=result.objective if has_point else None,
        status=_CODES.get(result.status, _AT_A_LIMIT),
        success=result.status == Status.OPTIMAL,
        message=f"{result.status.replace('_', ' ').capitalize()}. {result.message}",
        nit=result.iterations,
        crossover_nit=result.pivots,
    )
    if has_point:
        answer.update(mip_node_count=0, mip_dual_bound=0.0, mip_gap=0.0)
    for name, pair in parts.items():
        residual, marginals = pair if has_point else (None, None)
        answer[name] = OptimizeResult(residual=residual, marginals=marginals)
    answer.slack, answer.con = answer.ineqlin.residual, answer.eqlin.residual
    return answer
