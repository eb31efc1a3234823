import numpy as np
import pytest
from numba import njit

from parallel_idpp.linalg.paper.border_sum import BorderSum, add_sum, contribute


@njit
def summed(border, parts, turns, owners, round_):
    for block in turns:
        contribute(border, block, owners[block], round_, parts[block])
    total = np.zeros(parts.shape[1])
    add_sum(border, 0, 0, total[:2])
    add_sum(border, 1, 2, total[2:])
    return total


@pytest.mark.parametrize(("blocks", "middle"), [(1, 1), (2, 1), (4, 4), (5, 2), (11, 6)])
def test_the_sum_has_the_same_bits_whoever_runs_what(blocks, middle):
    random = np.random.default_rng(blocks)
    border = BorderSum.empty(blocks, middle, rows=5, workers=3)
    along_chains = np.r_[:middle, blocks - 1 : middle - 1 : -1]
    for round_ in range(300):
        parts = random.normal(size=(blocks, 5)) * 10.0 ** random.integers(-8, 8, (blocks, 1))
        expected = sum(parts[:middle]) + sum(parts[middle:][::-1])
        turns = [along_chains, np.arange(blocks), random.permutation(blocks)][round_ % 3]
        owners = random.integers(0, 3, blocks) * (random.random(blocks) < random.random())
        np.testing.assert_array_equal(summed(border, parts, turns, owners, round_), expected)
        assert not parts.any()
