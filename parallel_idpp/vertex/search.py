"""The ways to an optimum by pivots: from an interior optimum, and from an earlier result."""

import math
from typing import Any, NamedTuple

from ..arrays import Floats
from ..monitor import Monitor, log
from ..options import Options
from ..problem import Problem
from ..restart import Start
from .basis import Basis, NoVertex
from .crossover import first_basis, push_dual, push_primal
from .form import Form
from .simplex import Simplex
from .statuses import basis_with, statuses_of

# For each entry, row and column. A whole solve costs 500 or more, in the same units.
_WORK_FOR_A_RESTART, _LEAST_WORK = 300, 3e6
_PIVOTS_FOR_A_VARIABLE, _LEAST_PIVOTS = 5, 1000  # that crossover may take
_MOST_TRIES = 3


class Basic(NamedTuple):
    """An optimum by the simplex method's own measures, and not yet checked."""

    x: Floats
    duals: Floats
    status: Any  # of each column and then each row, if the point is a vertex


def vertex_near(problem: Problem, x: Floats, duals: Floats, tol: float, monitor: Monitor) -> Basic:
    log.info("Crossing over to a vertex")
    form = Form(problem, tol)
    basis = first_basis(form, *form.point(x, duals), monitor.clock)
    try:
        push_dual(basis)
        return _vertex(basis)
    finally:
        monitor.pivots += basis.pivots


def optimum_from(problem: Problem, start: Start, options: Options, monitor: Monitor) -> Basic:
    """For a minimisation. Gives up once the interior-point method looks the quicker way."""
    log.info("Pivoting from the start")
    form = Form(problem, options.tol)
    if start.status is None:
        point = start.value / form.scale, start.price / form.cost_scale
        basis = first_basis(form, *point, monitor.clock, is_stale=True)
    else:
        basis = basis_with(form, start.status, monitor.clock)
    size = problem.matrix.nnz + sum(problem.shape)
    basis.most_work = _LEAST_WORK + _WORK_FOR_A_RESTART * size
    try:
        push_dual(basis)
        Simplex(basis).optimise()
        basis.most_work = math.inf
        wants_vertex = options.vertex or start.status is not None
        return _vertex(basis) if wants_vertex else _read_off(basis, None)
    finally:
        monitor.pivots += basis.pivots


def _vertex(basis: Basis) -> Basic:
    basis.most_pivots = basis.pivots + _LEAST_PIVOTS + _PIVOTS_FOR_A_VARIABLE * len(basis.is_basic)
    for _ in range(_MOST_TRIES):  # a basis that turns out singular sheds a variable where it is
        push_primal(basis)
        Simplex(basis).optimise()
        if basis.is_vertex:
            return _read_off(basis, statuses_of(basis))
    raise NoVertex("its basis kept becoming singular")


def _read_off(basis: Basis, status: Any) -> Basic:
    return Basic(*basis.form.recover(basis.variables.value, basis.variables.reduced_cost), status)
