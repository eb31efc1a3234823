"""The ways to an optimum by pivots: from an interior optimum, an earlier result, or nothing."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from ..checks.units import Units
from ..problem import Problem
from ..runtime.arrays import Floats, Ints
from ..runtime.clock import Clock
from ..runtime.log import log
from .basis import Basis, NoVertex
from .crossover import disturbed, first_basis, push_dual, push_primal
from .form import Form
from .recomputing import take_bounds
from .simplex import Outlook, Simplex
from .statuses import basis_with, carried_over

# What a warm start may spend, for each entry, row and column. A whole solve costs 500 or more.
_WORK_TO_PUSH, _WORK_TO_PIVOT, _LEAST_WORK = 450, 200, 3e6
# From a basis it may spend more, up to a cap: a small problem's whole solve costs far over 500.
_MORE_FROM_A_BASIS, _MOST_MORE = 800, 4e7
_FEW_DISTURBED = 250  # with more, pivots are less likely to pay, and so get less work
_LEAST_TRUST = 0.12
_WORK_TO_RESCUE, _LEAST_SIZE_TO_RESCUE = 3000, 100_000
_PIVOTS_FOR_A_VARIABLE, _LEAST_PIVOTS = 5, 1000  # that crossover may take
_MOST_TRIES = 3


class Meter(Protocol):
    """Where a search reads the time, and adds up its pivots."""

    clock: Clock
    pivots: int


class WarmStart(NamedTuple):
    """For each column and then each row. The prices are those of the minimisation."""

    value: Floats
    price: Floats
    status: Any  # None unless the result had a basis
    width: int

    @property
    def point(self) -> tuple[Floats, Floats]:
        """The columns' values and the rows' duals."""
        return self.value[: self.width], self.price[self.width :]


class Basic(NamedTuple):
    """An optimum by the simplex method's own measures, and not yet checked."""

    x: Floats
    duals: Floats
    basis: Basis
    unclipped: Floats  # x, with basic values that may lie just beyond their bounds


def vertex_near(
    problem: Problem,
    x: Floats,
    duals: Floats,
    tol: float,
    meter: Meter,
    *,
    units: Units | None = None,
    is_rough: bool = False,
    only_shed: bool = False,
) -> Basic:
    """A point that `is_rough` may be far from any optimum, and so gets only so much work.

    With `only_shed`, the pushes bring no column away from its lower bound.
    """
    log.info("Crossing over to a vertex")
    form = Form(problem, tol, units)
    basis = first_basis(form, *form.point(x, duals), meter.clock)
    if is_rough:
        basis.most_work = _WORK_TO_RESCUE * (size_of(problem) + _LEAST_SIZE_TO_RESCUE)
    try:
        push_dual(basis)
        if only_shed:
            push_primal(basis, pinned=np.flatnonzero(x <= problem.lower))
        return _vertex(basis)
    finally:
        meter.pivots += basis.pivots


def optimum_from(
    problem: Problem, start: WarmStart, tol: float, meter: Meter, units: Units | None = None
) -> Basic:
    """For a minimisation. Gives up once the interior-point method looks the quicker way."""
    log.info("Pivoting from the start")
    form = Form(problem, tol, units)
    if start.status is not None:
        return optimum_after(basis_with(form, start.status, meter.clock), meter)
    trust = _FEW_DISTURBED / max(disturbed(form, *form.point(*start.point)), _FEW_DISTURBED)
    if trust < _LEAST_TRUST:
        raise NoVertex("too much has changed")
    share = size_of(problem) * trust
    value, price = start.value / form.scale, start.price / form.cost_scale
    basis = first_basis(form, value, price, meter.clock, is_stale=True)
    try:
        basis.most_work = basis.work + _LEAST_WORK + _WORK_TO_PUSH * share
        push_dual(basis)
        push_primal(basis)  # which leaves a far sparser tableau
        basis.most_work = basis.work + _LEAST_WORK + _WORK_TO_PIVOT * share
        return _vertex(basis)
    finally:
        meter.pivots += basis.pivots


def resumed(
    basis: Basis, places: Ints, problem: Problem, tol: float, clock: Clock, units: Units | None
) -> Basis:
    """An earlier search's basis, for a minimisation that has changed since.

    `places` are those of its columns and rows in the old basis, or -1.
    """
    if basis.form.source is not problem.matrix:
        return carried_over(basis, Form(problem, tol, units), places, clock)
    basis.form.restate(problem, units)
    basis.resume(clock)
    take_bounds(basis.variables, basis.form.lower, basis.form.upper)
    return basis


def optimum_after(basis: Basis, meter: Meter) -> Basic:
    """From a basis that was optimal before a change, with a budget of work."""
    size = len(basis.form.by_column.value) + basis.form.width
    more = min(_MORE_FROM_A_BASIS * size, _MOST_MORE)
    basis.most_work = basis.work + _LEAST_WORK + _WORK_TO_PIVOT * size + more
    try:
        if not basis.is_vertex:
            basis.compute_values()
        return _vertex(basis, is_warm=True)
    finally:
        meter.pivots += basis.pivots


def optimum_afresh(problem: Problem, tol: float, meter: Meter, is_promising: Outlook) -> Basic:
    """For a minimisation, from the basis of all rows, with each column at its cheaper bound."""
    log.info("Trying the dual simplex method")
    form = Form(problem, tol)
    status = np.append(np.where(problem.cost < 0, "upper", "lower"), ["basic"] * form.height)
    basis = basis_with(form, status, meter.clock)
    try:
        Simplex(basis, is_promising).optimise()
        return _read_off(basis)
    finally:
        meter.pivots += basis.pivots


def size_of(problem: Problem) -> int:
    return problem.matrix.nnz + sum(problem.shape)


def _vertex(basis: Basis, is_warm: bool = False) -> Basic:
    basis.most_pivots = basis.pivots + _LEAST_PIVOTS + _PIVOTS_FOR_A_VARIABLE * len(basis.is_basic)
    for _ in range(_MOST_TRIES):  # a basis that turns out singular sheds a variable where it is
        push_primal(basis)
        Simplex(basis, is_warm=is_warm).optimise()
        if basis.is_vertex:
            return _read_off(basis)
    raise NoVertex("its basis kept becoming singular")


def _read_off(basis: Basis) -> Basic:
    at = basis.variables
    basis.polish_values()
    unclipped = (at.value * basis.form.scale)[: basis.form.width] + 0.0
    return Basic(*basis.form.recover(at.value, at.reduced_cost), basis, unclipped)
