import networkx as nx
import numpy as np
import pandas as pd
import pytest

from parallel_idpp import InputError, Network

ARCS = {
    "from": ["a", "a", "b"],
    "to": ["c", "b", "c"],
    "cost": [1, 2, 2.5],
    "capacity": [5, None, 9],
}
SUPPLIES = {
    "commodity": ["x", "x", "y", "y"],
    "node": ["a", "c", "a", "c"],
    "supply": [4, -4, 3, -3],
}
DEMANDS = {"origin": ["a"], "destination": ["c"], "demand": [7]}
OPTIMUM = 5 * 1 + 2 * 4.5


def test_flows_and_shadow_prices():
    answer = Network(pd.DataFrame(ARCS), pd.DataFrame(SUPPLIES)).solve()
    assert (answer.status, answer.objective) == ("optimal", pytest.approx(OPTIMUM))
    np.testing.assert_allclose(answer.arcs["flow"], [5, 2, 2], atol=1e-6)
    np.testing.assert_allclose(answer.arcs["utilisation"], [1, 0, 2 / 9], atol=1e-6)
    np.testing.assert_allclose(answer.arcs["shadow_price"], [3.5, 0, 0], atol=1e-6)
    arriving = answer.flows[answer.flows["to"] == "c"].groupby("commodity")["flow"].sum()
    assert arriving.to_dict() == pytest.approx({"x": 4, "y": 3})


@pytest.mark.parametrize("which", [{"arc": [0, 1]}, {"from": ["a", "a"], "to": ["c", "b"]}])
def test_a_commoditys_own_costs_and_capacities(which):
    own = {"commodity": ["x", "x"], "cost": [None, 3], "capacity": [1, None]} | which
    answer = Network(ARCS, SUPPLIES, commodity_arcs=own).solve()
    assert answer.objective == pytest.approx(1 + 3 * 5.5 + 3)


def test_a_graph_agrees_with_networkx():
    graph = nx.grid_2d_graph(4, 4).to_directed()
    for number, (_, _, data) in enumerate(graph.edges(data=True)):
        data.update(weight=1 + number % 5, capacity=4 + number % 3)
    demands = {"origin": [(0, 0)], "destination": [(3, 3)], "demand": [8]}
    answer = Network.from_networkx(graph, demands=demands).solve()
    nx.set_node_attributes(graph, {(0, 0): -8, (3, 3): 8}, "demand")
    assert answer.objective == pytest.approx(nx.min_cost_flow_cost(graph))
    with pytest.raises(InputError, match="'length'"):
        Network.from_networkx(graph, demands=demands, cost="length")


def test_too_little_capacity_is_a_status():
    assert Network(ARCS, demands=DEMANDS | {"demand": [99]}).solve().status == "infeasible"


@pytest.mark.parametrize(
    ("arcs", "supplies", "message"),
    [
        ({}, {"supply": [4, -4, 3, -2]}, r"commodity 'y' is unbalanced.*'a': \+3, 'c': -2"),
        ({}, {"supply": [4, -4, -3, 3]}, "commodity 'y'.*demand at node 'a'"),
        ({}, {"node": ["a", "c", "a", "d"]}, "supplies, row 3: unknown node 'd'"),
        ({"cost": [1, "x", 1]}, {}, "arcs, row 1: the cost 'x' is not a number"),
        ({"cost": [1, None, 1]}, {}, "arcs, row 1: 'cost' is empty"),
        ({"capacity": [1, 1, -1]}, {}, "arcs, row 2: .*negative"),
        ({"arc": [1, 1, 2]}, {}, "listed twice"),
    ],
)
def test_faults_name_their_place(arcs, supplies, message):
    with pytest.raises(InputError, match=message):
        Network(ARCS | arcs, SUPPLIES | supplies)


def test_demands_that_could_swap_destinations_are_refused():
    demands = {
        "commodity": [1, 1],
        "origin": ["a", "b"],
        "destination": ["b", "c"],
        "demand": [1, 1],
    }
    with pytest.raises(InputError, match="several origins"):
        Network(ARCS, demands=demands)


def test_a_node_in_two_spellings_is_refused():
    with pytest.raises(InputError, match=r"'B' and 'b'|'b' and 'B'"):
        Network(ARCS | {"to": ["c", "B", "c"]}, demands=DEMANDS)


PLAIN = "from,to,cost,capacity\na,c,1,5\na,b,2,\nb,c,2.5,9000\n"


def from_csv(folder, content, **options):
    (folder / "arcs.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "demands.csv").write_text("origin,destination,demand\na,c,7\n")
    return Network.from_csv(folder / "arcs.csv", demands=folder / "demands.csv", **options)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ",").replace("9000", "9.000"),
        PLAIN.replace("9000", '"9,000"').replace("\n", "\r\n"),
        PLAIN.replace("2.5", '"2,5"').replace("9000", "9 000"),
        "Road network\n\n" + PLAIN.replace("from,to", " From , TO").replace("\n", ",\n,,,\n"),
    ],
)
def test_csv_as_spreadsheets_save_it(tmp_path, content):
    answer = from_csv(tmp_path, content).solve()
    assert answer.objective == pytest.approx(OPTIMUM)
    assert answer.arcs["capacity"].tolist() == [5, np.inf, 9000]


def test_an_ambiguous_number_is_never_guessed(tmp_path):
    content = PLAIN.replace("2.5", "2").replace("9000", '"9,000"')
    with pytest.raises(InputError, match=r"arcs.csv:4: '9,000'.*--decimal"):
        from_csv(tmp_path, content)
    assert from_csv(tmp_path, content, decimal=",").to_problem().row_upper[-1] == 9
