"""The ranges of costs and right-hand sides over which a basis stays optimal."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..driver.solver import Solver
from ..driver.warm_start import Past
from ..options import Options
from ..problem import Problem
from ..result import Result
from ..runtime.clock import Clock
from ..simplex.basis import Basis
from ..simplex.ranging import cost_room, rhs_room
from ..simplex.search import resumed


def sensitivity(problem: Problem, start: Result | None = None, **options: Any) -> "Sensitivity":
    """Solve to a vertex, and find how far each cost and row bound can move and keep its basis.

    Args:
        problem: The model.
        start: An earlier result. If it holds an optimal basis of this problem, that one is kept.
        **options: Those of `solve`.

    Returns:
        The result, and its ranges.

    Raises:
        InputError: If an option is not valid.

    Examples:
        >>> ranges = sensitivity(read("examples/plan.mps"))
        >>> round(float(ranges.costs.loc["chairs", "highest"]), 2)
        15.33
    """
    options["vertex"] = True
    solver = Solver(problem, start=start, **options)
    return Sensitivity(solver.solve(), solver._past)


class Sensitivity:
    """What `sensitivity` returns. A range holds while everything else stays as it is.

    Attributes:
        result: That of the solve. The tables are None unless it is a vertex.
    """

    def __init__(self, result: Result, past: Past) -> None:
        assert past.survey
        self.result, self._past, self._problem = result, past, past.survey.problem

    def __repr__(self) -> str:
        return f"<Sensitivity {self.result.status}, objective {self.result.objective:.10g}>"

    @cached_property
    def _basis(self) -> Basis:
        """The solve's own, with any bounds that it had left out."""
        past = self._past
        assert past.basis and past.survey
        basis = resumed(past.basis, past.places, past.survey.minimised, Options.tol, Clock(), None)
        if not basis.is_fresh:
            basis.refactor()
        basis.compute_values()
        basis.compute_duals()
        return basis

    @cached_property
    def costs(self) -> pd.DataFrame | None:
        """From `lowest` to `highest`, a column's `cost` leaves the same point optimal."""
        if not self.result.vertex:
            return None
        cost, room = self._problem.cost, cost_room(self._basis)
        fall, rise = -room.T[::-1] if self._problem.maximize else room.T
        return self.result.columns.assign(cost=cost, lowest=cost + fall, highest=cost + rise)

    @cached_property
    def sides(self) -> pd.DataFrame | None:
        """From `lowest` to `highest`, a row's `side` leaves the same duals optimal.

        That is the row bound that binds, or else the nearer one. An equation's two move together.
        """
        if not self.result.vertex:
            return None
        lower, upper = self._problem.row_lower, self._problem.row_upper
        activity = np.clip(self.result.row_activities, lower, upper)
        is_lower, is_equation = activity - lower < upper - activity, lower == upper
        side, room = np.where(is_lower, lower, upper), rhs_room(self._basis)
        binds = np.isin(np.asarray(self.result.row_status), ("lower", "upper"))
        lowest, highest = np.where(binds, side, activity) + room.T
        at_lower, at_upper = is_lower & ~is_equation, ~is_lower & ~is_equation
        lowest = np.where(at_upper, np.maximum(lowest, lower), lowest)
        highest = np.where(at_lower, np.minimum(highest, upper), highest)
        return self.result.rows.assign(
            side=side,
            lowest=np.where(at_lower & ~binds, -np.inf, lowest),
            highest=np.where(at_upper & ~binds, np.inf, highest),
        )
