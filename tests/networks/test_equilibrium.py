"""Traffic assignment, against answers that are known and against an independent convex solver."""

import itertools

import numpy as np
import pandas as pd
import pytest

from experiments.problems.cities import congested_city
from parallel_idpp import InputError, Network, TrafficClass, solve_many

from ..support import SEEDS, SHARED, needs_shared

EXACT = {"tol": 1e-12}


def trips(*rows):
    return pd.DataFrame(rows, columns=["origin", "destination", "demand"])


def linear(*rows):
    """Each link's ends, and its time as a + s x."""
    arcs = pd.DataFrame(rows, columns=["from", "to", "time", "slope"])
    return arcs.assign(capacity=1.0, power=1, b=arcs.pop("slope") / arcs["time"])


BRAESS = linear(
    ("s", "a", 1e-9, 10),
    ("s", "b", 50, 1),
    ("a", "t", 50, 1),
    ("a", "b", 10, 1),
    ("b", "t", 1e-9, 10),
)


def braess(**settings):
    return Network(BRAESS, demands=trips(("s", "t", 6)), **{"aim": "equilibrium"} | settings)


def test_braess_paradox():
    answer = braess().solve(**EXACT)
    assert list(answer.paths["flow"]) == pytest.approx([2, 2, 2])
    assert list(answer.paths["cost"]) == pytest.approx([92, 92, 92])
    for without in (
        braess(close=("a", "b")),
        braess(turns={"from": ["s"], "via": ["a"], "to": ["b"]}),
    ):
        assert without.solve(**EXACT).pairs["marginal_cost"].item() == pytest.approx(83)
    assert braess(aim="system").solve(**EXACT).objective == pytest.approx(6 * 83)


def test_skims_and_select_link_of_braess():
    arcs = BRAESS.assign(length=[1, 2, 2, 1, 1])
    answer = Network(
        arcs, demands=trips(("s", "t", 6)), aim="equilibrium", distance_factor=2
    ).solve(**EXACT)
    skims = answer.skims.set_index(["origin", "destination"])
    assert list(skims.loc["s", "t"]) == pytest.approx([92, 3, 98])
    assert list(skims.loc["t", "s"]) == [np.inf] * 3 and not skims.loc["s", "s"].any()
    chosen = answer.select_link(("s", "a"))
    assert list(chosen.flows["flow"]) == pytest.approx([4, 0, 2, 2, 2])
    assert chosen.trips.to_numpy().tolist() == [["s", "t", pytest.approx(4)]]
    assert answer.select_link([0, ("b", "t")]).trips["trips"].item() == pytest.approx(6)
    assert answer.select_link([]).trips.empty


def test_lorries_leave_the_toll_road_to_cars_that_mind_it_less():
    arcs = linear((1, 2, 10, 1), (1, 2, 10, 1)).assign(toll=[4, 0])
    classes = [TrafficClass("car", 10, toll_factor=0.5), TrafficClass("lorry", 2, pce=2)]
    network = Network(
        arcs, demands=trips((1, 2, 1)), aim="equilibrium", toll_factor=3, classes=classes
    )
    answer = network.solve(**EXACT)
    assert answer.arcs[["flow", "flow_car", "flow_lorry"]].to_numpy() == pytest.approx(
        np.array([[6, 6, 0], [8, 4, 2]])
    )
    assert list(answer.pairs["class"]) == ["car", "lorry"]
    assert list(answer.pairs["shipped"]) == pytest.approx([10, 2])


def random_case(seed):
    """A ring with chords, so that every trip has a route that no ban touches."""
    random, size = np.random.default_rng(seed), 7
    chords = [(a, b) for a, b in itertools.permutations(range(size), 2) if (b - a) % size > 1]
    ends = [(k, (k + 1) % size) for k in range(size)] + [
        chords[k] for k in random.choice(len(chords), 12, replace=False)
    ]
    count = len(ends)
    arcs = pd.DataFrame(ends, columns=["from", "to"]).assign(
        time=random.integers(0, 9, count),
        capacity=random.uniform(2, 6, count),
        b=random.choice([0, 0.15, 1], count),
        power=random.choice([0, 0.5, 1, 2, 4], count),
        toll=random.integers(0, 3, count),
    )
    moves = [(a, b) for a in range(count) for b in range(count) if ends[a][1] == ends[b][0]]
    penalty = {
        m: random.choice([0.5, 2, np.inf if max(m) >= size else 1])
        for m in moves
        if random.random() < 0.25
    }
    demands = [
        trips(*[(*random.choice(size, 2, replace=False), random.uniform(1, 4)) for _ in range(3)])
        for _ in range(2)
    ]
    classes = [
        TrafficClass("car", demands[0], toll_factor=0.5),
        TrafficClass("lorry", demands[1], pce=2.5, toll_factor=2, barred=[size, size + 1]),
    ]
    rows = [(*ends[a], ends[b][1], cost) for (a, b), cost in penalty.items()]
    turns = pd.DataFrame(rows, columns=["from", "via", "to", "penalty"])
    return arcs, classes, turns, {move: penalty.get(move, 0.0) for move in moves}


def convex_optimum(arcs, classes, moves, is_system):
    """With a variable for each trip on each link and each turn."""
    cp = pytest.importorskip("cvxpy")
    moves = {move: cost for move, cost in moves.items() if cost < np.inf}
    before, after = (np.eye(len(arcs))[:, list(side)] for side in zip(*moves, strict=True))
    load, objective, rules = 0, 0, []
    for kind in classes:
        for origin, destination, demand in kind.demands.itertuples(index=False):
            turning, starting, ending = (
                cp.Variable(n, nonneg=True) for n in (len(moves), len(arcs), len(arcs))
            )
            flow = after @ turning + starting
            rules += [flow == before @ turning + ending, cp.sum(starting) == kind.pce * demand]
            rules += [starting[np.flatnonzero(arcs["from"] != origin)] == 0]
            rules += [ending[np.flatnonzero(arcs["to"] != destination)] == 0]
            rules += [flow[arc] == 0 for arc in kind.barred]
            load += flow
            objective += (arcs["time"] + kind.toll_factor * arcs["toll"]).to_numpy() @ flow
            objective += np.array(list(moves.values())) @ turning
    for k, link in enumerate(arcs.itertuples()):
        scale = link.time * link.b * link.capacity / (1 if is_system else link.power + 1)
        objective += scale * cp.power(load[k] / link.capacity, link.power + 1)
    return cp.Problem(cp.Minimize(objective), rules).solve(solver="CLARABEL")


@pytest.mark.filterwarnings("ignore:.*(inaccurate|approximat)")
@pytest.mark.parametrize("seed", SEEDS)
def test_classes_and_turns_agree_with_a_convex_solver(seed):
    arcs, classes, turns, moves = random_case(seed)
    network = Network(
        arcs, aim="system" if seed % 2 else "equilibrium", classes=classes, turns=turns
    )
    answer = network.solve(**EXACT)
    assert answer.status == "optimal"
    assert answer.objective == pytest.approx(
        convex_optimum(arcs, classes, moves, seed % 2), rel=1e-5
    )
    assert network.solve(start=answer, tol=1e-11).summary()["iterations"] == 1
    if seed % 2 == 0:
        used = answer.paths.merge(answer.skims, on=["class", "origin", "destination"]).query(
            "flow > 1e-3"
        )
        assert list(used["cost_x"]) == pytest.approx(list(used["cost_y"]), rel=1e-6)
    for kind, route in answer.paths[["class", "arcs"]].itertuples(index=False):
        assert all(moves[move] < np.inf for move in itertools.pairwise(route))
        assert kind == "car" or not set(route) & set(classes[1].barred)


def conical(x, p):
    q = (2 * p - 1) / (2 * p - 2)
    return 2 + np.sqrt(p**2 * (1 - x) ** 2 + q**2) - p * (1 - x) - q


def test_conical_delays():
    arcs = {"from": [1, 1], "to": [2, 2], "time": [5, 7], "capacity": [10, 20], "power": [4, 6]}
    network = Network(arcs, demands=trips((1, 2, 33)), aim="equilibrium", delay="conical")
    answer = network.solve(**EXACT)
    flow, use = answer.arcs["flow"], answer.arcs["utilisation"].to_numpy()
    times = [5, 7] * conical(use, np.array([4, 6]))
    assert times[0] == pytest.approx(times[1]) and list(answer.arcs["time"]) == pytest.approx(times)
    means = conical(use * (np.arange(10**5)[:, None] + 0.5) / 10**5, np.array([4, 6])).mean(axis=0)
    assert answer.objective == pytest.approx(flow @ ([5, 7] * means), rel=1e-8)
    first = np.linspace(0, 33, 10**5)
    totals = 5 * first * conical(first / 10, 4) + 7 * (33 - first) * conical((33 - first) / 20, 6)
    assert network.replace(aim="system").solve(**EXACT).objective == pytest.approx(
        totals.min(), rel=1e-8
    )


@pytest.fixture(scope="module")
def town():
    return congested_city(150, 1500)


@pytest.mark.parametrize("delay", ["bpr", "conical"])
def test_the_tolls_turn_the_equilibrium_into_the_system_optimum(town, delay):
    tolls = town.network(aim="equilibrium", delay=delay).solve(**EXACT).tolls
    tolled = town._replace(arcs=town.arcs.assign(toll=tolls["toll"]))
    flows = (
        tolled.network(aim="equilibrium", delay=delay, toll_factor=1).solve(**EXACT).arcs["flow"]
    )
    assert list(flows) == pytest.approx(list(tolls["flow"]), abs=1e-2)


def test_the_same_bits_on_any_workers(town):
    network = town.network(aim="equilibrium")
    first, *others = (network.solve(workers=count) for count in (1, 2, 3))
    assert all(each.arcs.equals(first.arcs) and each.paths.equals(first.paths) for each in others)


@pytest.mark.parametrize("power", [0.3, 1, 7.5, 17])
def test_steep_and_concave_delays_converge(town, power):
    network = town._replace(arcs=town.arcs.assign(power=power)).network(aim="equilibrium")
    assert network.solve(tol=1e-10).status == "optimal"


def test_scenarios_start_from_a_base_case_in_a_batch(town, tmp_path):
    network = town.network(aim="equilibrium")
    base = network.solve(**EXACT)
    base.save(tmp_path / "base.npz")
    cases = [network.replace(close=int(arc)) for arc in base.arcs["flow"].nlargest(2).index]
    for start in (base, tmp_path / "base.npz"):
        for case, answer in zip(
            cases, solve_many(cases, start=start, jobs=1, **EXACT), strict=True
        ):
            assert answer.objective == pytest.approx(case.solve(**EXACT).objective, rel=1e-11)
            assert (
                answer.compare(start)["flow_change"].min() <= -base.arcs["flow"].nlargest(2).min()
            )


def test_closed_zones_carry_no_through_traffic():
    arcs = linear((1, 2, 1, 1), (2, 3, 1, 1), (1, 3, 50, 1))
    demands = trips((1, 3, 2), (1, 2, 1))
    flows = [
        Network(arcs, demands=demands, aim="equilibrium", closed_zones=closed).solve().arcs["flow"]
        for closed in (False, True)
    ]
    assert [list(each) for each in flows] == [[3, 2, 0], [1, 0, 2]]


def test_limits_give_their_status(town):
    network = town.network(aim="equilibrium")
    assert network.solve(time_limit=0).status == "time_limit"
    short = network.solve(iteration_limit=2)
    assert short.status == "iteration_limit" and short.summary()["gap"] > 1e-8
    assert list(short.pairs["shipped"]) == pytest.approx(list(short.pairs["demand"]))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"b": -1}, "falls with flow"),
        ({"power": -1}, "falls with flow"),
        ({"capacity": 0}, "has no capacity"),
        ({"capacity": np.nan}, "has no capacity"),
        ({"time": -1}, "is negative"),
        ({"toll": -99}, "makes its cost negative"),
        ({"delay": "conical"}, "power above 1"),
    ],
)
def test_a_link_that_cannot_be_assigned_is_named(change, cause):
    arcs = BRAESS.assign(toll=0, delay="bpr")
    arcs.loc[2, list(change)] = list(change.values())
    with pytest.raises(InputError, match=f"link 2, from 'a' to 't': .*{cause}"):
        Network(arcs, demands=trips(("s", "t", 6)), aim="equilibrium", toll_factor=1)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (
            {"classes": [TrafficClass("bus", 1, barred=[0, 1])]},
            "no route is left for 's -> t' of class 'bus'",
        ),
        ({"classes": [TrafficClass("bus", 1)] * 2}, "two classes"),
        ({"classes": [TrafficClass("bus", 1, barred=[("t", "s")])]}, "there is no link"),
        ({"turns": {"from": ["s"], "via": ["t"], "to": ["a"]}}, "row 0: there is no link"),
        ({"turns": {"from": ["s"], "via": ["a"], "to": ["t"], "penalty": [-1]}}, "negative"),
        ({"close": [0, 1]}, "no path"),
        ({"toll_factor": -1}, "0 or more"),
        ({"tol_factor": 1}, "did you mean 'toll_factor'"),
    ],
)
def test_bad_settings_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        braess(**settings).solve()


def test_what_is_for_one_kind_of_aim_is_refused_by_the_other():
    with pytest.raises(InputError, match="not linear"):
        braess().solve(vertex=True)
    with pytest.raises(InputError, match="not linear"):
        braess().to_problem()
    with pytest.raises(InputError, match="need the aim"):
        braess(classes=[TrafficClass("bus", 1)]).replace(aim="flow")


@needs_shared
@pytest.mark.parametrize(
    ("name", "factors", "objective"),
    [
        ("SiouxFalls", (0, 0), 4231335.28710744),
        ("Anaheim", (0, 0), 1286032.171096),
        ("Winnipeg", (0, 0), 827911.494629963),
        ("ChicagoSketch", (0.02, 0.04), 17313018.7387477),
    ],
)
def test_the_published_equilibria(name, factors, objective):
    file = next(SHARED.glob(f"routing/{name}_net.*"))
    network = Network.from_file(
        file, aim="equilibrium", toll_factor=factors[0], distance_factor=factors[1]
    )
    answer = network.solve(**EXACT)
    assert (answer.status, answer.objective) == ("optimal", pytest.approx(objective, rel=1e-10))
    congests = network._model.traffic.can_congest
    for flows in SHARED.glob(f"routing/{name}_flow.*"):
        published = pd.read_csv(flows, sep=r"\s+")["Volume"]
        assert list(answer.arcs["flow"][congests]) == pytest.approx(
            list(published[congests]), abs=0.05
        )
