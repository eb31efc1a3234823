"""The facts behind `idpp info` and `idpp check`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, largest
from ..errors import InputError
from ..problem import Problem
from ..result import Result, Status
from ..structure.blocks import blocks_of
from ..verify import is_improving_ray, measure, proves_infeasible


def describe(problem: Problem) -> dict[str, Any]:
    blocks = blocks_of(problem)
    return {
        "name": problem.name,
        "sense": "maximize" if problem.maximize else "minimize",
        "rows": problem.shape[0],
        "columns": problem.shape[1],
        "nonzeros": problem.matrix.nnz,
        "equality_rows": int(np.sum(problem.row_lower == problem.row_upper)),
        "free_columns": int(np.sum(np.isinf(problem.lower) & np.isinf(problem.upper))),
        "upper_bounds": int(np.sum(np.isfinite(problem.upper))),
        "matrix_range": _range(problem.matrix.data),
        "cost_range": _range(problem.cost),
        "rhs_range": _range(np.append(problem.row_lower, problem.row_upper)),
        "bound_range": _range(np.append(problem.lower, problem.upper)),
        "blocks": blocks.number,
        "block_rows": _range(blocks.sizes),
        "coupling_rows": blocks.coupling_rows,
    }


def _range(values: Floats) -> list[float]:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return [sizes.min().item(), sizes.max().item()] if sizes.size else []


def audit(problem: Problem, claim: Result, tol: float) -> dict[str, Any]:
    """Work out again, from the model, everything that a solution file says."""
    columns = _places("column", problem.column_names, claim.column_names)
    rows = _places("row", problem.row_names, claim.row_names)
    x, duals = claim.x[columns], claim.duals[rows]
    quality = measure(problem, x, duals)
    proof = claim.certificate
    if claim.status == Status.INFEASIBLE and proof is not None:
        tests = {"the certificate proves nothing": proves_infeasible(problem, proof[rows])}
    elif claim.status == Status.UNBOUNDED and proof is not None:
        tests = {
            "the point is not feasible": quality.is_feasible(tol),
            "the certificate is not an improving ray": is_improving_ray(problem, proof[columns]),
        }
    else:
        reduced_costs = problem.cost - problem.matrix.T @ duals
        tests = {
            "the point is not feasible": quality.is_feasible(tol),
            "the duals do not show it to be optimal": quality.is_optimal(tol),
            "the stated objective is not the point's": _agree(claim.objective, quality.objective),
            "the stated activities are wrong": _agree(
                claim.row_activities[rows], problem.matrix @ x
            ),
            "the stated reduced costs are wrong": _agree(
                claim.reduced_costs[columns], reduced_costs
            ),
        }
    failures = [failure for failure, passed in tests.items() if not passed]
    return {
        "verified": not failures,
        "finding": failures[0] if failures else "the solution holds",
        "stated_status": claim.status,
        **{name: value for name, value in quality._asdict().items() if name in vars(claim)},
    }


def _agree(stated: Any, actual: Any) -> bool:
    return bool(np.all(np.abs(stated - actual) <= 1e-8 * (1 + largest(np.asarray(actual)))))


def _places(kind: str, wanted: Sequence[str], given: Sequence[str]) -> Ints:
    place = {name: number for number, name in enumerate(given)}
    for name in wanted:
        if name not in place:
            raise InputError(f"the solution has no {kind} {name!r}; is it for another model?")
    if len(given) > len(wanted):
        extra = min(place.keys() - set(wanted))
        raise InputError(f"the model has no {kind} {extra!r}; is the solution for another model?")
    return np.array([place[name] for name in wanted], dtype=int)
