"""Tables that could give a wrong number are read rightly, or refused with advice that works."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

from parallel_idpp import InputError, InputWarning, Network, TrafficClass
from parallel_idpp.cli import main

from ..support import SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::parallel_idpp.InputWarning")

ENDS = {"from": ["A", "A", "C"], "to": ["B", "C", "B"]}
ARCS = ENDS | {"cost": [1, 2, 3]}
LIMITED = ARCS | {"capacity": [40, 100, 100]}
LINKS = ENDS | {"time": [10, 6, 6], "capacity": [2000] * 3}
TRIP = {"origin": ["A"], "destination": ["B"]}
DEMANDS = TRIP | {"demand": [100]}


def cost_of(arcs, demands=DEMANDS, **settings):
    return Network(arcs, demands=demands, **settings).solve().objective


def by_each_advice(arcs, demands=DEMANDS, **settings):
    """The optimum with each `columns=` that the refusal offers."""
    with pytest.raises(InputError) as refusal:
        cost_of(arcs, demands, **settings)
    offers = map(ast.literal_eval, re.findall(r"columns=({.*?})", str(refusal.value)))
    return pytest.approx([cost_of(arcs, demands, columns=each, **settings) for each in offers])


@pytest.mark.parametrize(
    "heading",
    ["Max load", "Kapazität", "tonnes a year", "weight limit", "number of trucks", "Power (MW)"],
)
@pytest.mark.parametrize("cells", [[40, 100, 100], ["40", None, "unlimited"]])
def test_numbers_that_could_be_the_capacity(heading, cells):
    assert by_each_advice(ARCS | {heading: cells}) == [340, 100]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("Mindestmenge", [1, 70, 1]), ("committed", [1, 70, 1]), ("Soll", [0, 70, None])],
)
def test_numbers_that_could_be_a_lower_bound(heading, cells):
    assert by_each_advice(LIMITED | {heading: cells}) == [380, 340]


@pytest.mark.parametrize(
    "further",
    [
        {"km": [5, 6, 7], "Travel time": [1, 2, 3], "road no": [4, 5, 6], "": [0, 1, 2]},
        {"carrier": ["x", "y", "z"], "year built": [1990, 2000, 2010], "open": [1, 1, 1]},
    ],
)
def test_columns_that_only_describe_an_arc_are_named_and_passed_over(further):
    with pytest.warns(InputWarning, match="not used"):
        assert cost_of(ARCS | further) == pytest.approx(100)


@pytest.mark.parametrize(
    "further",
    [
        {"toll": [50, 0, 0]},
        {"handling cost": [9, 1, 1]},
        {"max tonnes": [30, 90, 90]},
        {"two way": ["no", "yes", "no"]},
        {"oneway": [True, False, True]},
        {"status": ["Closed", "open", "open"]},
        {"is_active": [0, 1, 1]},
    ],
)
def test_columns_that_would_change_an_arc(further):
    assert by_each_advice(LIMITED | further) == [340]


@pytest.mark.parametrize("further", [{"km": [20, 35, 50]}, {}])
def test_min_could_be_minutes(further):
    assert by_each_advice(ARCS | further | {"min": [15, 30, 40]}) == [260, 100]


def test_min_is_a_lower_bound_beside_max_or_where_some_arc_has_none():
    assert cost_of(ARCS | {"min": [15, 30, 40], "max": [99] * 3}) == pytest.approx(260)
    assert cost_of(ARCS | {"min": [0, 30, 40]}) == pytest.approx(260)


@pytest.mark.parametrize(
    "heading", ["cost per km", "cost/mile", "Cost (EUR/t/km)", "CostPerKm", "price per hour"]
)
def test_a_rate_is_not_an_arcs_cost(heading):
    with pytest.raises(InputError, match="is a rate"):
        cost_of(ENDS | {heading: [1, 2, 2], "km": [500, 20, 30]})


def test_nor_is_a_lanes_capacity_a_links():
    links = ENDS | {"time": [1] * 3, "capacity per lane": [900] * 3, "lanes": [1, 2, 2]}
    with pytest.raises(InputError, match="multiply it by each arc's lanes"):
        cost_of(links, aim="equilibrium")


@pytest.mark.parametrize(
    ("cost", "capacity", "demand", "agree"),
    [
        ("cost per t", "capacity (kg)", "demand (t)", False),
        ("cost (EUR/kg)", "capacity", "demand [t]", False),
        ("cost", "capacity_kg", "demand in tonnes", False),
        ("cost", "capacity (t/day)", "demand (t/week)", False),
        ("cost", "capacity (1000 t)", "demand (t)", False),
        ("cost", "capacity (crates)", "demand (pallets)", False),
        ("cost (EUR/t)", "capacity (tonnes/day)", "demand (t)", True),
        ("cost per unit", "capacity (veh/h)", "trips", True),
        ("cost ($)", "capacity (optional)", "demand (kg)", True),
    ],
)
def test_units_must_agree(cost, capacity, demand, agree):
    tables = ENDS | {cost: [1, 2, 3], capacity: [40, 100, 100]}, TRIP | {demand: [100]}
    if agree:
        assert cost_of(*tables) == pytest.approx(340)
    else:
        with pytest.raises(InputError, match="different units"):
            cost_of(*tables)


@pytest.mark.parametrize(
    "cases",
    [{"period": ["AM", "PM"]}, {"Year": [2030, 2040]}, {"Zeitraum": ["früh", "spät"]}],
)
def test_cases_are_not_added_up(cases):
    twice = {"origin": ["A"] * 2, "destination": ["B"] * 2, "demand": [50, 50]}
    assert by_each_advice(ARCS, twice | cases) == [100]
    assert cost_of(ARCS, twice | {"order no": ["p", "q"], "period": ["AM"] * 2}) == pytest.approx(
        100
    )


def test_nor_are_an_arcs_capacities_in_two_periods():
    arcs = {"from": ["A"] * 2, "to": ["B"] * 2, "cost": [1] * 2, "capacity": [60] * 2}
    assert by_each_advice(arcs | {"week": [1, 2]}) == [100]


def test_goods_under_an_unknown_heading_are_not_mixed():
    arcs = {"from": list("AACC"), "to": list("BDBD"), "cost": [9, 1, 1, 9]}
    supplies = {
        "node": list("ABCD"),
        "Ware": ["oil", "oil", "gas", "gas"],
        "supply": [1, -1, 1, -1],
    }
    assert by_each_advice(arcs, None, supplies=supplies) == [18, 2]


def test_a_demand_beside_signed_supplies_must_repeat_them():
    supplies = {"node": list("ABC"), "supply": [5, -5, 0]}
    assert cost_of(ARCS, None, supplies=supplies | {"demand": [0, 5, 0]}) == pytest.approx(5)
    with pytest.raises(InputError, match="row 2: the supply has a sign"):
        cost_of(ARCS, None, supplies=supplies | {"demand": [0, 0, 3]})


@pytest.mark.parametrize("twin", ["leeds", "Leeds ", "LEEDS."])
def test_two_spellings_of_a_node(twin):
    arcs = {"from": ["Hull", twin, "Hull"], "to": ["Leeds", "York", "York"], "cost": [1, 1, 9]}
    trip = {"origin": ["Hull"], "destination": ["York"], "demand": [10]}
    with pytest.raises(InputError, match="would be two different nodes"):
        cost_of(arcs, trip)
    assert cost_of(arcs, trip, exact_labels=True) == pytest.approx(90)


def test_twins_that_an_arc_joins_are_two():
    arcs = {"from": ["A", "a"], "to": ["a", "B"], "cost": [1, 1]}
    assert cost_of(arcs) == pytest.approx(200)


def test_arcs_whose_labels_repeat_cannot_be_closed_by_them():
    network = Network(ARCS | {"link": [1, 1, 2]}, demands=DEMANDS)
    with pytest.raises(InputError, match="no link 1"):
        network.replace(close=[1])


def test_a_list_of_trips_under_unknown_headings_is_not_a_matrix(tmp_path):
    (tmp_path / "a.csv").write_text("from,to,cost\n1,2,1\n2,3,1\n3,1,1\n")
    (tmp_path / "d.csv").write_text("home_taz,work_taz,persons\n1,2,3\n2,3,1\n3,1,2\n")
    with pytest.raises(InputError, match=r"among .*'home_taz', 'work_taz'"):
        Network.from_csv(tmp_path / "a.csv", demands=tmp_path / "d.csv")


@pytest.mark.parametrize("delimiter", "\t|")
def test_a_point_that_could_group_thousands(tmp_path, delimiter):
    pd.DataFrame(ARCS).to_csv(tmp_path / "a.txt", sep=delimiter, index=False)
    pd.DataFrame(TRIP | {"demand": ["1.200"]}).to_csv(
        tmp_path / "d.txt", sep=delimiter, index=False
    )

    def cost(**settings):
        return Network.from_csv(tmp_path / "a.txt", demands=tmp_path / "d.txt", **settings).solve()

    with pytest.raises(InputError, match="decimal mark or a thousands separator"):
        cost()
    assert [cost(decimal=mark).objective for mark in ",."] == pytest.approx([1200, 1.2])


@pytest.mark.parametrize(
    "supply",
    [[5_000_000, -3_000_005, -2_000_003], [5e12, -3e12, -2e12 - 1], [5e6, -3e6 - 0.25, -2e6]],
)
def test_a_real_shortage_is_not_rounding(supply):
    with pytest.raises(InputError, match="unbalanced"):
        Network(ARCS, {"node": list("ABC"), "supply": supply})


def test_rounding_is_taken_from_the_amounts_that_were_rounded():
    arcs = {"from": ["P"] * 3, "to": list("ABC"), "cost": [1] * 3}
    with pytest.warns(InputWarning, match="evened out"):
        network = Network(arcs, {"node": list("PABC"), "supply": [200, -66.67, -66.67, -66.67]})
    assert network.solve().arcs["flow"].tolist() == pytest.approx([200 / 3] * 3)


def on_the_bridge(links=LINKS, **settings):
    network = Network(links, demands=TRIP | {"demand": [1000]}, aim="equilibrium")
    return network.replace(**settings).solve().arcs["flow"][0]


def test_a_toll_needs_its_worth():
    tolled = LINKS | {"toll": [50, 0, 0]}
    with pytest.raises(InputError, match="from 'A' to 'B': it has a toll"):
        on_the_bridge(tolled)
    with pytest.raises(InputError, match="toll_factor"):
        on_the_bridge(tolled, classes=[TrafficClass("a", 0.5, 1, 1), TrafficClass("b", 0.5)])
    assert [on_the_bridge(tolled, toll_factor=f) for f in (0, 1)] == pytest.approx([1000, 0])
    assert on_the_bridge(tolled, classes=[TrafficClass("car", 1, toll_factor=1)]) == 0


@pytest.mark.parametrize("heading", ["VDF_alpha2", "bpr exponent", "bridge fee"])
def test_numbers_that_could_be_part_of_a_links_cost(heading):
    with pytest.raises(InputError, match=heading):
        on_the_bridge(LINKS | {heading: [2, 2, 2]})


@pytest.mark.parametrize(
    ("penalty", "cause"),
    [
        ({"delay": [0.5]}, "'delay' could be one"),
        ({"penalty": ["-"]}, "could mean 0 or a ban"),
        ({"penalty (s)": [30]}, "different units"),
    ],
)
def test_a_turn_is_not_banned_or_slowed_by_mistake(penalty, cause):
    links = ENDS | {"time (min)": [10, 1, 1], "capacity": [2000] * 3}
    turn = {"from": ["A"], "via": ["C"], "to": ["B"]}
    with pytest.raises(InputError, match=cause):
        on_the_bridge(links, turns=turn | penalty)
    assert on_the_bridge(links, turns=turn | {"penalty": [0.5]}) == 0


def test_only_optimal_flows_are_compared_or_written(tmp_path):
    tight, wide = (
        Network(ARCS | {"capacity": [first, 30, 30]}, demands=DEMANDS).solve() for first in (40, 80)
    )
    tight.save(tmp_path / "tight.npz")
    for refused in (
        lambda: wide.compare(tight),
        lambda: wide.compare(tmp_path / "tight.npz"),
        lambda: tight.compare(wide),
        lambda: wide.plot(tmp_path / "change.png", tight),
        lambda: tight.write(tight.arcs, tmp_path / "flows.csv"),
    ):
        with pytest.raises(InputError, match="infeasible"):
            refused()
    tight.write(tight.bottlenecks, tmp_path / "bottlenecks.csv")


@pytest.mark.parametrize("size", [3, 70])
def test_one_commodity_with_whole_amounts_gets_whole_flows(size):
    driver, job = np.divmod(np.arange(size**2), size)
    arcs = {"from": driver, "to": size + job, "cost": 1 + (driver // 2 != job // 2)}
    network = Network(arcs, {"node": range(2 * size), "supply": np.repeat([1, -1], size)})
    answer = network.solve()
    assert (answer.objective, set(answer.arcs["flow"])) == (size, {0, 1})
    assert 0.5 in set(network.solve(vertex=False, presolve=False).arcs["flow"].round(3))


def test_so_it_does_for_the_command(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("from,to,cost\nA,B,1\nB,D,1\nA,C,1\nC,D,1\nB,C,0\nC,B,0\n")
    (tmp_path / "d.csv").write_text("origin,destination,demand\nA,D,1\n")
    command = ["network", str(tmp_path / "a.csv"), "--demands", str(tmp_path / "d.csv"), "--json"]
    for more, is_vertex in (([], "true"), (["--no-vertex"], "false")):
        assert main([*command, *more]) == 0
        assert f'"vertex": {is_vertex}' in capsys.readouterr().out


@pytest.fixture
def junction(tmp_path):
    """A way of 2 minutes from zone 1 to zone 3, and one of 5."""
    files = {
        "node": "node_id,zone_id\n1,1\n2,\n3,3\n4,\n",
        "demand": "o_zone_id,d_zone_id,volume\n1,3,100\n",
        "link": "link_id,from_node_id,to_node_id,length,free_speed,capacity,allowed_uses\n"
        "12,1,2,1,60,1800,\n23,2,3,1,60,1800,auto\n24,2,4,2,60,1800,\n43,4,3,2,60,1800,\n",
    }

    def junction(old="", new="", **further):
        for name, text in (files | further).items():
            (tmp_path / f"{name}.csv").write_text(text.replace(old, new))
        return Network.from_file(tmp_path)

    return junction


def turning(network, **settings):
    return network.replace(aim="equilibrium", **settings).solve().arcs["flow"][1]


MOVES = "mvmt_id,node_id,ib_link_id,ob_link_id,penalty\n"


@pytest.mark.parametrize(
    ("rows", "flow"),
    [
        ("1,2,12,23,600\n2,2,12,24,\n", 0),
        ("1,2,12,23,60\n2,2,12,24,\n", 100),
        ("2,2,12,24,0\n", 0),
        ("3,4,24,43,0\n", 100),
        ("", 100),
    ],
)
def test_gmns_movements_delay_and_ban_turns(junction, rows, flow):
    assert turning(junction(movement=MOVES + rows)) == flow


def test_given_turns_join_the_movements_and_other_aims_refuse_them(junction):
    network = junction(movement=MOVES + "2,2,12,24,0\n")
    assert turning(network, turns={"from": [2], "via": [4], "to": [3], "penalty": [1]}) == 0
    assert turning(network, turns={"from": [1], "via": [2], "to": [3], "penalty": [1]}) == 100
    with pytest.raises(InputError, match=r"movement\.csv bans or delays"):
        network.solve()
    with pytest.raises(InputError, match=r"movement\.csv:2: its ib_link_id must end"):
        junction(movement=MOVES + "1,2,43,24,0\n")


@pytest.mark.parametrize(("uses", "flow"), [('"WALK, BIKE"', 0), ("bus", 0), ("walk;car", 100)])
def test_cars_keep_off_a_gmns_link_that_is_for_others(junction, uses, flow):
    assert turning(junction("auto", uses)) == flow


def test_gmns_lengths_in_metres_need_their_unit(junction):
    with pytest.raises(InputError, match=r"state the units in config\.csv"):
        junction(",60,", "000,60,")
    with pytest.raises(InputError, match="takes 25 hours"):
        junction(",60,", "000,60,", config="long_length,speed\nkm,kph\n")
    network = junction(",60,", "000,60,", config="long_length,speed\nmeter,kph\n")
    assert network.replace(aim="equilibrium").solve().arcs["time"][0] == pytest.approx(1, 1e-4)


@needs_shared
def test_the_standards_own_junction_with_its_footpaths_and_movements():
    cars = TrafficClass("car", {"origin": ["2"], "destination": ["3"], "demand": [100]})
    town = Network.from_file(SHARED / "gmns/arlington", aim="equilibrium", classes=[cars])
    assert town.solve().paths["nodes"].tolist() == [("2", "6", "7", "3")]
