"""Each modelling tool's own expectations of a solver."""

import logging
import warnings

import cvxpy as cp
import linopy
import numpy as np
import pulp
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
import xarray as xr
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.util import IncompatibleModelError

import parallel_idpp.cvxpy
import parallel_idpp.linopy
import parallel_idpp.pulp
import parallel_idpp.pyomo
from experiments.problems.extremes import EXTREMES
from parallel_idpp import InputWarning
from parallel_idpp.interfaces.foreign_options import understood

from ..driver.test_extremes import mistakes
from ..support import SEEDS, SHARED, needs_shared, run_python


def finite(bound):
    return float(bound) if np.isfinite(bound) else None


def rows_of(problem, x):
    """Each bound of each row that has entries, as the tool's own expression."""
    for row, low, high in zip(
        problem.matrix.toarray(), problem.row_lower, problem.row_upper, strict=True
    ):
        activity = sum(float(value) * variable for value, variable in zip(row, x, strict=True))
        yield from [activity >= float(low)] if low > -np.inf else []
        yield from [activity <= float(high)] if high < np.inf else []


def through_pyomo(problem):
    model, bounds = pyo.ConcreteModel(), list(zip(problem.lower, problem.upper, strict=True))
    model.x = pyo.Var(range(len(bounds)), bounds=lambda _, j: tuple(map(finite, bounds[j])))
    model.rows = pyo.ConstraintList()
    for row in rows_of(problem, list(model.x.values())):
        model.rows.add(row)
    model.cost = pyo.Objective(expr=sum(float(c) * model.x[j] for j, c in enumerate(problem.cost)))
    status = str(
        pyo.SolverFactory("idpp", solver_io="lp").solve(model).solver.termination_condition
    )
    return status, model.cost() if status == "optimal" else None


def through_pulp(problem):
    model, bounds = pulp.LpProblem(), zip(problem.lower, problem.upper, strict=True)
    variable = getattr(model, "add_variable", pulp.LpVariable)
    x = [variable(f"x{j}", *map(finite, pair)) for j, pair in enumerate(bounds)]
    model += pulp.lpDot(problem.cost.tolist(), x)
    for row in rows_of(problem, x):
        model += row
    model.solve(solver := parallel_idpp.pulp.IDPP(msg=False))
    return solver.result.status, solver.result.objective


def through_cvxpy(problem):
    x, rows = cp.Variable(problem.shape[1]), []
    for values, low, high in (
        (x, problem.lower, problem.upper),
        (problem.matrix @ x, problem.row_lower, problem.row_upper),
    ):
        rows += [
            sign * values[np.isfinite(b)] <= sign * b[np.isfinite(b)]
            for sign, b in ((-1, low), (1, high))
            if np.isfinite(b).any()
        ]
    model = cp.Problem(cp.Minimize(problem.cost @ x), rows)
    model.solve(solver=parallel_idpp.cvxpy.IDPP())
    return model.status, model.value


def through_linopy(problem):
    model, columns = linopy.Model(), {"j": range(problem.shape[1])}
    x = model.add_variables(
        xr.DataArray(problem.lower, columns), xr.DataArray(problem.upper, columns)
    )
    matrix = problem.matrix.toarray()
    for sign, bounds in ((">=", problem.row_lower), ("<=", problem.row_upper)):
        # linopy drops a row with no entries before any solver sees it, so give it one.
        spare = model.add_variables(0, 0)
        rows = {"i": range(len(matrix))}
        activity = (xr.DataArray(matrix, rows | columns) * x).sum("j") + spare
        model.add_constraints(activity, sign, xr.DataArray(bounds, rows))
    model.add_objective((xr.DataArray(problem.cost, columns) * x).sum() + spare)
    return model.solve("idpp")[1], model.objective.value


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("way", [through_pyomo, through_pulp, through_cvxpy, through_linopy])
@pytest.mark.parametrize("family", EXTREMES)
def test_extreme_numbers_through_each_adapter(family, way):
    assert list(mistakes(family, way, SEEDS[::4])) == []


@pytest.mark.parametrize("vertex", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_pyomo_fixes_its_own_optimum_and_solves_again(seed, vertex):
    random, model = np.random.default_rng(seed), pyo.ConcreteModel()
    model.x, model.y = pyo.Var(range(6), bounds=(0, 1)), pyo.Var(bounds=(0, None))
    model.rows, x = pyo.ConstraintList(), list(model.x.values())
    for weights in random.uniform(1, 2, (2, 6)):
        model.rows.add(
            pyo.quicksum(w * v for w, v in zip(weights, x, strict=True)) == weights.sum() / 2
        )
    model.rows.add(model.y >= x[0])
    model.cost = pyo.Objective(expr=model.y + sum(random.random() * v for v in x))
    solver = pyo.SolverFactory("idpp")
    solver.solve(model, options={"vertex": vertex})
    first = model.cost()
    model.x.fix()
    solver.solve(model)
    assert model.cost() == pytest.approx(first) and all(row.active for row in model.rows.values())
    x[1].fix(x[1].value + 1e-3)
    assert solver.solve(model, load_solutions=False).solver.termination_condition == "infeasible"


def test_pyomo_gets_values_and_duals_for_what_its_compiler_drops():
    m = pyo.ConcreteModel()
    m.price, m.cap = (pyo.Param(initialize=value, mutable=True) for value in (0, float("inf")))
    m.x, m.z, m.fixed = pyo.Var(bounds=(1, 3)), pyo.Var(bounds=(1, 2)), pyo.Var()
    m.fixed.fix(1)
    m.cost = pyo.Objective(expr=m.x + m.price * m.z)
    m.on_fixed, m.unlimited = pyo.Constraint(expr=m.fixed <= 2), pyo.Constraint(expr=m.x <= m.cap)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("idpp").solve(m)
    assert (m.z.value, m.cost(), m.dual[m.on_fixed], m.dual[m.unlimited]) == (1, 1, 0, 0)
    m.x.value = 2
    results = SolverFactory("idpp").solve(m, load_solutions=False)
    assert m.x.stale and "rows" in results.solver_log


def test_pyomos_kernel_models_get_a_clear_refusal():
    with pytest.raises(IncompatibleModelError, match="kernel"):
        pyo.SolverFactory("idpp").solve(pmo.block())


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_oemof_gets_an_optimum_or_a_status():
    from oemof import solph

    def model(demand):
        hours, bus = solph.create_time_index(2020, number=2), solph.Bus("bus")
        system = solph.EnergySystem(timeindex=hours, infer_last_interval=False)
        plant = solph.components.Source(
            "plant", outputs={bus: solph.Flow(nominal_capacity=5, variable_costs=2)}
        )
        system.add(
            bus,
            plant,
            solph.components.Sink(
                "load", inputs={bus: solph.Flow(nominal_capacity=demand, fix=[1, 1])}
            ),
        )
        return solph.Model(system)

    (met := model(3)).solve(solver="idpp")
    assert met.objective() == pytest.approx(12)
    with pytest.warns(UserWarning, match="infeasible"):
        model(9).solve(solver="idpp", allow_nonoptimal=True)


@pytest.fixture
def pypsa():
    import pypsa

    pypsa.options.general.allow_network_requests = False
    logging.disable(logging.WARNING)
    with warnings.catch_warnings(action="ignore"):
        yield pypsa
    logging.disable(logging.NOTSET)


def test_pypsa_by_name_with_a_battery_that_does_one_thing_at_a_time(pypsa):
    n = pypsa.Network()
    n.set_snapshots(range(4))
    n.add("Bus", "b")
    n.add("Load", "l", bus="b", p_set=10)
    n.add("Generator", "sun", bus="b", p_nom=100, p_max_pu=[1, 1, 1, 0])
    n.add("Generator", "gas", bus="b", p_nom=20, marginal_cost=50)
    n.add(
        "StorageUnit",
        "s",
        bus="b",
        p_nom=8,
        max_hours=4,
        efficiency_store=0.9,
        efficiency_dispatch=0.9,
    )
    assert n.optimize(solver_name="idpp") == ("ok", "optimal") and n.objective == pytest.approx(100)
    assert not (n.storage_units_t.p_store * n.storage_units_t.p_dispatch).any(axis=None)
    n.loads.loc["l", "p_set"] = 15
    n.optimize.optimize_with_rolling_horizon(horizon=2, solver_name="idpp")
    assert n.buses_t.marginal_price["b"].tolist() == pytest.approx([0, 0, 0, 50])


@needs_shared
@pytest.mark.parametrize("name", ["storage-hvdc", "stochastic-network"])
def test_pypsas_examples_get_the_objective_and_prices_of_highs(pypsa, name):
    ours, theirs = (pypsa.Network(SHARED / f"energy/pypsa/{name}.nc") for _ in range(2))
    ours.optimize(solver_name="idpp")
    theirs.optimize(solver_name="highs", log_to_console=False)
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-7)
    differs = ~np.isclose(ours.buses_t.marginal_price, theirs.buses_t.marginal_price, 1e-5, 1e-5)
    assert differs.mean() < 0.05  # where they are not unique


def test_linopy_is_left_as_its_own_solve_would_leave_it():
    model = linopy.Model()
    x = model.add_variables(0, 3, name="x")
    model.add_objective(-1 * x)
    model.add_constraints(x <= 2)
    model.solve("highs", log_to_console=False)
    model.add_constraints(x <= float("inf"))
    assert parallel_idpp.linopy.solve(model, threads=0, presolve="off") == ("ok", "optimal")
    assert model.solver_name == "idpp" and linopy.available_solvers[0] != "idpp"
    assert model.solve("highs", io_api="direct", log_to_console=False) == ("ok", "optimal")


def test_a_linopy_that_has_changed_gets_a_warning_that_points_to_solve():
    script = "import linopy; del linopy.solvers._SOLVER_PROBE_ORDER; import parallel_idpp.linopy"
    finished = run_python("-c", script)
    assert finished.returncode == 0 and "parallel_idpp.linopy.solve(model)" in finished.stderr


def test_other_solvers_option_values():
    habits = {
        "Threads": 0,
        "presolve": "off",
        "run_crossover": "on",
        "TimeLimit": "60",
        "BarConvTol": 1e-6,
    }
    assert understood(habits) == {"presolve": False, "vertex": True, "time_limit": 60, "tol": 1e-6}
    with pytest.warns(InputWarning, match="ignores solver, method=2"):
        assert understood({"solver": "ipm", "method": 2, "Presolve": -1, "Crossover": 0}) == {
            "vertex": False
        }


def test_pulp_finds_the_solver_by_name():
    solver = pulp.getSolverFromDict(
        parallel_idpp.pulp.IDPP(msg=False, timeLimit=5, threads=2).toDict()
    )
    assert (solver.name, solver.timeLimit, solver.optionsDict["threads"]) == ("IDPP", 5, 2)


def test_cvxpy_starts_warm_with_a_new_solver_object():
    random = np.random.default_rng(0)
    x, b = cp.Variable(30, nonneg=True), cp.Parameter(20, value=np.ones(20))
    problem = cp.Problem(cp.Maximize(random.random(30) @ x), [random.random((20, 30)) @ x <= b])
    for size in (1.0, 1.01):
        b.value = np.full(20, size)
        problem.solve(solver=parallel_idpp.cvxpy.IDPP(vertex=True))
    assert problem.solver_stats.num_iters == 0


def test_penalties_on_columns_whose_bounds_are_rows():
    assert list(mistakes("penalties", through_cvxpy, [39, 71, 73, 88, 91])) == []


def test_pyomos_options_are_for_one_call_and_its_usual_keywords_work(tmp_path):
    import pyomo.environ as pyo

    random, m = np.random.default_rng(0), pyo.ConcreteModel()
    m.x = pyo.Var(range(20), bounds=(0, None))
    m.gain = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    m.room = pyo.Constraint(
        range(12), rule=lambda m, _: sum(random.uniform(1, 9) * x for x in m.x.values()) <= 100
    )
    solver = pyo.SolverFactory("idpp")
    solver.options["workers"] = 1
    first = solver.solve(m, options={"iteration_limit": 1}, timelimit=50, load_solutions=False)
    assert first.solver.termination_condition == "maxIterations"
    assert (solver.options.value(), solver.config.time_limit) == ({"workers": 1}, None)
    solver.solve(m, logfile=tmp_path / "run.log", suffixes=["dual"])
    assert 100 * sum(m.dual.values()) == pytest.approx(m.gain())
    assert "objective" in (tmp_path / "run.log").read_text()
    solver.solve(m, warmstart=True)
    assert solver.result.iterations == 0


def test_linopy_knows_a_row_without_terms_and_names_the_rows_in_conflict():
    import linopy
    import pandas as pd

    hours, model = pd.RangeIndex(3, name="hour"), linopy.Model()
    panels = model.add_variables(0, 10, coords=[hours], name="panels")
    model.add_constraints(panels * pd.Series([1.0, 0.0, 0.5], hours) >= 2, name="need")
    model.add_objective(panels.sum())
    assert model.solve("idpp")[1] == "infeasible"
    assert model.compute_infeasibilities() == [1]


def test_linopy_starts_from_the_basis_that_it_saved(tmp_path):
    import linopy

    model = linopy.Model()
    x, y = model.add_variables(0, 3, name="x"), model.add_variables(0, name="y")
    model.add_constraints(x + y <= 4), model.add_constraints(x + 3 * y <= 9)
    model.add_objective(3 * x + 2 * y, sense="max")
    model.solve("idpp", basis_fn=tmp_path / "first.bas")
    model.solve("idpp", warmstart_fn=tmp_path / "first.bas")
    assert (model.objective.value, model.solver_model.attempts) == (11, "pivots from the start")
