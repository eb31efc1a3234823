import numpy as np
import pytest
import scipy.sparse as sp

from experiments.problems.generator import evacuation_network
from parallel_idpp import InputError, Problem, read, solve
from parallel_idpp.structure.blocks import find_blocks

from ..support import SHARED, needs_shared, shuffled


@pytest.mark.parametrize("commodities", [2, 11, 70])
def test_one_block_for_each_commodity(commodities):
    problem = evacuation_network(1, commodities)
    blocks = find_blocks(problem)
    assert blocks.sizes.tolist() == [129] * commodities
    np.testing.assert_array_equal(blocks.of_row == -1, problem.row_lower < problem.row_upper)
    assert solve(problem, method="idpp").status == "optimal"


def test_capacities_written_as_equations_still_couple(network):
    coupling = network.row_lower < network.row_upper
    slacks = sp.eye_array(len(coupling), format="csc")[:, coupling]
    matrix = sp.hstack([network.matrix, slacks])
    problem = Problem(np.ones(matrix.shape[1]), matrix, network.row_upper, network.row_upper)
    np.testing.assert_array_equal(find_blocks(problem).of_row == -1, coupling)


def assert_order_plays_no_part(problem):
    other, rows = shuffled(problem, 0)
    before, after = find_blocks(problem), find_blocks(other)
    assert len(set(zip(before.of_row[rows], after.of_row, strict=True))) == before.number + 1
    assert after.number == before.number
    first, second = (solve(each, method="idpp") for each in (problem, other))
    assert second.objective == pytest.approx(first.objective, rel=2e-8)


def test_shuffling_changes_neither_blocks_nor_optimum(network):
    assert_order_plays_no_part(network)


@needs_shared
def test_shuffling_pds():
    assert_order_plays_no_part(read(SHARED / "pds/pds-02.mps.bz2"))


def test_given_blocks_are_used_and_checked(network):
    found = find_blocks(network).of_row
    merged = np.minimum(found, 1)
    assert solve(network, method="idpp", blocks=merged).blocks == 2
    merged[0] = 1
    with pytest.raises(InputError, match=r"column 'C0' is in rows 'R0' and"):
        solve(network, blocks=merged)
