import numpy as np
import pandas as pd
import pytest

from experiments.problems.cities import city
from parallel_idpp import InputError, InputWarning, Network, solve_many

from .test_arc_lp import random_supplies
from .test_column_generation import AIMS, assert_right, random_tables
from .test_vertices import assert_no_cycles


@pytest.fixture(scope="module")
def town():
    return city(120, 900)


def changed(arcs, tables, seed):
    """Other costs, limits and demands, with some chords and pairs gone and the rest shuffled."""
    random, arcs = np.random.default_rng(seed), pd.DataFrame(arcs).rename_axis("arc").reset_index()
    arcs["cost"] += random.integers(0, 2, len(arcs))
    arcs["capacity"] *= random.choice([1, 1, 0.8, 2], len(arcs))
    is_ring = arcs["arc"] <= arcs["from"].max()
    if "commodity_arcs" in tables:
        own = tables["commodity_arcs"]
        return arcs, tables | {"commodity_arcs": own.assign(capacity=own["capacity"].array[::-1])}
    arcs = arcs[is_ring | (random.random(len(arcs)) < 0.8)].sample(frac=1, random_state=seed)
    demands = pd.DataFrame(tables["demands"]).sample(frac=0.9, random_state=seed)
    return arcs, {"demands": demands.assign(demand=random.integers(1, 5, len(demands)))}


@pytest.mark.parametrize("aim", AIMS, ids=str)
def test_a_start_never_changes_the_answer(aim):
    for seed in range(40):
        first = random_tables(seed)
        versions = [first, changed(*first, seed)][:: (-1) ** (seed // 2)]
        before, after = (Network(arcs, **tables, **aim) for arcs, tables in versions)
        if seed % 5 == 0:
            before = before.replace(aim="flow")
        start = before.solve(method="paths" if seed % 7 else None)
        assert_right(after, method="paths", start=start)


@pytest.mark.parametrize("aim", AIMS[:2], ids=str)
def test_the_routes_are_kept_whatever_the_order_of_the_tables(town, aim):
    start = town.network(**aim).solve()
    arcs, demands = (table.sample(frac=1, random_state=0) for table in town[:2])
    again = Network(arcs, demands=demands, **aim).solve(start=start)
    assert again.summary()["iterations"] <= 2
    demands["demand"] = demands["demand"] * np.where(np.arange(len(demands)) % 50, 1, 0.95)
    cold, warm = (Network(arcs, demands=demands, **aim).solve(start=s) for s in (None, start))
    assert warm.objective == pytest.approx(cold.objective, rel=1e-7)
    assert warm.summary()["iterations"] <= 0.7 * cold.summary()["iterations"]


def test_the_arc_lp_starts_from_its_own_result_and_stays_tidy():
    for seed in range(20):
        arcs, supplies = random_supplies(seed, least_cost=0)
        start = Network(arcs, supplies).solve(vertex=seed % 2 == 0)
        network = Network(arcs | {"capacity": arcs["capacity"] + 1}, supplies)
        answer = assert_right(network, start=start, vertex=seed % 3 == 0)
        assert answer.summary()["iterations"] == 0
        assert answer.summary()["vertex"] or seed % 3
        assert_no_cycles(answer)


def test_a_batch_of_scenarios_from_a_base_case(town):
    base = town.network()
    same, less = solve_many([base, base.replace(demand_scale=0.99)], start=base, jobs=2)
    assert same.summary()["iterations"] == 1 and less.objective < same.objective


def test_a_start_that_cannot_be_used_says_so(town):
    arcs = {"from": ["a"], "to": ["b"], "cost": [1]}
    other = Network(arcs, {"node": ["a", "b"], "supply": [1, -1]}).solve()
    with pytest.warns(InputWarning, match="none of its arcs"):
        assert town.network().solve(start=other).status == "optimal"
    with pytest.raises(
        InputError, match="start must be a NetworkResult or the name of a saved one, not DataFrame"
    ):
        town.network().solve(start=other.paths)
