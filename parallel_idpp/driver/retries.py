"""The attempts that a solve makes at its problem, each more cautious than the last."""

from ..checks.units import Units
from ..options import Options
from ..runtime.arrays import Floats
from ..runtime.log import log
from ..runtime.threads.workers import Workers
from ..structure.blocks import Blocks
from .attempt import Attempt, Strategy, resting_point
from .diagnosis import Diagnosis
from .monitor import Monitor
from .optimum import Optimum

_CLOSE = 1e-2  # a first attempt that got this near suggests an optimum, so diagnosis can wait
_BESIDE = 1e-5


def strategies_for(
    options: Options, workers: Workers | None, has_penalties: bool
) -> list[Strategy]:
    """In the order to try them. The paper's method gets one try."""
    papers, automatic = options.method == "idpp", options.linear_solver == "auto"
    presolve = not papers if options.presolve is None else options.presolve
    linear_solver = "total" if papers and automatic else options.linear_solver
    first = Strategy(options.method, linear_solver, presolve, workers)
    if papers:
        return [first]
    last_resort = "augmented" if automatic else linear_solver
    return [
        # A callback and an iteration limit are about iterations, so they get some.
        first._replace(may_pivot=automatic and not options.counts_iterations),
        *[first._replace(cap_penalties=True)] * has_penalties,
        first._replace(caution=1),
        first._replace(caution=2, presolve=False, linear_solver=last_resort, simplify=False),
    ]


class Attempts:
    """Each offers its points to the `optimum`, and any Farkas certificate to the `diagnosis`."""

    def __init__(
        self,
        units: Units,
        blocks: Blocks | None,
        tol: float,
        monitor: Monitor,
        optimum: Optimum,
        diagnosis: Diagnosis,
    ) -> None:
        self._units, self._blocks, self._tol, self._monitor = units, blocks, tol, monitor
        self._optimum, self._diagnosis = optimum, diagnosis
        self._made: list[Attempt] = []

    def run(self, strategy: Strategy) -> None:
        diagnosis, earlier = self._diagnosis, self._made[-1] if self._made else None
        refutes = None if diagnosis.nearby else diagnosis.is_refuted_by
        problem, penalties = diagnosis.to_solve, self._optimum.penalties
        if penalties and strategy.cap_penalties:
            log.info("Trying with the largest costs capped at %g", penalties.cap)
            problem = penalties.capped(problem)
        attempt = Attempt(
            problem, self._units, self._blocks, strategy, self._monitor, refutes, earlier
        )
        if not strategy.cap_penalties:  # its errors say nothing of the real problem
            self._made.append(attempt)

        def accept(x: Floats, y: Floats) -> bool:
            if penalties and strategy.cap_penalties:
                y = penalties.duals(diagnosis.to_solve, y)
            return self._optimum.accept(x, y)

        attempt.run(self._tol, accept, ask_below=self._tol)

    @property
    def stalled_beside_optimum(self) -> bool:
        """Whether a few pivots should finish the first attempt sooner than a second one could."""
        return len(self._made) == 1 and self._made[0].best_error < _BESIDE

    def diagnose(self, failed: Strategy) -> None:
        """Look for a reason why the last one failed. If the problem had to move, try again."""
        diagnosis, last = self._diagnosis, self._made[-1]
        can_wait = failed.method != "idpp" and failed.caution == 0 and last.best_error < _CLOSE
        if diagnosis.nearby or can_wait or failed.cap_penalties:
            return
        helper = Strategy("primal-dual", "auto", failed.presolve, failed.workers)
        diagnosis.run(helper if failed.method == "idpp" else failed, last.certificate())
        if diagnosis.nearby and not diagnosis.verdict:
            self.run(failed)

    def best_point(self) -> tuple[Floats, Floats]:
        if not self._made:
            return resting_point(self._diagnosis.to_solve)
        return min(self._made, key=lambda attempt: attempt.best_error).best_point()
