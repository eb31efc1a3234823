"""AequilibraE, the planners' own Python tool, as a contender in traffic assignment."""

import contextlib
import io
import time
import warnings
from typing import Any, NamedTuple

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
    """By biconjugate Frank-Wolfe, its fastest method. The time leaves out building its graph."""
    with warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()):
        warnings.simplefilter("ignore")
        assignment = _assignment(network)
        assignment.set_cores(threads)
        assignment.set_algorithm("bfw")
        assignment.max_iter, assignment.rgap_target = 10**6, gap
        method, began = assignment.assignment, time.perf_counter()
        check = method.check_convergence

        def check_in_time() -> bool:
            if not (has_converged := check()) and time.perf_counter() - began > limit:
                raise _OutOfTime
            return has_converged

        method.check_convergence = check_in_time
        with contextlib.suppress(_OutOfTime):
            assignment.execute(log_specification=False)
    return Assigned(time.perf_counter() - began, float(method.rgap), int(method.iter))


def _assignment(network: Network) -> Any:
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    model, labels = network._model, network._labels
    traffic = traffic_in(model)
    zones = zones_of(model, labels)
    node = labels.nodes.factorize()[0] + 1
    links = {
        "link_id": np.arange(model.arcs) + 1,
        "a_node": node[model.tail],
        "b_node": node[model.head],
        "direction": 1,
        "time": np.maximum(traffic.empty_time, _LEAST_TIME),
        "capacity": np.where(traffic.can_congest, traffic.capacity, 1.0),
        "b": np.where(traffic.can_congest, traffic.b, 0.0),
        "power": np.where(traffic.can_congest, traffic.power, 1.0),
        "charge": traffic.charge(Vehicles()),
    }
    graph, centroids = Graph(), np.sort(node[zones.leaving]).astype(np.int64)
    graph.network = pd.DataFrame(links)[traffic.is_open]
    graph.prepare_graph(centroids)
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(bool(np.any(zones.leaving != zones.arriving)))

    matrix, pairs = AequilibraeMatrix(), pairs_of(model)
    matrix.create_empty(zones=len(centroids), matrix_names=["trips"], memory_only=True)
    matrix.index[:], trips = centroids, np.zeros((len(centroids),) * 2)
    np.add.at(
        trips, tuple(np.searchsorted(centroids, node[end]) for end in pairs[1:3]), pairs.demand
    )
    matrix.matrix["trips"][:] = trips
    matrix.computational_view(["trips"])

    cars, assignment = TrafficClass("cars", graph, matrix), TrafficAssignment()
    cars.set_fixed_cost("charge")
    assignment.set_classes([cars])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    return assignment
