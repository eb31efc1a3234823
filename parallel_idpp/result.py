"""What a solve reports. docs/reference/ defines the signs and the measures."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .runtime.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd


# A nonbasic row or column is at its lower or upper bound, or at 0 if it is free of both.
BASIS_STATUSES = ("basic", "lower", "upper", "free")


class Status(StrEnum):
    """How a solve ended. Each equals its own name in lower case, as in `status == "optimal"`.

    Attributes:
        OPTIMAL: The point passed the check on the problem as it was stated.
        INFEASIBLE: No point meets the constraints, and the certificate proves it.
        UNBOUNDED: The objective improves for ever along the certificate.
        ITERATION_LIMIT: The iterations ran out.
        TIME_LIMIT: The time ran out.
        INTERRUPTED: Ctrl-C or the callback stopped it.
        NUMERICAL_ERROR: Every attempt stopped making progress.
    """

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    NUMERICAL_ERROR = "numerical_error"

    def __repr__(self) -> str:
        return repr(self.value)


MESSAGES = {
    Status.OPTIMAL: "The point meets the tolerance on the original problem.",
    Status.INFEASIBLE: "No point meets all the constraints; the certificate proves it.",
    Status.UNBOUNDED: "The objective improves for ever along the certificate's ray.",
    Status.TIME_LIMIT: "The time limit was reached.",
    Status.INTERRUPTED: "The solve was interrupted.",
    Status.NUMERICAL_ERROR: "Progress stopped short of the tolerance, and of any certificate.",
}


@dataclass(frozen=True, kw_only=True)
class Progress:
    """One iteration, as a callback sees it. The residuals and the gap are relative estimates.

    Attributes:
        iteration: Counted from 1, over all phases.
        phase: "optimality"; or "feasibility" or "ray", whose objectives are those of another LP.
        objective: At the current point.
        dual_objective: At the current duals.
        primal_residual: How far the point is from feasible.
        dual_residual: How far the duals are.
        gap: Between the two objectives.
        cg_iterations: Conjugate-gradient steps so far.
        seconds: Since the solve began.
        epsilon: The proximal weight in this step. From here on, only the paper's method has any.
        mu: The barrier's weight, over epsilon.
        step_length: At most 1.
        cg_tolerance: The 2-norm of the residual that CG aimed for.
        cg_residual: The one that it reached.
        shift: The share of the diagonal that was added to keep the no-fill factor sound.
    """

    iteration: int
    phase: str
    objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    cg_iterations: int
    seconds: float
    epsilon: float | None = None
    mu: float | None = None
    step_length: float | None = None
    cg_tolerance: float | None = None
    cg_residual: float | None = None
    shift: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """What `solve` returns: the best point found, whatever the status, measured on the original.

    Attributes:
        status: How the solve ended.
        message: The same in words.
        objective: With the constant, in the problem's own sense.
        dual_objective: The same for the duals.
        primal_infeasibility: The largest violation of a row or bound, in the problem's units.
        primal_residual: The largest violation, relative to its own row's or column's unit.
        dual_residual: The same for the duals.
        gap: The objectives' relative difference.
        iterations: Interior-point iterations.
        cg_iterations: Conjugate-gradient steps.
        seconds: Everything but reading and compiling.
        blocks: How many were found, not counting the coupling rows.
        method: The one that was asked for.
        linear_solver: The last that was used on the problem itself, or "none".
        workers: The threads that were used.
        vertex: Whether the result holds a basis.
        pivots: Steps of the simplex method.
        attempts: What was tried, in order, with commas between.
        x: Each column's value.
        reduced_costs: `cost - matrix.T @ duals`.
        row_activities: `matrix @ x`.
        duals: The rate at which the objective changes as each row's binding bound rises.
        certificate: A multiplier for each row if it is infeasible, and a ray if it is unbounded.
        column_names: The problem's.
        row_names: The problem's.
        column_status: At a vertex, each column's "basic", "lower", "upper" or "free".
        row_status: The same for each row.
    """

    status: Status
    message: str
    objective: float
    dual_objective: float
    primal_infeasibility: float
    primal_residual: float
    dual_residual: float
    gap: float
    iterations: int
    cg_iterations: int
    seconds: float
    blocks: int
    method: str
    linear_solver: str
    workers: int
    vertex: bool = False
    pivots: int = 0
    attempts: str = "unknown"
    x: Floats = field(repr=False)
    reduced_costs: Floats = field(repr=False)
    row_activities: Floats = field(repr=False)
    duals: Floats = field(repr=False)
    certificate: Floats | None = field(repr=False)
    column_names: Sequence[str] = field(repr=False)
    row_names: Sequence[str] = field(repr=False)
    column_status: NDArray[np.str_] | None = field(default=None, repr=False)
    row_status: NDArray[np.str_] | None = field(default=None, repr=False)

    def summary(self) -> dict[str, Any]:
        """Every field but the arrays and names."""
        return {item.name: getattr(self, item.name) for item in fields(self) if item.repr}

    @property
    def columns(self) -> "pd.DataFrame":
        """Each column's `value` and `reduced_cost`, and its place in any `basis`, by name."""
        return _table(
            self.column_names, self.column_status, value=self.x, reduced_cost=self.reduced_costs
        )

    @property
    def rows(self) -> "pd.DataFrame":
        """Each row's `activity` and `dual`, and its place in any `basis`, by name."""
        return _table(
            self.row_names, self.row_status, activity=self.row_activities, dual=self.duals
        )


def _table(names: Sequence[str], status: Any, **columns: Floats) -> "pd.DataFrame":
    import pandas as pd

    table = pd.DataFrame(columns, index=pd.Index(list(names), name="name"))
    return table if status is None else table.assign(basis=status)
