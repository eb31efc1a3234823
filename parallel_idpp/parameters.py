"""What the paper leaves open in its method, and a preconditioner of the user's own."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Protocol, runtime_checkable

from .errors import InputError

ORDERINGS = ("rcm", "natural", "random")
_SHARES = "proximal_factor", "barrier_factor", "step_fraction"
_LARGEST = 1e30


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The constants of the paper's method, for `solve(..., method="idpp", parameters=...)`.

    Attributes:
        proximal_start: Epsilon's first value, as a multiple of the usual one.
        proximal_factor: What epsilon is multiplied by after a step longer than 0.5.
        proximal_floor: Where epsilon stops, as a multiple of its first value.
        barrier_start: Mu's first value, as a multiple of the usual one.
        barrier_factor: What mu is multiplied by after a step longer than 0.5.
        step_fraction: How much of the way to the boundary a step goes.
        cg_tolerance: The residual's 2-norm at which CG stops. By default it follows `tol`.
        ordering: Of the rows in a no-fill factor: "rcm", "natural" or "random", which is seeded.

    Examples:
        >>> Parameters(barrier_factor=0.2).proximal_factor
        0.5
    """

    proximal_start: float = 1.0
    proximal_factor: float = 0.5
    proximal_floor: float = 1e-3
    barrier_start: float = 1.0
    barrier_factor: float = 0.3
    step_fraction: float = 0.98
    cg_tolerance: float | None = None
    ordering: str = "rcm"

    def __post_init__(self) -> None:
        if self.ordering not in ORDERINGS:
            choices = ", ".join(ORDERINGS)
            raise InputError(f"ordering must be one of {choices}, not {self.ordering!r}")
        for name in (field.name for field in fields(self) if field.name != "ordering"):
            value, limit = getattr(self, name), 1 if name in _SHARES else _LARGEST
            if name == "proximal_factor":  # 1 holds epsilon still
                limit = math.nextafter(1, 2)
            is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            if not (is_number and 0 < value < limit) and (name, value) != ("cg_tolerance", None):
                raise InputError(f"{name} must be a number between 0 and {limit:g}, not {value!r}")


@runtime_checkable
class Preconditioner(Protocol):
    """Pass one as `linear_solver`. A result names it by its `name`, or else by its class."""

    def factor(self, matrix: Any, blocks: Any) -> Callable[[Any], Any]:
        """Called once for each Newton step.

        Args:
            matrix: The normal matrix, as a SciPy CSR array. It is symmetric, and may be singular.
            blocks: Each of its rows' block number, with -1 for a coupling row.

        Returns:
            A function from a residual r to the preconditioned z. It must be linear, symmetric and
            positive definite, and leave r as it is.
        """


def name_of(preconditioner: Preconditioner) -> str:
    return str(getattr(preconditioner, "name", type(preconditioner).__name__))
