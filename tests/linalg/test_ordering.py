import sys

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from parallel_idpp import solve
from parallel_idpp.linalg import make_linear_solver
from parallel_idpp.linalg.ordering import dissection, factor_plan
from parallel_idpp.linalg.ordering.elimination_tree import EliminationTree
from parallel_idpp.linalg.ordering.minimum_degree import minimum_degree_order
from parallel_idpp.linalg.ordering.separator import SEPARATOR, separate
from parallel_idpp.runtime.clock import Clock
from parallel_idpp.runtime.threads.workers import Workers
from parallel_idpp.sparse.patterns import normal_pattern

from ..support import context_for


def dissected(pattern, workers=1):
    return dissection.dissection_order(pattern, Workers(workers), Clock())


def strip(length, width):
    lines = [sp.diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(n, n)) for n in (length, width)]
    return sp.csr_array(sp.kronsum(*lines))


@pytest.mark.parametrize(
    ("pattern", "most"),
    [
        (strip(200, 30), 36),
        (sp.block_diag([strip(20, 20)] * 10, format="csr"), 0),
        (sp.eye_array(1000, format="csr"), 0),
        (normal_pattern(sp.csc_array(np.vstack([np.ones(999), np.eye(999)]))), 1),
    ],
    ids=["strip", "aggregates", "no edges", "star"],
)
@pytest.mark.parametrize("spares_hubs", [False, True])
def test_a_separator_is_small_and_leaves_balanced_parts_apart(pattern, most, spares_hubs):
    shuffle = np.random.default_rng(0).permutation(pattern.shape[0])
    pattern = sp.csr_array(pattern[shuffle][:, shuffle])
    part = separate(pattern, spares_hubs).part
    assert pattern[part == 0][:, part == 1].nnz == 0
    assert np.sum(part == SEPARATOR) <= most and np.bincount(part).max() <= 0.62 * len(part)


def test_dissection_is_the_same_on_any_workers_and_fills_little():
    grid = strip(150, 150)
    order = dissected(grid)
    np.testing.assert_array_equal(dissected(grid, 3), order)
    assert sorted(order) == list(range(150 * 150))
    by_degree = EliminationTree(grid, minimum_degree_order(grid))
    assert EliminationTree(grid, order).flops < 1.5 * by_degree.flops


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
    monkeypatch.setattr(factor_plan, "has_metis", lambda: False)
    assert solve(network, linear_solver=linear_solver).objective == pytest.approx(expected, 2e-8)


@pytest.mark.parametrize("ordering", [dissected, minimum_degree_order])
@pytest.mark.parametrize("seed", range(10))
def test_symbolic_analysis_against_dense_elimination(seed, ordering, monkeypatch):
    monkeypatch.setattr(dissection, "_FEWEST_ENTRIES_TO_SPLIT", 50)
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
    task_of = np.searchsorted(tasks.bounds[1:], np.arange(120), side="right")
    stage_of = np.searchsorted(tasks.stage_start, np.arange(partition.size), side="right")
    for later, earlier in {
        *zip(*(task_of[k] for k in np.nonzero(filled(partition.lower))), strict=True)
    }:
        if later != earlier:
            assert stage_of[earlier] < stage_of[later]
            assert (
                earlier in tasks.sources[tasks.source_start[later] : tasks.source_start[later + 1]]
            )


def test_each_block_is_ordered_as_narrowly_as_by_scipys_rcm(network):
    context = context_for(network)
    system, pattern = (
        make_linear_solver("block", context).system,
        normal_pattern(context.form.matrix),
    )
    assert sorted(system.order) == list(range(pattern.shape[0]))

    def envelope(rows):
        dense = pattern[rows][:, rows].toarray()
        return (np.arange(len(rows)) - dense.argmax(axis=1)).sum()

    for rows in np.split(system.order, system.bounds[1:-1]):
        assert len(set(context.blocks().of_row[rows])) == 1
        given = np.sort(rows)
        by_scipy = given[reverse_cuthill_mckee(pattern[given][:, given], symmetric_mode=True)]
        assert envelope(rows) <= 1.2 * envelope(by_scipy)


def test_sibling_separators_share_a_stage_even_if_one_has_more_levels_below():
    parents = [2, 2, 6, 6, 5, 6, 10, 9, 9, 10]  # 6 is above the separator 2; 9 above leaves only
    links = sp.coo_array((np.ones(10), (range(10), parents)), shape=(11, 11))
    tree = EliminationTree(sp.csr_array(links + links.T + sp.eye_array(11)), np.arange(11))
    partition = tree.partition(6)
    first_rows = partition.tasks.bounds[partition.tasks.stage_start]
    stage = np.searchsorted(first_rows, np.argsort(partition.order), "right")
    assert stage[2] < stage[6] == stage[9] < stage[10]
