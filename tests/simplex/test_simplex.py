import numpy as np
import pytest

from parallel_idpp.runtime.clock import Clock
from parallel_idpp.simplex.basis import Basis, NoVertex
from parallel_idpp.simplex.form import Form
from parallel_idpp.simplex.simplex import Blocked, Simplex

from ..support import assert_optimality_conditions, highs, random_lp


def random_basis(problem, seed):
    form = Form(problem, 1e-8)
    candidates = np.flatnonzero(np.random.default_rng(seed).random(len(form.cost)) < 0.4)
    return Basis(form, np.clip(0.0, form.lower, form.upper), candidates, Clock())


@pytest.mark.parametrize("kind", ["feasible", "degenerate", "any"])
def test_pivots_from_any_basis_reach_the_optimum_or_a_block(kind):
    for seed in range(80):
        problem = random_lp(seed, kind)
        basis, (status, optimum) = random_basis(problem, seed), highs(problem)
        if status != "optimal":
            with pytest.raises(Blocked, match=status):
                Simplex(basis).optimise()
            continue
        Simplex(basis).optimise()
        x, y = basis.form.recover(basis.variables.value, basis.variables.reduced_cost)
        assert_optimality_conditions(problem, x, y, problem.cost - problem.matrix.T @ y, 1e-8)
        assert problem.cost @ x + problem.offset == pytest.approx(optimum, abs=1e-7)


def test_many_updates_and_new_factors(network, optimum):
    basis = random_basis(network, 0)
    Simplex(basis).optimise()
    x, _ = basis.form.recover(basis.variables.value, basis.variables.reduced_cost)
    assert (
        basis.pivots > len(basis.variables.basic) - network.shape[0]
    )  # more than there is room for
    assert network.cost @ x == pytest.approx(optimum, rel=1e-10)


def test_a_budget_of_work_ends_the_pivots(network):
    basis = random_basis(network, 0)
    basis.most_work = basis.work + 1000
    with pytest.raises(NoVertex, match="too many pivots"):
        Simplex(basis).optimise()
