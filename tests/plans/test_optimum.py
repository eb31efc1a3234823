"""A plan's optimum is that of an independent model, and its tables add up to it."""

import numpy as np
import pandas as pd
import pytest

from experiments.benchmarks.contenders import highs_answer
from experiments.problems.plans import compact_lp, seeded_plan
from parallel_idpp import Plan

from ..support import SEEDS
from .model import optimum, random_plan

pytestmark = pytest.mark.filterwarnings("ignore::parallel_idpp.InputWarning")
KEYS = ["site", "product", "period"]


def assert_tables_add_up(tables, answer):
    sent, held, service = answer.shipments, answer.stocks, answer.service
    moves = [
        answer.production,
        tables["stock"],
        held.eval("period = period + 1").query(f"period <= {tables['periods'][-1]}"),
        sent.assign(site=sent["to"], period=sent["arrival"]),
        sent.assign(site=sent["from"], quantity=-sent["quantity"]),
        held.eval("quantity = -quantity"),
        service.eval("quantity = -delivered"),
    ]
    net = pd.concat([rows for rows in moves if len(rows)]).groupby(KEYS)["quantity"].sum()
    assert np.abs(net).max() < 1e-5
    assert answer.costs["cost"].sum() == pytest.approx(answer.objective, rel=1e-6, abs=1e-6)
    assert service["demand"].sum() == pytest.approx(tables["demand"]["quantity"].sum())
    assert service.eval("demand - unmet - delivered").sum() == pytest.approx(0, abs=1e-5)
    assert service.eval("late + unmet <= demand + 1e-6").all()
    assert answer.production["quantity"].sum() <= service["delivered"].sum() + 1e-5
    for use in (answer.lane_use, answer.storage_use):
        assert use.eval("load <= capacity + 1e-5").all()


@pytest.mark.parametrize("options", [{}, {"vertex": False}, {"method": "paths"}], ids=str)
@pytest.mark.parametrize("seed", SEEDS)
def test_the_optimum_is_that_of_an_independent_model(seed, options):
    tables = random_plan(seed, strict=seed % 5 == 0)
    answer, expected = Plan(**tables).solve(**options), optimum(tables)
    if expected is not None:
        assert answer.status == "optimal"
        assert answer.objective == pytest.approx(expected, rel=1e-7, abs=1e-7)
        assert_tables_add_up(tables, answer)
        return
    short = answer.shortages.merge(tables["products"])
    assert answer.status == "infeasible"
    assert short.eval("(unmet + excess) * weight").sum() == pytest.approx(optimum(tables, True))
    assert repr(short["site"][0]) in answer.message
    assert answer.shipments.empty


@pytest.mark.parametrize("seed", SEEDS[:8])
@pytest.mark.parametrize("options", [{}, {"method": "paths"}], ids=str)
def test_a_worth_lies_between_the_gain_from_more_and_the_loss_from_less(seed, options):
    tables = random_plan(seed + 100)
    tables["products"] = tables["products"].fillna({"unmet_cost": 70})
    answer = Plan(**tables).solve(**options)
    for limit in answer.bottlenecks.query("capacity > 0")[: 3 * (answer.status == "optimal")].iloc:
        name, where = {
            "lane": ("lanes", {"from": limit["site"], "to": limit["to"], "lane": limit["lane"]}),
            "storage": ("sites", {"site": limit["site"]}),
            "supply": ("supply", {"site": limit["site"], "product": limit["product"]}),
        }[limit["limit"]]
        where["period"] = limit["period"]
        for step in (-0.01, 0.01):
            rows = pd.concat([tables[name], pd.DataFrame([where])]).drop_duplicates([*where])
            is_it = (rows[[*where]] == pd.Series(where)).all(axis=1)
            rows["capacity"] = np.where(is_it, limit["capacity"] + step, rows["capacity"])
            cost = optimum(tables | {name: rows})
            assert cost is None or cost >= answer.objective - step * limit["worth"] - 1e-5


def test_one_more_truck_is_worth_the_shortage_that_it_saves():
    lanes = {"from": ["A"], "to": ["B"], "cost": [2], "capacity": [10]}
    demand = {"site": ["B"], "product": ["x"], "period": [1], "quantity": [9]}
    products = {"product": ["x"], "weight": [2], "unmet_cost": [30]}
    answer = Plan(lanes, demand, supply={"site": ["A"], "cost": [4]}, products=products).solve()
    assert answer.lane_use[["load", "worth"]].to_numpy().tolist() == [[10, (30 - 4) / 2 - 2]]
    assert answer.shortages["unmet"].tolist() == [4]


def test_an_infeasible_plan_names_the_place_the_period_and_the_limit():
    lanes = {"from": ["A"], "to": ["B"], "cost": [2], "transit": [1], "capacity": [4]}
    demand = {"site": ["B", "B"], "period": [2, 5], "quantity": [9, 1]}
    answer = Plan(lanes, demand, supply={"site": ["A"]}, first=1).solve()
    assert "'B' is 5 short of 'all' in period 2" in answer.message
    assert "the lane from 'A' to 'B' in period 1" in answer.message
    assert "in time" in Plan(lanes, demand, supply={"site": ["A"]}, first=2).solve().message
    late = Plan(lanes, demand, supply={"site": ["A"]}, first=1, late_cost=1).solve()
    assert late.service["backlog"].tolist() == [5, 1, 0, 0]
    stock, sites = {"site": ["B"], "quantity": [15]}, {"site": ["B"], "storage": [12]}
    full = Plan(lanes, demand, stock=stock, sites=sites, first=1).solve()
    assert "'B' has no room for 3 of 'all' in period 1" in full.message


def test_the_benchmarks_plan_is_the_lp_that_its_peers_get():
    tables = seeded_plan(12, 10, 8)
    answer = Plan(**tables).solve(vertex=False)
    assert answer.summary()["method"] == "paths"
    assert answer.objective == pytest.approx(highs_answer(compact_lp(tables))[1], rel=1e-7)


def test_a_new_forecast_starts_from_the_last_plan(tmp_path):
    tables = seeded_plan(20, 14, 12)
    before = Plan(**tables).solve()
    before.save(tmp_path / "last.npz")
    demand = tables["demand"].eval("quantity = quantity * (1 + 0.03 * (site % 3))")
    plan = Plan(**tables | {"demand": demand[::-1]})
    afresh = plan.solve()
    for start in (before, tmp_path / "last.npz"):
        again = plan.solve(start=start)
        assert again.objective == pytest.approx(afresh.objective, rel=1e-7)
        assert again.summary()["iterations"] < afresh.summary()["iterations"]
    rolled = Plan(**tables | {"periods": range(1, 15)})
    assert rolled.solve(start=before).objective == pytest.approx(rolled.solve().objective, rel=1e-7)
