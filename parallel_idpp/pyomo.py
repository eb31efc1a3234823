"""A solver for Pyomo: import this module, and then `SolverFactory("idpp").solve(model)`."""

import contextlib
import datetime
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader
from pyomo.core import Constraint, Suffix
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import SolverFactory as LegacyFactory

from . import __version__
from .interfaces.foreign_options import understood
from .interfaces.guest import solve_as_guest
from .interfaces.pyomo_form import Form
from .result import Result, Status
from .runtime.log import log_to

__all__ = ["IDPP"]

_DOC = "parallel-idpp's interior-point method for LPs"
_FOR_ONE_CALL = "tee", "time_limit"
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
    """A solver for Pyomo, which importing this module registers as "idpp".

    It takes Pyomo's usual settings, and in `solver_options` those of `parallel_idpp.solve`. The
    answer is a vertex, unless `vertex` is False. `result` holds the latest whole answer.

    Examples:
        >>> import pyomo.environ as pyo
        >>> model = pyo.ConcreteModel()
        >>> model.x = pyo.Var(bounds=(2, 5))
        >>> model.cost = pyo.Objective(expr=model.x)
        >>> IDPP().solve(model).incumbent_objective
        2.0
    """

    CONFIG = SolverConfig()
    result: Result | None = None
    _gives_a_status = False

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
        self.result, log = None, io.StringIO()
        StaleFlagManager.mark_all_as_stale()
        try:
            with _timed(timer, "compile"):
                form = Form(model)
        except InfeasibleConstraintException:  # one with no variables
            results.termination_condition = TerminationCondition.provenInfeasible
        else:
            given = {"time_limit": config.time_limit, "threads": config.threads or None}
            with _timed(timer, "solve"), contextlib.ExitStack() as stack:
                for stream in (*config.tee, log):
                    stack.enter_context(log_to(stream))
                options = understood(given | config.solver_options.value())
                options.setdefault("vertex", True)
                self.result = solve_as_guest(form.problem, **options)
            _report(self.result, model, form, results)
        results.solver_log = log.getvalue()
        results.timing_info.start_timestamp, results.timing_info.timer = began, timer
        results.timing_info.wall_time = (
            datetime.datetime.now(datetime.UTC) - began
        ).total_seconds()
        is_optimal = results.solution_status == SolutionStatus.optimal
        if config.raise_exception_on_nonoptimal_result and not is_optimal:
            raise util.NoOptimalSolutionError()
        if config.load_solutions and is_optimal:
            results.solution_loader.load_solution()
        elif config.load_solutions and not self._gives_a_status:
            raise util.NoFeasibleSolutionError()
        return results


SolverFactory.register("idpp", doc=_DOC)(IDPP)


class _Legacy(LegacyFactory.get_class("idpp")):  # type: ignore[misc]
    """A caller that gives `solver_io`, as oemof does, expects a status and never an error."""

    def __init__(self, **settings: Any) -> None:
        self._gives_a_status = "solver_io" in settings
        settings.pop("solver_io", None)
        super().__init__(**settings)

    def warm_start_capable(self) -> bool:
        return True

    def solve(self, model: Any, *arguments: Any, **settings: Any) -> Any:
        """Pyomo's wrapper would keep one call's settings for the next, and refuses some."""
        self._gives_a_status |= settings.pop("solver_io", None) is not None
        kept = {name: self.config[name] for name in _FOR_ONE_CALL}
        lasting = self.options.value()
        options = lasting | (
            settings.pop("options", None) or settings.pop("solver_options", None) or {}
        )
        if settings.pop("warmstart", False) and self.result:
            options.setdefault("start", self.result)
        for name in settings.pop("suffixes", None) or ():
            if name in ("dual", "rc") and model.component(name) is None:
                model.add_component(name, Suffix(direction=Suffix.IMPORT))
        with contextlib.ExitStack() as stack:
            if path := settings.pop("logfile", None):
                stack.enter_context(log_to(stack.enter_context(open(path, "w", encoding="utf-8"))))
            try:
                return super().solve(model, *arguments, options=options, **settings)
            finally:
                for name in set(self.options) - lasting.keys():
                    del self.options[name]
                self.options.set_value(lasting)
                for name, value in kept.items():
                    self.config[name] = value

    def _solution_handler(
        self, load: bool, model: Any, results: Any, legacy: Any, *rest: Any
    ) -> Any:
        if self._gives_a_status and results.solution_status != SolutionStatus.optimal:
            return legacy
        return super()._solution_handler(load, model, results, legacy, *rest)


LegacyFactory.unregister("idpp")
LegacyFactory.register("idpp", doc=_DOC)(_Legacy)


@contextlib.contextmanager
def _timed(timer: Any, name: str) -> Iterator[None]:
    timer.start(name)
    try:
        yield
    finally:
        timer.stop(name)


def _report(result: Result, model: Any, form: Form, results: Any) -> None:
    results.termination_condition = _CONDITIONS[result.status]
    results.extra_info.iteration_count = result.iterations
    if result.status == Status.OPTIMAL:
        results.solution_status = SolutionStatus.optimal
        results.solution_loader = _Loader(model, form, result)
        if form.has_objective:
            results.incumbent_objective = result.objective
            results.objective_bound = result.dual_objective


class _Loader(SolutionLoader):
    def __init__(self, model: Any, form: Form, result: Result) -> None:
        self._pyomo_model, self._form, self._result = model, form, result

    def get_number_of_solutions(self) -> int:
        return 1

    def _by_variable(self, values: Iterable[float], wanted: Sequence[Any] | None) -> Any:
        every = ComponentMap(zip(self._form.variables, map(float, values), strict=True))
        return (
            every if wanted is None else ComponentMap((v, every[v]) for v in wanted if v in every)
        )

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return self._by_variable(self._result.x, vars_to_load)

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return self._by_variable(self._result.reduced_costs, vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        duals = dict.fromkeys(
            self._pyomo_model.component_data_objects(Constraint, active=True), 0.0
        )
        for row, dual in zip(self._form.constraints, self._result.duals.tolist(), strict=True):
            duals[row] = duals.get(row, 0.0) + dual
        return duals if cons_to_load is None else {row: duals.get(row, 0.0) for row in cons_to_load}
