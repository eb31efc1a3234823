"""One solve, from the user's problem to a checked result. `_Solve.run` is the whole of it."""

import warnings
from collections.abc import Callable
from typing import Any, Never

import numpy as np
from numpy.typing import ArrayLike

from ..checks.optimality import measure
from ..checks.units import Units
from ..errors import InputError, InputWarning, refuse_unknown
from ..options import SOLVE_OPTIONS, Options
from ..parameters import Parameters, Preconditioner
from ..presolve.sizes import Sizes
from ..problem import Problem
from ..result import Progress, Result, Status
from ..runtime.jit.ahead import FOR_AN_LP, FOR_THE_PAPERS_METHOD, compiling_ahead
from ..runtime.log import log
from ..runtime.threads.workers import Workers, threads_borrowed
from ..simplex.search import WarmStart
from ..structure.outline import Outline
from .attempt import workers_to_use
from .diagnosis import Diagnosis
from .monitor import Monitor
from .optimum import Optimum, Tidy
from .outcome import Outcome, after_crossover, result_at, settle
from .recovery import Report, Situation, next_step
from .steps import Steps
from .warm_start import matched


def solve(
    problem: Problem,
    *,
    method: str = Options.method,
    linear_solver: str | Preconditioner = Options.linear_solver,
    workers: int | None = None,
    tol: float = Options.tol,
    time_limit: float | None = None,
    iteration_limit: int = Options.iteration_limit,
    presolve: bool | None = None,
    blocks: ArrayLike | None = None,
    vertex: bool = False,
    start: Result | None = None,
    callback: Callable[[Progress], Any] | None = None,
    parameters: Parameters | None = None,
    **unknown: Never,
) -> Result:
    """Solve a linear program.

    Args:
        problem: From `read`, or built from arrays. It is not changed.
        method: "primal-dual", or "idpp" for the paper's method.
        linear_solver: "auto", "block", "total", "serial", "direct", "cholesky",
            "incomplete", "sampled", "jacobi", or "cg" for no preconditioner. The paper's method
            also takes a `Preconditioner` of your own.
        workers: Threads. By default the usable cores, and fewer for a small problem.
        tol: The most that the relative residuals and gap of an optimal point may be.
        time_limit: Seconds, not counting compilation.
        iteration_limit: Interior-point iterations, over all phases.
        presolve: By default on for "primal-dual" and off for "idpp".
        blocks: Each row's block number, with -1 for a coupling row. By default they are found.
        vertex: Go on from the interior optimum to a vertex, and return its basis.
        start: The result of a similar problem. Its rows and columns are matched by name.
        callback: Called with a `Progress` after each iteration. Returning True stops the solve.
        parameters: The schedules and other constants of the paper's method.
        **unknown: Any other keyword is refused, with the nearest real one.

    Returns:
        The best point found, whatever the status. It is "optimal" only after a check on `problem`.

    Raises:
        InputError: If an option is not valid.

    Examples:
        >>> result = solve(Problem([1, 2], [[1, 1]], row_lower=3))
        >>> result.status, round(result.objective, 6)
        ('optimal', 3.0)
    """
    refuse_unknown(unknown, SOLVE_OPTIONS, "solve")
    if not isinstance(problem, Problem):
        raise InputError(f"solve needs a Problem, not {type(problem).__name__}; see read()")
    options = Options(
        method=method,
        linear_solver=linear_solver,
        workers=workers,
        tol=tol,
        time_limit=time_limit,
        iteration_limit=iteration_limit,
        presolve=presolve,
        vertex=vertex,
        callback=callback,
        parameters=parameters,
    )
    return solve_with(problem, options, workers_for(options), blocks, start=start)


def workers_for(options: Options) -> Workers | None:
    return None if options.workers is None else Workers(int(options.workers))


def solve_with(
    problem: Problem,
    options: Options,
    workers: Workers | None,
    blocks: ArrayLike | None = None,
    tidy: Tidy | None = None,
    start: Result | None = None,
) -> Result:
    """`solve`, on workers that the caller may be profiling.

    `tidy(x, duals)` offers points to return in place of an optimal x, best first. They are checked.
    """
    recipes = FOR_THE_PAPERS_METHOD if options.method == "idpp" else FOR_AN_LP
    with compiling_ahead(recipes), threads_borrowed(), np.errstate(all="ignore"):
        monitor = Monitor(options, problem.maximize)
        if workers and options.method == "idpp":
            workers.summon()  # a thread takes a millisecond to get a core of its own
        # The copy also validates any changes made since the problem was built.
        problem = problem.replace(blocks=problem.blocks if blocks is None else blocks)
        if start is not None and options.method == "idpp":
            warnings.warn("The paper's method ignores a start", InputWarning, stacklevel=3)
            start = None
        job = _Solve(problem, options, workers, monitor, tidy)
        return job.result(settle(lambda: job.run(matched(problem, start))))


class _Solve:
    def __init__(
        self,
        problem: Problem,
        options: Options,
        workers: Workers | None,
        monitor: Monitor,
        tidy: Tidy | None,
    ) -> None:
        self._problem, self._options, self._monitor = problem, options, monitor
        entries = problem.matrix.nnz
        sharing = workers_to_use(workers, entries).for_set_up(entries)
        (outline, sizes), self._units = sharing.together(
            "set-up", lambda: (Outline.of(problem), Sizes.of(problem)), lambda: Units.of(problem)
        )
        sizes = sizes._replace(objective=self._units.objective)
        self._block_count = outline.blocks.number
        log.info("%d rows, %d columns, %d block(s)", *problem.shape, self._block_count)
        self._optimum = Optimum(problem, self._units, sizes, options, monitor, sharing, tidy)
        self._diagnosis = Diagnosis(self._optimum.minimised, self._units, options.tol, monitor)
        self._steps = Steps(
            self._units,
            sizes,
            outline.independent_blocks,
            options,
            workers,
            monitor,
            self._optimum,
            self._diagnosis,
        )

    def run(self, start: WarmStart | None) -> Outcome:
        """A step offers its points to the check. If none passes, `next_step` says what follows."""
        optimum, steps, diagnosis = self._optimum, self._steps, self._diagnosis
        situation = Situation(self._options.method == "idpp", bool(start), bool(optimum.penalties))
        reports: list[Report] = []
        diagnosis.check_bounds()
        while self._is_open and (step := next_step(situation, reports)):
            self._monitor.attempts.append(step)
            steps.take(step, start)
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
        problem, optimum, verdict = self._problem, self._optimum, self._diagnosis.verdict
        if verdict and verdict.outcome == outcome:
            x, y, certificate = verdict.x, np.zeros(problem.shape[0]), verdict.certificate
        else:
            (x, y), certificate = optimum.point or self._steps.best_point(), None
        duals = (-y if problem.maximize else y) + 0.0
        quality = optimum.quality or measure(problem, x, duals, self._units)
        facts = {
            **outcome._asdict(),
            **self._monitor.totals(),
            "blocks": self._block_count,
            "method": self._options.method,
            "vertex": optimum.status is not None,
        }
        return result_at(problem, x, duals, certificate, facts, quality, optimum.status)
