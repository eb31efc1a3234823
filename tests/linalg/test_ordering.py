import sys

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from parallel_idpp import solve
from parallel_idpp.linalg import make_linear_solver
from parallel_idpp.linalg.ordering import elimination_tree
from parallel_idpp.linalg.ordering.elimination_tree import EliminationTree
from parallel_idpp.linalg.ordering.minimum_degree import minimum_degree_order
from parallel_idpp.sparse.patterns import normal_pattern

from ..support import setting_for


def test_minimum_degree_fills_a_grid_far_less_than_its_rows_in_turn():
    line = sp.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(60, 60))
    grid = sp.csr_array(sp.kronsum(line, line))
    order = minimum_degree_order(grid)
    assert sorted(order) == list(range(3600))
    assert EliminationTree(grid, order).flops < 0.25 * EliminationTree(grid, np.arange(3600)).flops


@pytest.mark.parametrize("linear_solver", ["auto", "incomplete", "cholesky"])
def test_without_metis(network, monkeypatch, linear_solver):
    expected = solve(network).objective
    monkeypatch.setitem(sys.modules, "pymetis", None)
    monkeypatch.setattr(elimination_tree, "has_metis", lambda: False)
    assert solve(network, linear_solver=linear_solver).objective == pytest.approx(expected, 2e-8)


@pytest.mark.parametrize("ordering", [lambda _: None, minimum_degree_order])
@pytest.mark.parametrize("seed", range(10))
def test_symbolic_analysis_against_dense_elimination(seed, ordering):
    matrix = sp.csc_array(sp.random_array((120, 150), density=0.005 + 0.002 * seed, rng=seed))
    tree = EliminationTree(normal_pattern(matrix), ordering(normal_pattern(matrix)))
    partition = tree.partition(8)

    def filled(pattern):
        lower = np.tril(pattern.toarray())
        for j in range(len(lower)):
            lower[j:, j:] |= np.tril(np.outer(lower[j:, j], lower[j:, j]))
        return lower

    np.testing.assert_array_equal(filled(tree.pattern).sum(axis=0), tree.counts)
    tasks = partition.tasks
    task_of = np.searchsorted(tasks.span[: partition.size, 1], np.arange(120), side="right")
    stage_of = np.searchsorted(tasks.stage_start, np.arange(partition.size), side="right")
    for later, earlier in {
        *zip(*(task_of[k] for k in np.nonzero(filled(partition.pattern))), strict=True)
    }:
        if later != earlier:
            assert stage_of[earlier] < stage_of[later]
            assert (
                earlier in tasks.sources[tasks.source_start[later] : tasks.source_start[later + 1]]
            )


def test_each_block_is_ordered_as_narrowly_as_by_scipys_rcm(network):
    setting = setting_for(network)
    system, pattern = (
        make_linear_solver("block", setting).system,
        normal_pattern(setting.form.matrix),
    )
    assert sorted(system.order) == list(range(pattern.shape[0]))

    def envelope(rows):
        dense = pattern[rows][:, rows].toarray()
        return (np.arange(len(rows)) - dense.argmax(axis=1)).sum()

    for rows in np.split(system.order, system.bounds[1:-1]):
        assert len(set(setting.blocks().of_row[rows])) == 1
        given = np.sort(rows)
        by_scipy = given[reverse_cuthill_mckee(pattern[given][:, given], symmetric_mode=True)]
        assert envelope(rows) <= 1.2 * envelope(by_scipy)
