import numpy as np
import pytest

from parallel_idpp import Problem, explain, read
from parallel_idpp.analysis import conflict, explanation
from parallel_idpp.checks.certificates import is_improving_ray
from parallel_idpp.problem import limits_of, with_limits

from ..support import SHARED, highs, needs_shared, random_lp

SHORT = Problem(
    [1, 1, 1],
    [[1, 2, 0], [0, 1, -1], [1, 0, 1]],
    [10, -np.inf, -np.inf],
    [np.inf, 1, 50],
    upper=[3, np.inf, 2],
    row_names=["orders", "staff", "store"],
    column_names=["day", "night", "hired"],
)


def is_feasible(problem):
    return highs(problem.replace(cost=0 * problem.cost))[0] == "optimal"


def assert_explains(problem, found):
    part, limits = found.subproblem, limits_of(found.subproblem)
    assert not is_feasible(part) and found.irreducible
    assert len(found.conflict) == np.isfinite(limits).sum()
    for is_upper, variable in np.argwhere(np.isfinite(limits)):
        others = limits.copy()
        others[is_upper, variable] = np.inf if is_upper else -np.inf
        assert is_feasible(with_limits(part, others))
    for kind, name, side, value, _ in found.conflict.itertuples(index=False):
        place = getattr(problem, f"{kind}_names").index(name)
        assert getattr(problem, f"row_{side}" if kind == "row" else side)[place] == value
    assert is_feasible(found.relaxed)


def least_total_change(problem):
    """By HiGHS, with every limit as a row of its own."""
    width, (lower, upper) = problem.shape[1], limits_of(problem)
    normals = np.vstack([np.eye(width), problem.matrix.toarray()])
    sides, is_sign = np.append(-lower, upper), problem.lower == 0
    rows = np.vstack([-normals, normals])[np.isfinite(sides)]
    elastic = Problem(
        np.append(np.zeros(width), np.ones(len(rows))),
        np.hstack([rows, -np.eye(len(rows))]),
        row_upper=sides[np.isfinite(sides)],
        lower=np.append(np.where(is_sign, 0, -np.inf), np.zeros(len(rows))),
    )
    return highs(elastic)[1]


def test_a_small_model_in_words():
    assert str(explain(SHORT)).splitlines()[:6] == [
        "The model is infeasible. No point meets these 2 row bound(s) and 2 column bound(s):",
        "  orders   day + 2 night >= 10",
        "  staff    night - hired <= 1",
        "  (bound)  day <= 3",
        "  (bound)  hired <= 2",
        "The conflict is irreducible: without any one of them, the rest can be met.",
    ]
    assert explain(SHORT).relaxation["change"].tolist() == [0.5]


def test_random_problems():
    seen = []
    for seed in range(90):
        problem = random_lp(seed, "any", most=14)
        found = explain(problem)
        seen.append(found.status)
        assert found.status == highs(problem)[0]
        if found.status == "infeasible":
            assert_explains(problem, found)
            total = found.relaxation["change"].abs().sum()
            assert total == pytest.approx(least_total_change(problem), rel=2e-6)
        elif found.status == "unbounded":
            ray = found.ray.set_index("name")["direction"].reindex(problem.column_names).fillna(0)
            assert is_improving_ray(problem, ray.to_numpy())
        else:
            assert found.conflict is found.ray is None and "nothing to explain" in str(found)
    assert seen.count("infeasible") > 10 and seen.count("unbounded") > 5


@pytest.mark.parametrize(
    "problem",
    [
        Problem([1, 1], [[1, 1]], row_upper=9, lower=[1, 5], upper=[2, 3]),
        Problem([1, 1], [[1, 1]], upper=[2, -3]),
        Problem([1, 1], [[1, 1]], row_lower=4, row_upper=1),
        Problem([1, 1], [[0, 0], [1, 1]], row_lower=2),
    ],
    ids=["crossed bounds", "negative upper bound", "crossed sides", "empty row"],
)
def test_conflicts_of_one_row_or_column(problem):
    found = explain(problem)
    assert found.conflict["name"].nunique() == 1 and found.irreducible
    assert found.relaxation["change"].abs().sum() == least_total_change(problem)
    assert is_feasible(found.relaxed) and "infeasible" in str(found)


def test_the_filter_alone_makes_a_conflict_irreducible(monkeypatch):
    monkeypatch.setattr(conflict, "_sparse_certificate", lambda part, _: np.zeros(part.shape[0]))
    for seed in range(40):
        problem = random_lp(seed, "any", most=14)
        if (found := explain(problem, presolve=False)).status == "infeasible":
            assert_explains(problem, found)


def test_out_of_time_the_conflict_holds_and_is_marked(monkeypatch):
    monkeypatch.setattr(explanation, "_LEAST_PATIENCE", 0.0)
    monkeypatch.setattr(explanation, "_USUAL_PATIENCE", 0.0)
    found = explain(SHORT)
    assert not is_feasible(found.subproblem)
    assert not found.irreducible and found.relaxed is None
    assert "NOT shown to be irreducible" in str(found) and "was not found" in str(found)
    assert "no verdict" in str(explain(SHORT, time_limit=0))


def test_the_ray_names_only_the_columns_that_it_needs():
    names = ["make", "buy", "also", "idle"]
    problem = Problem([-3, 1, 2, 0], [[1, -2, -2, 0]], row_upper=4, column_names=names)
    found = explain(problem)
    assert found.ray.set_index("name")["direction"].to_dict() == pytest.approx(
        {"make": 1, "buy": 0.5}
    )
    assert "make  rises by 1" in str(found) and "objective by -2.5" in str(found)


def test_a_long_conflict_is_cut_short_only_in_print():
    found = explain(Problem(np.ones(99), np.ones((1, 99)), row_lower=100, upper=1))
    assert len(found.conflict) == 100 and "C98" in found.conflict["inequality"][0]
    assert "... >= 100" in str(found) and "and 60 more" in str(found)


@needs_shared
@pytest.mark.parametrize("name", ["bgprtr", "chemcom", "forest6", "klein1", "pang"])
def test_public_problems(name):
    problem = read(SHARED / "infeasible" / f"{name}.mps.bz2")
    assert_explains(problem, explain(problem))
