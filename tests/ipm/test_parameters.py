"""The paper's method, as a researcher sets, watches and extends it."""

import logging
import runpy

import numpy as np
import pytest
import scipy.sparse as sp

from parallel_idpp import InputError, Parameters, Problem, read, solve
from parallel_idpp.runtime.threads import workers

from ..support import ROOT, SHARED, needs_shared, reference_optimum


def watched(problem, linear_solver="total", **parameters):
    steps = []
    options = {"linear_solver": linear_solver, "parameters": Parameters(**parameters)}
    return solve(problem, method="idpp", callback=steps.append, **options), steps


def test_the_defaults_are_what_the_method_does_unasked(network):
    np.testing.assert_array_equal(watched(network)[0].x, solve(network, method="idpp").x)


def test_each_iteration_reports_the_schedule_that_was_set(network, optimum, caplog):
    usual = watched(network)[1][0]
    with caplog.at_level(logging.INFO, "parallel_idpp"):
        result, steps = watched(
            network,
            **{"proximal_start": 2, "proximal_factor": 0.25, "proximal_floor": 1e-2},
            **{"barrier_start": 3, "barrier_factor": 0.2, "cg_tolerance": 1e-11},
        )
    assert result.objective == pytest.approx(optimum, rel=2e-8)
    assert (steps[0].epsilon, steps[0].mu) == pytest.approx((2 * usual.epsilon, 3 * usual.mu))
    first = next(number for number, step in enumerate(steps) if step.step_length > 0.5)
    before, after = steps[first : first + 2]
    assert (after.epsilon / before.epsilon, after.mu / before.mu) == pytest.approx((0.25, 0.2))
    assert pytest.approx(2e-2 * usual.epsilon) in [step.epsilon for step in steps]
    assert all(0 < step.cg_residual <= step.cg_tolerance for step in steps)
    assert min(step.cg_tolerance for step in steps) == steps[-1].cg_tolerance == 1e-11
    assert "cg_residual" in caplog.text and "ordering='rcm'" in caplog.text


def test_a_shorter_step_fraction_shortens_the_first_step(network):
    usual, half = (watched(network, step_fraction=share)[1][0] for share in (0.98, 0.49))
    assert half.step_length == pytest.approx(usual.step_length / 2)


@pytest.mark.parametrize("ordering", ["natural", "random"])
def test_an_ordering_changes_the_counts_but_is_the_same_on_any_workers(network, optimum, ordering):
    options = {"method": "idpp", "parameters": Parameters(ordering=ordering)}
    one, three = (solve(network, workers=count, **options) for count in (1, 3))
    assert one.objective == three.objective == pytest.approx(optimum, rel=2e-8)
    assert one.cg_iterations != solve(network, method="idpp").cg_iterations


@pytest.mark.parametrize(
    "bad",
    [{"barrier_factor": 1}, {"proximal_start": 0}, {"cg_tolerance": np.nan}, {"ordering": "amd"}],
)
def test_a_bad_parameter_is_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Parameters(**bad)


def test_the_default_method_does_not_ignore_parameters(network):
    with pytest.raises(InputError, match="method must be 'idpp'"):
        solve(network, parameters=Parameters())


class Own:
    def __init__(self, make):
        self.factor = lambda matrix, blocks: make(matrix)


@pytest.mark.parametrize(
    ("baseline", "make"),
    [("jacobi", lambda m: sp.diags_array(1 / m.diagonal()).dot), ("cg", lambda _: np.copy)],
)
def test_the_baselines_take_the_steps_of_scipys_cg(network, baseline, make):
    ours, theirs = (watched(network, each)[1][2] for each in (baseline, Own(make)))
    assert ours.cg_iterations == pytest.approx(theirs.cg_iterations, rel=0.05)
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6)


def test_the_manuals_preconditioner(network, optimum):
    example = ROOT / "examples/gauss_seidel.py"
    result, steps = watched(network, runpy.run_path(example)["GaussSeidel"]())
    assert (result.linear_solver, result.objective) == ("GaussSeidel", pytest.approx(optimum))
    assert result.cg_iterations < watched(network, "jacobi")[0].cg_iterations
    assert steps[0].cg_residual < 2 * steps[0].cg_tolerance
    text = example.read_text()
    assert text.count("\n") < 20 and text in (ROOT / "docs/guides/replication.md").read_text()


def test_a_faulty_preconditioner_is_named(network):
    result = watched(network, Own(lambda _: np.negative))[0]
    assert (result.status, result.linear_solver) == ("numerical_error", "Own")
    assert "Own broke down" in result.message
    for make, cause in ((lambda m: m, "a function of r"), (lambda _: np.diff, "shape")):
        with pytest.raises(InputError, match=cause):
            watched(network, Own(make))


@pytest.mark.parametrize("linear_solver", ["serial", "total"])
def test_a_factor_that_breaks_down_is_shifted(linear_solver):
    """Sparse rows of mixed signs give negative pivots, as a network's never do."""
    random = np.random.default_rng(1)
    matrix = sp.random_array((40, 70), density=0.07, rng=random, data_sampler=random.normal)
    sides = matrix @ random.random(70)
    problem = Problem(random.random(70), matrix, sides, sides)
    result, steps = watched(problem, linear_solver)
    assert result.objective == pytest.approx(solve(problem).objective, rel=1e-7)
    assert max(step.shift for step in steps) > 0 and result.status == "optimal"


@needs_shared
@pytest.mark.parametrize("name", ["bandm", "israel", "seba", "agg2", "kb2"])
def test_general_lps_that_need_a_shift_or_a_finer_cg(name):
    file = next((SHARED / "netlib").glob(f"{name}.*"))
    result, steps = watched(read(file))
    assert (result.status, result.linear_solver) == ("optimal", "total")
    assert result.objective == pytest.approx(reference_optimum(f"netlib/{file.name}"), rel=1e-7)
    assert name == "kb2" or max(step.shift for step in steps) > 0


@needs_shared
def test_a_failure_gives_its_cause_and_the_advice_works():
    problem = read(next((SHARED / "netlib").glob("modszk1.*")))
    result = solve(problem, method="idpp")
    assert (result.status, result.linear_solver) == ("numerical_error", "total")
    assert (
        "CG missed its tolerance" in result.message and 'linear_solver="direct"' in result.message
    )
    assert solve(problem, method="idpp", linear_solver="direct").status == "optimal"


def test_free_columns_that_are_mixed_across_blocks_do_not_spoil_cg():
    """Nearly parallel free columns are replaced by their differences, which can join two blocks."""
    flows = sp.block_diag([np.ones((1, 3))] * 2).toarray()
    totals = np.array([[400, 0, 0, 400, 0, 0], [0, 1, 2, 0, 3, 1], [400, 1, 0, 400, 0, 1]])
    matrix, lower = np.r_[flows, totals], [-np.inf, 0, 0] * 2
    sides = matrix @ np.ones(6)
    problem = Problem([0, 1, 3, 0, 2, 1], matrix, sides, sides, lower, blocks=[0, 1, -1, -1, -1])
    for linear_solver in ("block", "total"):
        result, steps = watched(problem, linear_solver)
        assert result.objective == pytest.approx(solve(problem).objective, rel=1e-7)
        assert steps[0].cg_residual <= steps[0].cg_tolerance


def test_a_result_counts_the_threads_that_could_run(network, monkeypatch):
    monkeypatch.setattr(workers, "most_threads", lambda: 2)
    assert solve(network, method="idpp", workers=12).workers == 2
