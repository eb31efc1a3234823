"""A Solver that is changed and solved again gives what HiGHS gives for the same problem."""

import gc
import weakref

import numpy as np
import pytest
import scipy.sparse as sp

from parallel_idpp import InputError, Problem, Solver, read, solve
from parallel_idpp.checks.certificates import proves_infeasible
from parallel_idpp.simplex.basis import Basis

from ..support import ROOT, SEEDS, assert_is_basis, assert_same_problem, highs, random_lp

BY_PIVOTS = "pivots from the start"


@pytest.fixture
def plan():
    solver = Solver(read(ROOT / "examples/plan.mps"))
    assert solver.solve().objective == 1640
    return solver


def random_change(solver, twin, random):
    """Makes it to the solver, and apart from that to the arrays in `twin`."""
    height, width = twin["matrix"].shape
    rows, columns = (np.flatnonzero(random.random(size) < 0.2) for size in (height, width))

    def whole(*shape):
        return random.integers(-3, 4, shape) * 1.0

    def bounds(count, reach):
        lower, upper = -np.abs(reach * whole(count)), np.abs(reach * whole(count))
        lower[random.random(count) < 0.15], upper[random.random(count) < 0.15] = -np.inf, np.inf
        return lower, upper

    def extend(axis, matrix, **parts):
        twin["matrix"] = np.append(twin["matrix"], matrix, axis)
        twin.update({name: np.append(twin[name], new) for name, new in parts.items()})

    def delete(axis, places, *names):
        twin["matrix"] = np.delete(twin["matrix"], places, axis)
        twin.update({name: np.delete(twin[name], places) for name in names})

    match random.integers(7):
        case 0:
            twin["cost"][columns] = cost = whole(len(columns))
            solver.change_columns(columns, cost=cost)
        case 1:
            twin["lower"][columns], twin["upper"][columns] = lower, upper = bounds(len(columns), 2)
            solver.change_columns(columns, lower=lower, upper=upper)
        case 2:
            twin["row_lower"][rows], twin["row_upper"][rows] = lower, upper = bounds(len(rows), 9)
            solver.change_rows(rows, lower=lower, upper=upper)
        case 3:
            matrix, (lower, upper) = whole(2, width), bounds(2, 9)
            solver.add_rows(sp.coo_array(matrix), lower, upper)
            extend(0, matrix, row_lower=lower, row_upper=upper)
        case 4:
            cost, matrix, (lower, upper) = whole(2), whole(height, 2), bounds(2, 2)
            solver.add_columns(cost, matrix, lower, upper)
            extend(1, matrix, cost=cost, lower=lower, upper=upper)
        case 5:
            solver.remove_rows(rows)
            delete(0, rows, "row_lower", "row_upper")
        case 6:
            solver.remove_columns(columns[1:])
            delete(1, columns[1:], "cost", "lower", "upper")


@pytest.mark.parametrize("seed", SEEDS)
def test_any_run_of_changes(seed):
    problem, random = (
        random_lp(seed, ("feasible", "degenerate")[seed % 3 == 0]),
        np.random.default_rng(seed),
    )
    solver = Solver(problem)
    twin = {
        name: getattr(problem, name)
        for name in ("cost", "lower", "upper", "row_lower", "row_upper")
    }
    twin["matrix"] = problem.matrix.toarray()
    for _ in range(15):
        problem = Problem(**twin, offset=problem.offset, maximize=problem.maximize)
        result, (status, optimum) = solver.solve(), highs(problem)
        assert result.status == status
        if status == "optimal":
            assert result.objective == pytest.approx(optimum, abs=1e-7, rel=1e-7)
            assert_is_basis(problem, result)
        assert status != "infeasible" or proves_infeasible(problem, result.certificate)
        for _ in range(random.integers(1, 4)):
            random_change(solver, twin, random)


@pytest.mark.parametrize(
    "change",
    [
        lambda s: None,
        lambda s: s.change_rows("hours", upper=110),
        lambda s: s.change_rows([False, False, True], upper=[110]),
        lambda s: s.change_rows(-1, upper=110),
        lambda s: s.change_rows(slice(2, None), upper=110),
        lambda s: s.change_columns(["chairs", "tables"], cost=[0, 60]),
        lambda s: s.change_columns("rails", upper=0),
        lambda s: s.add_rows([1, 0, 0, 0], upper=10),
        lambda s: s.add_columns(5, [0, 0, 1], upper=10),
        lambda s: s.remove_rows("hours"),
        lambda s: s.remove_columns("rails"),
    ],
)
def test_each_kind_of_change_is_mended_by_pivots(plan, change):
    change(plan)
    result = plan.solve()
    assert (result.attempts, result.iterations) == (BY_PIVOTS, 0)
    assert result.objective == pytest.approx(highs(plan.problem)[1])


def test_the_basis_outlasts_an_infeasible_or_unbounded_step(plan):
    plan.add_rows([1, 0, 0, 0], lower=21, names="order")
    result = plan.solve()
    assert (result.status, result.attempts) == ("infeasible", BY_PIVOTS)
    plan.change_rows("order", lower=0)
    plan.add_columns(1, names="gift")
    assert plan.solve().status == "unbounded"
    plan.remove_columns("gift")
    result = plan.solve()
    assert (result.objective, result.attempts) == (1640, BY_PIVOTS)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda s: s.change_rows("Hours", upper=1), "no row named 'Hours'"),
        (lambda s: s.change_rows([0, 3], upper=1), "no row 3: there are 3"),
        (lambda s: s.change_rows([2, -1], upper=[1, 2]), "row 'hours' is chosen twice"),
        (lambda s: s.change_rows([True], upper=1), "one flag for each of the 3 rows"),
        (lambda s: s.change_rows(0.5, upper=1), "chosen by name, number"),
        (lambda s: s.change_rows(None, upper=1), "no row named None"),
        (lambda s: s.change_rows([0, 1], lower=1, upper=[1, np.nan]), r"upper\[1\] cannot be nan"),
        (lambda s: s.change_columns(0, cost=np.inf, upper=1), r"cost\[0\] cannot be inf"),
        (lambda s: s.change_columns(0, cost=1, lower=np.inf), r"lower\[0\] cannot be inf"),
        (lambda s: s.change_columns([0, 1], cost=[1, 2, 3]), r"shape \(2,\), not \(3,\)"),
        (lambda s: s.add_rows([1, 2, 3]), r"shape \(rows, 4\)"),
        (lambda s: s.add_rows([1, 2, 3, np.nan]), r"matrix\[0, 3\] cannot be nan"),
        (lambda s: s.add_rows(np.eye(4)[:2], names=["new", "wood"]), "already a row named 'wood'"),
        (lambda s: s.add_rows(np.eye(4)[:2], names=["new", "new"]), "'new' twice"),
        (lambda s: s.add_rows([1, 2, 3, 4], upper=[1, 2], names="new"), "upper must be"),
        (lambda s: s.add_columns(1, [1, 2]), r"shape \(3, 1\)"),
        (lambda s: s.add_columns("one", [1, 2, 3]), "cost must hold real numbers"),
        (lambda s: s.remove_columns(["tables", "desks"]), "no column named 'desks'"),
    ],
)
def test_a_bad_change_is_refused_and_changes_nothing(plan, change, words):
    before = plan.problem
    with pytest.raises(InputError, match=words):
        change(plan)
    assert_same_problem(plan.problem, before)
    result = plan.solve()
    assert (result.objective, result.pivots, result.attempts) == (1640, 0, BY_PIVOTS)


def test_names_stay_with_their_lines_and_are_never_used_again():
    solver = Solver(Problem([1, 1], np.eye(2), 1, row_names=["R0", "R3"]))
    solver.add_rows(np.ones((2, 2)))
    solver.remove_rows([0, -1])
    solver.add_rows([1, 2], lower=9)
    assert solver.solve().rows["activity"].to_dict() == {"R3": 4.5, "R2": 4.5, "R5": 9}


def test_it_shares_no_array_with_the_caller():
    problem = Problem([1, 2], [[1, 1]], 3)
    solver = Solver(problem)
    first = solver.solve()
    solver.change_columns(0, cost=5)
    solver.problem.cost[:] = problem.row_lower[:] = 0
    assert solver.solve().x.tolist() == [0, 3] and first.x.tolist() == [3, 0]
    assert problem.cost.tolist() == [1, 2]


def test_it_can_be_emptied_and_filled_again(plan):
    plan.remove_rows(slice(None))
    plan.remove_columns(slice(None))
    assert plan.solve().objective == 0
    plan.add_columns([1, 2])
    plan.add_rows([1, 1], upper=4)
    assert plan.solve().objective == 8


def test_stated_blocks_do_not_outlive_a_column_that_joins_them():
    solver = Solver(Problem([2, 2], np.eye(2), 1), blocks=[0, 1])
    solver.add_rows([1, 1], upper=9)
    assert solver.problem.blocks.tolist() == [0, 1, -1]
    solver.add_columns(3, [1, 1, 0])
    assert solver.solve().objective == 3


@pytest.mark.parametrize("options", [{"vertex": False}, {"method": "idpp"}, {"workers": 2}])
def test_it_takes_the_options_of_solve(options):
    solver = Solver(read(ROOT / "examples/plan.mps"), **options)
    solver.solve()
    solver.change_rows("hours", upper=110)
    result = solver.solve()
    assert result.objective == pytest.approx(1680)
    assert (result.iterations > 0) == ("method" in options)
    with pytest.raises(InputError, match="did you mean 'tol'"):
        Solver(solver.problem, tolerance=1e-6)
    assert Solver(solver.problem, start=solve(solver.problem)).solve().attempts == BY_PIVOTS


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_a_solve_that_is_cut_short_leaves_no_broken_factor(plan, monkeypatch, error):
    def break_off(basis):
        basis.variables.slot[:] = 0
        raise error

    plan.change_rows("hours", upper=110)
    with monkeypatch.context() as patch:
        patch.setattr(Basis, "compute_duals", break_off)
        try:
            assert plan.solve().status == "interrupted"
        except MemoryError:
            assert error is MemoryError
    result = plan.solve()
    assert (result.objective, result.attempts) == (1680, BY_PIVOTS)


def test_it_holds_on_to_nothing_from_before_its_last_solve(plan):
    old = [weakref.ref(each) for each in (plan.solve(), plan._past.basis, plan._past.survey)]
    plan.add_rows([1, 0, 0, 0], upper=10)
    plan.solve()
    gc.collect()
    assert [each() for each in old] == [None] * 3
