"""A parallel interior-point solver for multicommodity-flow and other block-angular LPs."""

import importlib
import logging
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .analysis.explanation import Explanation, explain
    from .analysis.ranges import Sensitivity, sensitivity
    from .driver.solver import Solver, solve
    from .errors import InputError, InputWarning
    from .formats import read
    from .formats.lp.writer import write_lp
    from .formats.mps.writer import write_mps
    from .formats.solution import read_solution, write_solution
    from .interfaces.batch import solve_many
    from .interfaces.scipy_linprog import linprog
    from .networks.answer import NetworkResult
    from .networks.network import Network
    from .networks.traffic import TrafficClass
    from .networks.traffic_answer import SelectLink, TrafficResult
    from .parameters import Parameters, Preconditioner
    from .problem import Problem
    from .result import Progress, Result, Status

__version__ = "0.1.0"
__all__ = [
    "Explanation",
    "InputError",
    "InputWarning",
    "Network",
    "NetworkResult",
    "Parameters",
    "Preconditioner",
    "Problem",
    "Progress",
    "Result",
    "SelectLink",
    "Sensitivity",
    "Solver",
    "Status",
    "TrafficClass",
    "TrafficResult",
    "explain",
    "linprog",
    "read",
    "read_solution",
    "sensitivity",
    "solve",
    "solve_many",
    "write_lp",
    "write_mps",
    "write_solution",
]

# Loaded on first use: the command must size numba's thread pool before numba is imported, and a
# plain solve should not wait for pandas.
_HOMES = {
    "Explanation": "analysis.explanation",
    "InputError": "errors",
    "InputWarning": "errors",
    "Network": "networks.network",
    "NetworkResult": "networks.answer",
    "Parameters": "parameters",
    "Preconditioner": "parameters",
    "Problem": "problem",
    "Progress": "result",
    "Result": "result",
    "SelectLink": "networks.traffic_answer",
    "Sensitivity": "analysis.ranges",
    "Solver": "driver.solver",
    "Status": "result",
    "TrafficClass": "networks.traffic",
    "TrafficResult": "networks.traffic_answer",
    "explain": "analysis.explanation",
    "linprog": "interfaces.scipy_linprog",
    "read": "formats",
    "read_solution": "formats.solution",
    "sensitivity": "analysis.ranges",
    "solve": "driver.solver",
    "solve_many": "interfaces.batch",
    "write_lp": "formats.lp.writer",
    "write_mps": "formats.mps.writer",
    "write_solution": "formats.solution",
}

logging.getLogger(__name__).addHandler(logging.NullHandler())

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
