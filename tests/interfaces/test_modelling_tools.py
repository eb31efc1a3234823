import cvxpy as cp
import numpy as np
import pulp
import pytest

from parallel_idpp.cvxpy import IDPP as CvxpySolver
from parallel_idpp.pulp import IDPP as PulpSolver

from ..support import run_python

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def pulp_model(sense, limit=8):
    model = pulp.LpProblem("mix", sense)
    x, y, z = pulp.LpVariable("x", 0, 2), pulp.LpVariable("y", 0), pulp.LpVariable("z")
    model += (5 * x + 2 * y + z + 1) * (1 if sense == pulp.LpMaximize else -1)
    model += x + y + z <= limit, "room"
    model += y - z == 1, "link"
    model += x + 3 * y >= 2, "floor"
    return model


@pytest.mark.parametrize("sense", [pulp.LpMinimize, pulp.LpMaximize])
def test_pulp_gets_what_its_own_solver_gives(sense):
    answers = []
    for solver in (PulpSolver(msg=False), pulp.PULP_CBC_CMD(msg=False)):
        model = pulp_model(sense)
        assert model.solve(solver) == pulp.LpStatusOptimal
        rows = [(row.pi, row.slack) for row in model.constraints.values()]
        answers.append(
            [*rows, *((v.value(), v.dj) for v in model.variables()), (model.objective.value(), 0)]
        )
    np.testing.assert_allclose(*answers, atol=1e-6)


def test_pulp_statuses_and_integers():
    assert pulp_model(pulp.LpMaximize, -9).solve(PulpSolver(msg=False)) == pulp.LpStatusInfeasible
    model = pulp_model(pulp.LpMaximize)
    assert model.solve(PulpSolver(msg=False, timeLimit=0)) == pulp.LpStatusNotSolved
    model.objective += pulp.LpVariable("n", 0, cat="Integer")
    with pytest.raises(pulp.PulpSolverError, match="continuous"):
        model.solve(PulpSolver())
    assert model.solve(PulpSolver(mip=False, msg=False)) == pulp.LpStatusUnbounded


@pytest.mark.parametrize("goal", [cp.Minimize, cp.Maximize])
def test_cvxpy_gets_what_highs_gives(goal):
    random = np.random.default_rng(0)
    x = cp.Variable((3, 2), bounds=[-4, 4])
    constraints = [random.normal(size=(4, 3)) @ x <= 1, cp.sum(x, axis=0) == [1, 2], x[0] >= -1]
    problem = cp.Problem(goal(cp.sum(cp.multiply(random.normal(size=(3, 2)), x)) + 7), constraints)
    answers = []
    for solver in (CvxpySolver(), cp.SCIPY):
        problem.solve(solver=solver)
        assert problem.status == cp.OPTIMAL
        parts = [problem.value, x.value, *(each.dual_value for each in constraints)]
        answers.append(np.concatenate([np.ravel(part) for part in parts]))
    np.testing.assert_allclose(*answers, atol=1e-5)


def test_cvxpy_statuses():
    x = cp.Variable()
    for constraints, status in (
        ([x >= 1, x <= 0], cp.INFEASIBLE),
        ([x <= 0], cp.UNBOUNDED),
        ([], cp.UNBOUNDED),
    ):
        problem = cp.Problem(cp.Minimize(x), constraints)
        problem.solve(solver=CvxpySolver(), workers=1)
        assert problem.status == status
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.Variable(boolean=True))).solve(solver=CvxpySolver())


def test_the_core_needs_no_extra():
    script = """
import sys
sys.modules.update(dict.fromkeys(["pulp", "cvxpy", "dask", "distributed", "networkx", "highspy"]))
import experiments.netlib, experiments.paper, experiments.peers, experiments.speedup
from parallel_idpp import *
print(linprog([1]).status, solve_many([Problem([1])])[0].status)
"""
    assert run_python("-c", script).stdout == "0 optimal\n"
