"""The attempts that a solve makes at its problem, each more cautious than the last."""

import numpy as np

from ..checks.units import Units
from ..options import Options
from ..presolve.restatement import Restated
from ..presolve.sizes import Sizes
from ..runtime.arrays import Floats
from ..runtime.log import log
from ..runtime.threads.workers import Workers
from ..structure.blocks import Blocks
from .attempt import Attempt, Strategy, resting_point
from .diagnosis import Diagnosis
from .monitor import Monitor
from .optimum import Optimum
from .outcome import Outcome

_CLOSE = 1e-2  # a first attempt that got this near suggests an optimum, so diagnosis can wait
_BESIDE = 1e-5
_UNEVEN = 1e4


def strategies_for(
    options: Options, workers: Workers | None, has_penalties: bool
) -> list[Strategy]:
    """In the order to try them. The paper's method gets one try."""
    papers, automatic = options.method == "idpp", options.linear_solver == "auto"
    presolve = not papers if options.presolve is None else options.presolve
    linear_solver = "total" if papers and automatic else options.linear_solver
    first = Strategy(options.method, linear_solver, presolve, workers)
    if papers:
        return [first._replace(parameters=options.parameters or first.parameters)]
    last_resort = "augmented" if automatic else linear_solver
    return [
        # A callback and an iteration limit are about iterations, so they get some.
        first._replace(may_pivot=automatic and not options.counts_iterations),
        *[first._replace(cap_penalties=True)] * has_penalties,
        first._replace(restate=True),
        first._replace(caution=1),
        first._replace(caution=2, presolve=False, linear_solver=last_resort, simplify=False),
    ]


class Attempts:
    """Each offers its points to the `optimum`, and any Farkas certificate to the `diagnosis`."""

    def __init__(
        self,
        units: Units,
        sizes: Sizes,
        blocks: Blocks | None,
        tol: float,
        monitor: Monitor,
        optimum: Optimum,
        diagnosis: Diagnosis,
    ) -> None:
        self._units, self._blocks, self._tol, self._monitor = units, blocks, tol, monitor
        self._optimum, self._diagnosis = optimum, diagnosis
        self._sizes = sizes
        self._made: list[Attempt] = []

    def is_worth_trying(self, strategy: Strategy) -> bool:
        """Restating helps only where the units are uneven, or where moving the origin may."""
        scale = self._units.scale
        is_uneven = scale.max(initial=0.0) > _UNEVEN * scale.min(initial=np.inf)
        return not strategy.restate or is_uneven or self._may_be_far_out

    @property
    def _may_be_far_out(self) -> bool:
        """Whether the data are huge, or the check has seen more than the method could."""
        is_huge = self._units.size > _UNEVEN * self._units.value
        return self._optimum.has_refused or bool(is_huge.any())

    def run(self, strategy: Strategy) -> None:
        diagnosis, earlier = self._diagnosis, self._made[-1] if self._made else None
        refutes = None if diagnosis.nearby else diagnosis.is_refuted_by
        problem, penalties = diagnosis.to_solve, self._optimum.penalties
        if strategy.restate:
            return self._run_restated(strategy)
        if penalties and strategy.cap_penalties:
            log.info("Trying with the largest costs capped at %g", penalties.cap)
            problem = penalties.capped(problem)
        attempt = Attempt(
            problem, self._sizes, self._blocks, strategy, self._monitor, refutes, earlier
        )
        if not strategy.cap_penalties:  # its errors say nothing of the real problem
            self._made.append(attempt)

        def accept(x: Floats, y: Floats) -> bool:
            if penalties and strategy.cap_penalties:
                y = penalties.duals(diagnosis.to_solve, y)
            return self._optimum.accept(x, y)

        attempt.run(self._tol, accept, ask_below=self._tol)

    def _run_restated(self, strategy: Strategy) -> None:
        """About the best point so far, unless that has run away."""
        problem, (origin, _) = self._diagnosis.to_solve, self.best_point()
        has_run_away = not np.all(np.abs(origin) <= self._units.value_ceiling[: len(origin)])
        if has_run_away or not self._may_be_far_out:
            origin = resting_point(problem)[0]
        log.info("Trying with the rows and columns in even units")
        restated = Restated(problem, self._units, origin)
        sizes = Sizes.of(restated.problem)._replace(objective=self._sizes.objective)
        attempt = Attempt(restated.problem, sizes, self._blocks, strategy, self._monitor)

        def accept(u: Floats, y: Floats) -> bool:
            return self._optimum.accept(*restated.recover(u, y))

        if not attempt.run(self._tol, accept, ask_below=self._tol) and attempt.best_error < _CLOSE:
            self._optimum.rescue(problem, *restated.recover(*attempt.best_point()))

    @property
    def stalled_beside_optimum(self) -> bool:
        """Whether a few pivots should finish the first attempt sooner than a second one could."""
        return len(self._made) == 1 and self._made[0].best_error < _BESIDE

    def diagnose(self, failed: Strategy) -> None:
        """Look for a reason why the last one failed. If the problem had to move, try again."""
        diagnosis, last = self._diagnosis, self._made[-1]
        can_wait = failed.method != "idpp" and failed.caution == 0 and last.best_error < _CLOSE
        can_wait &= not self._optimum.looks_absent
        if diagnosis.nearby or can_wait or failed.cap_penalties or failed.restate:
            return
        helper = Strategy("primal-dual", "auto", failed.presolve, failed.workers)
        diagnosis.run(helper if failed.method == "idpp" else failed, last.certificate())
        if diagnosis.nearby and not diagnosis.verdict:
            self.run(failed)
            if not self._optimum.point and failed.method != "idpp":
                self._optimum.rescue(diagnosis.to_solve, *self.best_point())
            if not self._optimum.point:
                diagnosis.settle_for_narrow_proof()

    @property
    def outcome(self) -> Outcome:
        """Of a solve that has found no optimum."""
        status, message = self._diagnosis.outcome
        if self._monitor.method != "idpp":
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
