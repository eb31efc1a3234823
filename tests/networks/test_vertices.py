import networkx as nx
import numpy as np
import pandas as pd
import pytest

from experiments.problems.cities import city
from parallel_idpp import Network
from parallel_idpp.networks.solving.column_generation import run
from parallel_idpp.runtime.clock import TimeLimitReached

from ..support import ROOT, assert_is_basis
from .test_arc_lp import random_supplies
from .test_column_generation import AIMS, assert_right, random_tables


def assert_no_cycles(answer):
    for _, flows in answer.nonzero_flows.groupby("commodity"):
        assert nx.is_directed_acyclic_graph(
            nx.DiGraph(zip(flows["from"], flows["to"], strict=True))
        )


@pytest.mark.parametrize("aim", AIMS, ids=str)
def test_by_paths_no_more_routes_than_pairs_and_full_arcs(aim):
    for seed in range(45):
        arcs, tables = random_tables(seed)
        answer = assert_right(Network(arcs, **tables, **aim), method="paths", vertex=True)
        if answer.status == "optimal":
            assert answer.summary()["vertex"], (seed, answer.message)
            level = answer.objective if aim == {"aim": "utilisation"} else 1
            full = np.count_nonzero(answer.arcs["utilisation"] > level - 1e-9)
            assert len(answer.paths) <= len(answer.pairs) + full


@pytest.mark.parametrize("aim", AIMS, ids=str)
def test_on_the_arcs_a_basis_and_no_idle_cycle(aim):
    for seed in range(30):
        network = Network(*random_supplies(seed, least_cost=0), **aim)
        answer = assert_right(network, vertex=True)
        assert_is_basis(network.to_problem(), answer.result)
        assert_no_cycles(answer)


@pytest.mark.parametrize("method", [None, "paths"])
@pytest.mark.parametrize("aim", [{}, {"aim": "flow"}, {"unmet_cost": 2}], ids=str)
def test_one_commodity_with_whole_data_gets_whole_flows(method, aim):
    for seed in range(1, 60, 4):
        arcs, tables = random_tables(seed)
        demands = tables["demands"] | {"origin": 0 * tables["demands"]["origin"]}
        demands["commodity"] = demands["origin"]
        network = Network(arcs | {"capacity": np.ceil(arcs["capacity"])}, demands=demands, **aim)
        answer = assert_right(network, method=method, vertex=True)
        if answer.status == "optimal":
            assert answer.flows["flow"].equals(answer.flows["flow"].round())


@pytest.mark.parametrize("method", [None, "paths"])
def test_the_examples_steel_is_whole(method):
    network = Network.from_csv(ROOT / "examples/arcs.csv", demands=ROOT / "examples/demands.csv")
    flow = network.solve(method=method, vertex=True).paths["flow"]
    pd.testing.assert_series_equal(flow, flow.round(), check_exact=True)


def test_a_crossover_that_stops_leaves_the_routes(monkeypatch):
    def stop(*_):
        raise TimeLimitReached

    monkeypatch.setattr(run, "flows_at_vertex", stop)
    answer = assert_right(city(20, 40).network(), vertex=True, method="paths")
    assert not answer.summary()["vertex"] and "not a vertex" in answer.message
