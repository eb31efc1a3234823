"""A planner's tables, as they are typed and saved, give the clean result or name the cause."""

import datetime
import json

import pandas as pd
import pytest
from openpyxl import load_workbook

from parallel_idpp import InputError, InputWarning, Plan
from parallel_idpp.cli import main

from ..support import ROOT

EXAMPLE = ROOT / "examples/drinks.xlsx"
LANES = {"from": ["A"], "to": ["B"], "cost": [2], "transit": [1], "capacity": [6]}
TABLES = {"supply": {"site": ["A"]}, "sites": {"site": ["B"], "holding cost": [1]}}
COST = 24  # 10 units are wanted in the fourth period, and 4 of them wait for one


def demand(*periods, heading="period"):
    return {"site": "B", heading: list(periods), "quantity": [0] * (len(periods) - 1) + [10]}


def cost_of(wanted, lanes=LANES, **changes):
    return Plan(lanes, wanted, **TABLES | changes).solve().objective


@pytest.mark.parametrize(
    ("periods", "settings"),
    [
        ((1, 4), {}),
        ((4.0,), {"first": "1"}),
        (("Week 1", "week 4"), {}),
        (("P01", "P04"), {}),
        (("2027-01-30", "2027-02-02 00:00:00"), {}),
        (("30/01/2027", "02/02/2027"), {}),
        (("1/30/27", "2/2/27"), {}),
        (("01.02.2027", "04.02.2027"), {}),
        (("1 Feb 2027", "04-Feb-27"), {}),
        ((20270130, 20270202), {}),
        ((datetime.date(2027, 1, 1), pd.Timestamp("2027-01-04")), {}),
        (("2026-W52", "2027-W02"), {}),
        (("2026-11", "Feb 2027"), {}),
        (("2027-01-04", "2027-01-27"), {"step": "week"}),
        (("2027-01-31", "2027-04-30"), {"step": "month"}),
        (("Thu", "tue"), {"periods": ["Thu", "Fri", "Mon", "Tue"]}),
        ((51, 2), {"periods": [51, 52, 1, 2]}),
    ],
    ids=str,
)
def test_periods_may_be_spelt_in_any_usual_way(periods, settings):
    plan = Plan(LANES, demand(*periods), **TABLES, **settings)
    answer = plan.solve()
    assert answer.objective == COST
    assert answer.storage_use["period"].nunique() == 4


@pytest.mark.parametrize(
    ("periods", "cause"),
    [
        ((4,), "--first"),
        (("01/02/2027", "04/02/2027"), "day or its month"),
        (("2027-01-04", "2027-01-25"), "--step"),
        ((52, 1), "different years"),
        ((202652, 202701), "different years"),
        ((1, "2027-01-04"), "mix dates and numbers"),
        ((1, 2.5), "no whole number"),
        (("2027-01-04 08:00:00", "2027-01-05"), "no whole number or date"),
        (("0027-01-03", "2027-01-04", "2027-01-05"), "look for a slip"),
        ((1, None), "row 1: 'period' is empty"),
    ],
    ids=str,
)
def test_periods_that_could_mean_two_things_are_refused(periods, cause):
    with pytest.raises(InputError, match=cause):
        cost_of(demand(*periods))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lanes": LANES | {"transit": [1.5]}}, "no whole number of periods"),
        ({"lanes": LANES | {"cost": [-1]}}, "negative"),
        ({"lanes": LANES | {"cost": [None]}}, "'cost' is empty"),
        ({"lanes": LANES | {"to": ["A"]}}, "ends where it begins"),
        ({"lanes": {name: cells * 2 for name, cells in LANES.items()}}, "column 'lane'"),
        ({"lanes": LANES | {"minimum load": [2]}}, "not understood"),
        ({"lanes": LANES | {"two way": ["yes"]}}, "two-way"),
        ({"lanes": LANES | {"product": ["x"]}}, "every product"),
        ({"supply": {"site": ["a"]}}, "did you mean 'A'"),
        ({"supply": {"site": ["A"], "limit per day": [9]}}, "a period is one week"),
        (
            {
                "supply": {"site": ["A"], "product": ["x"]},
                "stock": {"site": ["A"], "sku": ["y"], "qty": 1},
            },
            "add a column 'product'",
        ),
        ({"supply": {"site": ["A"], "period": [9]}, "periods": range(1, 5)}, "not in the plan"),
        ({"supply": None}, "nothing to ship"),
        (
            {
                "sites": {"site": ["B"], "storage (kg)": [9]},
                "products": {"sku": ["x"], "weight (t)": 1},
            },
            "different units",
        ),
        ({"products": {"product": ["x"], "weight": [0]}}, "weight is 0"),
        ({"late_cost": -1}, "0 or more"),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::parallel_idpp.InputWarning")
def test_a_table_that_could_give_a_wrong_number_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        cost_of(demand(1, 4, heading="Week"), **changes)


def test_a_misspelt_site_does_not_take_a_lane_away():
    lanes = {"from": ["A", "Munich", "Munnich"], "to": ["Munich", "B", "B"], "cost": [1, 5, 1]}
    with pytest.raises(InputError, match="'Munnich' is a dead end"):
        cost_of(demand(1, 4), lanes)
    with pytest.warns(InputWarning, match="Munnich"):
        assert cost_of(demand(1, 4), lanes, exact_labels=True) == 60


def test_periods_may_run_across_the_columns():
    across = {"Site": ["B"], "W1": [None], "W2": [0], "W3": [0], "W4": [10], "Total": [10]}
    assert cost_of(across) == COST


def test_a_folder_of_csv_files_gives_the_workbooks_answer(tmp_path):
    for name, table in pd.read_excel(EXAMPLE, sheet_name=None).items():
        text = table.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y")
        (tmp_path / f"{name.upper()}.csv").write_text(f"Spring plan\n\n{text}\n")
    expected = Plan.from_file(EXAMPLE).solve()
    pd.testing.assert_frame_equal(Plan.from_file(tmp_path).solve().costs, expected.costs)


def test_no_sheet_is_left_out_in_silence(tmp_path):
    book = load_workbook(EXAMPLE)
    book.create_sheet("Notes").append(["Ask about Easter"])
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(InputWarning, match="Notes"):
        Plan.from_file(tmp_path / "a.xlsx")
    book["stock"].title = "Bestand"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"Bestand.*could hold the"):
        Plan.from_file(tmp_path / "a.xlsx")


@pytest.mark.parametrize("out", ["answer.xlsx", "answer"])
def test_one_command_writes_every_table_and_a_picture(out, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = ["plan", str(EXAMPLE), "--out", out, "--json", "--quiet"]
    assert main([*command, "--plot", "plan.svg", "--save", "plan.npz"]) == 0
    assert main([*command, "--start", "plan.npz"]) == 0
    facts = json.loads(capsys.readouterr().out.splitlines()[-1])

    def table(name):
        return pd.read_excel(out, name) if "." in out else pd.read_csv(f"{out}/{name}.csv")

    assert table("costs")["cost"].sum() == pytest.approx(facts["objective"])
    assert str(table("summary").set_index("name")["value"]["format_version"]) == "1"
    assert len(table("shipments")) and "Seaside" in (tmp_path / "plan.svg").read_text()


def test_an_input_is_never_overwritten(tmp_path):
    (path := tmp_path / "plan.xlsx").write_bytes(EXAMPLE.read_bytes())
    assert main(["plan", str(path), "--out", str(path)]) == 2
    assert path.read_bytes() == EXAMPLE.read_bytes()


def test_labels_stay_text(tmp_path):
    name = "=1+$x^$"
    answer = Plan(LANES | {"from": [name]}, demand(1, 4), supply={"site": [name]}).solve()
    answer.write(tmp_path / "out")
    answer.write(tmp_path / "out.xlsx")
    answer.plot(tmp_path / "out.png")
    assert f"\n'{name}" in (tmp_path / "out/shipments.csv").read_text()
    assert load_workbook(tmp_path / "out.xlsx")["shipments"]["A2"].data_type == "s"
