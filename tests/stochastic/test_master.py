"""The master LP of the L-shaped method."""

import numpy as np
import pytest

from parallel_idpp import Problem, Status
from parallel_idpp.stochastic.master import Master
from parallel_idpp.stochastic.subproblems import Cut


def cut(cost, slope):
    return Cut(Status.OPTIMAL, cost, cost, np.array([slope]), np.zeros(3))


def test_a_cut_is_judged_at_the_proposal_and_not_where_the_bound_was_found():
    master = Master(Problem([-2.0], [[1.0]], row_upper=10), 1, 1e-8)
    centre, radius = np.zeros(1), np.ones(1)
    master.add(centre, {0: cut(0.0, 1.0)}, 0.0)
    assert master.propose(centre, radius).x == pytest.approx([1, 1])
    assert master.solve_without_box().x == pytest.approx([10, 10])
    assert master.add(np.ones(1), {0: cut(3.0, 4.0)}, 0.0) == 1
    assert master.propose(centre, radius).x == pytest.approx([1 / 3, 1 / 3])
