"""AequilibraE, the planners' own Python tool, as a contender in traffic assignment."""

import contextlib
import io
import time
import warnings
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

from parallel_idpp import Network
from parallel_idpp.networks.statement.changes import traffic_in
from parallel_idpp.networks.statement.io.trips import zones_of
from parallel_idpp.networks.statement.pairs import pairs_of
from parallel_idpp.networks.statement.traffic import Vehicles

_LEAST_TIME = 1e-9  # it refuses a time of 0


class Assigned(NamedTuple):
    seconds: float
    gap: float
    iterations: int


class _OutOfTime(Exception):
    pass


def run_aequilibrae(network: Network, threads: int, gap: float, limit: float) -> Assigned:
    """By biconjugate Frank-Wolfe, its fastest method."""
    from aequilibrae.traffic.linear_approximation import LinearApproximation

    check = LinearApproximation.check_convergence

    def check_in_time(method: Any) -> bool:
        if not (has_converged := check(method)) and time.perf_counter() - began > limit:
            raise _OutOfTime
        return has_converged

    with (
        warnings.catch_warnings(action="ignore"),
        contextlib.redirect_stderr(io.StringIO()),
        mock.patch.object(LinearApproximation, "check_convergence", check_in_time),  # its only hook
    ):
        assignment = assignment_of(network)
        began = time.perf_counter()
        with contextlib.suppress(_OutOfTime):
            assignment.execute(
                max_iterations=10**6, rgap=gap, cores=threads, log_specification=False
            )
    method = assignment.assignment
    return Assigned(time.perf_counter() - began, float(method.rgap), int(method.iter))


def assignment_of(network: Network) -> Any:
    from aequilibrae import matrix, routing
    from aequilibrae.traffic import TrafficAssignment, TrafficClass, vdf

    model, labels = network._model, network._labels
    traffic = traffic_in(model)
    zones = zones_of(model, labels)
    node = labels.nodes.factorize()[0] + 1
    links = {
        "link_id": np.arange(model.arcs) + 1,
        "a_node": node[model.tail],
        "b_node": node[model.head],
        "direction": 1,
        "modes": "c",
        "time": np.maximum(traffic.empty_time, _LEAST_TIME),
        "capacity": np.where(traffic.can_congest, traffic.capacity, 1.0),
        "b": np.where(traffic.can_congest, traffic.b, 0.0),
        "power": np.where(traffic.can_congest, traffic.power, 1.0),
        "charge": traffic.charge(Vehicles()),
    }
    centroids, pairs = np.sort(node[zones.leaving]).astype(np.int64), pairs_of(model)
    trips = np.zeros((len(centroids),) * 2)
    np.add.at(
        trips, tuple(np.searchsorted(centroids, node[end]) for end in pairs[1:3]), pairs.demand
    )
    cars = TrafficClass(
        mode="c",
        cost="time",
        demand=matrix.from_dict({"trips": trips}, centroids),
        fixed_cost_field="charge",
        graph_options={"block_centroid_flows": bool(np.any(zones.leaving != zones.arriving))},
    )
    return TrafficAssignment(
        network=routing.Network(pd.DataFrame(links)[traffic.is_open], centroids=centroids),
        classes=[cars],
        time_field="time",
        capacity_field="capacity",
        vdf=vdf.bpr,
        name_mapping={"alpha": "b", "beta": "power"},
        algorithm="bfw",
    )
