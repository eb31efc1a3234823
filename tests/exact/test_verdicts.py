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
