"""What a traffic answer says where the equilibrium alone leaves it open, and on awkward roads."""

import numpy as np
import pandas as pd
import pytest

from parallel_idpp import InputWarning, Network, TrafficClass

TWINS = {"from": ["A", "A"], "to": ["B", "B"], "time": [10, 10], "capacity": [1000, 1000]}


def assigned(links, demand=2000, **settings):
    trips = {"origin": ["A"], "destination": ["B"], "demand": [demand]}
    return Network(links, demands=trips, **{"aim": "equilibrium"} | settings).solve()


@pytest.mark.parametrize("order", [1, -1])
def test_classes_share_tied_routes_in_proportion(order):
    classes = [TrafficClass("car", 0.9), TrafficClass("lorry", 0.1, pce=2.5)][::order]
    assert assigned(TWINS, classes=classes).arcs["flow_lorry"].tolist() == pytest.approx([100] * 2)


def test_trips_times_skimmed_time_is_the_time_driven():
    answer = assigned(TWINS | {"time": [10, 20], "toll": [10, 0]}, toll_factor=1)
    skimmed = answer.skims.set_index(["origin", "destination"])["time"]["A", "B"]
    assert 2000 * skimmed == pytest.approx(answer.arcs["flow"] @ answer.arcs["time"])


def test_parallel_links_are_compared_by_their_labels(tmp_path):
    links = pd.DataFrame(TWINS).assign(
        arc=["tunnel", "road"], time=[10, 20], capacity=100, b=1, power=1
    )
    (base := assigned(links, 250)).save(tmp_path / "base.npz")
    for before in (base, tmp_path / "base.npz"):
        row = assigned(links[1:], 250).compare(before).set_index("arc").loc["road"]
        assert (row["base_flow"], row["flow"]) == pytest.approx((50, 250))


def test_a_closed_link_is_not_full():
    answer = assigned(TWINS | {"arc": ["x", "y"]}, 300, aim="utilisation", close=["x"])
    assert answer.arcs["utilisation"].tolist() == pytest.approx([0, 0.3])


def test_an_empty_link_takes_its_free_time_whatever_its_power():
    links = TWINS | {"from": ["A", "B"], "to": ["B", "A"], "b": 1, "power": [4, 0.05]}
    assert assigned(links).arcs["time"][1] == 10


def test_a_lone_pair_shifts_its_flow():
    assert assigned(TWINS | {"time": [1, 2], "capacity": [0.001, 500]}, 1000).status == "optimal"


def test_traffic_that_needs_a_hundred_routes_gets_them():
    streets = np.arange(100)
    links = pd.DataFrame({"from": "A", "to": streets, "time": 1 + streets / 100, "capacity": 100})
    onward = pd.DataFrame({"from": streets, "to": "B", "time": 0})
    answer = assigned(pd.concat([links, onward]), 15000)
    assert answer.status == "optimal"
    assert np.ptp(answer.arcs["time"][:100]) < 1e-3


@pytest.mark.parametrize("name", ["map.png", "map.geojson"])
def test_a_node_with_no_place_is_named(name, tmp_path):
    links = TWINS | {"from": ["A", "Bridge"], "to": ["Bridge", "B"]}
    answer = assigned(links, coordinates={"node": ["A", "Brigde", "B"], "x": [0, 1, 2], "y": 0})
    with pytest.warns(InputWarning, match="Bridge"):
        answer.plot(tmp_path / name) if "png" in name else answer.write(
            answer.arcs, tmp_path / name
        )
