"""Trips from OMX, TNTP and tables, in any pairing with a network, and tables on their way out."""

import csv
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import shortest_path

from parallel_idpp import InputError, Network
from parallel_idpp.networks.statement.reachability import surely_joined

from ..support import SEEDS

h5py = pytest.importorskip("h5py")
CHAIN = {"from": [11, 1, 2], "to": [1, 2, 12], "cost": [1, 5, 1]}
NET = "<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 2\n<END OF METADATA>\n"


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def omx(cells, missing=None, **lookups):
    with h5py.File("trips.omx", "w") as file:
        file["data/cars"] = cells
        if missing is not None:
            file["data/cars"].attrs["NA"] = missing
        for name, values in lookups.items():
            file[f"lookup/{name}"] = values
            if name in ("rows", "columns"):
                file[f"lookup/{name}"].attrs["DIM"] = int(name == "columns")
    return "trips.omx"


@pytest.mark.parametrize(
    ("cells", "settings"),
    [
        ([[0, 1], [0, 0]], {"taz": [11, 12], "row_number": [1, 2]}),
        ([[0, 1], [0, 0]], {"mine": [11, 12], "census": [701, 702]}),
        ([[1, 0], [0, 0]], {"rows": [11, 12], "columns": [12, 11]}),
        ([[np.nan, 1], [np.nan, 0]], {"zone": [11.0, 12.0]}),
        ([[0, 1], [99999, 0]], {"zone": [11, 12], "missing": 99999}),
    ],
)
def test_omx_lookups_and_missing_cells(cells, settings):
    assert Network(CHAIN, demands=omx(cells, **settings)).solve().objective == pytest.approx(7)


def test_rival_lookups_are_chosen_as_the_message_says():
    omx([[0, 1], [0, 0]], inner=[1, 2], outer=[11, 12])
    with pytest.raises(InputError, match=r"name one, as in trips\.omx#@inner"):
        Network(CHAIN, demands="trips.omx")
    assert Network(CHAIN, demands="trips.omx#@inner").solve().objective == pytest.approx(5)
    assert Network(CHAIN, demands="trips.omx#cars@outer").solve().objective == pytest.approx(7)


def tntp(tmp_path, links, facts="", **settings):
    (tmp_path / "a_net.tntp").write_text(NET + links)
    (tmp_path / "a_trips.tntp").write_text(f"<NUMBER OF ZONES> 2\n{facts}\nOrigin 1\n2 : 80;\n")
    return Network.from_file("a_net.tntp", aim="equilibrium", **settings).solve()


def test_tntp_as_public_files_have_it(tmp_path):
    tolled = "1 2 100 1 5 0 4 0 2 1 ;\n1 2 100 1 8 0 4 0 0 1 ;\n"
    facts = "<DEMAND MULTIPLIER> 0.5\n<TOLL FACTOR> 3"
    assert tntp(tmp_path, tolled, facts).arcs["flow"].tolist() == [0, 40]
    assert tntp(tmp_path, tolled, facts, toll_factor=0).arcs["flow"].tolist() == [40, 0]
    assert tntp(tmp_path, "1 2 1000 0 inf 0 4 ;\n").objective == 0
    lanes = "~\tfrom\tto\tcapacity (per lane)\tlength\ttime\tlanes\t;\n\t1\t2\t500\t1\t1\t3\t;\n"
    assert tntp(tmp_path, lanes).arcs["capacity"].tolist() == [1500]


def test_tntp_and_tables_go_together_either_way(tmp_path):
    (tmp_path / "od.csv").write_text("home,work,persons\n1,2,60\n")
    columns = {"origin": "home", "destination": "work", "demand": "persons"}
    assert tntp(tmp_path, "1 2 9 1 4 0 4 ;\n", demands="od.csv", columns=columns).objective == 240
    assert Network(CHAIN, demands="a_trips.tntp").solve().objective == pytest.approx(400)


def test_a_zone_with_no_trips_is_closed_and_skimmed():
    links = {"from": ["Z1", "a", "b", "a", "Z3"], "to": ["a", "b", "Z2", "Z3", "b"]}
    links |= {"time": [1, 10, 1, 1, 1], "capacity": np.inf}
    trips = pd.DataFrame(0, *[["Z1", "Z2", "Z3"]] * 2)
    trips.loc["Z1", "Z2"] = 1
    answer = Network(links, demands=trips, aim="equilibrium", closed_zones=True).solve()
    assert (answer.objective, answer.skims["origin"].nunique()) == (12, 3)


@pytest.mark.parametrize(
    "given", [{"alpha": 6, "beta": 1.1}, {"alpha": 6}, {"alpha": 0.15, "beta": 6}]
)
def test_the_steepness_of_a_conical_delay(given):
    link = {"from": [1], "to": [2], "time": 10, "capacity": 1000} | given
    trips = {"origin": [1], "destination": [2], "demand": [500]}
    answer = Network(link, demands=trips, aim="equilibrium", delay="conical").solve()
    assert answer.arcs["time"][0] == pytest.approx(10 * (2 + np.hypot(3, 1.1) - 4.1))


def test_one_turn_at_a_junction_of_very_many_links():
    spokes = np.arange(1, 5001)
    links = {
        "from": np.r_[spokes, 0 * spokes],
        "to": np.r_[0 * spokes, spokes],
        "time": 1,
        "capacity": np.inf,
    }
    trips = {"origin": [1, 3, 4], "destination": [2, 2, 0], "demand": 1}
    turn = {"from": [1], "via": [0], "to": [2], "penalty": [0.5]}
    assert Network(links, demands=trips, aim="equilibrium", turns=turn).solve().objective == 5.5


@pytest.mark.parametrize("seed", SEEDS)
def test_reachability_agrees_with_a_search_from_each_node(seed):
    graph = sp.random_array((200, 200), density=0.004 + seed % 4 / 1000, rng=seed, format="csr")
    origin, destination = np.random.default_rng(seed).integers(0, 200, (2, 3000))
    expected = np.isfinite(shortest_path(graph, unweighted=True))[origin, destination]
    np.testing.assert_array_equal(surely_joined(graph, origin, destination), expected)


def test_a_graphs_other_attributes_are_left_alone():
    graph = nx.DiGraph([("near", "shop", {"weight": 1}), ("far", "shop", {"weight": 10})])
    nx.set_node_attributes(graph, {"near": -2, "far": -3, "shop": 5}, "demand")
    nx.set_node_attributes(graph, {"near": 10, "far": 10}, "supply")
    assert Network.from_networkx(graph).solve().objective == nx.min_cost_flow_cost(graph)


def answer_through(middle):
    arcs = {"from": ["A", middle], "to": [middle, "C"], "cost": 1, "capacity": 9}
    return Network(arcs, demands={"origin": ["A"], "destination": ["C"], "demand": [6]}).solve()


def test_a_table_that_was_joined_or_grouped_is_written_as_it_is_seen(tmp_path):
    answer = answer_through("B")
    roads = pd.DataFrame({"from": ["A"], "road": ["High"], "lanes": [2]}).convert_dtypes()
    joined = answer.arcs[["from"]].merge(roads, how="left")
    answer.write(joined, "a.xlsx"), answer.write(joined, "a.csv")
    assert list(openpyxl.load_workbook("a.xlsx").active.values)[1:] == [
        ("A", "High", 2),
        ("B", None, None),
    ]
    assert (tmp_path / "a.csv").read_text() == "from,road,lanes\nA,High,2\nB,,\n"
    answer.write(answer.arcs.groupby("from")[["flow"]].sum(), "a.csv")
    assert (tmp_path / "a.csv").read_text() == "from,flow\nA,6.0\nB,6.0\n"


@pytest.mark.filterwarnings("ignore::parallel_idpp.InputWarning")
def test_a_control_character_breaks_neither_a_row_nor_a_picture():
    answer = answer_through("Old\vMill\r=1+1")
    answer.write(answer.arcs, "a.csv"), answer.plot("a.svg")
    with open("a.csv", newline="") as stream:
        assert [row[1] for row in csv.reader(stream)] == ["from", "A", "Old\vMill\r=1+1"]
    assert ElementTree.parse("a.svg").getroot().tag.endswith("svg")
