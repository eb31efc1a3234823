"""From a point near the optimum to a basis near the optimum."""

from typing import Any

import numpy as np

from ..runtime.arrays import Flags, Floats, Ints
from ..runtime.clock import Clock
from ..runtime.log import log
from .basis import Basis
from .form import Form
from .lu.factoring import solve
from .pushes import push_prices, push_values
from .tableau import FALLS, RISES

_LEAST_FIRST_PIVOT = 1e-3  # a column that is nearly dependent is better left to the pushes
_MOST_GROWTH = 1e3  # of a basic variable, for a unit of one that is still to be pushed
_OVERFLOWING = 1e200
_CLEAR, _NOTICEABLE = 1e-3, 1e-5  # of an ordinary value or cost


def first_basis(
    form: Form, value: Floats, reduced_cost: Floats, clock: Clock, is_stale: bool = False
) -> Basis:
    """Of variables between their bounds, as far as those go. The point is made complementary.

    A point `is_stale` if it is from before a change, which may have moved a bound away from it.
    """
    bound = np.where(reduced_cost > 0, form.lower, form.upper)
    value = np.clip(value, form.lower, form.upper)
    distance, price = np.abs(value - bound), np.abs(reduced_cost)
    is_held = _held_at_bounds(distance, price)
    if is_stale:
        is_held |= (price > _CLEAR) & (distance > _CLEAR) & (distance < np.inf)
    value = np.where(is_held, bound, value)
    inside = np.flatnonzero((form.lower < value) & (value < form.upper))
    basis = Basis(form, value, inside, clock, _LEAST_FIRST_PIVOT)
    basis.variables.reduced_cost[:] = np.where(is_held, reduced_cost, 0.0)
    _steady(basis)
    return basis


def _steady(basis: Basis) -> None:
    """Swap in the variables that are still to be pushed, where they move a basic one hugely.

    Good pivots can still make a basis whose inverse grows with every row, as a recurrence run from
    the wrong end does. Each swap multiplies the determinant by that growth, so the swaps end.
    """
    at, matrix, random = basis.variables, basis.form.matrix, np.random.default_rng(0)
    while len(loose := np.flatnonzero(at.freedom == RISES + FALLS)):
        basis.begin_burst()
        columns = matrix[:, loose]
        moves = solve(basis.tableau.lu, columns @ random.uniform(0.5, 1, len(loose)))
        moves = np.abs(moves[: basis.form.height])
        if not np.any(moves > _MOST_GROWTH):
            return
        slot = np.argmax(np.where(moves < _OVERFLOWING, moves, 0.0))
        unit = (np.arange(len(at.basic)) == slot) * 1.0
        rates = np.abs(columns.T @ solve(basis.tableau.lu, unit, transpose=True))
        if not rates.max() > _MOST_GROWTH:
            return
        entering = loose[np.argmax(rates)]
        basis.replace(at.basic[slot], entering)
        if not basis.is_basic[entering]:
            return


def disturbed(form: Form, value: Floats, reduced_cost: Floats) -> int:
    """How many variables keep a point from being optimal."""
    distance = np.abs(value - np.where(reduced_cost > 0, form.lower, form.upper))
    excess = np.maximum(form.lower - value, value - form.upper)
    miss = np.maximum(np.minimum(distance, np.abs(reduced_cost)), excess)
    # An interior optimum leaves every such product near one small value, which is no disturbance.
    products = (distance * np.abs(reduced_cost))[distance < np.inf]
    blur = np.sqrt(np.median(products)) if products.size else 0.0
    return int(np.count_nonzero(miss > np.clip(3 * blur, _NOTICEABLE, _CLEAR)))


def push_dual(basis: Basis) -> None:
    """Afterwards no basic variable has a reduced cost."""
    has_price = basis.variables.reduced_cost != 0
    _push_each(basis, push_prices, np.flatnonzero(basis.is_basic & has_price))


def push_primal(basis: Basis, pinned: Ints | None = None) -> None:
    """Afterwards no nonbasic variable is between its bounds, unless it has none and is 0."""
    at = basis.variables
    if pinned is not None:
        at.upper[pinned] = at.lower[pinned]
    _push_each(basis, push_values, np.flatnonzero(at.freedom == RISES + FALLS))
    if pinned is not None:
        at.upper[pinned] = basis.form.upper[pinned]
        basis.note_freedom()


def _held_at_bounds(distance: Floats, price: Floats) -> Flags:
    """At an optimum one of each pair is 0. Near it, their ratios fall into two far-apart groups."""
    telling = (distance > 0) & (distance < np.inf) & (price > 0)
    distances, prices = np.log(distance[telling]), np.log(price[telling])
    divide = 0.0
    for _ in range(3):
        held = distances - prices < divide
        if held.any() and not held.all():
            divide = distances[~held].mean() - prices[held].mean()
    return distance <= np.exp(divide) * price


def _push_each(basis: Basis, pusher: Any, pending: Ints) -> None:
    log.debug("%d pivots, and %d variables to push", basis.pivots, len(pending))
    count, work = len(pending), basis.work
    while len(pending):
        basis.foresee(len(pending), count - len(pending), work)
        basis.begin_burst()
        pending = pending[pusher(basis.tableau, basis.variables, pending) :]
