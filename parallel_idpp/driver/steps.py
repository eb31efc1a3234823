"""Take each step that `recovery` asks for, and report how things stand after it."""

from functools import cached_property

import numpy as np

from ..options import Options
from ..presolve.penalties import Penalties
from ..presolve.restatement import Restated
from ..presolve.sizes import Sizes
from ..problem import Problem
from ..runtime.arrays import Floats
from ..runtime.log import log
from ..runtime.threads.workers import Workers
from ..simplex.search import WarmStart
from ..structure.blocks import Blocks
from .attempt import Attempt, Strategy, resting_point, signed
from .diagnosis import Diagnosis
from .monitor import Monitor
from .optimum import Optimum
from .outcome import Outcome
from .recovery import CLOSE, RUNS, Report, Step
from .survey import Survey
from .warm_start import Past, matched

_UNEVEN = 1e4


def _strategy(step: Step, options: Options, workers: Workers | None, survey: Survey) -> Strategy:
    papers, automatic = options.method == "idpp", options.linear_solver == "auto"
    presolve = not papers if options.presolve is None else options.presolve
    linear_solver = "total" if papers and automatic else options.linear_solver
    usual = Strategy(options.method, linear_solver, presolve, workers)
    if papers:
        return usual._replace(parameters=options.parameters or usual.parameters)
    if step == Step.FIRST:  # a callback or an iteration limit expects iterations
        may_pivot = automatic and not options.counts_iterations
        # Thinly linked blocks have a cheap factor, and each of them would need its own pivots.
        first = may_pivot and not survey.outline.is_thinly_linked
        return usual._replace(pivots_first=first, pivots_late=may_pivot)
    if step == Step.LAST_RESORT:
        safest = "augmented" if automatic else linear_solver
        return usual._replace(caution=2, presolve=False, linear_solver=safest, simplify=False)
    return usual._replace(caution=int(step == Step.CAUTIOUS))


class Steps:
    """Each offers its points to the `optimum`, and any Farkas certificate to the `diagnosis`."""

    def __init__(
        self,
        survey: Survey,
        options: Options,
        workers: Workers | None,
        monitor: Monitor,
        past: Past,
        optimum: Optimum,
        diagnosis: Diagnosis,
    ) -> None:
        self._survey, self._units, self._past = survey, survey.units, past
        self._options, self._workers, self._monitor = options, workers, monitor
        self._optimum, self._diagnosis = optimum, diagnosis
        self._latest = _strategy(Step.WARM_START, options, workers, survey)
        self._made: list[Attempt] = []  # those whose errors are the real problem's

    @cached_property
    def start(self) -> WarmStart | None:
        return matched(self._survey.problem, self._past.result)

    @property
    def _blocks(self) -> Blocks | None:
        return self._survey.outline.independent_blocks

    def take(self, step: Step) -> None:
        optimum, diagnosis = self._optimum, self._diagnosis
        if step in RUNS:
            self._latest = _strategy(step, self._options, self._workers, self._survey)
        match step:
            case Step.WARM_PIVOTS:
                self._pivot_from_start()
            case Step.WARM_START if self.start:
                self._run(self._latest._replace(start=self.start.point))
            case Step.FIRST | Step.CAUTIOUS | Step.LAST_RESORT | Step.NEARBY:
                self._run(self._latest)
            case Step.CAPPED if self._survey.penalties:
                self._run_capped(self._survey.penalties)
            case Step.RESTATED:
                self._run_restated()
            case Step.PIVOTS:
                optimum.rescue(diagnosis.to_solve, *self.best_point())
            case Step.DIAGNOSIS:
                helper = self._latest._replace(pivots_first=False, pivots_late=False)
                if helper.method == "idpp":
                    helper = Strategy("primal-dual", "auto", helper.presolve, helper.workers)
                diagnosis.run(helper, self._made[-1].certificate())
            case Step.NARROW_PROOF:
                diagnosis.settle_for_narrow_proof()

    def _pivot_from_start(self) -> None:
        optimum, diagnosis = self._optimum, self._diagnosis
        if self._past.basis:
            y = optimum.pivot_on(diagnosis.to_solve)
        else:
            y = self.start and optimum.pivot_from(diagnosis.to_solve, self.start)
        if y is not None and not diagnosis.is_refuted_by(signed(diagnosis.to_solve, y)):
            diagnosis.is_refuted_by(signed(diagnosis.to_solve, -y))

    def report(self, step: Step) -> Report:
        scale = self._units.scale
        is_uneven = scale.max(initial=0.0) > _UNEVEN * scale.min(initial=np.inf)
        return Report(
            step,
            error=self._made[-1].best_error if self._made else np.inf,
            is_nearby=self._diagnosis.nearby is not None,
            looks_absent=self._optimum.looks_absent,
            has_penalties=self._survey.penalties is not None,
            may_restate=bool(is_uneven) or self._may_be_far_out,
        )

    @property
    def _may_be_far_out(self) -> bool:
        """Whether the data are huge, or the check has seen more than the method could."""
        is_huge = self._units.size > _UNEVEN * self._units.value
        return self._optimum.has_refused or bool(is_huge.any())

    def _attempt(self, problem: Problem, strategy: Strategy) -> Attempt:
        diagnosis, earlier = self._diagnosis, self._made[-1] if self._made else None
        refutes = None if diagnosis.nearby else diagnosis.is_refuted_by
        return Attempt(
            problem, self._survey.sizes, self._blocks, strategy, self._monitor, refutes, earlier
        )

    def _run(self, strategy: Strategy) -> None:
        self._made.append(self._attempt(self._diagnosis.to_solve, strategy))
        self._made[-1].run(self._options.tol, self._optimum.accept, ask_below=self._options.tol)

    def _run_capped(self, penalties: Penalties) -> None:
        problem, tol = self._diagnosis.to_solve, self._options.tol
        log.info("Trying with the largest costs capped at %g", penalties.cap)

        def accept(x: Floats, y: Floats) -> bool:
            return self._optimum.accept(x, penalties.duals(problem, y))

        self._attempt(penalties.capped(problem), self._latest).run(tol, accept, ask_below=tol)

    def _run_restated(self) -> None:
        """About the best point so far, unless that has run away."""
        problem, tol, (origin, _) = self._diagnosis.to_solve, self._options.tol, self.best_point()
        has_run_away = not np.all(np.abs(origin) <= self._units.value_ceiling[: len(origin)])
        if has_run_away or not self._may_be_far_out:
            origin = resting_point(problem)[0]
        log.info("Trying with the rows and columns in even units")
        restated = Restated(problem, self._units, origin)
        sizes = Sizes.of(restated.problem)._replace(objective=self._survey.sizes.objective)
        attempt = Attempt(restated.problem, sizes, self._blocks, self._latest, self._monitor)

        def accept(u: Floats, y: Floats) -> bool:
            return self._optimum.accept(*restated.recover(u, y))

        if not attempt.run(tol, accept, ask_below=tol) and attempt.best_error < CLOSE:
            self._optimum.rescue(problem, *restated.recover(*attempt.best_point()))

    @property
    def outcome(self) -> Outcome:
        """Of a solve that has found no optimum."""
        status, message = self._diagnosis.outcome
        if self._options.method != "idpp":
            return Outcome(status, message)
        if self._made and not self._diagnosis.verdict:
            message = f"{message} {self._made[-1].trouble}".strip()
        if count := self._monitor.diagnostic_iterations:
            message += f" The primal-dual method took {count} of the iterations, to seek a proof."
        return Outcome(status, message)

    def best_point(self) -> tuple[Floats, Floats]:
        if not self._made:
            return resting_point(self._diagnosis.to_solve)
        return min(self._made, key=lambda attempt: attempt.best_error).best_point()
