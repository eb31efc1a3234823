"""One solve, from the user's problem to a checked result. `OneSolve.run` is the whole of it."""

import numpy as np

from ..checks.optimality import measure
from ..options import Options
from ..result import Result, Status
from ..runtime.log import log
from ..runtime.threads.workers import Workers
from .diagnosis import Diagnosis
from .monitor import Monitor
from .optimum import Optimum, Tidy
from .outcome import Outcome, after_crossover, result_at
from .recovery import Report, Situation, next_step
from .steps import Steps
from .survey import Survey
from .warm_start import Past


class OneSolve:
    """It starts from the `past`, and leaves its basis there."""

    def __init__(
        self,
        survey: Survey,
        options: Options,
        workers: Workers | None,
        monitor: Monitor,
        past: Past,
        tidy: Tidy | None,
    ) -> None:
        self._survey, self._options, self._monitor, self._past = survey, options, monitor, past
        if past.basis is None:
            survey.make_all()
            log.info("%d rows, %d columns, %d block(s)", *survey.problem.shape, survey.block_count)
        self._optimum = Optimum(survey, options, monitor, past, tidy)
        self._diagnosis = Diagnosis(survey.minimised, survey.units, options.tol, monitor)
        self._steps = Steps(survey, options, workers, monitor, past, self._optimum, self._diagnosis)

    def run(self) -> Outcome:
        """A step offers its points to the check. If none passes, `next_step` says what follows."""
        optimum, steps, diagnosis = self._optimum, self._steps, self._diagnosis
        has_basis = self._past.basis is not None
        situation = Situation(self._options.method == "idpp", has_basis or bool(steps.start))
        reports: list[Report] = []
        diagnosis.check_bounds()
        while self._is_open and (step := next_step(situation, reports)):
            self._monitor.attempts.append(step)
            steps.take(step)
            if self._is_open:
                reports.append(steps.report(step))
        if not optimum.point:
            return steps.outcome
        if self._options.vertex and optimum.status is None:
            return after_crossover(lambda: optimum.cross_over(diagnosis.to_solve))
        return Outcome.of(Status.OPTIMAL)

    @property
    def _is_open(self) -> bool:
        """Whether there is neither an optimum yet, nor a proof that there is none."""
        return not (self._optimum.point or self._diagnosis.verdict)

    def result(self, outcome: Outcome) -> Result:
        problem, optimum, verdict = self._survey.problem, self._optimum, self._diagnosis.verdict
        if verdict and verdict.outcome == outcome:
            x, y, certificate = verdict.x, np.zeros(problem.shape[0]), verdict.certificate
        else:
            (x, y), certificate = optimum.point or self._steps.best_point(), None
        duals = (-y if problem.maximize else y) + 0.0
        quality = optimum.quality or measure(problem, x, duals, self._survey.units)
        facts = {
            **outcome._asdict(),
            **self._monitor.totals(),
            "blocks": self._survey.block_count,
            "method": self._options.method,
            "vertex": optimum.status is not None,
        }
        return result_at(problem, x, duals, certificate, facts, quality, optimum.status)
