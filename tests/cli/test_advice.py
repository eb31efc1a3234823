"""Each message that names an option is met, and then followed."""

import logging
import re
import shlex
import shutil

import pytest

from parallel_idpp import InputError, Network, Problem, solve
from parallel_idpp.cli import main
from parallel_idpp.networks.answer import network_result

from ..support import ROOT

ARCS, TRIPS = "from,to,cost,capacity|A,B,1,9", "origin,destination,demand|A,B,5"
ROUTE, TRAFFIC = "network a.csv --demands d.csv", "network a.csv --demands d.csv --aim equilibrium"
SUPPLY = "network a.csv --supplies d.csv"
NORMAL = "STOCH|INDEP NORMAL| RHS want 9 1|ENDATA"
PROGRAM = {
    "s.cor": "ROWS| N c| L most| G want|COLUMNS| x c 1 most 1| y c 1 want 1|ENDATA",
    "s.tim": "TIME s|PERIODS| x most one| y want two|ENDATA",
}
FOLDER = {"node.csv": "node_id|A|B", "link.csv": "link_id,from_node_id,to_node_id,fftt|1,A,B,1"}
GRAPH = {"r.graph": "NODES 2|a 0 0|b 1 1|EDGES 1|e 0 1 1 9", "x.demands": "DEMANDS 1|d 0 1 5"}
PLAN = {"lanes.csv": "from,to,cost,transit|A,B,1,1", "supply.csv": "site|A"}

CASES = [  # the files that differ from the usual ones, the command, and what to add to it
    ({"m.lp": "min|x|st|x >= 0.5|general|x|end"}, "solve m.lp", "--relax"),
    (PROGRAM | {"s.sto": NORMAL}, "solve s.sto", "--scenarios 5"),
    ({"a.csv": f"{ARCS}|C,A,1,9", "d.csv": f"{TRIPS}|A,C,1"}, ROUTE, "--unmet-cost 50"),
    ({"d.csv": "node,supply|A,4|B,-5"}, SUPPLY, "--unmet-cost 50"),
    ({"d.csv": "node,supply|A,6|B,-5"}, SUPPLY, "--surplus"),
    ({"d.csv": "node,tonnes|A,5|B,-5"}, SUPPLY, "--column supply=tonnes"),
    ({"a.csv": "from,to,cost,load|A,B,1,9"}, ROUTE, "--column capacity=load"),
    ({"a.csv": "from,to,cost,load|A,B,1,9"}, ROUTE, "--column ignore=load"),
    ({"a.csv": "from,to,capacity,t_free|A,B,9,1"}, TRAFFIC, "--column time=t_free"),
    (
        {"c.csv": "commodity,from,to,note|A -> B,A,B,2"},
        f"{ROUTE} --commodity-arcs c.csv",
        "--column cost=note",
    ),
    ({"a.csv": "from;to;cost;capacity|A;B;1;1.200"}, ROUTE, "--decimal ,"),
    ({"a.csv": f"{ARCS}|a,B,1,9"}, ROUTE, "--exact-labels"),
    ({"a.csv": "from,to,time,capacity,toll|A,B,1,9,2"}, TRAFFIC, "--toll-factor 0"),
    ({"a.csv": f"{ARCS}|B,A,1,"}, TRAFFIC, "--close B,A"),
    ({"n.csv": "node,x,y|A,0,0|B,1,1"}, f"{ROUTE} --arc-use u.geojson", "--coordinates n.csv"),
    ({}, f"{ROUTE} --skims u.csv", "--aim equilibrium"),
    ({}, f"{TRAFFIC} --select-link A,B", "--select-flows u.csv"),
    ({}, f"{ROUTE} --comparison u.csv", "--base base.npz"),
    (
        {
            "b.csv": "class,from,to|car,B,A",
            "a.csv": f"{ARCS}|B,A,1,9",
            "c.csv": "class,demand|car,1",
        },
        f"{TRAFFIC} --barred b.csv",
        "--classes c.csv",
    ),
    ({}, "network a.csv", "--demands d.csv"),
    (FOLDER, "network .", "--demands d.csv"),
    (
        FOLDER | {"d.csv": "home,destination,demand|A,B,5"},
        "network . --demands d.csv",
        "--column origin=home",
    ),
    (PLAN | {"demand.csv": "site,period,quantity|B,3,5"}, "plan .", "--first 1"),
    (PLAN | {"demand.csv": "site,date,qty|B,2027-01-04,0|B,2027-01-11,5"}, "plan .", "--step week"),
    (GRAPH, "network r.graph", "--demands x.demands"),
    ({}, "network town_net.tntp", "--demands trips.tntp"),
]
BELOW = "--paths --nonzero-flows --encoding --late-cost"
NOT_ADVICE = "--blocks --solution --flows --save --start --select-trips --seed"


@pytest.mark.parametrize(("files", "command", "cure"), CASES, ids=[case[2] for case in CASES])
def test_the_advice_works(files, command, cure, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples/town_net.tntp", ".")
    shutil.copy(ROOT / "examples/town_trips.tntp", "trips.tntp")
    Network(
        {"from": ["A"], "to": ["B"], "cost": 1}, {"node": ["A", "B"], "supply": [1, -1]}
    ).solve().save("base.npz")
    for name, text in ({"a.csv": ARCS, "d.csv": TRIPS} | files).items():
        (tmp_path / name).write_text(text.replace("|", "\n") + "\n")
    assert main(shlex.split(command)) == 2
    assert cure.split()[0] in capsys.readouterr().err
    assert main(shlex.split(f"{command} {cure}")) == 0


def test_no_message_names_an_option_that_is_not_followed():
    sources = (file for file in (ROOT / "parallel_idpp").rglob("*.py") if file.name != "parser.py")
    named = {
        flag for file in sources for flag in re.findall(r"--[a-z][a-z-]+", file.read_text("utf-8"))
    }
    followed = " ".join(
        [BELOW, NOT_ADVICE, *(f"{command} {cure}" for _, command, cure in CASES)]
    ).split()
    assert named <= set(followed)


def test_an_encoding_that_was_guessed_can_be_named(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in {"a.csv": ARCS, "d.csv": TRIPS}.items():
        (tmp_path / name).write_text(text.replace("A", "\u042f").replace("|", "\n"), "cp1251")
    assert main(ROUTE.split()) == 0 and "--encoding" in capsys.readouterr().err
    assert main(f"{ROUTE} --encoding cp1251 --arc-use -".split()) == 0
    assert "\u042f" in capsys.readouterr().out


def test_traffic_is_not_told_to_price_unmet_demand():
    arcs = {"from": ["A"], "to": ["B"], "time": 1, "capacity": 9}
    with pytest.raises(InputError, match=r"add an arc \(each runs one way\)$"):
        Network(arcs, demands={"origin": ["B"], "destination": ["A"], "demand": [1]}, aim="system")


def test_verbose_is_answered_with_the_way_to_a_log(caplog):
    with pytest.raises(InputError, match=r"logging\.basicConfig\(level=logging\.INFO\)"):
        solve(Problem([1]), verbose=True)
    with caplog.at_level(logging.INFO):
        solve(Problem([1]))
    assert "1 columns" in caplog.text


@pytest.mark.parametrize(
    ("table", "flag"), [("paths", "--paths"), ("nonzero_flows", "--nonzero-flows")]
)
def test_a_table_too_large_for_memory_can_be_written(table, flag, tmp_path, monkeypatch):
    town = ROOT / "examples/town_net.tntp"
    answer = Network.from_file(town).solve(method="paths")
    monkeypatch.setattr(network_result, "_BYTES_FOR_A_STEP", 1e15)
    monkeypatch.setattr(network_result, "BYTES_FOR_A_FLOW", 1e15)
    with pytest.raises(InputError, match=flag):
        getattr(answer, table)
    assert main(["network", str(town), "--method", "paths", flag, str(tmp_path / "t.csv")]) == 0
    assert "flow" in (tmp_path / "t.csv").read_text()


@pytest.mark.parametrize("flag", ["--late-cost", "--unmet-cost"])
def test_an_infeasible_plan_can_be_given_a_price(flag, tmp_path, capsys):
    for name, text in (PLAN | {"demand.csv": "site,period,quantity|B,1,5|B,2,5"}).items():
        (tmp_path / name).write_text(text.replace("|", "\n"))
    assert main(["plan", str(tmp_path)]) == 1
    assert flag in capsys.readouterr().out
    assert main(["plan", str(tmp_path), flag, "9"]) == 0
