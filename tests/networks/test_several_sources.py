"""Commodities with a choice of plants: by paths, and in the answer's tables."""

import pickle

import numpy as np
import pandas as pd
import pytest

from experiments.benchmarks.contenders import highs_answer
from parallel_idpp import Network

from ..support import SEEDS, assert_optimality_conditions

ARCS = {"from": ["P", "P", "Q", "Q"], "to": ["A", "B", "A", "B"], "cost": [1, 2, 5, 4]}
ARCS["capacity"] = [10, 10, 10, 3]


def plants(*amounts, **settings):
    return Network(ARCS, {"node": ["P", "Q", "A", "B"], "supply": amounts}, **settings)


def random_network(seed):
    random = np.random.default_rng(seed)
    ring, more = np.arange(9), random.integers(0, 9, (2, 20))
    arcs = {"from": np.r_[ring, more[0]], "to": np.r_[np.roll(ring, 1), more[1]]}
    arcs |= {"cost": random.integers(0, 9, 29), "capacity": random.integers(0, 40, 29) + 5}
    settings = [{}, {"surplus": True}, {"unmet_cost": 12, "surplus": True}, {"aim": "flow"}][
        seed % 4
    ]
    parts = []
    for commodity in range(4):
        given = random.integers(1, 9, 3)
        amounts = np.r_[given + 3 * ("surplus" in settings), -given[::-1]]
        parts.append({"commodity": commodity, "node": random.permutation(9)[:6], "supply": amounts})
    return Network(arcs, pd.concat(map(pd.DataFrame, parts)), **settings)


@pytest.mark.parametrize("seed", SEEDS)
def test_paths_reach_the_optimum_of_the_arc_lp(seed):
    network = random_network(seed)
    answer, problem = network.solve(method="paths"), network.to_problem()
    status, objective = highs_answer(problem)
    assert (answer.status, answer.summary()["method"]) == (status, "paths")
    if status == "optimal":
        assert answer.objective == pytest.approx(objective, rel=1e-7)
        result = answer.result
        assert_optimality_conditions(problem, result.x, result.duals, result.reduced_costs, 1e-5)
        again = network.solve(method="paths", start=pickle.loads(pickle.dumps(answer)))
        assert again.objective == pytest.approx(objective, rel=1e-7)


@pytest.mark.parametrize("method", ["paths", "primal-dual"])
def test_the_tables_say_who_goes_short(method):
    answer = plants(5, 6, -8, -8, unmet_cost=100).solve(method=method)
    assert answer.pairs["origin"].isna().all()
    assert answer.pairs["shipped"].sum() == pytest.approx(11)
    assert answer.nodes["left"].tolist()[:2] == pytest.approx([0, 0], abs=1e-6)
    assert answer.nodes["left"].sum() == pytest.approx(5)


def test_a_plants_limit_does_not_follow_the_demand():
    grown = plants(10, 100, -8, -8, surplus=True).replace(demand_scale=1.25)
    assert grown.solve().objective == pytest.approx(64)
    answer = plants(10, 100, -16, -16, surplus=True).solve()
    assert answer.share == pytest.approx(23 / 32)
    assert answer.cut_off["demand"].tolist() == [16, 16]


def test_the_callback_sees_the_solves_that_explain_a_shortage():
    seen = []
    answer = plants(10, 100, -16, -16, surplus=True).solve(callback=lambda now: seen.append(now))
    assert "feasibility" in {now.phase for now in seen}
    assert len(seen) >= answer.summary()["iterations"]
    assert pickle.loads(pickle.dumps(answer)).share == answer.share


def test_one_order_from_many_suppliers_goes_to_the_arc_lp():
    supplier, price = np.arange(3000) + 2, 1 + np.random.default_rng(0).random(3000)
    buy = pd.DataFrame({"from": 0, "to": supplier, "cost": price, "capacity": 1.0})
    arcs = pd.concat([buy, pd.DataFrame({"from": supplier, "to": 1, "cost": 0.0})])
    network = Network(arcs, demands={"origin": [0], "destination": [1], "demand": [1500.5]})
    cheapest = np.sort(price)[:1501] @ np.r_[np.ones(1500), 0.5]
    assert network.solve(iteration_limit=200).objective == pytest.approx(cheapest)
