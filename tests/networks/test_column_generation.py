import _thread
import dataclasses
import logging
import pickle

import numpy as np
import pandas as pd
import pytest

from experiments.problems.cities import city
from parallel_idpp import InputError, Network, solve_many
from parallel_idpp.checks.certificates import proves_infeasible
from parallel_idpp.checks.optimality import measure
from parallel_idpp.networks.solving import methods as solving
from parallel_idpp.networks.solving.column_generation import generation
from parallel_idpp.networks.solving.column_generation.master import restricted, schur

from ..support import highs

AIMS = [{}, {"aim": "utilisation"}, {"aim": "flow"}, {"unmet_cost": 7}]


def random_tables(seed):
    """Parallel arcs, loops, zero costs, ties, zero and missing capacities, and own costs."""
    random = np.random.default_rng(seed)
    nodes, pairs = random.integers(3, 14), random.integers(1, 25)
    chords = random.integers(0, nodes, (2, random.integers(0, 5 * nodes)))
    tail, head = np.append([np.arange(nodes), (np.arange(nodes) + 1) % nodes], chords, axis=1)
    capacity = random.integers(0, 12, len(tail)) * random.choice([1, 3, 0.7])
    capacity = np.where(
        random.random(len(tail)) < 0.2, np.inf, capacity + (np.arange(len(tail)) < nodes)
    )
    cost = random.integers(0, random.choice([1, 3, 20]), len(tail))
    origin, destination = random.integers(0, nodes, (2, pairs))
    demands = {"origin": origin, "destination": destination, "demand": random.integers(1, 6, pairs)}
    demands["commodity"] = [np.arange(pairs), origin, destination][seed % 3]
    tables = {"demands": demands}
    if seed % 4 == 0 and len(tail) > nodes:
        own = {
            "commodity": random.choice(demands["commodity"], 8),
            "cost": random.integers(0, 9, 8),
        }
        own |= {
            "arc": random.integers(nodes, len(tail), 8),
            "capacity": random.choice([0, np.inf], 8),
        }
        tables["commodity_arcs"] = pd.DataFrame(own).drop_duplicates(["commodity", "arc"])
    return {"from": tail, "to": head, "cost": cost, "capacity": capacity}, tables


def assert_right(network, **options):
    """Against HiGHS on the arc LP, and with the answer expanded and checked on that LP."""
    problem, answer = network.to_problem(), network.solve(**options)
    status, objective = highs(problem)
    assert answer.status == status
    if status == "infeasible":
        assert proves_infeasible(problem, answer.result.certificate)
    elif status == "optimal":
        assert answer.objective == pytest.approx(objective, rel=1e-7, abs=1e-7)
        assert measure(problem, answer.result.x, answer.result.duals).is_optimal(1e-7)
        np.testing.assert_array_equal(answer.flows["flow"], answer.result.x[: len(answer.flows)])
    return answer


@pytest.mark.parametrize("aim", AIMS, ids=str)
@pytest.mark.parametrize("method", ["paths", "primal-dual"])
def test_every_aim_agrees_with_highs(aim, method):
    methods = set()
    for seed in range(60):
        arcs, tables = random_tables(seed)
        answer = assert_right(Network(arcs, **tables, **aim), method=method)
        methods.add((answer.summary()["method"], answer.pairs.empty))
    assert {name for name, is_empty in methods if not is_empty} == {method}


@pytest.mark.parametrize("margin", [1e-3, 1e-6, 0, -1e-9, -1e-6, -1e-3])
def test_demand_that_barely_fits_or_barely_does_not(margin):
    for seed in range(20):
        arcs, tables = random_tables(seed)
        network = Network(arcs, **tables)
        if (fullest := highs(network.replace(aim="utilisation").to_problem())[1]) > 1e-6:
            answer = network.replace(demand_scale=(1 - margin) / fullest).solve(method="paths")
            assert (seed, answer.summary()["method"]) == (seed, "paths")
            if margin > -1e-8:
                exact = network.replace(demand_scale=(1 - max(margin, 0)) / fullest).to_problem()
                assert answer.status == "optimal"
                assert answer.objective == pytest.approx(highs(exact)[1], rel=1e-6, abs=1e-6)
            else:
                assert answer.share == pytest.approx(1 / (1 - margin), rel=1e-8)


@pytest.mark.parametrize("aim", AIMS, ids=str)
def test_what_paths_cannot_take_is_grouped_by_origin(aim, monkeypatch):
    monkeypatch.setattr(solving, "_WORTH_GROUPING", 1.0)
    grouped = 0
    for seed in range(0, 90, 3):
        arcs, tables = random_tables(seed)
        arcs["cost"] = np.where(np.isfinite(arcs["capacity"]), arcs["cost"] - 1, 20)
        arcs["lower"] = 0.25 * (np.arange(len(arcs["cost"])) == 0)
        answer = assert_right(Network(arcs, **tables, **aim), method="paths")
        assert answer.summary()["method"] == "primal-dual"
        grouped += answer._solution.of_groups is not None
    assert grouped >= 25


def test_a_pair_that_splits_very_widely_is_left_to_the_lp():
    lanes = np.arange(4000)
    arcs = {"from": ["a"] * 4000, "to": ["b"] * 4000, "cost": lanes, "capacity": 1 + 0 * lanes}
    demands = {"origin": ["a"], "destination": ["b"], "demand": [70.5]}
    network = Network(arcs, demands=demands)
    for method, used in ((None, "primal-dual"), ("paths", "paths")):
        answer = network.solve(method=method)
        assert (answer.summary()["method"], answer.objective) == (used, pytest.approx(2450))


@pytest.fixture(scope="module")
def town():
    return city(60, 400)


@pytest.mark.parametrize("aim", AIMS, ids=str)
def test_the_same_bits_on_any_workers(aim):
    network = city(150, 2500).network(**aim, demand_scale=1.5 if aim else 1)
    first, *others = (network.solve(workers=count) for count in (1, 2, 12))
    assert (first.status, first.summary()["method"]) == ("optimal", "paths")
    for other in others:
        assert other.arcs.equals(first.arcs) and other.pairs.equals(first.pairs)


def test_a_sparse_master_gives_the_same_optimum(town, monkeypatch):
    dense = town.network().solve()
    monkeypatch.setattr(schur, "_FLOPS_WORTH_AN_ORDERING", 0)
    monkeypatch.setattr(schur, "_DENSE_SPEEDUP", 0)
    sparse = town.network().solve()
    assert [answer.summary()["linear_solver"] for answer in (dense, sparse)] == [
        "dense",
        "cholesky",
    ]
    assert sparse.objective == pytest.approx(dense.objective, rel=2e-8)


def test_a_master_that_breaks_down_hands_over_to_the_lp(town, monkeypatch):
    network = town.network(aim="utilisation")
    sound = network.solve(method="paths")
    monkeypatch.setattr(schur.DenseSchur, "solve", lambda self, rhs, accuracy: 0 * rhs)
    answer = network.solve(method="paths")
    assert (answer.status, answer.summary()["method"]) == ("optimal", "primal-dual")
    assert answer.objective == pytest.approx(sound.objective, rel=1e-7)


@pytest.mark.parametrize("method", ["paths", "primal-dual"])
def test_the_tables_agree_with_each_other(method):
    tables = city(25, 60)
    answer = tables.network().solve(method=method)
    paths, cost = answer.paths, tables.arcs["cost"]
    assert paths["flow"] @ paths["cost"] == pytest.approx(answer.objective)
    assert paths["flow"].min() > 1e-7
    for route in paths.itertuples():
        steps = tables.arcs.iloc[list(route.arcs)]
        assert (route.origin, *steps["to"]) == route.nodes == (*steps["from"], route.destination)
        assert route.cost == steps["cost"].sum()
    shipped = paths.groupby("commodity")["flow"].sum()
    np.testing.assert_allclose(shipped[answer.pairs["commodity"]], answer.pairs["demand"])
    assert answer.nonzero_flows.equals(answer.flows.query("flow != 0").reset_index(drop=True))
    tolled = [(cost + answer.arcs["shadow_price"])[list(arcs)].sum() for arcs in paths["arcs"]]
    marginal = answer.pairs.set_index("commodity")["marginal_cost"]
    np.testing.assert_allclose(marginal[paths["commodity"]], tolled, rtol=1e-4)


@pytest.mark.parametrize("method", ["paths", "primal-dual"])
def test_demand_that_does_not_fit_is_explained(method):
    arcs = {
        "from": list("abbcd"),
        "to": list("bccdb"),
        "cost": [1] * 5,
        "capacity": [99, 4, 6, 99, 99],
    }
    demands = {"origin": list("aba"), "destination": list("dcb"), "demand": [15, 25, 9]}
    answer = Network(arcs, demands=demands).solve(method=method)
    assert (answer.status, answer.share) == ("infeasible", pytest.approx(0.25))
    assert answer.cut["arc"].tolist() == [1, 2]
    assert answer.cut_off["commodity"].tolist() == ["b -> c", "a -> d"]
    paid, collected = (
        answer.cut_off.eval("demand * toll").sum(),
        answer.cut.eval("capacity * toll").sum(),
    )
    assert collected / paid == pytest.approx(0.25, rel=1e-6)
    assert answer.bottlenecks["change"].sum() == pytest.approx(30)
    assert (
        "25% of every demand" in answer.message and "cuts off b -> c and a -> d" in answer.message
    )


def test_pairs_that_no_path_joins_go_unmet():
    arcs = {"from": ["a"], "to": ["b"], "cost": [2], "capacity": [3]}
    demands = {"origin": ["a", "b"], "destination": ["b", "a"], "demand": [4, 5]}
    answer = assert_right(Network(arcs, demands=demands, unmet_cost=10), method="paths")
    assert answer.objective == pytest.approx(3 * 2 + 6 * 10)
    np.testing.assert_allclose(
        answer.pairs[["shipped", "marginal_cost"]], [[3, 10], [0, 10]], rtol=1e-6
    )
    assert assert_right(
        Network(arcs, demands=demands, aim="flow"), method="paths"
    ).objective == pytest.approx(3)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_do_not_matter(town, scale):
    plain = town.network().solve().objective
    dearer = town._replace(arcs=town.arcs.assign(cost=town.arcs["cost"] * scale)).network()
    larger = town._replace(arcs=town.arcs.assign(capacity=town.arcs["capacity"] * scale))
    for network in (dearer, larger.network(demand_scale=scale)):
        assert network.solve().objective / scale == pytest.approx(plain, rel=2e-8)


def test_limits_the_callback_and_ctrl_c(town, caplog):
    network, seen = town.network(), []
    assert network.solve(time_limit=0).status == "time_limit"
    early = network.solve(iteration_limit=2)
    assert (early.status, early.summary()["iterations"]) == ("iteration_limit", 2)
    np.testing.assert_allclose(early.pairs["shipped"], early.pairs["demand"])
    assert (
        network.solve(callback=lambda now: seen.append(now) or len(seen) == 3).status
        == "interrupted"
    )
    assert seen[-1].dual_objective <= network.solve().objective
    assert (
        network.solve(callback=lambda now: now.iteration == 2 and _thread.interrupt_main()).status
        == "interrupted"
    )
    with caplog.at_level(logging.INFO, "parallel_idpp"):
        network.solve()
    assert "Routing 400 pairs" in caplog.text and "dual objective" in caplog.text


def test_the_whole_lp_is_refused_at_once_if_it_cannot_fit(monkeypatch):
    monkeypatch.setattr("parallel_idpp.runtime.memory.usable_bytes", lambda: 2 * 10**8)
    network = city(250, 4000).network()
    answer = network.solve()
    for large in (network.to_problem, lambda: answer.flows, lambda: answer.result):
        with pytest.raises(InputError, match=r"4,000 commodities on each of .* GB"):
            large()
    assert len(answer.paths) >= 4000


def test_networks_in_a_batch(town):
    networks = [town.network(), town.network(demand_scale=50)]
    fits, does_not = solve_many(networks, jobs=2, method="paths")
    assert fits.arcs.equals(networks[0].solve().arcs) and does_not.status == "infeasible"
    assert pickle.loads(pickle.dumps(fits)).paths.equals(fits.paths)


def test_the_most_flow_meets_the_tolerance_on_its_arc_lp_too():
    for seed in range(60):
        arcs, tables = random_tables(seed)
        network = Network(arcs, **tables, aim="flow")
        result = network.solve(method="paths").result
        assert measure(network.to_problem(), result.x, result.duals).is_optimal(1e-8)


@pytest.mark.parametrize("aim", ["cost", "utilisation", "flow"])
def test_the_iterative_master_agrees_with_the_dense_one(aim, monkeypatch):
    network = city(150, 2000).network(aim=aim, demand_scale=1.5 if aim == "flow" else 1)
    dense = network.solve()
    monkeypatch.setattr(schur, "TUNING", dataclasses.replace(schur.TUNING, worth_iterating=0))
    first, second = (network.solve(workers=count) for count in (1, 2))
    assert (first.status, first.summary()["linear_solver"]) == ("optimal", "sampled")
    assert first.objective == second.objective == pytest.approx(dense.objective, rel=3e-8)


@pytest.mark.parametrize("aim", AIMS, ids=str)
def test_descent_alone_gives_two_digits_of_a_congested_network(aim, monkeypatch):
    network = city(25, 50).network(**aim, demand_scale=3 if aim else 1)
    monkeypatch.setattr(restricted.RestrictedMaster, "solve", None)
    answer = network.solve(method="paths", tol=1e-2)
    assert (answer.status, answer.summary()["method"]) == ("optimal", "paths")
    assert answer.objective == pytest.approx(highs(network.to_problem())[1], rel=1e-2)


def test_a_few_pairs_on_many_arcs_stay_with_paths():
    answer = city(400, 8).network().solve()
    assert (answer.status, answer.summary()["method"]) == ("optimal", "paths")
    assert answer.summary()["iterations"] > 2


def test_the_projection_tidies_the_flows_with_no_further_solve(monkeypatch):
    monkeypatch.setattr(generation, "_MOST_TIDYINGS", 0)
    answer = city(150, 2500).network().solve()
    assert answer.paths["flow"].min() > 1e-8
    assert answer.arcs["utilisation"].max() == pytest.approx(1, abs=1e-9)
