"""The LP part of the tests that each host ships for its own solvers, run against ours."""

import inspect
import unittest

import pytest

import parallel_idpp

pytestmark = pytest.mark.filterwarnings("ignore")


def failures(calls):
    found = {}
    for name, call in calls.items():
        try:
            call()
        except (pytest.skip.Exception, pytest.xfail.Exception, unittest.SkipTest):
            pass
        except (Exception, pytest.fail.Exception) as error:
            found[name] = repr(error)[:200]
    return found


# Differences that the manual lists, and a test that calls SciPy's own solver whatever it is given.
NOT_AS_IN_SCIPY = {
    "test_callback",
    "test_crossover",
    "test_invalid_option_values",
    "test_integrality_without_highs",
    "test_bug_20336",
}


def test_scipy(monkeypatch):
    theirs = pytest.importorskip("scipy.optimize.tests.test_linprog")
    monkeypatch.setattr(theirs, "linprog", parallel_idpp.linprog)
    suite = theirs.TestLinprogHiGHSIPM()
    calls = {
        name: call
        for name, call in inspect.getmembers(suite, inspect.ismethod)
        if name.startswith("test") and not inspect.signature(call).parameters
    }
    assert len(calls) > 70
    assert {n: e for n, e in failures(calls).items() if n not in NOT_AS_IN_SCIPY} == {}


def test_cvxpy():
    theirs = pytest.importorskip("cvxpy.tests.solver_test_helpers").StandardTestLPs
    from parallel_idpp.cvxpy import IDPP

    names = [name for name in vars(theirs) if name.startswith("test_lp_")]
    names.remove("test_lp_7")  # which needs another solver's package
    assert len(names) >= 6
    assert failures({n: lambda n=n: getattr(theirs, n)(IDPP()) for n in names}) == {}


def test_pulp(tmp_path, monkeypatch):
    pulp = pytest.importorskip("pulp")
    from parallel_idpp.pulp import IDPP

    module = "solver_common" if hasattr(pulp.LpSolver, "buildStats") else "test_pulp"
    common = pytest.importorskip(f"pulp.tests.{module}").BaseSolverTest.PuLPTest
    suite = type("Suite", (common,), {"solveInst": IDPP})
    monkeypatch.chdir(tmp_path)
    names = unittest.TestLoader().getTestCaseNames(suite)
    found = failures({name: suite(name).debug for name in names})
    assert len(names) > 30
    found.pop("test_repeated_name", None)  # refused, as by CBC, which that test knows by name
    assert {name: error for name, error in found.items() if "continuous LPs" not in error} == {}


def test_pyomo():
    models = pytest.importorskip("pyomo.solvers.tests.models.base")
    import pyomo.environ as pyo

    import parallel_idpp.pyomo  # noqa: F401

    def outcome(kind, solver):
        (case := kind()).generate_model(["dual", "rc"])
        results = pyo.SolverFactory(solver).solve(case.model, load_solutions=False)
        if (condition := str(results.solver.termination_condition)) != "optimal":
            return condition, []
        case.model.solutions.load_from(results)
        objective = pyo.value(next(case.model.component_data_objects(pyo.Objective, active=True)))
        duals = case.model.dual.items() if "duals" in case.description else []
        return condition, [objective, *(dual for _, dual in sorted(duals, key=lambda d: d[0].name))]

    def check(kind):
        """Its wheel has the models without their answers, so HiGHS gives those."""
        (said, ours), (right, theirs) = outcome(kind, "idpp"), outcome(kind, "highs")
        assert said in right.lower() and ours == pytest.approx(theirs, abs=1e-7)

    cases = {name: models.all_models(name) for name in models.all_models()}
    names = [
        n
        for n, kind in cases.items()
        if n.startswith("LP_") and "kernel" not in n and kind.capabilities <= {"linear"}
    ]
    names.remove("LP_compiled")  # on which Pyomo's own interface to HiGHS fails
    assert len(names) > 10
    assert failures({name: lambda name=name: check(cases[name]) for name in names}) == {}
