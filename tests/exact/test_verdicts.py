"""Everyday models, as typed and in other units and places, before the exact judge.

IDPP_TEST_CASES sets how many seeds each family takes.
"""

import pytest

from parallel_idpp import Problem, solve

from ..support import SEEDS
from .models import MODELS
from .trials import failures


@pytest.mark.parametrize("family", MODELS)
def test_every_answer_is_right(family):
    assert list(failures(family, SEEDS)) == []


def test_a_row_in_large_units_excuses_no_rounding_in_another():
    assert list(failures("spline", [1823, 2711])) == []


def test_a_size_that_comes_from_the_origins_place_excuses_no_gap():
    assert list(failures("fit", [3626])) == []


@pytest.mark.parametrize(
    ("need", "status"),
    [
        (1.58e-5, "infeasible"),
        (1.58e-11, "infeasible"),
        (1e-12, "infeasible"),
        (100000.1 + 0.1 - 100000.2, "optimal"),
        (1e-17, "optimal"),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_an_empty_row_in_tiny_units_is_told_from_one_that_holds_rounding(need, status, sign):
    sides = [5e3, sign * need]
    assert solve(Problem([1, 2], [[1, 1], [0, 0]], sides, sides)).status == status
