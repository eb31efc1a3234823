"""Huge demands, capacities and penalties, and flow problems at the edge of the usual form."""

import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from parallel_idpp import InputError, Network

from ..support import SEEDS, highs

AIMS = {
    "cost": {},
    "unmet": {"unmet_cost": 50.0},
    "penalty": {"unmet_cost": 1e4},
    "flow": {"aim": "flow"},
    "utilisation": {"aim": "utilisation"},
}
WAYS = [{}, {"method": "paths"}, {"vertex": True}, {"method": "paths", "vertex": True}]


def network(arcs, pairs, **settings):
    arcs = pd.DataFrame(arcs, columns=["from", "to", "capacity"]).assign(cost=1)
    demands = pd.DataFrame(pairs, columns=["origin", "destination", "demand"])
    return Network(arcs, demands=demands, **settings)


def extreme_and_twin(seed, aim):
    """The twin has no limit, or an ordinary number, where the other has a huge one."""
    random = np.random.default_rng(seed)
    nodes, huge = random.integers(3, 9), 10.0 ** random.integers(9, 20)
    tail = np.append(np.arange(nodes), random.integers(0, nodes, 2 * nodes))
    head = (tail + np.append(np.ones(nodes, int), random.integers(1, nodes, 2 * nodes))) % nodes
    capacity = np.where(random.random(len(tail)) < 0.3, np.inf, random.integers(1, 20, len(tail)))
    origin = random.choice(nodes, random.integers(1, 4), replace=False)
    capacity[np.isin(tail, origin)] = random.integers(1, 30)
    ends = {
        "origin": origin,
        "destination": (origin + random.integers(1, nodes, len(origin))) % nodes,
    }
    arcs = pd.DataFrame({"from": tail, "to": head, "cost": random.integers(0, 9, len(tail))})
    demand = random.integers(1, 15, len(origin)).astype(float)
    is_endless = (random.random(len(origin)) < 0.5) & (aim in ("flow", "unmet"))

    def built(no_limit, endless, settings):
        demands = ends | {"demand": np.where(is_endless, endless, demand)}
        return Network(
            arcs.assign(capacity=np.minimum(capacity, no_limit)), demands=demands, **settings
        )

    settings = {"unmet_cost": 10.0 ** random.integers(6, 13)} if aim == "penalty" else AIMS[aim]
    return built(huge, huge, settings), built(np.inf, 1e4, AIMS[aim])


def mistakes(aim, seeds=SEEDS):
    """Each answer is priced as its twin would price it, so that no huge term can hide a fault."""
    for seed in seeds:
        extreme, twin = extreme_and_twin(seed, aim)
        (status, optimum), way = highs(twin.to_problem()), WAYS[seed % len(WAYS)]
        answer = extreme.solve(**way)
        value = answer.objective
        if answer.status == "optimal" and "unmet_cost" in AIMS[aim]:
            unmet = round(
                twin._model.supplies.amount.clip(0).sum() - answer.pairs["shipped"].sum(), 6
            )
            value = answer.arcs["flow"] @ twin._model.cost + twin._model.unmet_cost * unmet
            if aim == "penalty" and unmet > 0.1:  # the costs are then below the tolerance
                value = pytest.approx(value, abs=1e3)
        is_right = answer.status == status and (
            status != "optimal" or optimum == value or value == pytest.approx(optimum, 1e-6, 1e-6)
        )
        if not is_right or (answer.paths["origin"] == answer.paths["destination"]).any() * (
            status == "optimal"
        ):
            yield seed, status, optimum, answer.status, value


@pytest.mark.parametrize("aim", AIMS)
def test_the_answer_is_the_twins(aim):
    assert list(mistakes(aim)) == []


@pytest.mark.parametrize("method", [None, "paths"])
@pytest.mark.parametrize("demand", [1e15, 1e17, sys.maxsize, 1e20])
def test_a_huge_demand_asks_for_the_most_flow(demand, method):
    arcs = [("s", "a", 5), ("a", "t", 3), ("s", "t", 4)]
    answer = network(arcs, [("s", "t", demand)], aim="flow").solve(method=method)
    for value in (answer.objective, answer.pairs["shipped"].sum(), answer.result.objective):
        assert (answer.status, value) == ("optimal", pytest.approx(7))


def test_a_huge_demand_that_can_be_met_is():
    answer = network([("s", "a", 5), ("s", "t", np.inf)], [("s", "t", 1e12)], aim="flow").solve()
    assert answer.objective == pytest.approx(1e12)


def test_stand_in_capacities_send_no_flow_round_a_cycle():
    arcs = [(2, 3, 3), (6, 7, 19), (4, 2, 12), (5, 1, 6), (7, 3, 10), (0, 2, 15)]
    arcs += [(a, b, 1e15) for a, b in ((4, 5), (8, 0), (3, 4), (5, 7))]
    answer = network(arcs, [(0, 5, 8)], aim="utilisation").solve(vertex=True)
    assert answer.paths["nodes"].tolist() == [(0, 2, 3, 4, 5)] and answer.summary()["vertex"]


@pytest.mark.parametrize("way", WAYS)
def test_of_two_least_cuts_one_is_given(way):
    arcs = [("s", "a", 1), ("s", "b", 2), ("c", "t", 2), ("d", "t", 1)]
    arcs += [(a, b, 9) for a, b in ("am", "bm", "mc", "md")]
    answer = network(arcs, [("s", "t", 5)]).solve(**way)
    assert (answer.cut["capacity"].sum(), answer.share) == (3, pytest.approx(0.6))
    assert answer.bottlenecks["change"].tolist() == pytest.approx([2, 2])


def wrong_cuts(seeds=SEEDS):
    for seed in seeds:
        graph = nx.gnp_random_graph(8, 0.4, seed=seed, directed=True)
        nx.add_path(graph, range(8))
        capacities = np.random.default_rng(seed).integers(1, 4, len(graph.edges)).tolist()
        nx.set_edge_attributes(graph, dict(zip(graph.edges, capacities, strict=True)), "capacity")
        arcs = list(graph.edges(data="capacity"))
        cut = network(arcs, [(0, 7, 100)]).solve(**WAYS[seed % 2]).cut
        if cut["capacity"].sum() != nx.minimum_cut_value(graph, 0, 7):
            yield seed


def test_a_cut_is_least():
    assert list(wrong_cuts()) == []


@pytest.mark.parametrize("method", [None, "paths"])
@pytest.mark.parametrize(
    ("edges", "demand", "settings", "optimum"),
    [
        ([(1, 2, 5), (2, 3, 3)], {1: -9, 3: 9}, {"aim": "flow"}, 3),
        ([(1, 2, 5), (2, 3, 4)], {1: -2, 3: 2}, {"aim": "utilisation"}, 0.5),
        ([(1, 2, 9, 1), (1, 3, 9, 2)], {1: -5, 2: 4, 3: 4}, {"unmet_cost": 10}, 36),
        ([(1, 3, 9), (2, 3, 9)], {1: -5, 2: -5, 3: 7}, {"aim": "flow"}, 7),
        ([(1, 2, 4, -3), (2, 1, 9, 1)], {1: 0, 2: 0}, {}, -8),
        ([(1, 2, 9, 1)], {1: -5, 2: 2, 3: 3}, {"unmet_cost": 10}, 32),
    ],
    ids=["no costs", "nor here", "short supply", "spare supply", "circulation", "node with no arc"],
)
def test_ordinary_flow_problems(edges, demand, settings, optimum, method):
    graph = nx.DiGraph()
    for tail, head, *numbers in edges:
        graph.add_edge(tail, head, **dict(zip(["capacity", "weight"], numbers, strict=False)))
    graph.add_nodes_from((node, {"demand": amount}) for node, amount in demand.items())
    answer = Network.from_networkx(graph, **settings).solve(method=method)
    assert [answer.objective, answer.result.objective] == pytest.approx([optimum] * 2)


def test_what_one_aim_allows_another_still_refuses():
    supplies = {"node": [1, 2], "supply": [3, -5]}
    with pytest.raises(InputError, match="needs costs"):
        Network({"from": [1], "to": [2]}, supplies, aim="flow").replace(aim="cost")
    with pytest.raises(InputError, match="unbalanced"):
        Network({"from": [1], "to": [2], "cost": [1]}, supplies, aim="flow").replace(aim="cost")


def test_nodes_may_mix_tuples_with_text():
    arcs = pd.DataFrame({"from": [("town", 0)], "to": ["refuge"], "cost": [2]})
    demands = pd.DataFrame({"origin": [("town", 0)], "destination": ["refuge"], "demand": [3]})
    answer = Network(arcs, demands=demands).solve()
    assert Network(arcs, demands=demands).solve(start=answer).objective == pytest.approx(6)
    assert answer.paths["nodes"].tolist() == [(("town", 0), "refuge")] and len(answer.flows) == 1
