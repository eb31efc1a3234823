"""What a method may ask of a linear solver."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from ..arrays import Floats
from ..runtime.clock import Clock
from ..runtime.workers import Workers
from ..structure.blocks import Blocks
from ..structure.standard_form import StandardForm


class Setting(NamedTuple):
    """What a linear solver is built from. `blocks()` finds the form's blocks, once."""

    form: StandardForm
    blocks: Callable[[], Blocks]
    workers: Workers
    clock: Clock


class Accuracy(NamedTuple):
    """How much residual r a solve may leave."""

    residual: float  # the most for its 2-norm
    energy: float = math.inf  # the most for r'M^-1 r, which is how far it distorts the step
    refined: float = 0.0  # a 2-norm that is plenty, and that a complete factor can aim for


class LinearSolver(Protocol):
    """Solves the normal equations (A diag(weights) A' + shift I) u = rhs.

    The rows of A may be dependent, as long as the system has a solution.
    """

    @property
    def name(self) -> str:
        """Of the solver now in use."""

    @property
    def cg_iterations(self) -> int:
        """The total so far."""

    def update(self, weights: Floats, shift: float) -> None:
        """Take new weights. The array must stay unchanged until the next update."""

    def solve(self, rhs: Floats, guess: Floats | None, accuracy: Accuracy) -> Floats:
        """Solve to `accuracy`, or as nearly as rounding allows."""
