import numpy as np
import pytest
import scipy.sparse as sp

from experiments.problems.generator import evacuation_network
from parallel_idpp import Problem, solve
from parallel_idpp.checks.certificates import proves_infeasible
from parallel_idpp.presolve.reductions import Presolved, by_blocks
from parallel_idpp.presolve.reductions.model import Kind
from parallel_idpp.runtime.clock import Clock
from parallel_idpp.structure.blocks import Blocks, blocks_of

from ..support import assert_optimality_conditions, random_lp, shuffled


@pytest.fixture(autouse=True)
def small_tasks(monkeypatch):
    monkeypatch.setattr(by_blocks, "_ENTRIES_IN_A_TASK", 5)
    monkeypatch.setattr(by_blocks, "_FEWEST_TASKS", 2)
    monkeypatch.setattr(by_blocks, "_MOST_COUPLING", 1.0)


def coupled(seed, kind):
    """Random blocks, under coupling rows of each kind that an optimum of theirs just meets."""
    parts = [random_lp(8 * seed + 2 * k, kind) for k in range(4)]
    x = np.concatenate([solve(part, vertex=True).x for part in parts])
    random = np.random.default_rng(seed)
    links = random.integers(-3, 4, (5, len(x))) * (random.random((5, len(x))) < 0.15)
    joined = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("cost", "lower", "upper", "row_lower", "row_upper")
    }
    joined["cost"] += links.T @ [1, 1, -1, 0, 0]  # so that the coupling rows have prices
    joined["row_lower"] = np.r_[joined["row_lower"], links @ x - [0, 0, np.inf, 2, np.inf]]
    joined["row_upper"] = np.r_[joined["row_upper"], links @ x + [0, np.inf, 0, 1, np.inf]]
    matrix = sp.vstack([sp.block_diag([part.matrix for part in parts]), sp.csr_array(links)])
    of_row = np.repeat([0, 1, 2, 3, -1], [*(part.shape[0] for part in parts), 5])
    return Problem(matrix=matrix, offset=3, **joined), Blocks(of_row)


@pytest.mark.parametrize("kind", ["feasible", "degenerate"])
def test_postsolve_meets_the_original_optimality_conditions(kind):
    used = set()
    for seed in range(100):
        problem, blocks = coupled(seed, kind)
        presolved = Presolved(problem, Clock(), blocks=blocks)
        assert not presolved.looks_infeasible
        reduced = solve(presolved.problem, presolve=False, tol=1e-10)
        x, y, z = presolved.postsolve(reduced.x, reduced.duals)
        assert_optimality_conditions(problem, x, y, z)
        assert problem.cost @ x + 3 == pytest.approx(reduced.objective, abs=1e-6)
        np.testing.assert_allclose(presolved.reduced_point(x, y)[0], reduced.x, atol=1e-6)
        for part in presolved._by_blocks._parts if presolved._by_blocks else ():
            used |= set(part.left.model.steps["kind"][: part.left.model.state["steps"][0]])
    assert used >= set(Kind) - {Kind.MERGED_ROWS, Kind.MERGED_COLUMNS}


@pytest.mark.parametrize("rows", [slice(-5, None), slice(3)], ids=["coupling rows", "a block"])
def test_a_contradiction_comes_back_as_a_certificate(rows):
    proofs = []
    for seed in range(60):
        problem, blocks = coupled(seed, "degenerate")
        problem.row_lower[rows] += 40
        problem.row_upper[rows] += 40
        presolved = Presolved(problem, Clock(), blocks=blocks)
        if presolved.looks_infeasible:
            y = presolved.certificate()
        else:
            y = solve(presolved.problem, presolve=False).certificate
            y = (
                presolved.certificate(y)
                if y is not None and len(y) == len(presolved.rows)
                else None
            )
        if y is not None:
            proofs.append(proves_infeasible(problem, y))
    assert len(proofs) > 20 and all(proofs)


def test_a_shuffled_network_shrinks_as_far_as_it_does_whole():
    problem, _ = shuffled(evacuation_network(2, 4), 0)
    presolved = Presolved(problem, Clock(), blocks=blocks_of(problem))
    assert len(presolved._by_blocks._parts) > 1
    assert len(presolved.rows) <= 1.01 * len(Presolved(problem, Clock()).rows)
