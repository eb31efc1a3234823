"""A Pyomo model as a `Problem`. Only `parallel_idpp.pyomo` imports this."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from pyomo.common.collections import ComponentSet
from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import Constraint, Objective, Var, maximize
from pyomo.core.base.block import BlockData
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from pyomo.util.vars_from_expressions import get_vars_from_components

from ..problem import Problem

# What a row may miss by once all its variables are fixed: so much, and such a share of its terms.
_FIXED_ROWS_MISS, _ROUNDING = 1e-6, 1e-12


class Form:
    """Raises `InfeasibleConstraintException` if a row of fixed variables is broken."""

    def __init__(self, model: Any) -> None:
        if not isinstance(model, BlockData):
            raise IncompatibleModelError(
                "IDPP needs a ConcreteModel, and cannot take a pyomo.kernel one"
            )
        try:
            form = _compiled(model)
        except InfeasibleConstraintException:  # Pyomo allows such a row no rounding at all
            with _without_fixed_rows_that_hold(model):
                form = _compiled(model)
        if len(form.objectives) > 1:
            raise IncompatibleModelError("IDPP needs at most one active objective")
        self.has_objective = bool(form.objectives)
        self.constraints = [row.constraint for row in form.rows]  # a range is there twice
        self.variables = [*form.columns, *_with_no_coefficient(model, form.columns)]
        for variable in self.variables:
            if not variable.is_continuous():
                raise IncompatibleModelError(
                    f"IDPP solves continuous LPs only, and {variable.name} is not continuous. "
                    "The transformation core.relax_integer_vars gives the relaxation."
                )
        # A row is a lower bound (-1), an equation (0) or an upper bound (1).
        kind = np.array([row.bound_type for row in form.rows], int)
        bounds = np.array([variable.bounds for variable in self.variables], float).reshape(-1, 2)
        extra = len(self.variables) - len(form.columns)
        self.problem = Problem(
            np.append(form.c.sum(axis=0), np.zeros(extra)),
            sp.hstack([form.A, sp.csc_array((len(kind), extra))]),
            np.where(kind > 0, -np.inf, form.rhs),
            np.where(kind < 0, np.inf, form.rhs),
            *np.where(np.isnan(bounds), [-np.inf, np.inf], bounds).T,
            offset=float(np.sum(form.c_offset)),
            maximize=any(objective.sense == maximize for objective in form.objectives),
        )


def _compiled(model: Any) -> Any:
    kind = StandardFormFormat.MIXED_STANDARD_FORM
    try:
        return LinearStandardFormCompiler().write(model, format=kind, set_sense=None)
    except InfeasibleConstraintException:
        raise
    except (PyomoException, ValueError) as error:
        raise IncompatibleModelError(f"IDPP solves LPs only. {error}") from error


@contextlib.contextmanager
def _without_fixed_rows_that_hold(model: Any) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for row in list(model.component_data_objects(Constraint, active=True)):
            body = generate_standard_repn(row.body, quadratic=False)
            if body.is_constant():
                value, lower, upper = body.constant, row.lb, row.ub
                size = max([abs(value), *(abs(v.value or 0) for v in identify_variables(row.body))])
                miss = max(
                    0.0 if lower is None else lower - value, 0.0 if upper is None else value - upper
                )
                if miss <= _FIXED_ROWS_MISS + _ROUNDING * size:
                    row.deactivate()
                    stack.callback(row.activate)
        yield


def _with_no_coefficient(model: Any, columns: list[Any]) -> list[Any]:
    """Variables that the model mentions, and the compiler drops. They still need a value."""
    known = ComponentSet(columns)
    if all(variable.fixed or variable in known for variable in model.component_data_objects(Var)):
        return []
    used = get_vars_from_components(
        model, (Constraint, Objective), include_fixed=False, active=True
    )
    return [variable for variable in used if variable not in known]
