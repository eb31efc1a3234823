"""Interior-point methods. Each yields iterates until it sees no more progress to make."""

from ..linalg.protocol import LinearSolver
from ..presolve.standard_form import StandardForm
from ..runtime.arrays import Floats
from ..runtime.threads.workers import Workers
from .common import Goal
from .idpp.method import Idpp
from .primal_dual.method import PrimalDual


def make_method(
    name: str,
    form: StandardForm,
    solver: LinearSolver,
    workers: Workers,
    goal: Goal,
    caution: int,
    start: tuple[Floats, Floats] | None = None,
) -> Idpp | PrimalDual:
    if name == "idpp":
        return Idpp(form, solver, workers, goal)
    return PrimalDual(form, solver, workers, goal, caution, start)
