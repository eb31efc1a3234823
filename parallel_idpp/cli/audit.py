"""`idpp check`: work out again, from the model, everything that a solution file says."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..checks.certificates import is_improving_ray, proves_infeasible
from ..checks.optimality import FIGURES, ROUNDING, Quality, local_tolerance, measure, worst
from ..checks.units import Units
from ..errors import InputError
from ..presolve.far_bounds import without_idle_bounds
from ..problem import Problem, limits_of
from ..result import Result, Status
from ..runtime.arrays import Floats, Ints, largest
from ..runtime.clock import Clock
from ..simplex.form import Form
from ..simplex.statuses import basis_with

_DIGITS = 1e-8  # a spreadsheet that saves the file again keeps about ten


def audit(problem: Problem, claim: Result, version: int, tol: float) -> dict[str, Any]:
    columns = _places("column", problem.column_names, claim.column_names)
    rows = _places("row", problem.row_names, claim.row_names)
    x, duals, units = claim.x[columns], claim.duals[rows], Units.of(problem)
    quality = measure(problem, x, duals, units)
    feasible, optimal, figures = quality.is_feasible(tol), quality.is_optimal(tol), quality
    if version == 1:
        # Its writer aimed at other measures, so today's are applied with some slack.
        figures = _by_version_1(problem, x, duals, quality)
        feasible |= figures.is_feasible(tol) and quality.primal_residual <= 100 * tol
        close = worst(quality.dual_residual, quality.gap) <= 100 * tol
        optimal |= feasible and figures.is_optimal(tol) and close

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
    failures += _misstatements(problem, x, duals, units, figures, stated)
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
        "activity": (problem.matrix @ x, units.bound + terms),
        "reduced_cost": (problem.cost - problem.matrix.T @ duals, units.cost + dual_terms),
    }
    for name in FIGURES[2:]:  # these are small differences, so three digits must do
        value = getattr(true, name)
        unit = units.bound + 0.1 * worst(terms) if name == "primal_infeasibility" else 1.0
        actual[name] = value, unit + 0.01 * value / _DIGITS
    found = []
    for name, (value, size) in actual.items():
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
    is_free = np.isinf(limits_of(without_idle_bounds(problem, x, units))).all(axis=0)
    rest = np.select([status == "lower", status == "upper", is_free], [lower, upper, 0.0], np.nan)
    distance = np.abs(np.append(x, problem.matrix @ x) - rest)
    distance /= units.bound + np.append(np.abs(x), sizes @ np.abs(x))
    price = np.abs(np.append(problem.cost - problem.matrix.T @ duals, duals))
    price /= units.cost + np.append(np.abs(problem.cost) + sizes.T @ np.abs(duals), np.abs(duals))
    for place in np.flatnonzero(~(np.where(is_basic, price, distance) <= local_tolerance(tol)))[:1]:
        name = [*problem.column_names, *problem.row_names][place]
        return [f"the basis calls {name!r} {status[place]}, which the point does not bear out"]
    if np.any(basis_with(Form(problem), status, Clock()).is_basic != is_basic):
        return ["the basis is singular"]
    return []


def _by_version_1(problem: Problem, x: Floats, duals: Floats, today: Quality) -> Quality:
    """The measures that files of version 1 state, each relative to 1 plus the largest datum."""
    sense = -1.0 if problem.maximize else 1.0
    y, activity = sense * duals, problem.matrix @ x
    z = sense * problem.cost - problem.matrix.T @ y
    by_rows = _priced(y, problem.row_lower, problem.row_upper, 1e6 * (1 + np.abs(activity)))
    by_columns = _priced(z, problem.lower, problem.upper, 1e6 * (1 + np.abs(x)))
    primal, dual = float(problem.cost @ x), sense * (by_rows[0] + by_columns[0])
    rhs_size = max(largest(problem.row_lower), largest(problem.row_upper))
    rhs_size += ROUNDING * worst(abs(problem.matrix) @ np.abs(x))
    gap = abs(primal - dual) / (1 + min(abs(primal), abs(primal + problem.offset)))
    # A unit of 10 at today's local tolerance allows what a unit of 1 did at the old one.
    return measure(problem, x, duals, Units(10.0, 10.0, 1.0, 10.0))._replace(
        dual_objective=dual + problem.offset,
        primal_residual=today.primal_infeasibility / (1 + rhs_size),
        dual_residual=worst(by_rows[1], by_columns[1]) / (1 + largest(problem.cost)),
        gap=gap,
        strict_gap=gap,
    )


def _places(kind: str, wanted: Sequence[str], given: Sequence[str]) -> Ints:
    place = {name: number for number, name in enumerate(given)}
    for name in wanted:
        if name not in place:
            raise InputError(f"the solution has no {kind} {name!r}; is it for another model?")
    if len(given) > len(wanted):
        extra = min(place.keys() - set(wanted))
        raise InputError(f"the model has no {kind} {extra!r}; is the solution for another model?")
    return np.array([place[name] for name in wanted], dtype=int)


def _priced(prices: Floats, lower: Floats, upper: Floats, reach: Floats) -> tuple[float, Floats]:
    """The dual objective's share from some bounds, and the prices with no bound within `reach`."""
    bound = np.where(prices > 0, lower, upper)
    near = np.abs(bound) <= reach
    return float(prices @ np.where(near, bound, 0.0)), np.where(near, 0.0, np.abs(prices))
