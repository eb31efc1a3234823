"""The ways in: `solve` for one answer, and a `Solver` for a problem that keeps changing."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, Never

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, InputWarning, refuse_unknown
from ..options import SOLVE_OPTIONS, Options
from ..parameters import Parameters, Preconditioner
from ..problem import Problem
from ..result import Progress, Result, Status
from ..runtime.clock import Clock
from ..runtime.jit.ahead import FOR_AN_LP, FOR_THE_PAPERS_METHOD, compiling_ahead
from ..runtime.threads.workers import Workers, threads_borrowed
from .attempt import workers_to_use
from .changes import Changes, Which
from .monitor import Monitor
from .one_solve import OneSolve
from .optimum import Tidy
from .outcome import settle
from .survey import Survey
from .warm_start import Past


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
            "incomplete", "jacobi", or "cg" for no preconditioner. The paper's method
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
    return Solver(
        problem,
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
        blocks=blocks,
        start=start,
    ).solve()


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
    return Solver(problem, **vars(options), blocks=blocks, start=start)._solve(workers, tidy)


class Solver:
    """A problem that you change, and solve again from where the last solve ended.

    Rows and columns are chosen by a name, a number, a list of either, a slice or a mask. A value is
    one number for all that are chosen, or one for each. A change that is refused changes nothing.

    Args:
        problem: It is copied.
        **options: Those of `solve`, for every solve. `vertex` is True unless you say otherwise,
            since the quickest re-solves begin from a basis.

    Raises:
        InputError: If an option, or later a change, is not valid.

    Examples:
        >>> solver = Solver(Problem([1, 2], [[1, 1]], row_lower=3))
        >>> solver.solve().objective
        3.0
        >>> solver.change_columns(0, upper=1)
        >>> solver.solve().objective
        5.0
    """

    def __init__(self, problem: Problem, **options: Any) -> None:
        refuse_unknown(options, SOLVE_OPTIONS, "Solver")
        blocks, start = options.pop("blocks", None), options.pop("start", None)
        options.setdefault("vertex", True)
        self._options = Options(**options)
        if not isinstance(problem, Problem):
            raise InputError(f"solve needs a Problem, not {type(problem).__name__}; see read()")
        if start is not None and self._options.method == "idpp":
            warnings.warn("The paper's method ignores a start", InputWarning, stacklevel=3)
            start = None
        # The copy also validates any changes made since the problem was built.
        own = problem.replace(blocks=problem.blocks if blocks is None else blocks)
        self._changes, self._past = Changes(own), Past(start)

    def __repr__(self) -> str:
        return f"<Solver of {self._changes.problem!r}>"

    @property
    def problem(self) -> Problem:
        """A copy of the problem as it now stands."""
        return self._changes.problem.replace()

    def solve(self) -> Result:
        """Solve the problem as it now stands.

        Returns:
            What `solve` would, checked in the same way. Later changes leave it as it is.
        """
        return self._solve(workers_for(self._options), None)

    def _solve(self, workers: Workers | None, tidy: Tidy | None) -> Result:
        problem, options = self._changes.problem, self._options
        is_papers, clock = options.method == "idpp", Clock(options.time_limit)
        past = Past(None) if is_papers else self._past
        self._past = Past(past.result)  # whatever cuts a solve short may leave its factor half made
        recipes = FOR_THE_PAPERS_METHOD if is_papers else FOR_AN_LP
        with compiling_ahead(recipes), threads_borrowed(), np.errstate(all="ignore"):
            if workers and is_papers:
                workers.summon()  # a thread takes a millisecond to get a core of its own
            past.survey = Survey(problem, workers_to_use(workers, problem.matrix.nnz), past.survey)
            monitor = Monitor(options, problem.maximize, clock)
            job = OneSolve(past.survey, options, workers, monitor, past, tidy)
            result = job.result(settle(job.run))
        if result.status == Status.OPTIMAL:
            past.result = result
        if result.status != Status.INTERRUPTED:
            self._past = past
        return result

    def change_columns(
        self,
        columns: Which,
        *,
        cost: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> None:
        """Change costs or bounds. What is left out stays as it is.

        Args:
            columns: Those to change.
            cost: Their costs.
            lower: Their lower bounds. `-inf` is none.
            upper: Their upper bounds. `inf` is none.
        """
        self._changes.change_columns(columns, cost, lower, upper)

    def change_rows(
        self, rows: Which, *, lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> None:
        """Change right-hand sides. What is left out stays as it is, so give both for an equation.

        Args:
            rows: Those to change.
            lower: Their lower bounds. `-inf` is none.
            upper: Their upper bounds. `inf` is none.
        """
        self._changes.change_rows(rows, lower, upper)

    def add_rows(
        self,
        matrix: Any,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        names: Sequence[str] | str | None = None,
    ) -> None:
        """Add rows at the end. Each call copies the matrix, so add many in one.

        Args:
            matrix: Dense or sparse, with an entry for each column. One row may be a plain list.
            lower: The least for each.
            upper: The most for each.
            names: By default the numbering R0, R1 goes on.
        """
        before = sum(self._changes.problem.shape)
        self._past.insert(before, self._changes.add_rows(matrix, lower, upper, names))

    def add_columns(
        self,
        cost: ArrayLike,
        matrix: Any = None,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        names: Sequence[str] | str | None = None,
    ) -> None:
        """Add columns at the end. Each call copies the matrix, so add many in one.

        Args:
            cost: One number for each.
            matrix: Dense or sparse, with an entry for each row. One column may be a plain list.
                None means that they are in no row yet.
            lower: The least for each.
            upper: The most for each.
            names: By default the numbering C0, C1 goes on.
        """
        before = self._changes.problem.shape[1]
        self._past.insert(before, self._changes.add_columns(cost, matrix, lower, upper, names))

    def remove_rows(self, rows: Which) -> None:
        """Remove rows. The others keep their names, and their numbers close up.

        Args:
            rows: Those to remove.
        """
        self._past.remove(self._changes.problem.shape[1], self._changes.remove_rows(rows))

    def remove_columns(self, columns: Which) -> None:
        """Remove columns. The others keep their names, and their numbers close up.

        Args:
            columns: Those to remove.
        """
        self._past.remove(0, self._changes.remove_columns(columns))
