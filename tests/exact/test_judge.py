"""The judge itself: it agrees with HiGHS on tame models, and sees each kind of wrong answer."""

import numpy as np
import pytest

from parallel_idpp import Problem

from ..support import highs, random_lp
from .judge import Answer, Change, Judge


def test_its_optimum_is_that_of_highs():
    seen = set()
    for seed in range(150):
        problem = random_lp(seed, "any", most=12)
        judge, (status, optimum) = Judge(problem), highs(problem)
        assert judge.status == status
        if status == "optimal":
            least = float(judge.lp.cost @ judge.x + judge.lp.offset)
            assert (-least if problem.maximize else least) == pytest.approx(optimum, abs=1e-9)
        seen.add(status)
    assert len(seen) == 3


OPTIMAL = Problem([1, 2], [[1, 1]], 1)
INFEASIBLE = Problem([0, 0], [[1, 1], [1, 1]], [2, -np.inf], [np.inf, 1])
UNBOUNDED = Problem([-1, 0], [[1, -1]], row_upper=1)


@pytest.mark.parametrize(
    ("problem", "answer", "fault"),
    [
        (OPTIMAL, Answer("optimal", [1, 0], 1, [1], 1), None),
        (OPTIMAL, Answer("infeasible"), "it is optimal"),
        (OPTIMAL, Answer("optimal", [0.9999, 0]), "row 0 is missed"),
        (OPTIMAL, Answer("optimal", [1.0001, -0.0001]), "column 1 is missed"),
        (OPTIMAL, Answer("optimal", [1 - 1e-5, 1e-5]), "the point gives"),
        (OPTIMAL, Answer("optimal", [1, 0], 1, [1], 1.00001), "dual_objective gives"),
        (OPTIMAL, Answer("optimal", [1, 0], 1, [0.99999]), "the duals gives"),
        (OPTIMAL, Answer("optimal", [1, 0], 1, [1.00001]), "the duals gives -inf"),
        (INFEASIBLE, Answer("infeasible", certificate=[1, -1]), None),
        (INFEASIBLE, Answer("infeasible", certificate=[1, -0.99999]), "margin"),
        (UNBOUNDED, Answer("unbounded", [0, 0], certificate=[1, 1]), None),
        (UNBOUNDED, Answer("unbounded", [2, 0], certificate=[1, 1]), "row 0 is missed"),
        (UNBOUNDED, Answer("unbounded", [0, 0], certificate=[1, 0.99999]), "meets a bound"),
        (UNBOUNDED, Answer("unbounded", [0, 0], certificate=[0, 1]), "gains nothing"),
    ],
)
def test_it_finds_what_is_wrong(problem, answer, fault):
    unchanged = Change.drawn(problem.shape, np.random.default_rng(0))
    found = Judge(problem).fault(answer, unchanged)
    assert found is None if fault is None else fault in found
