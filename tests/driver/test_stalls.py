"""Models with little interior, or with an optimum far from the start."""

import numpy as np
import pytest
import scipy.sparse as sp

from parallel_idpp import Problem, read, solve

from ..support import SHARED, highs, needs_shared


def test_the_best_chance_of_reaching_a_goal():
    n = 3000  # a walker takes a fair coin, or one that goes up 45% of the time
    rows = [sp.diags([up - 1, 1, -up], [0, 1, 2], shape=(n - 1, n + 1)) for up in (0.5, 0.45)]
    lower, upper = np.zeros(n + 1), np.ones(n + 1)
    upper[0], lower[n] = 0, 1
    result = solve(Problem(np.ones(n + 1), sp.vstack(rows), 0, np.inf, lower, upper))
    assert (result.status, result.attempts) == ("optimal", "interior point")
    np.testing.assert_allclose(result.x, np.arange(n + 1) / n, atol=1e-5)
    assert result.iterations <= 120


def expansion(seed, hours=96, plants=6):
    """The columns are each plant's size, and then its output in each hour."""
    random = np.random.default_rng(seed)
    shares = sp.block_diag(list(-random.random((plants, hours, 1))))
    total = sp.hstack([sp.eye_array(hours)] * plants)
    load = random.uniform(3000, 5000, hours)
    return Problem(
        np.r_[random.uniform(4e4, 1e5, plants), random.uniform(0, 5000, plants).repeat(hours)],
        sp.bmat([[shares, sp.eye_array(plants * hours)], [None, total]]),
        np.r_[np.full(plants * hours, -np.inf), load],
        np.r_[np.zeros(plants * hours), load],
    )


@pytest.mark.parametrize("seed", range(5))
def test_another_objective_under_a_tight_budget(seed):
    base = expansion(seed)
    cost = np.pad(np.random.default_rng(seed).normal(size=6), (0, base.shape[1] - 6))
    budget = (1 + 1e-6) * highs(base)[1]
    sides = np.r_[base.row_lower, -np.inf], np.r_[base.row_upper, budget]
    problem = Problem(cost, sp.vstack([base.matrix, base.cost[None]]), *sides)
    result = solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(highs(problem)[1]))
    assert result.iterations <= 120


@needs_shared
@pytest.mark.parametrize(
    ("name", "objective"),
    [
        ("general/flux-range-tight", 0),
        ("general/flux-range-loose", -1.84273060092),
        ("relaxations/cdc7-4-3-2", -381),
    ],
)
def test_public_models_that_are_degenerate_throughout(name, objective):
    result = solve(read(SHARED / f"{name}.mps.gz", relax=True), iteration_limit=5000)
    assert (result.status, result.objective) == ("optimal", pytest.approx(objective, abs=1e-6))
    assert result.iterations <= 120
