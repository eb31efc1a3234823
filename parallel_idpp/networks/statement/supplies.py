"""Checks on a network's supplies: that they balance, and that paths lead where they must go."""

import dataclasses
import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from ...errors import InputError, InputWarning
from ...runtime.arrays import Floats, Ints, starts
from .model import Labels, Model, quoted
from .reachability import surely_joined

_EXACT = 1e-10  # of the amounts' total size, unless they are whole
_SINGLE_PRECISION = 2.0**-23
_MOST_ROUNDING = 1e-3
_MOST_LISTED = 10


class Unreachable(InputError):
    """No path joins a supply or a demand to the rest of its commodity."""


def balanced(model: Model, labels: Labels) -> Model:
    """Evens out a difference that is no more than the rounding of the amounts."""
    supplies, amount = model.supplies, model.supplies.amount.copy()
    excess, gross = model.total(amount), model.total(np.abs(amount))
    is_whole = (model.total(amount != np.round(amount)) == 0) & (gross < 2**53)
    off = excess < 0 if model.surplus else excess != 0
    for commodity in np.flatnonzero(off & (is_whole | (np.abs(excess) > _EXACT * gross))):
        entries = slice(*np.searchsorted(supplies.commodity, [commodity, commodity + 1]))
        amounts, miss = supplies.amount[entries], excess[commodity]
        about, rounding = f"commodity {quoted(labels.commodities[commodity])}", _rounding(amounts)
        if abs(miss) > min(rounding.sum(), _MOST_ROUNDING * gross[commodity]):
            if model.unmet_price < np.inf and (miss < 0 or model.aim == "flow"):
                off[commodity] = False
                continue
            raise _unbalanced(model, about, labels.nodes[supplies.node[entries]], amounts)
        if miss < 0:  # so that no source has to give more than its figure could mean
            amount[entries] -= miss * rounding / rounding.sum()
            off[commodity] = False
        message = (
            f"{about}: its supplies sum to {miss:+g}, which is taken as rounding and evened out"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    share = np.divide(gross - excess, gross + excess, out=np.ones_like(gross), where=off)
    amount *= np.where(amount > 0, share[supplies.commodity], 1.0)
    return dataclasses.replace(model, supplies=supplies._replace(amount=amount))


def _or_price(model: Model) -> str:
    return ", or put a price on unmet demand (--unmet-cost, unmet_cost=)" * model.counts_costs


def _unbalanced(model: Model, about: str, nodes: Any, amounts: Floats) -> InputError:
    pairs, miss = zip(nodes, amounts[:_MOST_LISTED], strict=False), amounts.sum()
    listed = ", ".join(f"{quoted(node)}: {amount:+.12g}" for node, amount in pairs)
    advice = f"add supply or want less{_or_price(model)}"
    if miss > 0:
        advice = "make what is wanted negative, or allow a surplus (--surplus, surplus=True)"
    return InputError(
        f"{about} is unbalanced: its supplies sum to {miss:+g} "
        f"({listed}{', ...' if len(amounts) > _MOST_LISTED else ''}); {advice}"
    )


def _rounding(amounts: Floats) -> Floats:
    """How far each could be from what was meant, as 33.33 is from a third. A whole one is exact."""
    for decimals in range(13):
        if np.allclose(np.round(amounts, decimals), amounts, rtol=1e-14, atol=0):
            coarser = np.isclose(np.round(amounts, decimals - 1), amounts, rtol=1e-14, atol=0)
            rounding = 0.5001 * 10.0**-decimals * ~coarser * (decimals > 1)
            break
    else:
        rounding = np.zeros(len(amounts))
    is_single = (amounts.astype(np.float32) == amounts).all() and (4 * amounts % 1).any()
    return np.maximum(rounding, is_single * _SINGLE_PRECISION * np.abs(amounts))


def refuse_unreachable(model: Model, labels: Labels) -> None:
    supplies, own = model.supplies, model.own
    is_open = model.is_open
    first = starts(np.bincount(supplies.commodity, minlength=model.commodities))
    barred = own.capacity == 0
    for commodity in _suspects(model, _graph(model, is_open), first):
        usable = is_open.copy()
        usable[own.arc[barred & (own.commodity == commodity)]] = False
        graph, entries = _graph(model, usable), slice(first[commodity], first[commodity + 1])
        nodes, gives = supplies.node[entries], supplies.amount[entries] > 0
        questions = [(graph, gives, "no path from a supply reaches its demand at node")]
        if not model.surplus:
            questions.append((graph.T, ~gives, "no path leads to a demand from its supply at node"))
        for arcs, is_start, cause in questions:
            distance = dijkstra(arcs, indices=nodes[is_start], min_only=True)
            for node in nodes[np.isinf(distance[nodes])][:1]:
                raise Unreachable(
                    f"commodity {quoted(labels.commodities[commodity])}: {cause} "
                    f"{quoted(labels.nodes[node])}; "
                    f"add an arc (each runs one way){_or_price(model)}"
                )


def _graph(model: Model, usable: Ints) -> sp.csr_array:
    ends = (end[usable].astype(np.int32) for end in (model.tail, model.head))
    return sp.csr_array((np.ones(np.count_nonzero(usable)), tuple(ends)), (model.nodes,) * 2)


def _suspects(model: Model, graph: sp.csr_array, first: Ints) -> Ints:
    """Commodities that bar some arc, or whose first source does not reach all that they need."""
    supplies = model.supplies
    gives = supplies.amount > 0
    source = np.zeros(model.commodities, dtype=int)
    source[supplies.commodity[gives]] = supplies.node[gives]
    start, has_source = source[supplies.commodity], model.total(gives)[supplies.commodity] > 0
    is_sure = has_source & surely_joined(graph, start, supplies.node)
    is_sure[gives] &= surely_joined(graph, supplies.node[gives], start[gives])
    barring = model.own.commodity[model.own.capacity == 0]
    found = np.union1d(barring, supplies.commodity[~is_sure])
    return found[first[found] < first[found + 1]]
