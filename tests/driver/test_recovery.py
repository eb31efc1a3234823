import itertools

import pytest

from parallel_idpp import Problem, read_solution, solve, write_solution
from parallel_idpp.driver.recovery import Report, Situation, Step, next_step

from ..support import DATA


def steps_taken(situation, error=1.0, nearby_after=None, **facts):
    """If nothing ever works. The problem is moved in the diagnosis that follows `nearby_after`."""
    reports = []
    while step := next_step(situation, reports):
        names = [*(each.step for each in reports), step]
        is_nearby = nearby_after in names and Step.DIAGNOSIS in names[names.index(nearby_after) :]
        reports.append(Report(step, error, is_nearby, **facts))
        assert len(reports) < 20
    return " ".join(each.step.name for each in reports)


SAFER = "CAUTIOUS DIAGNOSIS LAST_RESORT DIAGNOSIS PIVOTS"


@pytest.mark.parametrize(
    ("situation", "facts", "expected"),
    [
        (Situation(), {}, f"FIRST DIAGNOSIS {SAFER}"),
        (Situation(), {"error": 1e-3}, f"FIRST {SAFER}"),
        (Situation(), {"error": 1e-6}, f"FIRST PIVOTS {SAFER}"),
        (Situation(), {"error": 1e-6, "looks_absent": True}, f"FIRST PIVOTS DIAGNOSIS {SAFER}"),
        (Situation(has_start=True), {"error": 1e-6}, f"WARM_PIVOTS WARM_START FIRST {SAFER}"),
        (
            Situation(),
            {"has_penalties": True, "may_restate": True},
            f"FIRST DIAGNOSIS CAPPED RESTATED {SAFER}",
        ),
        (
            Situation(),
            {"nearby_after": Step.FIRST},
            "FIRST DIAGNOSIS NEARBY PIVOTS NARROW_PROOF CAUTIOUS LAST_RESORT PIVOTS",
        ),
        (Situation(is_papers=True), {"error": 1e-6}, "FIRST DIAGNOSIS"),
        (
            Situation(is_papers=True),
            {"nearby_after": Step.FIRST},
            "FIRST DIAGNOSIS NEARBY NARROW_PROOF",
        ),
    ],
)
def test_the_order_of_the_steps(situation, facts, expected):
    assert steps_taken(situation, **facts) == expected


def test_no_solve_gives_up_without_a_diagnosis_or_repeats_a_run():
    for *situation, penalties, absent, restate in itertools.product([False, True], repeat=5):
        for error, after in itertools.product(
            [1e-6, 1e-3, 1], [None, Step.FIRST, Step.LAST_RESORT]
        ):
            facts = {"has_penalties": penalties, "looks_absent": absent, "may_restate": restate}
            steps = steps_taken(Situation(*situation), error, after, **facts).split()
            once = [step for step in steps if step not in ("PIVOTS", "DIAGNOSIS")]
            assert "DIAGNOSIS" in steps and len(once) == len(set(once))


def test_a_result_says_what_was_tried_and_its_file_keeps_that(tmp_path):
    problem = Problem([1, 2], [[1, 1]], row_lower=3)
    assert (first := solve(problem, vertex=True)).attempts == "interior point"
    assert solve(problem, start=first).attempts == "pivots from the start"
    unbounded = solve(problem.replace(cost=[-1, 2]))
    for name in ("a.csv", "a.json"):
        write_solution(unbounded, tmp_path / name)
        assert read_solution(tmp_path / name).attempts == "interior point, diagnosis"
    assert read_solution(DATA / "solution_v3.json").attempts == "unknown"
