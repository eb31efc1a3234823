"""What a method may ask of a linear solver."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..presolve.standard_form import StandardForm
from ..runtime.arrays import Floats, Ints
from ..runtime.clock import Clock
from ..runtime.threads.workers import Workers
from ..structure.blocks import Blocks


class Context(NamedTuple):
    """What a linear solver is built from. `blocks()` finds the form's blocks, once.

    `orders` keeps what has been worked out about the form's pattern, for any later attempt.
    """

    form: StandardForm
    blocks: Callable[[], Blocks]
    workers: Workers
    clock: Clock
    orders: dict[str, Any]
    ordering: str = "rcm"  # for the no-fill factors


class Accuracy(NamedTuple):
    """How much residual r a solve may leave."""

    residual: float  # the most for its 2-norm; infinite to take a complete factor on trust
    energy: float = math.inf  # the most for r'M^-1 r, which is how far it distorts the step
    refined: float = 0.0  # a 2-norm that is plenty, and that a complete factor can aim for
    dual: float = 0.0  # the most for a dense column's equation; 0 for as little as u's needs


class LinearSolver(Protocol):
    """Solves the normal equations (A diag(weights) A' + shift I) u = rhs.

    The rows of A may be dependent, as long as the system has a solution. A solution is u, followed
    by v = weight * A'u for each `dense` column: working v out would magnify u's rounding.
    """

    @property
    def dense(self) -> Ints:
        """The columns that have an unknown of their own."""

    @property
    def name(self) -> str:
        """Of the solver now in use."""

    @property
    def cg_iterations(self) -> int:
        """The total so far."""

    @property
    def is_exact(self) -> bool:
        """Whether it now has a complete factor, so that a further solve costs little."""

    def update(self, weights: Floats, shift: float) -> None:
        """Take new weights. The array must stay unchanged until the next update."""

    def solve(self, rhs: Floats, guess: Floats | None, accuracy: Accuracy) -> Floats:
        """Solve to `accuracy`, or as nearly as rounding allows."""


class NoDenseColumns:
    dense: Ints = np.zeros(0, np.int64)
