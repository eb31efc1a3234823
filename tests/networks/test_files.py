import gzip
import json
import shutil

import pandas as pd
import pytest

from experiments.problems.public_networks import NETWORKS
from experiments.routing import grouped_lp
from parallel_idpp import InputError, Network
from parallel_idpp.cli import main

from ..support import DATA, FAULTS, ROOT, SHARED, highs, needs_shared

# Worked by hand.
OPTIMA = {"town_net.tntp": 22451.5, "diamond": 42.0, "triangle.graph": 0.5}


@pytest.fixture
def folder(tmp_path):
    for file in [*ROOT.glob("examples/town_*"), *DATA.glob("networks/*")]:
        shutil.copy(file, tmp_path)
    return tmp_path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.mark.parametrize("name", OPTIMA)
@pytest.mark.parametrize("method", ["paths", "primal-dual"])
def test_each_format(folder, name, method):
    answer = Network.from_file(folder / name).solve(method=method)
    assert answer.objective == pytest.approx(OPTIMA[name])


@pytest.mark.parametrize("name", OPTIMA)
def test_compressed_files_from_windows(folder, name):
    for file in list(folder.iterdir()):
        text = file.read_text().replace("\n", "\r\n").encode("utf-8-sig")
        file.with_name(f"{file.name}.gz").write_bytes(gzip.compress(text))
        file.unlink()
    assert Network.from_file(folder / f"{name}.gz").solve().objective == pytest.approx(OPTIMA[name])


def test_traffic_passes_through_zones_only_if_allowed(folder):
    def zones_passed(**settings):
        paths = Network.from_file(folder / "town_net.tntp", **settings).solve().paths
        return {node for nodes in paths["nodes"] for node in nodes[1:-1]} & {1, 2, 3}

    assert (zones_passed(), zones_passed(through_zones=True)) == (set(), {2})


@pytest.mark.parametrize(
    ("name", "file", "old", "new", "message"),
    [
        ("town_net.tntp", None, "7 6 400 5 8 ;", "", "states 17 links and lists 16"),
        ("town_net.tntp", None, "4 5 600", "4 9 600", r":16: a node must be"),
        ("town_net.tntp", None, "4 5 600", "4 5 -600", r":16: the capacity"),
        ("town_net.tntp", None, "4 5 600", "4 5 6,00", r":16: the capacity '6,00'"),
        ("town_net.tntp", "town_trips.tntp", "100.5", "100,5", r"trips.tntp:8: expected"),
        ("town_net.tntp", "town_trips.tntp", "3 : 500", "8 : 500", r"trips.tntp:6: a node"),
        ("diamond", None, "2 4 3\n", "", "states 7 arcs and pairs and lists 6"),
        ("diamond", None, "2 3 1 4", "2 3 1", r":8: expected from, to, cost, capacity"),
        ("triangle.graph", None, "2 1 4 200", "3 1 4 200", r":11: a node must be"),
        ("triangle.graph", "triangle.0000.demands", "DS 3", "DS 4", "states 4 DEMANDS"),
    ],
)
def test_a_fault_is_named_with_its_place(folder, name, file, old, new, message):
    edit(folder / (file or name), old, new)
    with pytest.raises(InputError, match=message):
        Network.from_file(folder / name)


def test_trips_that_are_cut_short_or_missing(folder):
    edit(folder / "town_trips.tntp", "    1 : 150.0;    2 : 100.0;\n", "")
    with pytest.raises(InputError, match=r"add up to 1500.5, not the stated total of 1750\.5"):
        Network.from_file(folder / "town_net.tntp")
    (folder / "town_trips.tntp").unlink()
    with pytest.raises(InputError, match="no _trips file"):
        Network.from_file(folder / "town_net.tntp")


@pytest.mark.parametrize("name", OPTIMA)
def test_the_command_writes_every_table_and_a_picture(folder, name, capsys):
    tables = ("paths", "pairs", "nonzero-flows", "flows", "arc-use")
    flags = [word for table in tables for word in (f"--{table}", f"{folder / table}.csv")]
    command = ["network", str(folder / name), "--method", "paths", "--aim", "cost", "--json"]
    assert main([*command, *flags, "--demand-scale", "1/2", "--plot", f"{folder}/use.png"]) == 0
    paths, pairs, some, every, arcs = (pd.read_csv(f"{folder / table}.csv") for table in tables)
    objective = json.loads(capsys.readouterr().out)["objective"]
    assert paths["flow"] @ paths["cost"] == pytest.approx(objective)
    whole = Network.from_file(folder / name).solve().pairs["demand"].sum()
    assert pairs["shipped"].sum() == pytest.approx(whole / 2)
    assert [some["flow"].sum(), every["flow"].sum()] == pytest.approx([arcs["flow"].sum()] * 2)
    assert (folder / "use.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_explains_a_shortage_and_spares_its_inputs(folder, capsys):
    command = ["network", str(folder / "town_net.tntp"), "--demand-scale", "2"]
    assert main([*command, "--cut", f"{folder}/cut.csv"]) == 1
    assert "At most 62.5% of every demand" in capsys.readouterr().out
    assert pd.read_csv(folder / "cut.csv")["from"].tolist() == [4, 4]
    assert main([*command, "--paths", f"{folder}/town_trips.tntp"]) == 2


@needs_shared
@pytest.mark.parametrize("name", ["planar150", "grid7", "SUBWAY-486", "Winnipeg", "ChicagoSketch"])
def test_published_optima(name):
    answer = NETWORKS[name].load(SHARED / "routing").solve()
    assert answer.objective == pytest.approx(NETWORKS[name].optimum, rel=1e-7)


@needs_shared
def test_tied_routes_are_not_dropped_and_found_again_for_many_rounds():
    answer = NETWORKS["BUS-2632"].load(SHARED / "routing").solve()
    assert answer.objective == pytest.approx(NETWORKS["BUS-2632"].optimum, rel=1e-7)
    assert answer.summary()["iterations"] <= 25


@needs_shared
def test_a_backbone_agrees_with_highs():
    network = NETWORKS["Geant2012"].load(SHARED / "routing")
    _, optimum = highs(grouped_lp(network._model))
    assert network.solve().objective == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize("case", ["tntp-node-ids", "tntp-inf-time", "tntp-dated-names"])
def test_tntp_as_it_is_found(case):
    (file,) = (FAULTS / "files" / case).glob("*_net*")
    assert Network.from_file(file).solve().objective == pytest.approx(50)


def test_a_message_names_a_node_by_its_plain_number():
    with pytest.raises(InputError, match="demand at node 3;"):
        Network.from_file(FAULTS / "files/tntp-numpy-in-message/a_net.tntp")


def test_tntp_columns_go_by_their_headings(tmp_path):
    (tmp_path / "a_net.tntp").write_text(
        "<NUMBER OF NODES> 2\n<END OF METADATA>\n"
        "~\tInit node\tTerm node\tFree Flow Time (min)\tLength (ft)\tCapacity\t;\n"
        "\t1\t2\t3\t70\t9\t;\n"
    )
    (tmp_path / "a_trips.tntp").write_text("Origin 1\n2 : 5;")
    answer = Network.from_file(tmp_path / "a_net.tntp").solve()
    assert (answer.objective, answer.arcs["capacity"][0]) == (pytest.approx(15), 9)


@pytest.mark.parametrize("method", [None, "paths"])
def test_a_start_with_zones_that_are_closed(method):
    town = Network.from_file(ROOT / "examples/town_net.tntp")
    assert town._labels.nodes.has_duplicates
    busier = town.replace(demand_scale=1.1)
    again = busier.solve(method=method, start=town.solve(method=method))
    assert again.objective == pytest.approx(busier.solve().objective)


def test_nodes_that_a_planar_file_declares_and_never_uses_cost_nothing(tmp_path):
    (path := tmp_path / "p.txt").write_text("999999999999 1 1\n1 2 3 -1\n1 2 2\n")
    assert Network.from_file(path).solve().objective == 6
    path.write_text("999999999999 1 1\n1 999999999999 3 -1\n1 2 2\n")
    with pytest.raises(InputError, match="GB of memory"):
        Network.from_file(path)
