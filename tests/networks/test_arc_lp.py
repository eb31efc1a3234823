import networkx as nx
import numpy as np
import pytest

from parallel_idpp import InputError, InputWarning, Network

from ..support import highs

CHAIN = {"from": ["b", "c"], "to": ["c", "a"], "cost": [1, 1]}


@pytest.mark.parametrize("capacity", [None, 100, 1e6, 1e9])
def test_nothing_circles_a_free_link(capacity):
    arcs = {"from": list("aabcbc"), "to": list("bccbdd"), "cost": [1, 2, 0, 0, 2, 1]}
    demands = {"origin": ["a", "b"], "destination": ["d", "d"], "demand": [3, 2]}
    answer = Network(arcs | {"capacity": [4, 4, capacity, capacity, 4, 4]}, demands=demands).solve()
    np.testing.assert_allclose(answer.arcs["flow"], [3, 0, 4, 0, 1, 4], rtol=1e-6, atol=0)


def random_supplies(seed, least_cost):
    random = np.random.default_rng(seed)
    tail = np.append(np.arange(8), random.integers(0, 8, 24))
    head = np.append((np.arange(8) + 1) % 8, random.integers(0, 8, 24))
    cost = np.append(random.integers(0, 4, 8), random.integers(least_cost, 3, 24))
    capacity = np.append(np.full(8, np.inf), random.integers(0, 9, 24))
    amounts = random.integers(-4, 5, (3, 8))
    amounts[:, 0] -= amounts.sum(axis=1)
    commodity, node = np.divmod(np.arange(24), 8)
    supplies = {"commodity": commodity, "node": node, "supply": amounts.ravel()}
    return {"from": tail, "to": head, "cost": cost, "capacity": capacity}, supplies


@pytest.mark.parametrize("least_cost", [0, -1])
def test_every_cycle_left_gains_and_no_dust_is_left(least_cost):
    for seed in range(30):
        arcs, supplies = random_supplies(seed, least_cost)
        network = Network(arcs, supplies)
        answer = network.solve()
        assert answer.objective == pytest.approx(highs(network.to_problem())[1], abs=1e-6)
        used = answer.flows.query("flow != 0")
        assert used["flow"].min() > 1e-6
        for _, flows in used.assign(cost=arcs["cost"][used["arc"]]).groupby("commodity"):
            dearest = flows.sort_values("cost")
            graph = nx.from_pandas_edgelist(dearest, "from", "to", "cost", nx.DiGraph)
            for cycle in nx.simple_cycles(graph):
                assert nx.path_weight(graph, [*cycle, cycle[0]], "cost") < 0


def test_lower_bounds_hold_and_a_cycle_that_they_need_stays():
    arcs = {"from": list("abc"), "to": list("bcb"), "cost": [1, 0, 0], "lower": [None, 2, None]}
    answer = Network(arcs, {"node": ["a", "b"], "supply": [1, -1]}).solve()
    np.testing.assert_allclose(answer.arcs["flow"], [1, 2, 2], atol=1e-6)
    own = {"commodity": ["all"], "arc": [2], "minimum": [3]}
    answer = Network(arcs, {"node": ["a", "b"], "supply": [1, -1]}, commodity_arcs=own).solve()
    np.testing.assert_allclose(answer.arcs["flow"], [1, 3, 3], atol=1e-6)


def test_a_lower_bound_that_cannot_be_met_is_named():
    answer = Network(CHAIN | {"lower": [7, 0]}, {"node": ["b", "c"], "supply": [4, -4]}).solve()
    assert answer.status == "infeasible"
    row = answer.bottlenecks.iloc[0]
    assert (row["from"], row["limit"], row["change"]) == ("b", "lower", pytest.approx(-3))


def test_surplus_supply():
    supplies = {"node": list("bca"), "supply": [9, 2, -5]}
    with pytest.raises(InputError, match=r"unbalanced.*surplus=True"):
        Network(CHAIN, supplies)
    assert Network(CHAIN, supplies, surplus=True).solve().objective == pytest.approx(2 + 3 * 2)
    with pytest.raises(InputError, match="add supply"):
        Network(CHAIN, supplies | {"supply": [1, 2, -5]}, surplus=True)


@pytest.mark.parametrize(
    "tables",
    [
        {"demands": {"origin": list("aab"), "destination": list("aac"), "demand": [0.1, 0.2, 4]}},
        {"supplies": {"node": list("aaabc"), "supply": [0.1, 0.2, -0.3, 4, -4]}},
    ],
)
def test_amounts_that_cancel_cause_no_refusal(tables):
    assert Network(CHAIN, **tables).solve().objective == pytest.approx(4)


@pytest.mark.parametrize("third", [33.33, 33.333333, np.float32(100 / 3)])
def test_rounded_supplies_are_evened_out(third):
    arcs = {"from": list("aaa"), "to": list("bcd"), "cost": [1, 1, 1]}
    with pytest.warns(InputWarning, match="rounding"):
        network = Network(arcs, {"node": list("abcd"), "supply": [100, -third, -third, -third]})
    assert network.solve().objective == pytest.approx(3 * float(third))


def test_a_price_at_a_breakpoint_lies_between_the_gain_and_the_loss():
    def solved(capacity):
        arcs = {"from": list("aba"), "to": list("bcc"), "cost": [1, 1, 10], "capacity": capacity}
        return Network(arcs, demands={"origin": ["a"], "destination": ["c"], "demand": [5]}).solve()

    capacity = np.array([3, 3, np.inf])
    answer = solved(capacity)
    assert answer.arcs["shadow_price"].sum() == pytest.approx(8)
    for price, step in zip(answer.arcs["shadow_price"], np.eye(3), strict=True):
        gain = answer.objective - solved(capacity + step).objective
        loss = solved(capacity - step).objective - answer.objective
        assert gain - 1e-6 <= price <= loss + 1e-6
