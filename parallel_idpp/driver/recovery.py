"""What a solve tries next, while it has neither an optimum nor a proof that there is none.

    [pivots from the start, warm start]
    interior point  ->  [pivots, if it stalled beside the optimum]  ->  [diagnosis]
    [capped penalties]  ->  [restated]
    cautious  ->  diagnosis  ->  last resort  ->  diagnosis  ->  pivots

A diagnosis may find the problem feasible only to within the tolerance. Then the last run is made
again on a nearby problem, followed by pivots, and by any narrow proof of infeasibility.
The paper's method gets one run and its diagnosis, and no pivots.
"""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

CLOSE = 1e-2  # a first run that got this near suggests an optimum, so diagnosis can wait
_BESIDE = 1e-5  # from here a few pivots should finish sooner than a second run could


class Step(StrEnum):
    """A result's `attempts` lists these."""

    WARM_PIVOTS = "pivots from the start"
    WARM_START = "warm start"
    FIRST = "interior point"
    CAPPED = "capped penalties"
    RESTATED = "restated"
    CAUTIOUS = "cautious"
    LAST_RESORT = "last resort"
    PIVOTS = "pivots from the best point"
    DIAGNOSIS = "diagnosis"
    NEARBY = "nearby problem"
    NARROW_PROOF = "narrow proof"


# Runs of the interior-point method from nothing, each slower or safer than the last.
RUNS = Step.FIRST, Step.CAPPED, Step.RESTATED, Step.CAUTIOUS, Step.LAST_RESORT


class Situation(NamedTuple):
    """What is known before the first step."""

    is_papers: bool = False
    has_start: bool = False


class Report(NamedTuple):
    """How things stand after a step that has not ended the solve."""

    step: Step
    error: float  # the least that the latest run reached
    is_nearby: bool = False  # the problem has been moved, to make it feasible
    looks_absent: bool = False  # pivots have met a sign of infeasibility, or of a ray
    has_penalties: bool = False
    may_restate: bool = False  # its units are uneven, or it may lie far from the origin


def next_step(situation: Situation, reports: Sequence[Report]) -> Step | None:
    """None means that there is nothing left to try."""
    if not reports:
        return Step.WARM_PIVOTS if situation.has_start else Step.FIRST
    if not (runs := [number for number, each in enumerate(reports) if each.step in RUNS]):
        return Step.WARM_START if reports[-1].step == Step.WARM_PIVOTS else Step.FIRST
    run, now = reports[runs[-1]], reports[-1]
    since = [each.step for each in reports[runs[-1] + 1 :]]
    plan = [*_follow_ups(situation, run, now, since), *_next_run(situation, run.step, now)]
    return plan[len(since)] if len(since) < len(plan) else None


def _follow_ups(situation: Situation, run: Report, now: Report, since: list[Step]) -> list[Step]:
    """All the steps between a run and the next, those already taken included."""
    steps, may_pivot = [], not situation.is_papers
    is_first = run.step == Step.FIRST and may_pivot
    if is_first and run.error < _BESIDE and not situation.has_start:
        steps.append(Step.PIVOTS)
    can_wait = is_first and run.error < CLOSE and not now.looks_absent
    is_of_another_problem = run.step in (Step.CAPPED, Step.RESTATED) or run.is_nearby
    if not (can_wait or is_of_another_problem):
        steps.append(Step.DIAGNOSIS)
    if Step.DIAGNOSIS in since and now.is_nearby:
        steps += [Step.NEARBY, *[Step.PIVOTS] * may_pivot, Step.NARROW_PROOF]
    return steps


def _next_run(situation: Situation, last: Step, now: Report) -> list[Step]:
    if situation.is_papers:
        return []
    can_help = {Step.CAPPED: now.has_penalties, Step.RESTATED: now.may_restate}
    later = [step for step in RUNS[RUNS.index(last) + 1 :] if can_help.get(step, True)]
    return later[:1] or [Step.PIVOTS]
