"""The way through: try, diagnose a failure, try more cautiously, and check what comes out."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..checks.certificates import crossed_bounds
from ..checks.optimality import FIGURES, Quality, measure
from ..checks.units import Units
from ..errors import InputError, InputWarning
from ..options import Options
from ..problem import Problem
from ..result import MESSAGES, Progress, Result, Status
from ..runtime.arrays import Floats
from ..runtime.clock import TimeLimitReached
from ..runtime.log import log
from ..runtime.threads.workers import Workers, threads_borrowed
from ..structure.blocks import Blocks
from ..structure.outline import Outline
from .attempt import Attempt, Strategy, resting_point
from .diagnosis import Diagnosis, Verdict
from .monitor import Monitor, Stopped
from .optimum import Optimum, Tidy, excuse
from .warm_start import WarmStart, matched

_CLOSE = 1e-2  # a first attempt that got this near suggests an optimum, so diagnosis can wait


def solve(
    problem: Problem,
    *,
    method: str = Options.method,
    linear_solver: str = Options.linear_solver,
    workers: int | None = None,
    tol: float = Options.tol,
    time_limit: float | None = None,
    iteration_limit: int = Options.iteration_limit,
    presolve: bool | None = None,
    blocks: ArrayLike | None = None,
    vertex: bool = False,
    start: Result | None = None,
    callback: Callable[[Progress], Any] | None = None,
) -> Result:
    """Solve a linear program.

    Args:
        problem: From `read`, or built from arrays. It is not changed.
        method: "primal-dual", or "idpp" for the paper's method.
        linear_solver: "auto", "block", "total", "serial", "direct", "cholesky",
            "incomplete" or "sampled".
        workers: Threads. By default the usable cores, and one for a small problem.
        tol: The most that the relative residuals and gap of an optimal point may be.
        time_limit: Seconds, not counting compilation.
        iteration_limit: Interior-point iterations, over all phases.
        presolve: By default on for "primal-dual" and off for "idpp".
        blocks: Each row's block number, with -1 for a coupling row. By default they are found.
        vertex: Go on from the interior optimum to a vertex, and return its basis.
        start: The result of a similar problem. Its rows and columns are matched by name.
        callback: Called with a `Progress` after each iteration. Returning True stops the solve.
    """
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
    with threads_borrowed(), np.errstate(all="ignore"):
        monitor = Monitor(options, problem.maximize)
        # The copy also validates any changes made since the problem was built.
        problem = problem.replace(blocks=problem.blocks if blocks is None else blocks)
        if start is not None and options.method == "idpp":
            warnings.warn("The paper's method ignores a start", InputWarning, stacklevel=3)
            start = None
        search = _Search(problem, options, monitor, tidy)
        try:
            status = search.run(_strategies(options, workers), matched(problem, start))
        except TimeLimitReached:
            status = Status.TIME_LIMIT
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
        except Stopped as stop:
            return search.result(stop.status, str(stop))
        return search.result(status, search.message or MESSAGES[status])


def _strategies(options: Options, workers: Workers | None) -> list[Strategy]:
    papers, automatic = options.method == "idpp", options.linear_solver == "auto"
    presolve = not papers if options.presolve is None else options.presolve
    linear_solver = "total" if papers and automatic else options.linear_solver
    first = Strategy(options.method, linear_solver, presolve, workers)
    if papers:
        return [first]
    last_resort = "augmented" if automatic else linear_solver
    return [
        first,
        first._replace(caution=1),
        first._replace(caution=2, presolve=False, linear_solver=last_resort, simplify=False),
    ]


class _Search:
    def __init__(
        self, problem: Problem, options: Options, monitor: Monitor, tidy: Tidy | None
    ) -> None:
        self._problem, self._options, self._monitor = problem, options, monitor
        self._sense = -1.0 if problem.maximize else 1.0
        self._units = Units.of(problem)
        self._attempts: list[Attempt] = []
        self._optimum = Optimum(problem, self._units, options, monitor, tidy)
        self._verdict: Verdict | None = None
        self._block_count = 0
        self.message = ""

    def run(self, strategies: list[Strategy], start: WarmStart | None) -> Status:
        problem, optimum = self._problem, self._optimum
        outline = Outline.of(problem)
        blocks, self._block_count = outline.independent_blocks, outline.blocks.number
        log.info("%d rows, %d columns, %d block(s)", *problem.shape, self._block_count)
        if place := crossed_bounds(problem):
            self.message = f"The lower bound of {place} exceeds its upper bound."
            self._verdict = Verdict(Status.INFEASIBLE, *resting_point(problem))
            return Status.INFEASIBLE
        if problem.maximize:
            problem = problem.replace(cost=-problem.cost, offset=-problem.offset, maximize=False)
        if start:
            optimum.pivot_from(problem, start)
        diagnosis = Diagnosis(problem, self._units, self._options.tol, self._monitor)
        status = Status.OPTIMAL
        if not optimum.point:
            status = self._iterate(problem, blocks, diagnosis, strategies, start)
        if optimum.point and self._options.vertex and optimum.status is None:
            self.message = excuse(lambda: optimum.cross_over(diagnosis.nearby or problem))
        if status == Status.NUMERICAL_ERROR and self._options.method != "idpp":
            optimum.rescue(diagnosis.nearby or problem, *self._final_point())
        return Status.OPTIMAL if optimum.point else status

    def _iterate(
        self,
        problem: Problem,
        blocks: Blocks | None,
        diagnosis: Diagnosis,
        strategies: list[Strategy],
        start: WarmStart | None,
    ) -> Status:
        tol, monitor = self._options.tol, self._monitor

        def solves(stated: Problem, strategy: Strategy) -> bool:
            earlier = self._attempts[-1] if self._attempts else None
            refutes = None if diagnosis.nearby else diagnosis.is_refuted_by
            self._attempts.append(
                Attempt(stated, self._units, blocks, strategy, monitor, refutes, earlier)
            )
            self._attempts[-1].run(tol, self._optimum.accept, ask_below=tol)
            return self._optimum.point is not None

        if start and solves(problem, strategies[0]._replace(start=start.point)):
            return Status.OPTIMAL
        for strategy in strategies:
            if not diagnosis.verdict and solves(diagnosis.nearby or problem, strategy):
                return Status.OPTIMAL
            is_first_of_several = strategy is strategies[0] is not strategies[-1]
            was_close = is_first_of_several and self._attempts[-1].best_error < _CLOSE
            if diagnosis.nearby or (was_close and not diagnosis.verdict):
                continue
            helper = strategy
            if strategy.method == "idpp":
                helper = Strategy("primal-dual", "auto", strategy.presolve, strategy.workers)
            self._verdict = diagnosis.run(helper, self._attempts[-1].certificate())
            if self._verdict:
                self.message = f"{MESSAGES[self._verdict.status]} {self._verdict.detail}".strip()
                return self._verdict.status
            if diagnosis.nearby and solves(diagnosis.nearby, strategy):
                return Status.OPTIMAL
        return Status.NUMERICAL_ERROR

    def _final_point(self) -> tuple[Floats, Floats]:
        if self._verdict:
            return self._verdict.x, np.zeros(self._problem.shape[0])
        if not self._attempts:
            return resting_point(self._problem)
        return min(self._attempts, key=lambda attempt: attempt.best_error).best_point()

    def result(self, status: Status, message: str) -> Result:
        problem, monitor = self._problem, self._monitor
        x, y = self._optimum.point or self._final_point()
        duals = self._sense * y + 0.0
        quality = self._optimum.quality or measure(problem, x, duals, self._units)
        facts = {
            "status": status,
            "message": message,
            "iterations": monitor.iterations,
            "cg_iterations": monitor.cg_iterations,
            "blocks": self._block_count,
            "method": self._options.method,
            "linear_solver": monitor.linear_solver,
            "workers": monitor.workers,
            "vertex": self._optimum.status is not None,
            "pivots": monitor.pivots,
            "seconds": monitor.clock.seconds,
        }
        certificate = self._verdict.certificate if self._verdict else None
        return result_at(problem, x, duals, certificate, facts, quality, self._optimum.status)


def result_at(
    problem: Problem,
    x: Floats,
    duals: Floats,
    certificate: Floats | None,
    facts: dict[str, Any],
    quality: Quality | None = None,
    status: Any = None,
) -> Result:
    """`facts` are the scalar fields. Those that can be measured at the point are.

    `status` is each column's and then each row's place in the basis.
    """
    reduced_costs, column_status, row_status = problem.cost - problem.matrix.T @ duals, None, None
    if status is not None:
        column_status, row_status = np.split(status, [len(x)])
        reduced_costs[column_status == "basic"] = 0.0
    measured = (quality or measure(problem, x, duals))._asdict()
    return Result(
        **facts | {name: measured[name] for name in FIGURES},
        x=x,
        reduced_costs=reduced_costs,
        row_activities=problem.matrix @ x,
        duals=duals,
        certificate=certificate,
        column_names=problem.column_names,
        row_names=problem.row_names,
        column_status=column_status,
        row_status=row_status,
    )
