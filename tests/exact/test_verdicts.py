"""Everyday models, as typed and in other units and places, before the exact judge.

IDPP_TEST_CASES sets how many seeds each family takes.
"""

import pytest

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
