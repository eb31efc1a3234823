import json

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

from parallel_idpp import InputError, InputWarning, Network
from parallel_idpp.cli import main

from ..support import FAULTS, ROOT

pytestmark = pytest.mark.filterwarnings("error::parallel_idpp.InputWarning")

ARCS = pd.read_csv(ROOT / "examples/arcs.csv")
DEMANDS = pd.read_csv(ROOT / "examples/demands.csv")
OPTIMUM = pytest.approx(1077.5)


def cost_of(arcs=ARCS, demands=DEMANDS, **settings):
    return Network(arcs, demands=demands, **settings).solve().objective


def run_folder(name, capsys, *more):
    folder = FAULTS / "tables" / name
    others = [path for path in sorted(folder.iterdir()) if path.stem != "arcs"]
    flags = [part for path in others for part in ("--" + path.stem.replace("_", "-"), str(path))]
    status = main(["network", str(folder / "arcs.csv"), *flags, "--quiet", *more])
    return status, *capsys.readouterr()


@pytest.mark.parametrize(
    ("name", "optimum", "warning"),
    [
        ("heading-with-unit", 1077.5, ""),
        ("override-with-unit", 270, ""),
        ("lower-bound", 1087.5, ""),
        ("thousands", 4800, ""),
        ("cp1251", 1077.5, "--encoding"),
        ("from-node", 1077.5, ""),
        ("unlimited", 1077.5, ""),
        ("currency", 1077.5, ""),
        ("demand-matrix", 1077.5, ""),
        ("totals-row", 1077.5, "arcs.csv:7: this is taken for a totals row"),
        ("one-commodity", 210, ""),
        ("big-capacity", 3364, ""),
    ],
)
def test_reported_tables(capsys, name, optimum, warning):
    status, output, errors = run_folder(name, capsys, "--json")
    assert (status, json.loads(output)["objective"]) == (0, pytest.approx(optimum))
    assert warning in errors and bool(warning) == bool(errors)


def test_a_named_encoding(capsys):
    _, output, errors = run_folder("cp1251", capsys, "--encoding", "cp1251", "--flows", "-")
    assert "\u0411\u043e\u0431\u0430" in output and "warning" not in errors
    assert run_folder("cp1251", capsys, "--encoding", "klingon")[0] == 2


def test_a_bottleneck_is_named_and_no_cost_is_shown(capsys):
    status, output, _ = run_folder("bottleneck", capsys)
    assert status == 1 and "Leeds -> Hull is too small by 250" in output
    assert "objective" not in output


def from_text(folder, arcs, demands="origin,destination,demand\na,b,5\n", **settings):
    (folder / "arcs.csv").write_text(arcs, encoding="utf-8")
    (folder / "demands.csv").write_text(demands, encoding="utf-8")
    return Network.from_csv(folder / "arcs.csv", demands=folder / "demands.csv", **settings)


def test_unclosed_quotes(tmp_path, capsys):
    status, _, errors = run_folder("unclosed-quote", capsys)
    assert status == 2 and "arcs.csv:3: a quote" in errors
    with pytest.raises(InputError, match=r"arcs.csv:2: a quote"):
        from_text(tmp_path, 'from,to,cost,note\na,b,9,"old\na,b,1,\nb,a,1,12"\n')
    with pytest.warns(InputWarning, match="not used: 'note'"):
        network = from_text(tmp_path, 'from,to,cost,note\na,b,9,"old,\nslow"\na,b,1,\n')
    assert network.solve().objective == pytest.approx(5)


@pytest.mark.parametrize(
    "headings",
    [
        ["FromNode", "ToNode", "UnitCost", "MaxFlow"],
        ["from_node", "to_node", "cost_eur", "capacity_t"],
        ["Origin", "Destination", "Cost per tonne", "Capacity in tonnes"],
        ["source_id", "target_id", "Price [€/t]", "Cap."],
        ["Start", "End", "Cost/t", "Upper bound"],
        ["u", "v", "weight", "Link capacity (veh/h)"],
    ],
)
def test_headings(headings):
    demands = DEMANDS.set_axis(["Product", "From", "To", "Quantity"], axis=1)
    assert cost_of(ARCS.set_axis(headings, axis=1), demands) == OPTIMUM


@pytest.mark.parametrize("heading", ["capcity", "Capacty (t)", "daily capacity", "Capacity2024"])
def test_a_near_miss_is_refused_until_it_is_settled(heading):
    arcs = ARCS.rename(columns={"capacity": heading})
    with pytest.raises(InputError, match=r"is close.*--column capacity="):
        cost_of(arcs)
    assert cost_of(arcs, columns={"capacity": heading}) == OPTIMUM
    with pytest.warns(InputWarning, match="not used"):
        assert cost_of(arcs, columns={"capacity": None}) == pytest.approx(990)


def test_leading_zeros_are_refused_unless_labels_are_exact(capsys):
    status, _, errors = run_folder("leading-zeros", capsys)
    assert status == 2 and "'7' and '007'" in errors
    status, output, _ = run_folder("leading-zeros", capsys, "--json", "--exact-labels")
    assert (status, json.loads(output)["objective"]) == (0, pytest.approx(50))


def test_any_heading_can_be_mapped(tmp_path, capsys):
    ARCS.set_axis(["Von", "Nach", "Kosten", "Max load"], axis=1).to_csv(
        tmp_path / "a.csv", index=False
    )
    command = ["network", str(tmp_path / "a.csv"), "--demands", str(ROOT / "examples/demands.csv")]
    command += ["--json", "--column", "from=Von", "--column", "to=Nach", "--column", "cost=kosten"]
    assert main(command) == 2
    assert "'Max load' could be one" in capsys.readouterr().err
    assert main([*command, "--column", "capacity=Max load"]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] == OPTIMUM
    assert main([*command, "--column", "capacity=Max lode"]) == 2


def test_rival_columns():
    with pytest.warns(InputWarning, match="not used: 'weight', 'Time \\(min\\)'"):
        assert cost_of(ARCS.assign(**{"weight": 1, "Time (min)": 50})) == OPTIMUM
    with pytest.raises(InputError, match="two columns stand for 'cost'"):
        cost_of(ARCS.rename(columns={"cost": "Cost (EUR)"}).assign(**{"Cost (USD)": 1}))


def test_units_that_differ_are_refused():
    with pytest.raises(InputError, match="different units"):
        cost_of(
            ARCS.rename(columns={"capacity": "Capacity (t)"}),
            DEMANDS.rename(columns={"demand": "Demand (kg)"}),
        )


@pytest.mark.parametrize(
    "word", ["unlimited", "No limit", "Infinity", "\u221e", "uncapped", "1e30"]
)
def test_words_for_no_limit(word):
    assert cost_of(ARCS.astype(object).fillna(word)) == OPTIMUM


@pytest.mark.parametrize("word", ["-", "n/a", "None"])
def test_words_that_could_mean_zero_are_refused(word):
    with pytest.raises(InputError, match="could mean 0 or no limit"):
        cost_of(ARCS.astype(object).fillna(word))


@pytest.mark.parametrize(
    ("cell", "value"),
    [("$1,200.50", 1200.5), ("1.200,5 €", 1200.5), ("-£3", -3), ("($2.50)", -2.5), ("EUR 7", 7)],
)
def test_money(tmp_path, cell, value):
    assert from_text(tmp_path, f"from;to;cost\na;b;{cell}\n").to_problem().cost[0] == value


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["$1", "€1"], "one currency"),
        (["1", "2 t"], "unit in the heading"),
        (["1", "5%"], "digits"),
    ],
)
def test_cells_that_cannot_be_trusted(cells, message):
    with pytest.raises(InputError, match=f"row 1: .*{message}"):
        cost_of({"from": ["Leeds", "Derby"], "to": ["Hull", "Hull"], "cost": cells})


def test_files_that_disagree_on_the_decimal_mark(tmp_path):
    tables = "from;to;cost\na;b;1,5\n", "origin,destination,demand\na,b,1.500\n"
    with pytest.raises(InputError, match=r"demands.csv:2: '1.500'.*--decimal"):
        from_text(tmp_path, *tables)
    assert from_text(tmp_path, *tables, decimal=",").solve().objective == pytest.approx(2250)


@pytest.mark.parametrize("as_file", [True, False])
def test_a_matrix_of_demands_with_totals(tmp_path, as_file):
    matrix = DEMANDS.pivot_table("demand", "origin", "destination", "sum", margins=True)
    matrix.to_csv(tmp_path / "demands.csv")
    with pytest.warns(InputWarning, match="totals"):
        if as_file:
            network = Network.from_csv(ROOT / "examples/arcs.csv", demands=tmp_path / "demands.csv")
        else:
            network = Network(ARCS, demands=matrix)
    assert network.solve().objective == OPTIMUM


def test_a_matrix_between_numbered_nodes(tmp_path):
    arcs = "from,to,cost\n1,2,3\n2,1,4\n"
    network = from_text(tmp_path, arcs, "Trips\nFrom/To,1,2\n1,-,10\n2,1,-\n")
    assert network.solve().objective == pytest.approx(34)
    frames = (pd.read_csv(tmp_path / "arcs.csv"), pd.read_csv(tmp_path / "demands.csv", header=1))
    assert cost_of(*frames) == pytest.approx(34)


def test_supply_and_demand_in_two_columns_with_a_total():
    supplies = {"City": ["Leeds", "Hull", "Total"], "Supply": [35, None, 35], "Demand": [0, 35, 35]}
    with pytest.warns(InputWarning, match="totals row"):
        assert Network(ARCS, supplies).solve().objective == pytest.approx(210)


def test_a_graphs_attributes():
    graph = nx.DiGraph()
    graph.add_edge("a", "b", **{"Cost (EUR)": 1, "Capacity (t)": 3})
    graph.add_edge("a", "c", **{"Cost (EUR)": 2, "min": 1})
    graph.add_edge("c", "b", **{"Cost (EUR)": 2})
    nx.set_node_attributes(graph, {"a": -5, "b": 5}, "demand")
    assert Network.from_networkx(graph).solve().objective == pytest.approx(11)
    with pytest.raises(InputError, match="'room'"):
        Network.from_networkx(graph, capacity="room")
    graph.edges["c", "b"]["colour"] = "red"
    with pytest.warns(InputWarning, match="not used: 'colour'"):
        Network.from_networkx(graph)


def test_an_attribute_spelled_two_ways_is_refused():
    graph = nx.DiGraph(
        [(1, 2, {"weight": 1, "capacity": 1}), (2, 3, {"weight": 1, "Capacity ": 1})]
    )
    with pytest.raises(InputError, match="'capacity'"):
        Network.from_networkx(graph, {"node": [1, 3], "supply": [1, -1]})


def test_workbooks_in_and_out(tmp_path):
    book, flows = tmp_path / "book.xlsx", tmp_path / "flows.xlsx"
    with pd.ExcelWriter(book) as writer:
        DEMANDS.to_excel(writer, sheet_name="Orders", index=False, startrow=2, startcol=1)
        ARCS.to_excel(writer, sheet_name="Lanes", index=False)
    assert Network.from_csv(book, demands=book).solve().objective == OPTIMUM
    DEMANDS.replace("steel", "=1+1").to_csv(tmp_path / "demands.csv", index=False)
    command = ["network", book, "--demands", tmp_path / "demands.csv", "--flows", flows]
    assert main(list(map(str, command))) == 0
    cell = openpyxl.load_workbook(flows).active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert np.dot(pd.read_excel(flows)["flow"], np.tile(ARCS["cost"], 2)) == OPTIMUM


def test_a_formula_with_no_saved_value_is_not_a_blank(tmp_path):
    ARCS.astype(object).replace(40, "=20*2").to_excel(tmp_path / "arcs.xlsx", index=False)
    with pytest.raises(InputError, match=r"\[Sheet1\]:2: cell D2 is a formula.*save it"):
        Network.from_csv(tmp_path / "arcs.xlsx", demands=ROOT / "examples/demands.csv")
