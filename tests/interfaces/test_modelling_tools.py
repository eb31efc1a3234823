import cvxpy as cp
import numpy as np
import pulp
import pytest
from numpy.lib import NumpyVersion

from parallel_idpp import InputWarning, linprog, read, solve
from parallel_idpp.cvxpy import IDPP as CvxpySolver
from parallel_idpp.pulp import IDPP as PulpSolver

from ..support import run_python

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:Overwriting")


def variable(model, *arguments, **options):
    return getattr(model, "add_variable", pulp.LpVariable)(*arguments, **options)


def pulp_model(sense, limit=8):
    model = pulp.LpProblem("mix", sense)
    x, y, z = variable(model, "x", 0, 2), variable(model, "y", 0), variable(model, "z")
    model += (5 * x + 2 * y + z + 1) * (1 if sense == pulp.LpMaximize else -1)
    model += x + y + z <= limit, "room"
    model += y - z == 1, "link"
    model += x + 3 * y >= 2, "floor"
    return model


def status(model, solver):
    """In words, which PuLP 4 gives in another way."""
    outcome = model.solve(solver)
    return pulp.LpStatus[outcome] if hasattr(pulp, "LpStatus") else outcome.status.name


@pytest.mark.parametrize("sense", [pulp.LpMinimize, pulp.LpMaximize])
def test_pulp_gets_what_its_own_solver_gives(sense):
    sign = 1 if sense == pulp.LpMaximize else -1
    expected = [(1.5 * sign, 0), (0.5 * sign, 0), (0, -10.5), (2, 3.5 * sign), (3.5, 0), (2.5, 0)]
    bundled = [pulp.PULP_CBC_CMD] if hasattr(pulp, "PULP_CBC_CMD") else []  # until PuLP 4
    for solver in (PulpSolver, *bundled):
        model = pulp_model(sense)
        assert status(model, solver(msg=False)) == "Optimal"
        rows = model.constraints() if callable(model.constraints) else model.constraints.values()
        answer = [(row.pi, row.slack) for row in rows]
        answer += [(column.value(), column.dj) for column in model.variables()]
        np.testing.assert_allclose(answer, expected, atol=1e-6)
        assert model.objective.value() == pytest.approx(20.5 * sign)


def test_the_lp_file_that_pulp_writes(tmp_path):
    model = pulp_model(pulp.LpMaximize)
    model += model.objective - 1  # which its file would leave out
    model.writeLP(str(tmp_path / "mix.lp"))
    assert solve(read(tmp_path / "mix.lp")).objective == pytest.approx(19.5)


def test_pulp_statuses_and_integers():
    assert status(pulp_model(pulp.LpMaximize, -9), PulpSolver(msg=False)) == "Infeasible"
    model = pulp_model(pulp.LpMaximize)
    model += variable(model, "n", 0, cat="Integer") + model.objective
    with pytest.raises(pulp.PulpSolverError, match="continuous"):
        model.solve(PulpSolver())
    assert status(model, PulpSolver(mip=False, msg=False)) == "Unbounded"


def test_a_limit_does_not_tell_pulp_that_no_solution_exists():
    model = pulp_model(pulp.LpMaximize)
    said = status(model, PulpSolver(msg=False, timeLimit=0))
    if hasattr(pulp, "LpSolution"):
        assert (said, pulp.LpSolution[model.sol_status]) == ("Not Solved", "No Solution Found")
    else:
        assert said == "TimeLimit"


def test_pulps_usual_options_are_honoured_or_named(tmp_path):
    solver = PulpSolver(msg=False, threads=2, logPath=tmp_path / "log", gapRel=0.01, keepFiles=True)
    with pytest.warns(InputWarning, match="ignores gapRel, keepFiles"):
        assert status(pulp_model(pulp.LpMaximize), solver) == "Optimal"
    assert solver.result.workers == 2 and "gap" in (tmp_path / "log").read_text()


def test_cvxpys_usual_options_are_honoured_or_named():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.norm1(x - [1, 2, 4])), [cp.sum(x) == 1])
    with pytest.warns(InputWarning, match="ignores acceleration_lookback"):
        problem.solve(solver=CvxpySolver(method="idpp"), acceleration_lookback=5)
    assert (problem.solver_stats.extra_stats.method, round(problem.value, 5)) == ("idpp", 6)
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=CvxpySolver(presolve=False), max_iters=1)
    assert problem.status == cp.USER_LIMIT


@pytest.mark.skipif(NumpyVersion(cp.__version__) < "1.9.0", reason="this CVXPY discards them")
def test_cvxpy_gets_the_certificate_as_dual_values():
    x = cp.Variable(2)
    constraints = [x[0] + x[1] <= 1, 2 * x[0] >= 2, x[1] >= 1]
    problem = cp.Problem(cp.Minimize(x[0]), constraints)
    problem.solve(solver=CvxpySolver())
    duals = np.array([float(each.dual_value) for each in constraints])
    assert problem.status == cp.INFEASIBLE and duals[0] > 0
    np.testing.assert_allclose(duals / duals[0], [1, 0.5, 1], rtol=1e-6)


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
sys.modules.update(pyomo=None, linopy=None)
import experiments.netlib, experiments.paper, experiments.peers, experiments.speedup
from parallel_idpp import *
print(linprog([1]).status, solve_many([Problem([1])])[0].status)
"""
    assert run_python("-c", script).stdout == "0 optimal\n"


def test_pulp_gets_a_vertex_unless_it_declines():
    model = pulp.LpProblem("tie")
    variable = getattr(model, "add_variable", pulp.LpVariable)
    x, y = variable("x", 0), variable("y", 0)
    model += x + y
    model += x + y >= 1
    model.solve(PulpSolver(msg=False, presolve=False))
    assert sorted([x.value(), y.value()]) == [0, 1]
    model.solve(PulpSolver(msg=False, presolve=False, vertex=False))
    assert x.value() == pytest.approx(0.5)


def test_cvxpy_warm_start():
    x, room = cp.Variable(2, nonneg=True), cp.Parameter(value=4.0)
    limits = [cp.sum(x) <= room, x[0] + 3 * x[1] <= 9, 2 * x[0] + x[1] <= 7]
    problem, solver = cp.Problem(cp.Maximize(3 * x[0] + 2 * x[1]), limits), CvxpySolver()
    problem.solve(solver=solver, warm_start=True)
    room.value = 3.8
    for warm in (True, False):
        assert problem.solve(solver=solver, warm_start=warm) == pytest.approx(10.8)
        assert (problem.solver_stats.num_iters == 0) == warm


def small_pulp_model():
    model = pulp.LpProblem("mix", pulp.LpMaximize)
    variable, rows = (
        getattr(model, "add_variable", pulp.LpVariable),
        np.random.default_rng(0).random((8, 8)),
    )
    y = [variable(f"y{j}", 0) for j in range(8)]
    model += pulp.lpSum(y)
    for row in rows.tolist():
        model += pulp.lpDot(row, y) <= 1
    return model


def test_pulps_options_may_be_set_later_and_survive_a_round_trip(tmp_path):
    model, solver = small_pulp_model(), PulpSolver(msg=False)
    solver.optionsDict |= {"threads": 1, "warmStart": True, "logPath": str(tmp_path / "a.log")}
    model.solve(solver := pulp.getSolverFromDict(solver.toDict()))
    assert solver.result.iterations > 0 and (tmp_path / "a.log").read_text()
    model.solve(solver)
    assert (solver.result.status, solver.result.iterations) == ("optimal", 0)


def test_ctrl_c_reaches_the_caller_of_each_adapter():
    def key(_):
        raise KeyboardInterrupt

    a, x = np.random.default_rng(0).random((8, 8)), cp.Variable(8, nonneg=True)
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [a @ x <= 1])
    for call in (
        lambda: linprog(-np.ones(8), a, np.ones(8), callback=key),
        lambda: problem.solve(solver=CvxpySolver(callback=key)),
        lambda: small_pulp_model().solve(PulpSolver(msg=False, callback=key)),
    ):
        with pytest.raises(KeyboardInterrupt):
            call()
