"""What a caller can choose about a solve."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .errors import InputError
from .parameters import Parameters, Preconditioner
from .result import Progress

METHODS = ("primal-dual", "idpp")
NETWORK_METHODS = (*METHODS, "paths")
TRAFFIC_AIMS = ("equilibrium", "system")
AIMS = ("cost", "utilisation", "flow", *TRAFFIC_AIMS)
BASELINES = ("jacobi", "cg")
LINEAR_SOLVERS = (
    *("auto", "block", "total", "serial", "direct", "cholesky", "incomplete"),
    *BASELINES,
)
MOST_WORKERS = 1024


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `solve`, which docs/reference/solving.md describes."""

    method: str = "primal-dual"
    linear_solver: str | Preconditioner = "auto"
    workers: int | None = None
    tol: float = 1e-8
    time_limit: float | None = None
    iteration_limit: int = 1000
    presolve: bool | None = None
    vertex: bool = False
    callback: Callable[[Progress], Any] | None = None
    parameters: Parameters | None = None

    def __post_init__(self) -> None:
        choices = f"one of {', '.join(METHODS)} (paths is for networks only)"
        self._require("method", self.method in METHODS, choices)
        choices = f"one of {', '.join(LINEAR_SOLVERS)}, or an object with a method `factor`"
        solver = self.linear_solver
        is_own = isinstance(solver, Preconditioner) and not isinstance(solver, type)
        self._require("linear_solver", is_own or solver in LINEAR_SOLVERS, choices)
        valid = isinstance(self.parameters, Parameters | None)
        self._require("parameters", valid, "a Parameters or None")
        valid = self.method == "idpp" or not (self.parameters or is_own)
        self._require("method", valid, "'idpp' with parameters or a preconditioner of your own")
        valid = self.workers is None or _between(self.workers, 1, MOST_WORKERS, whole=True)
        self._require("workers", valid, f"a whole number from 1 to {MOST_WORKERS}")
        self._require("tol", _between(self.tol, 1e-15, 0.1), "a number from 1e-15 to 0.1")
        valid = self.time_limit is None or _between(self.time_limit, 0, math.inf)
        self._require("time_limit", valid, "a number of seconds, 0 or more")
        valid = _between(self.iteration_limit, 0, math.inf, whole=True)
        self._require("iteration_limit", valid, "a whole number, 0 or more")
        self._require("presolve", self.presolve in (None, True, False), "True, False or None")
        self._require("vertex", self.vertex in (True, False), "True or False")
        self._require("callback", self.callback is None or callable(self.callback), "callable")

    @property
    def counts_iterations(self) -> bool:
        return self.callback is not None or self.iteration_limit < Options.iteration_limit

    def _require(self, name: str, valid: bool, wanted: str) -> None:
        if not valid:
            raise InputError(f"{name} must be {wanted}, not {getattr(self, name)!r}")


SOLVE_OPTIONS = (*Options.__dataclass_fields__, "blocks", "start")


def _between(value: Any, low: float, high: float, whole: bool = False) -> bool:
    kind: Any = numbers.Integral if whole else numbers.Real
    return isinstance(value, kind) and not isinstance(value, bool) and low <= value <= high
