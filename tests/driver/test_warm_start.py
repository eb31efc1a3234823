import dataclasses

import numpy as np
import pytest
import scipy.sparse as sp

from parallel_idpp import InputError, InputWarning, Problem, solve

from ..support import assert_is_basis, highs, random_lp, shuffled


def changed(problem, seed):
    """Some costs, sides and bounds move, a column and a row go, and others come first."""
    random, (height, width) = np.random.default_rng(seed), problem.shape

    def noise(size):
        return random.integers(-1, 2, size) * (random.random(size) < 0.15)

    shift, kept = noise(height), slice(0, max(height - 1, 0))
    matrix = sp.hstack([noise(height)[:, None], problem.matrix[:, :-1]], format="csr")[kept]
    return Problem(
        np.append(1, (problem.cost + noise(width))[:-1]),
        sp.vstack([noise(width)[None], matrix]),
        np.append(-np.inf, (problem.row_lower + shift)[kept]),
        np.append(1, (problem.row_upper + shift)[kept]),
        np.append(0, (problem.lower - abs(noise(width)))[:-1]),
        np.append(3, problem.upper[:-1]),
        maximize=problem.maximize,
        row_names=["new row", *problem.row_names[kept]],
        column_names=["new column", *problem.column_names[:-1]],
    )


def tighter(problem):
    is_limit = np.isinf(problem.row_lower) & (np.arange(problem.shape[0]) % 20 == 0)
    return problem.replace(row_upper=problem.row_upper * np.where(is_limit, 0.95, 1))


@pytest.mark.parametrize("vertex", [False, True])
def test_a_start_never_changes_the_answer(vertex):
    seen = set()
    for seed in range(100):
        before = random_lp(seed, ("feasible", "degenerate", "any")[seed % 3], most=12)
        after = changed(before, seed)
        if before.shape[1] == 1:
            continue
        result = solve(after, start=solve(before, vertex=vertex), vertex=vertex)
        status, optimum = highs(after)
        seen.add(status)
        assert result.status == status
        if status == "optimal":
            assert result.objective == pytest.approx(optimum, abs=1e-6)
            if vertex:
                assert_is_basis(after, result)
    assert seen == {"optimal", "infeasible", "unbounded"}


def test_an_optimal_basis_needs_no_work_in_any_order(network):
    first = solve(network, vertex=True)
    backward = Problem(
        network.cost[::-1],
        network.matrix[::-1, ::-1],
        *(getattr(network, name)[::-1] for name in ("row_lower", "row_upper", "lower", "upper")),
        row_names=network.row_names[::-1],
        column_names=network.column_names[::-1],
    )
    again = solve(backward, start=first)
    assert (again.iterations, again.pivots, again.vertex) == (0, 0, True)
    np.testing.assert_allclose(again.x[::-1], first.x, atol=1e-9)


@pytest.mark.parametrize("vertex", [False, True])
def test_a_small_change_needs_only_pivots(network, vertex):
    result = solve(tighter(network), start=solve(network, vertex=vertex))
    assert result.iterations == 0
    assert result.objective == pytest.approx(highs(tighter(network))[1], rel=1e-9)


def test_the_interior_point_method_takes_over_from_near_the_start(network, monkeypatch):
    monkeypatch.setattr("parallel_idpp.driver.optimum.Optimum.pivot_from", lambda *_: None)
    cold, warm = solve(tighter(network)), solve(tighter(network), start=solve(network))
    assert 0 < warm.iterations < 0.8 * cold.iterations
    assert warm.objective == pytest.approx(cold.objective, rel=1e-7)


@pytest.mark.parametrize("size", [1.0, 1e12, np.nan])
def test_a_senseless_start_costs_few_iterations(network, optimum, size):
    cold, random = solve(network), np.random.default_rng(0)
    arrays = {
        name: size * random.normal(size=len(getattr(cold, name)))
        for name in ("x", "duals", "reduced_costs", "row_activities")
    }
    warm = solve(network, start=dataclasses.replace(cold, **arrays))
    assert warm.objective == pytest.approx(optimum, rel=1e-7)
    assert warm.iterations <= 1.5 * cold.iterations


def test_a_start_that_cannot_be_used_says_so(network):
    first = solve(network)
    renamed = shuffled(network, 0)[0].replace(column_names=[f"{n}?" for n in network.column_names])
    with pytest.warns(InputWarning, match="none of its columns"):
        assert solve(renamed, start=first).status == "optimal"
    with pytest.warns(InputWarning, match="paper's method ignores a start"):
        assert solve(network, start=first, method="idpp").iterations > 0
    with pytest.raises(InputError, match=r"start must be a Result.*not ndarray"):
        solve(network, start=first.x)
