"""GMNS, OMX, TNTP flows, GeoJSON, saved scenarios and maps."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

from parallel_idpp import InputError, InputWarning, Network, TrafficClass
from parallel_idpp.cli import main

from ..support import DATA, ROOT

TOWN = ROOT / "examples/town_net.tntp"
GMNS = {
    "node": "node_id,x_coord,y_coord,zone_id\n10,0,0,1\n11,1,0,\n12,2,0,2\n13,2,1,2\n",
    "link": "link_id,from_node_id,to_node_id,directed,length,lanes,capacity,free_speed,"
    "VDF_fftt1,VDF_beta1\na,11,10,false,2000,2,50,60,,1\nb,11,12,true,1000,1,100,60,3,1\n"
    "c,11,13,1,9000,1,100,60,,\n",
    "config": "dataset_name,long_length,speed\nsmall,meter,kph\n",
    "demand": "o_zone_id,d_zone_id,volume\n1,2,100\n",
}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def answer():
    return Network.from_file(TOWN, aim="equilibrium").solve(tol=1e-12)


def gmns(folder, **changes):
    for name, text in GMNS.items():
        (folder / f"{name}.csv").write_text(text.replace(*changes.get(name, ("", ""))))
    return Network.from_file(folder, aim="equilibrium")


def test_gmns_with_units_lanes_two_way_links_and_a_zone_of_two_nodes(tmp_path):
    answer = gmns(tmp_path).solve()
    arcs = answer.arcs.set_index("arc")
    assert arcs["flow"][["a", "a back", "b", "c"]].tolist() == [0, 100, 100, 0]
    assert answer.skims.set_index(["origin", "destination"])["time"]["1", "2"] == pytest.approx(
        5 * 1.15
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"link": ("b,11,12", "b,11,99")}, "link.csv:3: its to_node_id is not in node.csv"),
        ({"link": ("9000", "far")}, "link.csv:4: the length 'far' is not a number"),
        ({"link": ("100,60,,\n", "100,0,,\n")}, "link.csv:4: it needs a length and a free_speed"),
        ({"link": ("false", "maybe")}, "link.csv:2: 'directed'"),
        ({"node": ("11,1,0", "10,1,0")}, "node.csv:3: this node is listed twice"),
        ({"config": ("meter", "furlong")}, "long_length must be"),
        ({"demand": ("1,2,", "1,7,")}, "demand.csv:2: unknown zone '7'"),
    ],
)
def test_bad_gmns_names_the_line(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        gmns(tmp_path, **change)


def test_skims_open_in_openmatrix(answer):
    omx = pytest.importorskip("openmatrix")
    answer.write(answer.skims, "skims.omx")
    with omx.open_file("skims.omx") as file:
        assert sorted(file.list_matrices()) == ["cost", "distance", "time"]
        assert (tuple(file.shape()), file.mapping("zone")) == ((3, 3), {1: 0, 2: 1, 3: 2})
        assert np.array_equal(np.ravel(file["time"]), answer.skims["time"])


def test_trips_are_read_from_openmatrix_in_its_own_order_of_zones(answer):
    omx = pytest.importorskip("openmatrix")
    matrix = (
        answer.pairs.pivot_table("demand", "origin", "destination", fill_value=0)
        .to_numpy()[::-1, ::-1]
        .copy()
    )
    with omx.open_file("trips.omx", "w") as file:
        file["cars"], file["bad"] = matrix, -matrix
        file.create_mapping("zones", [3, 2, 1])
    for settings in (
        {"demands": "trips.omx#cars"},
        {"classes": [TrafficClass("car", "trips.omx#cars")]},
    ):
        again = Network.from_file(TOWN, aim="equilibrium", **settings).solve(tol=1e-12)
        assert again.objective == pytest.approx(answer.objective, rel=1e-11)
    for name, cause in (
        ("trips.omx", "name one"),
        ("trips.omx#bad", "from 3 to 2 must be"),
        ("no.omx", "No such"),
    ):
        with pytest.raises(InputError, match=cause):
            Network.from_file(TOWN, name)


def test_flows_as_tntp_and_geojson(answer):
    answer.write(answer.arcs, "flow.tntp")
    written = pd.read_csv("flow.tntp", sep=r"\s+")
    np.testing.assert_allclose(written, answer.arcs[["from", "to", "flow", "cost"]], rtol=1e-14)
    answer.write(answer.arcs, "links.geojson")
    with open("links.geojson") as file:
        features = json.load(file)["features"]
    assert [each["properties"]["flow"] for each in features] == list(answer.arcs["flow"])
    assert features[0]["geometry"]["coordinates"] == features[1]["geometry"]["coordinates"][::-1]
    with pytest.raises(InputError, match="origin, destination"):
        answer.write(answer.arcs, "links.omx")


@pytest.mark.parametrize("aim", ["cost", "utilisation", "flow", "equilibrium", "system"])
def test_the_command_saves_starts_and_compares(aim, tmp_path):
    command = [
        "network",
        str(TOWN),
        "--aim",
        aim,
        "--method",
        "paths",
        "--demand-scale",
        "0.5",
        "--quiet",
    ]
    assert main([*command, "--save", "base.npz"]) == 0
    outputs = ["--comparison", "change.csv", "--comparison-plot", "change.png"]
    assert main([*command, "--start", "base.npz", "--close", "4,5", *outputs]) == 0
    closed = pd.read_csv("change.csv").set_index(["from", "to"]).loc[4, 5]
    assert closed["flow"] == 0 > closed["flow_change"] and (tmp_path / "change.png").stat().st_size
    assert main([*command, "--start", "base.npz", "--save", "base.npz"]) == 2


def test_the_command_takes_classes_and_turns(tmp_path):
    (tmp_path / "classes.csv").write_text("class,demand,pce\ncar,1,\nlorry,lorries.csv,2.5\n")
    (tmp_path / "lorries.csv").write_text("origin,destination,demand\n1,2,40\n")
    (tmp_path / "barred.csv").write_text("class,from,to\nlorry,4,5\n")
    (tmp_path / "turns.csv").write_text("from,via,to,penalty\n4,6,5,\n")
    flags = [f"--{name}={name}.csv" for name in ("classes", "barred", "turns")]
    flags += ["--select-link", "6,7", "--select-trips", "trips.csv", "--paths", "paths.csv"]
    assert main(["network", str(TOWN), "--aim", "equilibrium", *flags]) == 0
    assert (
        pd.read_csv("paths.csv").query("`class` == 'lorry'")["nodes"].item()
        == "1 > 4 > 6 > 7 > 5 > 2"
    )
    assert pd.read_csv("trips.csv").to_numpy().tolist()[-1] == ["lorry", 1, 2, 40]


def test_a_scenario_of_version_1_still_starts_a_solve():
    again = Network.from_file(TOWN, aim="equilibrium").solve(start=DATA / "scenario_v1.npz")
    assert again.summary()["iterations"] == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 2}, "upgrade"),
        ({"route_arcs": [99]}, "not a whole scenario"),
        ({"tail": [0.5]}, "not a whole scenario"),
        ({"load": [1.0]}, "not a whole scenario"),
    ],
)
def test_a_damaged_scenario_is_refused(change, cause):
    with np.load(DATA / "scenario_v1.npz") as file:
        np.savez("bad.npz", **dict(file) | change)
    with pytest.raises(InputError, match=cause):
        Network.from_file(TOWN).solve(start="bad.npz")


def test_a_script_with_no_font_gets_one_warning_that_names_a_font():
    names = ["\U00012000", "Zürich"]  # cuneiform
    places = {"node": names, "x": [0, 1], "y": [0, 1]}
    arcs = {"from": names[:1], "to": names[1:], "cost": [1]}
    answer = Network(arcs, {"node": names, "supply": [1, -1]}, coordinates=places).solve()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        answer.plot("map.png")
    assert len(caught) <= 1  # none where such a font is installed
    assert all(
        w.category is InputWarning and "Noto Sans Cuneiform" in str(w.message) for w in caught
    )
