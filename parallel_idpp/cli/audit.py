"""`idpp check`: work out again, from the model, everything that a solution file says."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..checks.certificates import is_improving_ray, proves_infeasible
from ..checks.optimality import FIGURES, Quality, measure
from ..checks.units import Units
from ..errors import InputError
from ..formats.solution import MEASURED_AS_TODAY
from ..presolve.far_bounds import without_idle_bounds
from ..presolve.sizes import Sizes
from ..problem import Problem, limits_of
from ..result import Result, Status
from ..runtime.arrays import Floats, Ints, largest
from ..runtime.clock import Clock
from ..simplex.form import Form
from ..simplex.statuses import basis_with

_DIGITS = 1e-8  # a spreadsheet that saves the file again keeps about ten
_SLACK = 1e3
_RELATIVE = "primal_residual", "dual_residual", "gap"


def audit(problem: Problem, claim: Result, version: int, tol: float) -> dict[str, Any]:
    columns = _places("column", problem.column_names, claim.column_names)
    rows = _places("row", problem.row_names, claim.row_names)
    x, duals, units = claim.x[columns], claim.duals[rows], Units.of(problem)
    quality, is_current = measure(problem, x, duals, units), version >= MEASURED_AS_TODAY
    # The writer of an earlier version aimed at other measures, so today's have some slack.
    allowed = tol if is_current else _SLACK * tol
    feasible, optimal = quality.is_feasible(allowed), quality.is_optimal(allowed)

    proof = claim.certificate
    if claim.status == Status.INFEASIBLE and proof is not None:
        tests = {"the certificate proves nothing": proves_infeasible(problem, proof[rows])}
    elif claim.status == Status.UNBOUNDED and proof is not None:
        tests = {
            "the point is not feasible": feasible,
            "the certificate is not an improving ray": is_improving_ray(problem, proof[columns]),
        }
    else:
        tests = {
            "the point is not feasible": feasible,
            "the duals do not show it to be optimal": optimal,
        }
    failures = [failure for failure, passed in tests.items() if not passed]
    stated = {name: getattr(claim, name) for name in FIGURES}
    stated |= {"activity": claim.row_activities[rows], "reduced_cost": claim.reduced_costs[columns]}
    if not is_current:
        for name in _RELATIVE:
            said = stated.pop(name)
            if claim.status == Status.OPTIMAL and not said <= allowed:
                failures.append(f"the stated {name.replace('_', ' ')} is {said:.3g}, above tol")
    failures += _misstatements(problem, x, duals, units, quality, stated)
    if claim.column_status is not None and claim.row_status is not None:
        status = np.append(claim.column_status[columns], claim.row_status[rows])
        failures += _faults_of_basis(problem, x, duals, units, status, tol)
    return {
        "verified": not failures,
        "finding": failures[0] if failures else "the solution holds",
        "stated_status": claim.status,
        **{name: getattr(quality, name) for name in FIGURES},
    }


def _misstatements(
    problem: Problem, x: Floats, duals: Floats, units: Units, true: Quality, stated: dict[str, Any]
) -> list[str]:
    """Each figure is held to the size of its own terms."""
    sizes = abs(problem.matrix)
    terms, dual_terms = sizes @ np.abs(x), np.abs(problem.cost) + sizes.T @ np.abs(duals)
    objective = units.objective + abs(problem.offset) + np.abs(problem.cost) @ np.abs(x)
    actual = {
        "objective": (true.objective, objective),
        "dual_objective": (true.dual_objective, objective + abs(true.dual_objective)),
        "activity": (problem.matrix @ x, units.value[len(x) :] + terms),
        "reduced_cost": (
            problem.cost - problem.matrix.T @ duals,
            units.price[: len(x)] + dual_terms,
        ),
    }
    of_rows = largest(units.value) + 0.1 * largest(terms)
    for name in FIGURES[2:]:  # these are small differences, so three digits must do
        value = getattr(true, name)
        actual[name] = value, (1.0 if name in _RELATIVE else of_rows) + 0.01 * value / _DIGITS
    found = []
    for name, (value, size) in ((name, actual[name]) for name in stated):
        said, value = np.atleast_1d(stated[name], value)
        agrees = np.where(
            np.isfinite(value), np.abs(said - value) <= _DIGITS * size, np.isnan(said)
        )
        for place in np.flatnonzero(~agrees)[:1]:
            owners = {"activity": problem.row_names, "reduced_cost": problem.column_names}
            owner = f" of {owners[name][place]!r}" if name in owners else ""
            figure = name.replace("_", " ") + owner
            found.append(f"the stated {figure} is {said[place]:.12g}, not {value[place]:.12g}")
    return found


def _faults_of_basis(
    problem: Problem, x: Floats, duals: Floats, units: Units, status: Any, tol: float
) -> list[str]:
    is_basic, height = status == "basic", problem.shape[0]
    if is_basic.sum() != height:
        return [f"the basis has {is_basic.sum()} members, and needs {height}"]
    sizes, (lower, upper) = abs(problem.matrix), limits_of(problem)
    is_free = np.isinf(limits_of(without_idle_bounds(problem, x, Sizes.of(problem)))).all(axis=0)
    rest = np.select([status == "lower", status == "upper", is_free], [lower, upper, 0.0], np.nan)
    distance = np.abs(np.append(x, problem.matrix @ x) - rest)
    distance /= units.value + np.append(np.abs(x), sizes @ np.abs(x))
    price = np.abs(np.append(problem.cost - problem.matrix.T @ duals, duals))
    price /= units.price + np.append(np.abs(problem.cost) + sizes.T @ np.abs(duals), np.abs(duals))
    for place in np.flatnonzero(~(np.where(is_basic, price, distance) <= _SLACK * tol))[:1]:
        name = [*problem.column_names, *problem.row_names][place]
        return [f"the basis calls {name!r} {status[place]}, which the point does not bear out"]
    if np.any(basis_with(Form(problem), status, Clock()).is_basic != is_basic):
        return ["the basis is singular"]
    return []


def _places(kind: str, wanted: Sequence[str], given: Sequence[str]) -> Ints:
    place = {name: number for number, name in enumerate(given)}
    for name in wanted:
        if name not in place:
            raise InputError(f"the solution has no {kind} {name!r}; is it for another model?")
    if len(given) > len(wanted):
        extra = min(place.keys() - set(wanted))
        raise InputError(f"the model has no {kind} {extra!r}; is the solution for another model?")
    return np.array([place[name] for name in wanted], dtype=int)
