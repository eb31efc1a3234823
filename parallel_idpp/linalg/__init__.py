"""Solvers for the normal equations, all behind `protocol.LinearSolver`."""

from collections.abc import Callable
from functools import partial

from ..parameters import Preconditioner
from .automatic import augmented, cheapest, choose_solver, normal_tree
from .custom import CustomSolver
from .exact.direct import DirectSolver
from .exact.supernodal.solver import SupernodalSolver
from .iterative.drop_tolerance import DropToleranceSolver
from .paper.no_fill import NoFillSolver
from .protocol import Context, LinearSolver

_SOLVERS: dict[str, Callable[[Context], LinearSolver]] = {
    "auto": choose_solver,
    **{name: partial(NoFillSolver, name) for name in ("block", "total", "serial", "jacobi", "cg")},
    "direct": DirectSolver,
    "augmented": augmented,
    "cholesky": lambda context: SupernodalSolver.of(context, cheapest(context)),
    "incomplete": lambda context: DropToleranceSolver(context, normal_tree(context)),
}


def make_linear_solver(choice: str | Preconditioner, context: Context) -> LinearSolver:
    return _SOLVERS[choice](context) if isinstance(choice, str) else CustomSolver(choice, context)
