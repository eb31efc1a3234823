import io

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition

from parallel_idpp import InputWarning, read, solve
from parallel_idpp.pyomo import IDPP

LENIENT = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


def mix(sense=pyo.maximize, limit=8):
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(bounds=(0, 2)), pyo.Var(["a b"], bounds=(0, None)), pyo.Var()
    m.fixed = pyo.Var(initialize=1)
    m.fixed.fix()
    y, sign = m.y["a b"], 1 if sense == pyo.maximize else -1
    m.gain = pyo.Objective(expr=sign * (5 * m.x + 2 * y + m.z + m.fixed), sense=sense)
    m.room = pyo.Constraint(expr=(-20, m.x + y + m.z, limit))
    m.link = pyo.Constraint(expr=y - m.z == m.fixed)
    m.floor = pyo.Constraint(expr=m.x + 3 * y >= 2)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return m


@pytest.mark.parametrize("factory", [SolverFactory, pyo.SolverFactory], ids=["new", "legacy"])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_it_gets_what_highs_gives(factory, sense):
    answers = []
    for name in ("idpp", "highs"):
        m = mix(sense)
        factory(name).solve(m)
        columns, rows = (m.x, m.y["a b"], m.z), (m.room, m.link, m.floor)
        answers.append([m.gain(), *(v.value for v in columns), *(m.rc[v] for v in columns)])
        answers[-1] += [m.dual[row] for row in rows]
    assert answers[0] == pytest.approx(answers[1], abs=1e-6)


def test_statuses():
    unbounded, contrary = mix(limit=None), mix()
    contrary.never = pyo.Constraint(expr=contrary.fixed >= 2)
    for model, settings, expected in (
        (mix(limit=-9), {}, TerminationCondition.provenInfeasible),
        (contrary, {}, TerminationCondition.provenInfeasible),
        (unbounded, {}, TerminationCondition.unbounded),
        (mix(), {"time_limit": 0}, TerminationCondition.maxTimeLimit),
    ):
        assert IDPP().solve(model, **LENIENT | settings).termination_condition == expected
        assert model.x.value is None
    with pytest.raises(util.NoOptimalSolutionError):
        IDPP().solve(mix(limit=-9))
    legacy = pyo.SolverFactory("idpp").solve(mix(limit=-9), load_solutions=False)
    assert legacy.solver.termination_condition == pyo.TerminationCondition.infeasible


def test_options_and_the_log():
    solver, log = IDPP(), io.StringIO()
    with pytest.warns(InputWarning, match="ignores mip_gap"):
        options = {"presolve": False, "mip_gap": 0.1}
        results = solver.solve(mix(), tee=log, threads=2, solver_options=options)
    assert results.incumbent_objective == pytest.approx(20.5)
    assert solver.result.workers == 2 and "dual objective" in log.getvalue()


def test_what_is_not_an_lp_is_refused():
    whole, curved = mix(), mix()
    whole.x.domain = pyo.Integers
    curved.disc = pyo.Constraint(expr=curved.x**2 <= 1)
    for model in (whole, curved):
        with pytest.raises(util.IncompatibleModelError):
            IDPP().solve(model)


@pytest.mark.parametrize("labels", [False, True])
def test_the_lp_file_that_it_writes(tmp_path, labels):
    mix().write(str(tmp_path / "mix.lp"), io_options={"symbolic_solver_labels": labels})
    assert solve(read(tmp_path / "mix.lp")).objective == pytest.approx(20.5)


def test_a_row_of_fixed_variables_may_not_miss_by_a_whole_unit():
    model = pyo.ConcreteModel()
    model.shipped, model.spare = pyo.Var(), pyo.Var(bounds=(0, 1))
    model.stock = pyo.Constraint(expr=model.shipped <= 5_000_000)
    model.cost = pyo.Objective(expr=model.spare)
    model.shipped.fix(5_000_001)
    results = pyo.SolverFactory("idpp").solve(model, load_solutions=False)
    assert results.solver.termination_condition == "infeasible"
