"""A solution by routes, stated as a `Result` of the whole LP."""

import numpy as np

from ....driver.outcome import result_at
from ....result import Result, Status
from ....runtime.arrays import Floats
from ...statement.model import Model
from ..paths.potentials import potentials, with_closed_arcs
from ..routes import tally
from ..solution import Solution
from .formulation import ArcLp


def lp_result(model: Model, solution: Solution) -> Result:
    assert solution.routes is not None
    lp, certificate = ArcLp(model), None
    with np.errstate(all="ignore"):
        checked = tally(model, solution.routes)
    x = solution.routes.by_arc(model).toarray().ravel()
    if model.aim == "utilisation":
        x = np.append(x, checked.objective)
    elif model.aim == "flow":
        x = np.append(x, checked.shipped)
    elif model.unmet_price < np.inf:
        x = np.append(x, np.maximum(np.abs(model.supplies.amount) - checked.shipped, 0.0))
    if solution.duals:
        group, potential, rest = solution.duals()
        duals = np.append(potential[group], rest)
    elif solution.congestion:
        duals = _duals(lp, solution.congestion.price, 0.0)
    else:
        duals = _duals(lp, solution.price, float(model.counts_costs))
    if solution.status == Status.INFEASIBLE:
        certificate, duals = duals, np.zeros_like(duals)
    facts = solution.summary | {"vertex": False}  # any basis was that of a smaller LP
    return result_at(lp.problem, x, model.sense * duals, certificate, facts)


def _duals(lp: ArcLp, price: Floats, weight: float) -> Floats:
    potential = np.zeros((lp.model.commodities, lp.model.nodes))
    for commodities, values in potentials(lp.model, price, weight):
        potential[commodities] = values
    return np.append(potential, -with_closed_arcs(lp.model, price, weight)[lp.shared])
