"""Solvers for the normal equations, all behind `protocol.LinearSolver`."""

from collections.abc import Callable
from functools import partial

from ..parameters import Preconditioner
from .automatic import augmented, cheapest, choose_solver, normal_tree
from .custom import CustomSolver
from .exact.direct import DirectSolver
from .exact.supernodal.solver import SupernodalSolver
from .iterative.drop_tolerance import DropToleranceSolver
from .iterative.sampled import SampledSolver
from .paper.no_fill import NoFillSolver
from .protocol import LinearSolver, Setting

_SOLVERS: dict[str, Callable[[Setting], LinearSolver]] = {
    "auto": choose_solver,
    **{name: partial(NoFillSolver, name) for name in ("block", "total", "serial", "jacobi", "cg")},
    "sampled": SampledSolver,
    "direct": DirectSolver,
    "augmented": augmented,
    "cholesky": lambda setting: SupernodalSolver.of(setting, cheapest(setting)),
    "incomplete": lambda setting: DropToleranceSolver(setting, normal_tree(setting)),
}


def make_linear_solver(choice: str | Preconditioner, setting: Setting) -> LinearSolver:
    return _SOLVERS[choice](setting) if isinstance(choice, str) else CustomSolver(choice, setting)
