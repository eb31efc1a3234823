"""GMNS folders as their tools write them."""

import json
import shutil

import numpy as np
import pytest

from parallel_idpp import InputError, Network, TrafficClass

from ..support import SHARED, needs_shared

LINK = "link_id,from_node_id,to_node_id,length,free_speed,capacity"
USUAL = {
    "node": "node_id,zone_id|1,1|2,2",
    "link": f"{LINK}|a,1,2,2,60,inf",
    "demand": "o_zone_id,d_zone_id,volume|1,2,10",
}
ROAD = "1,1,2,{},60,1e9"


@pytest.fixture
def folder(tmp_path):
    def solved(settings=None, **tables):
        for name, text in (USUAL | tables).items():
            (tmp_path / f"{name}.csv").write_text(text.replace("|", "\n") + "\n")
        return Network.from_file(tmp_path, aim="equilibrium", **settings or {}).solve()

    return solved


def roads(*links):
    return LINK + "".join(f"|{k},{a},{b},{length},60,1e9" for k, (a, b, length) in enumerate(links))


@pytest.mark.parametrize(
    ("tables", "minutes"),
    [
        ({"link": f"{LINK},vdf_fftt,VDF_alpha,vdf_beta|a,1,2,9000,60,10,4,1,1"}, 6),
        ({"link": f"{LINK},vdf_length_mi,vdf_free_speed_mph|a,1,2,1609,97,1e9,1,60"}, 1),
        ({"link": f"{LINK},toll|a,1,2,2,60,1e9,NaN"}, 2),
        (
            {
                "link": "Link ID;From Node ID;To Node ID;Length;Free Speed;Capacity"
                "|a;1;2;1,5;60;900.000"
            },
            1.5,
        ),
        ({"link": f"Roads of the town||{LINK}|a,1,2,2,60,1e9|,,,,,"}, 2),
        (
            {
                "link": f"{LINK}|a,1,2,1500,45,1e9".replace("length", "length (m)").replace(
                    "speed", "speed (km/h)"
                )
            },
            2,
        ),
        ({"link": f"{LINK},facility_type|a,1,2,2,60,1e9,primary|b,1,2,1,,,railway"}, 2),
        ({"link": f"{LINK},allowed_uses|a,1,2,2,60,1e9,auto|b,1,2,1,60,1e9,truck"}, 2),
        ({"node": "node_id,zone_id|1,|2,|3,1.0|4,2.0", "link": roads((1, 2, 1), (3, 4, 5))}, 5),
        (
            {
                "node": "node_id,zone_id|1,1|2,2|3,0|4,0",
                "link": roads((1, 3, 1), (3, 4, 2), (4, 2, 1)),
            },
            4,
        ),
        (
            {
                "node": "node_id,zone_id,node_type|1,1,centroid|2,2,centroid|5,1,|6,2,",
                "link": roads((1, 5, 1), (5, 6, 2), (6, 2, 1)),
            },
            4,
        ),
        (
            {
                "node": "node_id,zone_id,node_type|1,1,centroid|2,2,centroid|5,1,centroid",
                "link": roads((1, 2, 1), (5, 2, 9)),
            },
            1,
        ),
        (
            {
                "node": "node_id,zone_id|1,1|2,2|3,3|7,|8,",
                "link": roads((1, 7, 1), (7, 3, 1), (3, 8, 1), (7, 8, 9), (8, 2, 1)),
            },
            11,
        ),
        (
            {
                "node": "node_id,zone_id|1,1|2,2|3,3|7,|8,",
                "link": roads((1, 7, 1), (7, 3, 1), (3, 8, 1), (8, 2, 1)),
            },
            4,
        ),
        ({"node": "node_id,zone_id|1,2|2,1", "demand": "o_node_id,d_node_id,volume|1,2,10"}, 2),
        ({"demand": "orig_taz,dest_taz,total|1,1,|1,2,10"}, 2),
        (
            {
                "node": "node_id,zone_id,x_coord,y_coord|1,1,10,50|2,2,10,50.0135",
                "link": f"{LINK},osm_way_id|a,1,2,1500,45,1e9,7",
            },
            2,
        ),
    ],
)
def test_the_time_of_a_trip(folder, tables, minutes):
    assert folder(**{"link": roads((1, 2, 2))} | tables).objective == pytest.approx(10 * minutes)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (
            {"node": "node_id,zone_id|3,|1,1|2,2", "demand": "o_zone_id,d_zone_id,volume|3,2,5"},
            "unknown zone '3'",
        ),
        ({"demand": "o_zone_id,d_zone_id,volume|1,2,"}, "demand.csv:2: 'demand' is empty"),
        (
            {"link": f"{LINK}|a,1,2,2,60,1.200".replace(",", ";")},
            "'1.200' could hold a decimal mark",
        ),
        ({"link": f"{LINK},dir_flag|a,1,2,2,60,9,0"}, "may mean two ways"),
        (
            {
                "node": "node_id,zone_id,x_coord,y_coord|1,1,10,50|2,2,10,50.0002",
                "link": roads((1, 2, 25)),
            },
            "look to be in meter",
        ),
    ],
)
def test_what_cannot_be_known_is_asked(folder, tables, cause):
    with pytest.raises(InputError, match=cause):
        folder(**{"link": roads((1, 2, 2))} | tables)


def test_a_two_way_link_closes_both_ways(folder):
    link = f"{LINK},directed|bridge,1,2,1,60,1e9,false|ring,1,2,9,60,1e9,false"
    answer = folder({"close": ["bridge"]}, link=link, demand="o_zone_id,d_zone_id,volume|2,1,20")
    assert answer.objective == pytest.approx(180)


def test_a_class_keeps_to_the_links_that_allow_it(folder):
    link = f"{LINK},allowed_uses|a,1,2,3,60,1e9,all|b,1,2,1,60,1e9,truck|c,1,2,2,60,1e9,car"
    classes = [TrafficClass(name, 1) for name in ("Trucks", "commuters")]
    assert folder({"classes": classes}, link=link).arcs["flow"].tolist() == [0, 10, 10]


@pytest.mark.parametrize(("crs", "place"), [("32633", [15, 36.1447]), ("", [5e5, 4e6])])
def test_geojson_is_in_degrees_or_says_that_it_is_not(folder, tmp_path, crs, place):
    node = "node_id,x_coord,y_coord,zone_id|1,500000,4000000,1|2,501000,4000000,2"
    answer = folder(node=node, link=roads((1, 2, 1)), config=f"long_length,speed,crs|km,kph,{crs}")
    answer.write(answer.arcs, tmp_path / "a.geojson")
    whole = json.loads((tmp_path / "a.geojson").read_text())
    assert whole["features"][0]["geometry"]["coordinates"][0] == pytest.approx(place, abs=1e-4)
    assert ("crs" in whole) == (not crs)


@needs_shared
@pytest.mark.parametrize(
    ("name", "beckmann"),
    [
        ("anaheim", 1286032.171096),
        ("sioux-falls", 4231335.28710744),
        ("sioux-falls-path4gmns", 4231335.28710744),
    ],
)
def test_public_folders_give_the_equilibrium_of_their_tntp_copies(name, beckmann):
    answer = Network.from_file(SHARED / "gmns" / name, aim="equilibrium").solve()
    assert answer.objective == pytest.approx(beckmann, rel=1e-7)


@needs_shared
def test_the_standards_lima_agrees_with_dtalites_once_its_unit_is_mended(tmp_path):
    with pytest.raises(InputError, match="so the lengths cannot be in mile"):
        Network.from_file(SHARED / "gmns/lima", aim="equilibrium")
    for name in ("node", "link", "demand"):
        shutil.copyfile(SHARED / f"gmns/lima/{name}.csv", tmp_path / f"{name}.csv")
    (tmp_path / "config.csv").write_text("long_length,speed\nfoot,mph\n")
    ours, theirs = (
        Network.from_file(folder, aim="equilibrium", demand_scale=1e-3)
        .solve()
        .pairs.set_index(["origin", "destination"])["marginal_cost"]
        for folder in (tmp_path, SHARED / "gmns/lima-dtalite")
    )
    assert len(ours) == len(theirs) > 12_000
    np.testing.assert_allclose(ours, theirs[ours.index], rtol=1e-5)
