"""One step of Mehrotra's predictor-corrector method, for any form of the Newton system.

The *complementarity* is the sum of the products of each variable and its dual. The predictor aims
to remove all of it. How far that would get sets sigma, the share of it that the corrector aims for.
"""

from typing import Protocol, TypeVar

from ..runtime.arrays import Floats


class Direction(Protocol):
    @property
    def primal(self) -> float:
        """The longest step that the primal variables allow."""

    @property
    def dual(self) -> float:
        """The same for the dual ones."""

    @property
    def products(self) -> Floats:
        """The sums of dx z, x dz and dx dz, over every variable x and its dual z."""


D = TypeVar("D", bound=Direction)


class Method(Protocol[D]):
    """The primal-dual method is one, and the master problem of column generation another."""

    def factorise(self) -> None:
        """Set up the Newton system at the current point."""

    def predictor(self) -> D:
        """The affine-scaling direction."""

    def centring(self, predictor: D, left: float) -> float:
        """Sigma, given the share of the complementarity that the predictor would leave."""

    def corrector(self, predictor: D, sigma: float) -> D:
        """The direction to take."""

    def move(self, direction: D, primal: float, dual: float, kept: float) -> None:
        """Take these steps, which should leave the share `kept` of the complementarity."""


def take_step(method: Method[D], complementarity: float, damping: float) -> None:
    """`damping` is the share of the longest step that is taken."""
    method.factorise()
    predictor = method.predictor()
    primal, dual = min(predictor.primal, 1.0), min(predictor.dual, 1.0)
    left = 1 + float(predictor.products @ [primal, dual, primal * dual]) / complementarity
    sigma = method.centring(predictor, left)
    direction = method.corrector(predictor, sigma)
    primal, dual = min(1.0, damping * direction.primal), min(1.0, damping * direction.dual)
    method.move(direction, primal, dual, 1 - min(primal, dual) * (1 - sigma))
