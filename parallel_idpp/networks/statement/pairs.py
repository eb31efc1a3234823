"""A network as origin-destination pairs, grouped into the searches that serve them."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...runtime.arrays import Flags, Floats, Ints, starts, unsigned
from ...sparse.patterns import inverse
from .model import Model


class Pairs(NamedTuple):
    """`entry` is the pair's place among the model's supplies, at the end that is its alone."""

    commodity: Ints
    origin: Ints
    destination: Ints
    demand: Floats
    entry: Ints


class Graph(NamedTuple):
    """The open arcs, by the node that a search leaves. `arc` is the model's number for each."""

    first: Ints
    tail: Ints
    head: Ints
    arc: Ints

    @classmethod
    def of(cls, model: Model, backward: bool) -> "Graph":
        tail, head = (model.head, model.tail) if backward else (model.tail, model.head)
        arc = np.flatnonzero(model.capacity > 0)
        arc = arc[np.argsort(tail[arc], kind="stable")]
        first = starts(np.bincount(tail[arc], minlength=model.nodes))
        return cls(unsigned(first), unsigned(tail[arc]), unsigned(head[arc]), arc)

    def reversed(self) -> "Graph":
        """Its `arc` is this graph's number for each."""
        arc = np.argsort(self.head, kind="stable")
        first = starts(np.bincount(self.head, minlength=len(self.first) - 1))
        return Graph(unsigned(first), self.head[arc], self.tail[arc], unsigned(arc))


class Searches(NamedTuple):
    """Search s starts at `root[s]`, and serves the pairs from `first[s]` to `first[s + 1]`.

    A commodity with its own costs has its own searches, which use `own_arc[begin:end]` for the
    `begin, end` in `own[s]`. A barred arc has an infinite cost.
    """

    root: Ints
    first: Ints
    target: Ints  # for each pair
    own: Ints
    own_arc: Ints
    own_cost: Floats


def _counts(model: Model) -> tuple[Floats, Floats]:
    gives = model.supplies.amount > 0
    return model.total(gives), model.total(~gives)


def has_one_source(model: Model) -> Flags:
    return _counts(model)[0] == 1


def is_short(model: Model) -> Flags:
    """Commodities whose pairs could not all be served, however large the capacities."""
    amount = model.supplies.amount
    excess, rounding = model.total(amount), 1e-9 * model.total(np.abs(amount))
    return np.where(_counts(model)[0] > 1, np.abs(excess), -excess) > rounding


def obstacle(model: Model) -> str | None:
    """Why paths cannot route this network, if they cannot."""
    sources, sinks = _counts(model)
    own = model.own
    reasons = {
        "some costs are negative": model.counts_costs
        and min(model.cost.min(), own.cost.min(initial=0)) < 0,
        "some arcs have lower bounds": model.lower.any() or own.lower.any(),
        "some commodities have capacities of their own": np.any(
            (own.capacity > 0) & (own.capacity < np.inf)
        ),
        "a commodity has several sources and several sinks": np.any((sources > 1) & (sinks > 1)),
        "a commodity has a choice of sources": model.surplus and np.any(sources > 1),
        "some demand is held back by its supply": is_short(model).any(),
        "there is nothing to ship": not sinks.any(),
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def pairs_of(model: Model) -> Pairs:
    """Those of the commodities that have one source, or else one sink."""
    supplies = model.supplies
    sources, sinks = (count[supplies.commodity] for count in _counts(model))
    gives = supplies.amount > 0
    is_hub = np.where(sources == 1, gives, ~gives & (sinks == 1))
    hub = np.full(model.commodities, -1)
    hub[supplies.commodity[is_hub]] = supplies.node[is_hub]
    entry = np.flatnonzero(~is_hub & (hub[supplies.commodity] >= 0))
    commodity, node, gives = supplies.commodity[entry], supplies.node[entry], gives[entry]
    ends = np.where(gives, node, hub[commodity]), np.where(gives, hub[commodity], node)
    return Pairs(commodity, *ends, np.abs(supplies.amount[entry]), entry)


def plan_searches(model: Model, pairs: Pairs) -> tuple[Pairs, Searches, Graph, bool]:
    """The pairs in the searches' order. These run backward if that takes far fewer."""
    own, place = model.own, _neighbours_together(model)
    is_special = np.bincount(own.commodity, minlength=model.commodities) > 0
    kind = np.where(is_special[pairs.commodity], pairs.commodity + 1, 0).astype(np.int64)
    forward_key, backward_key = (kind * model.nodes + place[end] for end in pairs[1:3])
    backward = len(pd.unique(backward_key)) < 0.8 * len(pd.unique(forward_key))
    key = backward_key if backward else forward_key
    order = np.argsort(key, kind="stable")
    pairs, key = Pairs(*(part[order] for part in pairs)), key[order]
    first = np.append(np.flatnonzero(np.diff(key, prepend=-1)), len(key))
    renumbered = dataclasses.replace(model, tail=place[model.tail], head=place[model.head])
    graph = Graph.of(renumbered, backward)
    target = unsigned(place[pairs.origin if backward else pairs.destination])
    own_arcs = own_arcs_of(model, graph, pairs.commodity[first[:-1]])
    return pairs, Searches(key[first[:-1]] % model.nodes, first, target, *own_arcs), graph, backward


def _neighbours_together(model: Model) -> Ints:
    """A new number for each node, so that a search misses the cache less."""
    links = np.ones(model.arcs, bool), (model.tail, model.head)
    return inverse(reverse_cuthill_mckee(sp.csr_array(links, shape=(model.nodes, model.nodes))))


def own_arcs_of(model: Model, graph: Graph, commodities: Ints) -> tuple[Ints, Ints, Floats]:
    """The last three fields of `Searches`, for a search for each of some commodities."""
    own, place = model.own, np.full(model.arcs, -1)
    place[graph.arc] = np.arange(len(graph.arc))
    used = np.flatnonzero(place[own.arc] >= 0)
    used = used[np.argsort(own.commodity[used], kind="stable")]
    spans = np.searchsorted(own.commodity[used], commodities[:, None] + [0, 1])
    return spans, place[own.arc[used]], np.where(own.capacity > 0, own.cost, np.inf)[used]
