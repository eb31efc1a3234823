"""A solver for Pyomo: import this module, and then `SolverFactory("idpp").solve(model)`."""

import contextlib
import datetime
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader
from pyomo.core import maximize
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from . import __version__
from .driver.solver import solve
from .interfaces.foreign_options import understood
from .problem import Problem
from .result import Result, Status
from .runtime.log import log_to

__all__ = ["IDPP"]

_CONDITIONS = {
    Status.OPTIMAL: TerminationCondition.convergenceCriteriaSatisfied,
    Status.INFEASIBLE: TerminationCondition.provenInfeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.ITERATION_LIMIT: TerminationCondition.iterationLimit,
    Status.INTERRUPTED: TerminationCondition.interrupted,
    Status.NUMERICAL_ERROR: TerminationCondition.error,
}


class IDPP(SolverBase):
    """Takes Pyomo's usual settings, and in `solver_options` those of `parallel_idpp.solve`.

    `result` holds the latest solve's whole answer.
    """

    result: Result | None = None

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, __version__.split(".")[:3]))

    def solve(self, model: Any, **settings: Any) -> Any:
        config, results = self.config(value=settings, preserve_implicit=True), Results()
        began, timer = datetime.datetime.now(datetime.UTC), config.timer or HierarchicalTimer()
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config = config
        results.solution_loader = NoSolutionSolutionLoader(model, "no optimal point was found")
        self.result = None
        try:
            with _timed(timer, "compile"):
                form = _compiled(model)
        except InfeasibleConstraintException:  # one with no variables
            results.termination_condition = TerminationCondition.provenInfeasible
        else:
            given = {"time_limit": config.time_limit, "threads": config.threads or None}
            with _timed(timer, "solve"), contextlib.ExitStack() as stack:
                for stream in config.tee:
                    stack.enter_context(log_to(stream))
                self.result = solve(
                    _problem(form), **understood(given | config.solver_options.value())
                )
            _report(self.result, model, form, results)
        results.timing_info.start_timestamp, results.timing_info.timer = began, timer
        results.timing_info.wall_time = (
            datetime.datetime.now(datetime.UTC) - began
        ).total_seconds()
        is_optimal = results.solution_status == SolutionStatus.optimal
        if config.raise_exception_on_nonoptimal_result and not is_optimal:
            raise util.NoOptimalSolutionError()
        if config.load_solutions:
            if not is_optimal:
                raise util.NoFeasibleSolutionError()
            results.solution_loader.load_solution()
        return results


SolverFactory.register("idpp", doc="parallel-idpp's interior-point method for LPs")(IDPP)


@contextlib.contextmanager
def _timed(timer: Any, name: str) -> Iterator[None]:
    timer.start(name)
    try:
        yield
    finally:
        timer.stop(name)


def _compiled(model: Any) -> Any:
    kind = StandardFormFormat.MIXED_STANDARD_FORM
    try:
        form = LinearStandardFormCompiler().write(model, format=kind, set_sense=None)
    except InfeasibleConstraintException:
        raise
    except (PyomoException, ValueError) as error:
        raise util.IncompatibleModelError(f"IDPP solves LPs only. {error}") from error
    if len(form.objectives) > 1:
        raise util.IncompatibleModelError("IDPP needs at most one active objective")
    for variable in form.columns:
        if not variable.is_continuous():
            raise util.IncompatibleModelError(
                f"IDPP solves continuous LPs only, and {variable.name} is not continuous. "
                "The transformation core.relax_integer_vars gives the relaxation."
            )
    return form


def _problem(form: Any) -> Problem:
    """A row is a lower bound (-1), an equation (0) or an upper bound (1). A range has two."""
    kind = np.array([row.bound_type for row in form.rows], int)
    bounds = np.array([variable.bounds for variable in form.columns], float).reshape(-1, 2)
    return Problem(
        form.c.sum(axis=0),
        form.A,
        np.where(kind > 0, -np.inf, form.rhs),
        np.where(kind < 0, np.inf, form.rhs),
        *np.where(np.isnan(bounds), [-np.inf, np.inf], bounds).T,
        offset=float(np.sum(form.c_offset)),
        maximize=any(objective.sense == maximize for objective in form.objectives),
    )


def _report(result: Result, model: Any, form: Any, results: Any) -> None:
    results.termination_condition = _CONDITIONS[result.status]
    results.extra_info.iteration_count = result.iterations
    if result.status == Status.OPTIMAL:
        results.solution_status = SolutionStatus.optimal
        results.solution_loader = _Loader(model, form, result)
        if form.objectives:
            results.incumbent_objective = result.objective
            results.objective_bound = result.dual_objective


class _Loader(SolutionLoader):
    def __init__(self, model: Any, form: Any, result: Result) -> None:
        self._pyomo_model, self._form, self._result = model, form, result

    def get_number_of_solutions(self) -> int:
        return 1

    def _by_variable(self, values: Iterable[float], wanted: Sequence[Any] | None) -> Any:
        every = ComponentMap(zip(self._form.columns, map(float, values), strict=True))
        return (
            every if wanted is None else ComponentMap((v, every[v]) for v in wanted if v in every)
        )

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return self._by_variable(self._result.x, vars_to_load)

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return self._by_variable(self._result.reduced_costs, vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        duals: dict[Any, float] = {}
        for row, dual in zip(self._form.rows, self._result.duals.tolist(), strict=True):
            duals[row.constraint] = duals.get(row.constraint, 0.0) + dual
        return duals if cons_to_load is None else {row: duals.get(row, 0.0) for row in cons_to_load}
