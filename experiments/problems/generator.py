"""Generated data: seeded evacuation networks, expanded in time, shaped and sized like PDS.

Each day, patients of each kind (a commodity) reach an intake, are staged, fly to a port and on to a
hub, and are driven to a hospital. Flights have capacities that all kinds share, and hospitals have
beds for each kind. Whoever is not in a bed on the last day costs a penalty.
"""

from typing import Any

import numpy as np

from parallel_idpp import Problem
from parallel_idpp.formats.multicommodity import Flows, flow_problem

_STAGING, _PORTS, _HUBS, _HOSPITALS = 13, 13, 27, 72
_SOURCE, _SINK, _CLOSING = range(3)
_NODES_A_DAY = 1 + _STAGING + _PORTS + _HUBS + _HOSPITALS


class _Arcs:
    def __init__(self, commodities: int) -> None:
        self._commodities = commodities
        self.groups: list[tuple[Any, ...]] = []

    def add(self, tail: Any, head: Any, cost: Any, own: Any = np.inf, joint: Any = np.inf) -> None:
        """`own` is a capacity for each commodity, and `joint` one that they share."""
        tail, head, cost, joint = np.broadcast_arrays(np.atleast_1d(tail), head, cost, joint)
        own = np.broadcast_to(own, (len(tail), self._commodities))
        self.groups.append((tail, head, cost, own, joint))


def evacuation_network(days: int, commodities: int = 11, seed: int = 1990) -> Problem:
    """About 126 nodes and 400 arcs a day for each commodity. It is always feasible."""
    if days < 1 or commodities < 1:
        raise ValueError("days and commodities must be at least 1")
    random = np.random.default_rng(seed)
    share = random.dirichlet(np.full(commodities, 1.5))
    daily = np.ceil(3000 * share) + 1
    supply = 90 * daily + daily * days
    beds = np.ceil(random.uniform(0.2, 1.8, (_HOSPITALS, commodities)) * daily / _HOSPITALS)
    hub_of = np.arange(_HOSPITALS) * _HUBS // _HOSPITALS
    drive = random.integers(5, 60, _HOSPITALS)
    distance = random.integers(60, 150, (_HUBS, _HUBS))

    def places(day: int) -> list[Any]:
        nodes = 3 + day * _NODES_A_DAY + np.arange(_NODES_A_DAY)
        return np.split(nodes, np.cumsum([1, _STAGING, _PORTS, _HUBS]))

    def fly(origins: Any, destinations: Any, count: int, seats: list[int]) -> None:
        origin = np.arange(count) % len(origins)
        nearby = origin * len(destinations) // len(origins) + random.integers(0, 4, count)
        destination = nearby % len(destinations)
        cost = distance[origin, destination]
        arcs.add(
            origins[origin], destinations[destination], cost, joint=random.choice(seats, count)
        )

    arcs = _Arcs(commodities)
    for day in range(days):
        intake, staging, ports, hubs, hospitals = places(day)
        arcs.add(_SOURCE, intake, 0, own=np.ceil(daily * random.uniform(0.7, 1.3, commodities)))
        arcs.add(intake, staging, random.integers(0, 40, _STAGING), joint=400.0)
        fly(staging, ports, 39, [32, 64, 96, 192])
        fly(ports, hubs, 54, [32, 32, 64, 128])
        arcs.add(hubs[hub_of], hospitals, drive)
        arcs.add(hubs, np.roll(hubs, 1), random.integers(40, 90, _HUBS), own=2000.0)
        arcs.add(np.roll(hubs, 1)[hub_of], hospitals, drive + 45)
        last = day == days - 1
        tomorrow = [_CLOSING] * 5 if last else places(day + 1)
        arcs.add(staging, tomorrow[1], 66666 if last else 1440, own=2000.0)
        arcs.add(ports, tomorrow[2], 33333 if last else 1440)
        arcs.add(hubs, tomorrow[3], 33333 if last else 1440)
        arcs.add(hospitals, tomorrow[4], 0, own=beds * (0.3 + 0.2 * day) // 1)
    arcs.add(_SOURCE, _CLOSING, 99999)
    arcs.add(_CLOSING, _SINK, 10000)

    tail, head, cost, own, joint = (np.concatenate(part) for part in zip(*arcs.groups, strict=True))
    shared = np.isfinite(joint)
    flows = Flows(
        np.arange(commodities).repeat(len(tail)),
        np.tile(tail, commodities),
        np.tile(head, commodities),
        np.tile(cost, commodities),
        own.T.ravel(),
        np.tile(np.where(shared, np.cumsum(shared) - 1, -1), commodities),
    )
    balance = np.zeros((commodities, 3 + days * _NODES_A_DAY))
    balance[:, _SOURCE], balance[:, _SINK] = supply, -supply
    name = f"generated-{days}" + ("" if commodities == 11 else f"x{commodities}")
    return flow_problem(flows, balance, joint[shared]).replace(name=name)
