"""Why a problem has no optimum, in its own names."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..checks.certificates import uncrossed
from ..checks.units import Units
from ..driver.solver import solve
from ..options import Options
from ..problem import Problem, limits_of, with_limits
from ..result import Result, Status
from ..runtime.arrays import Floats
from ..runtime.clock import Clock
from .conflict import find_conflict
from .ray import sparse_ray
from .relaxation import relaxed_limits
from .wording import inequalities, infeasibility_in_words, number, ray_in_words

_USUAL_PATIENCE, _LEAST_PATIENCE = 20.0, 60.0  # times the first solve, and seconds
_FOR_EVERY_SOLVE = ("workers", "tol")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Explanation:
    """What `explain` returns. What does not apply, or was not found in time, is None.

    Attributes:
        result: That of the first solve.
        conflict: Row and column bounds that no point can meet together.
        irreducible: Whether it was shown that without any one of them the rest can be met.
        subproblem: The conflict as a model of its own.
        relaxation: The bounds to move, each with its `change`, that mend the model most cheaply.
        relaxed: The model with those changes made.
        ray: For an unbounded model, the columns that can move for ever.
    """

    result: Result
    conflict: pd.DataFrame | None = None
    irreducible: bool = False
    subproblem: Problem | None = None
    relaxation: pd.DataFrame | None = None
    relaxed: Problem | None = None
    ray: pd.DataFrame | None = None

    @property
    def status(self) -> Status:
        """That of the first solve."""
        return self.result.status

    def __str__(self) -> str:
        if self.conflict is not None:
            return infeasibility_in_words(self.conflict, self.irreducible, self.relaxation)
        if self.ray is not None:
            return ray_in_words(self.ray)
        if self.status == Status.OPTIMAL:
            return f"There is nothing to explain: the optimum is {number(self.result.objective)}."
        return f"The solve reached no verdict. {self.result.message}"

    def __repr__(self) -> str:
        return f"<Explanation {self.status}>"


def explain(problem: Problem, **options: Any) -> Explanation:
    """Solve a model, and say why if it has no optimum.

    Args:
        problem: The model.
        **options: Those of `solve`. `time_limit` is for all of it. With none, the search after the
            solve gets a minute, or twenty times what the solve took if that is more.

    Returns:
        The reason, in the model's own names. Printing it gives a report.

    Raises:
        InputError: If an option is not valid.

    Examples:
        >>> explain(read("examples/rota.lp")).conflict["name"].tolist()
        ['orders', 'cover', 'day', 'hired']
    """
    result = solve(problem, **options)
    if result.certificate is None:
        return Explanation(result=result)
    left = max(_USUAL_PATIENCE * result.seconds, _LEAST_PATIENCE)
    if options.get("time_limit") is not None:
        left = max(options["time_limit"] - result.seconds, 0.0)
    clock, settings = Clock(left), {k: options[k] for k in _FOR_EVERY_SOLVE if k in options}

    def ask(question: Problem) -> Result:
        share = max(left - clock.seconds, 0.0) / 2  # so that later steps get some
        answer = solve(question, vertex=True, time_limit=min(share, 1e300), **settings)
        if answer.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        return answer

    problem = uncrossed(problem.replace(), Units.of(problem), options.get("tol", Options.tol))
    with np.errstate(all="ignore"):
        if result.status == Status.UNBOUNDED:
            return Explanation(
                result=result, ray=_ray_table(problem, sparse_ray(problem, result.certificate, ask))
            )
        limits = relaxed_limits(problem, ask)
        conflict = find_conflict(problem, result.certificate, ask, clock)
    subproblem = conflict.part.replace(
        name=problem.name,
        row_names=_some(problem.row_names, conflict.rows),
        column_names=_some(problem.column_names, conflict.columns),
    )
    return Explanation(
        result=result,
        conflict=_conflict_table(subproblem),
        irreducible=conflict.irreducible,
        subproblem=subproblem,
        relaxation=None if limits is None else _relaxation_table(problem, limits),
        relaxed=None if limits is None else with_limits(problem, limits),
    )


def _some(names: Any, places: Any) -> list[str]:
    return [names[place] for place in places]


def _limit_table(problem: Problem, chosen: Any) -> tuple[pd.DataFrame, Any]:
    """Rows come first. Also returns where in `chosen` each entry is."""
    width = problem.shape[1]
    variable, is_upper = np.nonzero(chosen.T)
    order = np.argsort(variable < width, kind="stable")
    variable, is_upper = variable[order], is_upper[order]
    table = {
        "kind": np.where(variable < width, "column", "row"),
        "name": _some([*problem.column_names, *problem.row_names], variable),
        "side": np.where(is_upper, "upper", "lower"),
        "value": limits_of(problem)[is_upper, variable],
    }
    return pd.DataFrame(table), (is_upper, variable)


def _conflict_table(part: Problem) -> pd.DataFrame:
    table, (_, variable) = _limit_table(part, np.isfinite(limits_of(part)))
    return table.assign(inequality=inequalities(part, variable, table["side"], table["value"]))


def _relaxation_table(problem: Problem, relaxed: Floats) -> pd.DataFrame:
    table, places = _limit_table(problem, relaxed != limits_of(problem))
    return table.assign(change=relaxed[places] - table["value"])


def _ray_table(problem: Problem, ray: Floats) -> pd.DataFrame:
    used = np.flatnonzero(ray)
    used = used[np.argsort(-np.abs(ray[used]), kind="stable")]
    names = _some(problem.column_names, used)
    return pd.DataFrame({"name": names, "direction": ray[used], "cost": problem.cost[used]})
