"""Solve on behalf of another tool, whose users expect what its own solvers do."""

from typing import Any

from ..driver.solver import solve
from ..problem import Problem
from ..result import MESSAGES, Result, Status


def solve_as_guest(problem: Problem, **options: Any) -> Result:
    """Ctrl-C is raised again, since the host has no status that would stop its caller's loop."""
    result = solve(problem, **options)
    if result.status == Status.INTERRUPTED and result.message == MESSAGES[Status.INTERRUPTED]:
        raise KeyboardInterrupt
    return result
