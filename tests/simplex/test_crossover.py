import numpy as np
import pytest

from experiments.benchmarks.judge import pivots_needed
from parallel_idpp import InputError, Problem, read, solve
from parallel_idpp.runtime.clock import TimeLimitReached
from parallel_idpp.simplex import search
from parallel_idpp.simplex.basis import NoVertex

from ..support import DATA, SHARED, assert_is_basis, highs, needs_shared, random_lp

TIED = Problem([1, 1], [[1, 1]], row_lower=1)


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("kind", ["feasible", "degenerate", "any"])
def test_random_problems_end_on_an_optimal_basis(kind, presolve):
    for seed in range(60):
        problem = random_lp(seed, kind)
        result, (status, optimum) = solve(problem, vertex=True, presolve=presolve), highs(problem)
        assert result.status == status
        if status == "optimal":
            assert_is_basis(problem, result)
            assert result.objective == pytest.approx(optimum, abs=1e-9)
        else:
            assert not result.vertex and result.column_status is None


@pytest.mark.parametrize("name", ["ranges_all_senses", "rank_deficient"])
def test_awkward_files(name):
    problem = read(DATA / f"{name}.mps")
    assert_is_basis(problem, solve(problem, vertex=True))


@pytest.mark.parametrize("options", [{"method": "idpp"}, {"tol": 1e-3}])
def test_from_the_papers_method_and_from_a_rough_point(network, optimum, options):
    result = solve(network, vertex=True, **options)
    assert result.vertex and result.objective == pytest.approx(optimum, rel=1e-12)


def test_a_tie_is_broken_only_on_request():
    interior, vertex = solve(TIED, presolve=False), solve(TIED, presolve=False, vertex=True)
    assert interior.x == pytest.approx([0.5, 0.5]) and "basis" not in interior.columns
    assert sorted(vertex.x) == [0, 1]
    assert sorted(vertex.columns["basis"]) == ["basic", "lower"]
    assert vertex.rows["basis"].tolist() == ["lower"]


def test_a_free_column_that_nothing_holds_rests_at_zero():
    result = solve(Problem([0, 1], [[0, 1]], row_lower=1, lower=[-np.inf, 0]), vertex=True)
    assert result.column_status.tolist() == ["free", "basic"] and result.x.tolist() == [0, 1]


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_size_of_the_numbers_does_not_matter(network, optimum, factor):
    sides = {name: factor * getattr(network, name) for name in ("row_lower", "row_upper", "upper")}
    for changes in (sides, {"cost": factor * network.cost}):
        result = solve(network.replace(**changes), vertex=True)
        assert result.vertex and result.objective == pytest.approx(factor * optimum, rel=1e-11)


def test_the_basis_is_the_same_on_any_number_of_workers(network):
    one, three = (solve(network, vertex=True, workers=workers) for workers in (1, 3))
    assert np.array_equal(one.x, three.x) and np.array_equal(one.row_status, three.row_status)


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        (TimeLimitReached(), "time limit"),
        (MemoryError(), "memory"),
        (NoVertex("it stalled"), "it stalled"),
    ],
)
def test_a_crossover_that_stops_leaves_the_interior_optimum(monkeypatch, trouble, words):
    def stop(*_):
        raise trouble

    monkeypatch.setattr(search, "push_primal", stop)
    result = solve(TIED, vertex=True, presolve=False)
    assert (result.status, result.vertex, result.row_status) == ("optimal", False, None)
    assert result.x == pytest.approx([0.5, 0.5])
    assert "not a vertex" in result.message and words in result.message


def test_a_vertex_that_fails_the_check_is_not_returned(monkeypatch):
    read_off, wrong = search._read_off, {"x": np.ones(2), "unclipped": np.ones(2)}
    monkeypatch.setattr(search, "_read_off", lambda *given: read_off(*given)._replace(**wrong))
    result = solve(TIED, vertex=True)
    assert result.objective == pytest.approx(1) and not result.vertex
    assert "missed the tolerance" in result.message


def test_the_option_is_checked():
    with pytest.raises(InputError, match="vertex must be True or False"):
        solve(TIED, vertex="yes")


def test_pivots_rescue_a_method_that_stalls(network, optimum, monkeypatch):
    monkeypatch.setattr("parallel_idpp.driver.optimum.Optimum.accept", lambda *_: False)
    result = solve(network)
    assert result.vertex and result.objective == pytest.approx(optimum, rel=1e-12)


@needs_shared
@pytest.mark.parametrize(
    "name", ["netlib/degen3", "netlib/pilot4", "netlib/greenbea", "pds/pds-02"]
)
def test_highs_accepts_the_basis(name):
    pytest.importorskip("highspy")
    problem = read(SHARED / f"{name}.mps.bz2")
    assert pivots_needed(problem, solve(problem, vertex=True)) <= 5
