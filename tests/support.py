"""Problems and checks that several test modules share."""

import csv
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from experiments.benchmarks.contenders import highs_answer
from parallel_idpp import Problem
from parallel_idpp.linalg.protocol import Context
from parallel_idpp.presolve.standard_form import StandardForm
from parallel_idpp.runtime.clock import Clock
from parallel_idpp.runtime.threads.workers import Workers
from parallel_idpp.structure.blocks import blocks_of

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
SHARED = Path(os.environ.get("IDPP_TEST_DATA", ROOT.parent / "shared" / "data"))

SEEDS = range(int(os.environ.get("IDPP_TEST_CASES", "25")))  # of the property tests

FAULTS = DATA / "faults"

highs = highs_answer
needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the public test problems are absent; set IDPP_TEST_DATA"
)


def reference_optimum(name):
    with open(SHARED / "reference.csv") as file:
        return float(next(row["objective"] for row in csv.DictReader(file) if row["file"] == name))


def run_python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)


def random_lp(seed, kind="feasible", most=25):
    """Every kind of row and bound. "feasible" and "degenerate" have an optimum; "any" need not."""
    random = np.random.default_rng(seed)
    rows, columns = random.integers(0, most), random.integers(1, most)
    matrix = random.integers(-4, 5, (rows, columns)).astype(float)
    if kind == "feasible":
        matrix *= random.uniform(0.5, 2, matrix.shape)
    matrix *= random.random(matrix.shape) < random.choice([0.1, 0.2, 0.5])
    if kind != "feasible" and rows > 2 and columns > 2:
        matrix[-1] = matrix[0] - 2 * matrix[1]
        matrix[:, -1] = -2 * matrix[:, 0]

    def bounds_and_prices(values):
        shape = random.integers(0, 6, len(values))
        below, above = random.integers(0, 3, (2, len(values))) * (shape != 4)
        lower = np.where(np.isin(shape, (1, 3)), -np.inf, values - below)
        upper = np.where(np.isin(shape, (0, 3, 5)), np.inf, values + above)
        size = (
            random.integers(0, 3, len(values)) if kind != "feasible" else random.random(len(values))
        )
        return lower, upper, size * np.select([lower == values, upper == values], [1.0, -1.0], 0.0)

    x = random.integers(-3, 4, columns).astype(float)
    lower, upper, z = bounds_and_prices(x)
    row_lower, row_upper, y = bounds_and_prices(matrix @ x)
    cost = matrix.T @ y + z
    if kind == "any":
        cost += random.integers(-2, 3, columns) * (random.random(columns) < 0.2)
        shift = random.integers(-5, 6, rows) * (random.random(rows) < 0.15)
        row_lower, row_upper = row_lower + shift, row_upper + shift
    maximize = bool(seed % 2)
    return Problem(
        -cost if maximize else cost,
        matrix,
        row_lower,
        row_upper,
        lower,
        upper,
        offset=float(random.integers(-5, 5)),
        maximize=maximize,
    )


def assert_optimality_conditions(problem, x, y, z, tol=1e-6):
    """Written apart from the product's own check: feasibility, stationarity and complementarity."""
    sense = -1 if problem.maximize else 1
    np.testing.assert_allclose(problem.matrix.T @ y + z, problem.cost, atol=tol)
    scale = 1 + abs(problem.cost @ x)
    for values, prices, lower, upper in (
        (x, sense * z, problem.lower, problem.upper),
        (problem.matrix @ x, sense * y, problem.row_lower, problem.row_upper),
    ):
        assert np.all(values >= lower - tol * scale)
        assert np.all(values <= upper + tol * scale)
        distance = np.where(prices > 0, values - lower, upper - values)
        assert np.all(np.abs(prices) * np.minimum(distance, 1.0) <= tol * scale)


class Backward(Workers):
    """Runs the tasks of a `map` last first."""

    def map(self, label, function, items):
        return super().map(label, function, items[::-1])[::-1]


def context_for(problem, workers=1):
    form = StandardForm(problem)
    blocks = blocks_of(problem).restricted(form.rows)
    return Context(form, lambda: blocks, Workers(workers), Clock(), {})


def shuffled(problem, seed):
    """The same problem in another order, under other names. Also returns the order of its rows."""
    random = np.random.default_rng(seed)
    rows, columns = (random.permutation(size) for size in problem.shape)
    return Problem(
        problem.cost[columns],
        problem.matrix[rows][:, columns],
        problem.row_lower[rows],
        problem.row_upper[rows],
        problem.lower[columns],
        problem.upper[columns],
        row_names=[f"other{n}" for n in range(len(rows))],
    ), rows


def assert_same_problem(first, second):
    for name in ("cost", "row_lower", "row_upper", "lower", "upper", "offset", "maximize"):
        np.testing.assert_allclose(getattr(first, name), getattr(second, name), rtol=1e-15)
    np.testing.assert_array_equal(first.matrix.toarray(), second.matrix.toarray())
    assert tuple(first.row_names) == tuple(second.row_names)
    assert tuple(first.column_names) == tuple(second.column_names)


def assert_is_basis(problem, result):
    """The statuses name a non-singular basis, and the result is exactly its point."""
    assert result.vertex, result.message
    status = np.append(result.column_status, result.row_status)
    value = np.append(result.x, result.row_activities)
    bounds = {
        "lower": np.append(problem.lower, problem.row_lower),
        "upper": np.append(problem.upper, problem.row_upper),
        "free": np.zeros(len(value)),
    }
    for name, bound in bounds.items():
        np.testing.assert_allclose(value[status == name], bound[status == name], 1e-9, 1e-9)
    assert not np.append(result.reduced_costs, result.duals)[status == "basic"].any()
    basic = np.hstack([problem.matrix.toarray(), np.eye(problem.shape[0])])[:, status == "basic"]
    assert basic.shape[0] == basic.shape[1] == (basic.size and np.linalg.matrix_rank(basic))
    assert_optimality_conditions(problem, result.x, result.duals, result.reduced_costs, 1e-8)
