"""How a solve ended. LPs and networks both settle their status here."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..checks.optimality import FIGURES, Quality, measure
from ..problem import Problem
from ..result import MESSAGES, Result, Status
from ..runtime.arrays import Floats
from ..runtime.clock import TimeLimitReached
from ..simplex.basis import NoVertex


class Outcome(NamedTuple):
    status: Status
    message: str

    @classmethod
    def of(cls, status: Status, detail: str = "") -> "Outcome":
        """With the status's usual message, and then any `detail`."""
        return cls(status, f"{MESSAGES[status]} {detail}".strip())


class Stopped(Exception):
    """Unwinds a solve that has reached a limit, or that its callback has stopped."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.outcome = Outcome(status, message)


def settle(steps: Callable[[], Outcome]) -> Outcome:
    """Run a solve's steps, and turn whatever cuts them short into a status."""
    try:
        return steps()
    except Stopped as stop:
        return stop.outcome
    except TimeLimitReached:
        return Outcome.of(Status.TIME_LIMIT)
    except KeyboardInterrupt:
        return Outcome.of(Status.INTERRUPTED)


def after_crossover(cross_over: Callable[[], None]) -> Outcome:
    """An optimum stays one if crossover fails. The message then says why it is no vertex."""
    try:
        cross_over()
        return Outcome.of(Status.OPTIMAL)
    except NoVertex as stop:
        reason = str(stop)
    except TimeLimitReached:
        reason = "the time limit was reached"
    except MemoryError:
        reason = "it ran out of memory"
    return Outcome.of(Status.OPTIMAL, f"It is not a vertex: crossover stopped because {reason}.")


def result_at(
    problem: Problem,
    x: Floats,
    duals: Floats,
    certificate: Floats | None,
    facts: dict[str, Any],
    quality: Quality | None = None,
    status: Any = None,
) -> Result:
    """`facts` are the scalar fields. Those that can be measured at the point are.

    `status` is each column's and then each row's place in the basis.
    """
    reduced_costs, column_status, row_status = problem.cost - problem.matrix.T @ duals, None, None
    if status is not None:
        column_status, row_status = status[: len(x)], status[len(x) :]
        reduced_costs[column_status == "basic"] = 0.0
    measured = (quality or measure(problem, x, duals))._asdict()
    return Result(
        **facts | {name: measured[name] for name in FIGURES},
        x=x,
        reduced_costs=reduced_costs,
        row_activities=problem.matrix @ x,
        duals=duals,
        certificate=certificate,
        column_names=problem.column_names,
        row_names=problem.row_names,
        column_status=column_status,
        row_status=row_status,
    )
