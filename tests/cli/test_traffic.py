import json
from pathlib import Path

import pandas as pd
import pytest

from parallel_idpp import Network, TrafficClass
from parallel_idpp.cli import main

TOWN = Path(__file__).parents[2] / "examples" / "town_net.tntp"
CLASSES = "class,demand,pce\ncar,0.9,1\nlorry,lorries.csv,2.5\n"


@pytest.fixture
def assign(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("lorries.csv").write_text("origin,destination,demand\n1,3,200\n")

    def run(flags, **tables):
        for name, text in tables.items():
            Path(f"{name}.csv").write_text(text)
        status = main(["network", str(TOWN), "--aim", "equilibrium", "--json", *flags.split()])
        printed = capsys.readouterr()
        return (json.loads(printed.out)["objective"] if status == 0 else None), printed.err

    return run


def town(**changes):
    return Network.from_file(TOWN).replace(aim="equilibrium", **changes).solve()


@pytest.mark.parametrize("last", ["", "Total,1.0,3.5\n"])
def test_tables_of_classes_and_barred_links(assign, last):
    objective, said = assign(
        "--classes c.csv --barred b.csv", c=CLASSES + last, b="class,from,to\nlorry,4,5\n"
    )
    lorries = TrafficClass("lorry", "lorries.csv", pce=2.5, barred=[(4, 5)])
    assert objective == pytest.approx(town(classes=[TrafficClass("car", 0.9), lorries]).objective)
    assert ("totals row" in said) == bool(last)


@pytest.mark.parametrize("demand", ["about 0.9", "NaN", "inf", "#DIV/0!", "cars.csv"])
def test_a_demand_that_is_no_number_and_no_file_is_refused_by_its_line(assign, demand):
    objective, said = assign("--classes c.csv", c=CLASSES.replace("0.9", demand))
    assert objective is None and f"c.csv:2: the demand {demand!r} is neither" in said


def test_a_table_of_turns(assign):
    objective, _ = assign("--turns t.csv", t="from,via,to,penalty\n4,5,7,\n4,6,7,0.5\n")
    turns = {"from": [4, 4], "via": [5, 6], "to": [7, 7], "penalty": [None, 0.5]}
    assert objective == pytest.approx(town(turns=turns).objective)
    assert objective > town().objective


def test_the_tables_that_planners_take_away(assign):
    assign(
        "--skims s.csv --tolls t.csv --select-link 4,5 --select-flows f.csv --select-trips p.csv"
    )
    answer = town()
    on_link = answer.arcs.set_index(["from", "to"])["flow"][4, 5]
    assert pd.read_csv("s.csv")["time"].tolist() == pytest.approx(answer.skims["time"].tolist())
    assert len(pd.read_csv("t.csv")) == len(answer.arcs)
    assert pd.read_csv("f.csv")["flow"].max() == pytest.approx(on_link)
    assert pd.read_csv("p.csv").iloc[:, -1].sum() == pytest.approx(on_link)
