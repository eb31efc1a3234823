"""A seeded generator of road networks with a table of trips, which need no outside data."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

from parallel_idpp import Network

_NARROW = 0.12  # the share of the roads that cannot take all who would like to use them


class City(NamedTuple):
    arcs: pd.DataFrame
    demands: pd.DataFrame
    coordinates: pd.DataFrame

    def network(self, **settings: object) -> Network:
        return Network(self.arcs, demands=self.demands, coordinates=self.coordinates, **settings)  # type: ignore[arg-type]


def city(nodes: int, pairs: int, seed: int = 0) -> City:
    """Two-way roads between neighbouring places, about six arcs a node, and trips between zones.

    The capacities are set from a routing at other costs, so the demand always fits.
    """
    random = np.random.default_rng(seed)
    arcs, demands, places = _roads_and_trips(nodes, pairs, random)
    detours = arcs.assign(cost=arcs["cost"] * random.uniform(1, 1.5, len(arcs)))
    load = Network(detours, demands=demands).solve(method="paths").arcs["flow"].to_numpy()
    factor = np.where(random.random(len(arcs)) < _NARROW, 1.05, random.uniform(2, 5, len(arcs)))
    arcs["capacity"] = np.ceil(factor * np.maximum(load, 0.3 * load.mean()))
    return City(arcs, demands, places)


def congested_city(nodes: int, pairs: int, seed: int = 0) -> City:
    """For traffic assignment. The roads are alike, and the busiest are well over capacity."""
    random = np.random.default_rng(seed)
    arcs, demands, places = _roads_and_trips(nodes, pairs, random)
    typical = demands["demand"].sum() * np.sqrt(nodes) / len(arcs)
    return City(
        arcs.assign(capacity=typical * random.uniform(0.5, 1.5, len(arcs))), demands, places
    )


def _roads_and_trips(nodes: int, pairs: int, random: np.random.Generator) -> City:
    places = random.random((nodes, 2))
    first, head = Delaunay(places).vertex_neighbor_vertices
    tail = np.repeat(np.arange(nodes), np.diff(first))
    length = np.hypot(*(places[tail] - places[head]).T)
    arcs = pd.DataFrame({"from": tail, "to": head, "cost": np.ceil(100 * np.sqrt(nodes) * length)})
    zones = min(nodes, int(3 * np.sqrt(pairs)) + 2)
    origin, step = np.divmod(random.choice(zones * (zones - 1), pairs, replace=False), zones - 1)
    ends = {"origin": origin, "destination": (origin + 1 + step) % zones}
    demands = pd.DataFrame(ends | {"demand": random.integers(1, 20, pairs)})
    at = pd.DataFrame({"node": np.arange(nodes), "x": places[:, 0], "y": places[:, 1]})
    return City(arcs, demands, at)
