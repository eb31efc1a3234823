import numpy as np
import pytest

from parallel_idpp import Problem
from parallel_idpp.checks.certificates import is_improving_ray, proves_infeasible
from parallel_idpp.checks.optimality import measure

PROBLEM = Problem([1, 2], [[1, 1]], 1, np.inf)


@pytest.mark.parametrize(
    ("x", "y", "optimal"),
    [
        ([1, 0], 1, True),
        ([0, 1], 1, False),  # a gap
        ([0, 1], 2, False),  # no gap, but a negative reduced cost
        ([0.5, 0], 0.5, False),  # no gap, but infeasible
        ([1.5, -0.25], 1, False),
        ([np.nan, 0], 1, False),
        ([1, 0], np.nan, False),
    ],
)
def test_only_an_optimum_passes(x, y, optimal):
    assert measure(PROBLEM, np.array(x, float), np.array([y], float)).is_optimal(1e-8) == optimal


@pytest.mark.parametrize(
    ("y", "proof"), [([1, -1], True), ([-1, 1], False), ([1, 0], False), ([0, 0], False)]
)
def test_farkas_certificates(y, proof):
    problem = Problem([0, 0], [[1, 1], [1, 1]], [2, -np.inf], [np.inf, 1])
    assert proves_infeasible(problem, np.array(y, float)) == proof


@pytest.mark.parametrize(
    ("ray", "proof"), [([1, 1], True), ([1, 0], False), ([0, 1], False), ([-1, -1], False)]
)
def test_rays(ray, proof):
    problem = Problem([-1, 0], [[1, -1]], -np.inf, 1)
    assert is_improving_ray(problem, np.array(ray, float)) == proof
