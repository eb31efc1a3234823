"""Recipes that fill the cache of compiled code, each by a few calls on a tiny problem.

As a program, this is one of the helpers of `runtime/jit/ahead.py`, and takes the recipes' names.
"""

import contextlib
import functools
import gc
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

import parallel_idpp as idpp

from ..checks.optimality import measure
from ..ipm.common import Goal
from ..ipm.primal_dual.kernels import Move
from ..ipm.primal_dual.newton import NewtonSystem
from ..linalg.automatic import normal_tree
from ..linalg.exact.supernodal.solver import SupernodalSolver
from ..linalg.iterative.coarse_space import CoarseSpace
from ..linalg.ordering.factor_plan import FactorPlan
from ..linalg.ordering.minimum_degree import minimum_degree_order
from ..linalg.ordering.separator import separate
from ..linalg.protocol import Accuracy, Context
from ..options import LINEAR_SOLVERS
from ..presolve.reductions import Presolved
from ..presolve.standard_form import StandardForm
from ..runtime.arrays import Sparse, unsigned
from ..runtime.clock import Clock
from ..runtime.jit.ahead import compiling_ahead, receipt
from ..runtime.jit.cache import writable_folder
from ..runtime.jit.claims import lock_in
from ..runtime.threads.signals import sigterm_kept
from ..runtime.threads.workers import Workers
from ..sparse.patterns import normal_pattern
from ..structure.blocks import blocks_of

RECIPES: dict[str, Callable[[], None]] = {}


def _recipe(function: Callable[[], None]) -> Callable[[], None]:
    return RECIPES.setdefault(function.__name__, function)


def _small() -> idpp.Problem:
    return idpp.Problem([1, 2, 3], [[1, 1, 1], [1, 2, 4]], 3, 9)


def _ring(**settings: Any) -> "idpp.Network":
    node = np.arange(30)
    ring = {"from": np.tile(node, 3), "to": np.concatenate([(node + k) % 30 for k in (1, 2, 7)])}
    arcs = ring | {"cost": np.arange(90) % 7 + 1, "capacity": np.full(90, 4)}
    demands = {"origin": node[:8], "destination": node[:8] * 2 + 11, "demand": np.full(8, 2)}
    return idpp.Network(arcs, demands=demands, **settings)


def _two_paths() -> Any:
    """Of one pair, over one link each."""
    from ..networks.solving.paths.differences import Differences

    lines = Sparse(unsigned([0, 0, 2]), unsigned([0, 1]), np.array([-1, 1], np.int8))
    sums = Sparse(unsigned([0, 0]), unsigned([]), np.zeros(0))
    return Differences(np.array([0, 2]), np.arange(2), lines, sums, unsigned([0, 1]))


@functools.cache
def _exact_solver() -> SupernodalSolver:
    matrix = StandardForm(_small()).matrix
    plan = FactorPlan.of(matrix, np.zeros(matrix.shape[1], bool), lambda p: np.arange(p.shape[0]))
    return SupernodalSolver(matrix, plan, Workers(), Clock())


@_recipe
def files() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for write, name in ((idpp.write_mps, "small.mps"), (idpp.write_lp, "small.lp")):
            write(_small(), Path(folder, name))
            idpp.read(Path(folder, name))


@_recipe
def presolve() -> None:
    Presolved(_small(), Clock()).reduced_point(np.zeros(3), np.zeros(2))


@_recipe
def ordering() -> None:
    minimum_degree_order(normal_pattern(_small().matrix))


@_recipe
def factorisation() -> None:
    _exact_solver().update(np.ones(5), 1.0)


@_recipe
def substitution() -> None:
    _exact_solver().solve(np.ones(2), None, Accuracy(np.inf))


@_recipe
def newton() -> None:
    no_solver: Any = None
    system = NewtonSystem(StandardForm(_small()), no_solver, Workers(), Goal(1e-8, 1.0, 1.0, 0.0))
    system.move(np.zeros(2), Move())


@_recipe
def checks() -> None:
    measure(_small(), np.zeros(3), np.zeros(2))


@_recipe
def linear_solvers() -> None:
    problem = _ring().to_problem()
    for linear_solver in LINEAR_SOLVERS:
        idpp.solve(problem, linear_solver=linear_solver)
    form = StandardForm(problem)
    context = Context(
        form, lambda: blocks_of(problem).restricted(form.rows), Workers(), Clock(), {}
    )
    search = CoarseSpace(context, normal_tree(context).partition(1))
    search.update(np.ones(form.shape[1]), np.ones(form.shape[0]))
    separate(normal_pattern(form.matrix))
    with sigterm_kept():  # for METIS, which may be installed later
        pass


@_recipe
def pivots() -> None:
    problem = _ring().to_problem()
    first = idpp.solve(problem, vertex=True)
    ranges = idpp.sensitivity(problem.replace(cost=np.roll(problem.cost, 1)), first)
    for table in ("costs", "sides"):
        getattr(ranges, table)
    idpp.explain(problem.replace(upper=0.1))


@_recipe
def scenarios() -> None:
    problem = idpp.Problem([2, -5], [[-1, 1]], row_upper=0)
    idpp.StochasticProgram(problem, [0], {"upper:C1": [1, 2]}).solve(decompose=True)


@_recipe
def network_tables() -> None:
    for method in ("paths", "primal-dual"):
        answer = _ring().solve(method=method)
        _ring().solve(method=method, start=answer, vertex=True)
        for table in ("paths", "result", "nonzero_flows"):
            getattr(answer, table)


@_recipe
def paper() -> None:
    idpp.solve(_ring().to_problem(), method="idpp")


@_recipe
def shifts() -> None:
    from ..networks.solving.equilibrium.delays import links_of
    from ..networks.solving.equilibrium.shifts import Shifts
    from ..networks.statement.traffic import Traffic

    links = links_of(Traffic.of(np.ones(2), np.ones(2)), np.arange(2))
    Shifts(links, Workers(), Clock()).balance(_two_paths(), np.zeros(2), np.ones(2), 0.0, 1)


@_recipe
def traffic() -> None:
    network = _ring(aim="equilibrium", demand_scale=4)
    answer: Any = network.solve(start=network.solve())
    for table in ("paths", "skims"):
        getattr(answer, table)


@_recipe
def routing() -> None:
    _ring().solve(method="paths")


@_recipe
def sampling() -> None:
    from ..networks.solving.column_generation.master.iterative_schur import IterativeSchur
    from ..networks.solving.column_generation.master.kernels import MasterPoint

    shapes: Any = *6 * [2], *3 * [1], (2, 1), (1, 16), (1, 2, 16), (1, 16)
    IterativeSchur(_two_paths(), 9.0, Workers(), Clock()).factorise(
        MasterPoint(*map(np.ones, shapes)), np.ones(2)
    )


def run_unclaimed(names: Iterable[str]) -> None:
    """Pass over those that another process is running."""
    if (folder := writable_folder()) is None:
        return
    for name in names:
        with contextlib.suppress(OSError), lock_in(folder, name).acquire(blocking=False):
            if not receipt(folder, name).exists():
                _run(name)


def _run(name: str) -> None:
    with np.errstate(all="ignore"):
        RECIPES[name]()
    if folder := writable_folder():
        for stale in folder.glob(f"{name}-*.done"):
            stale.unlink(missing_ok=True)
        receipt(folder, name).touch()


def compile_everything() -> None:
    """The second pass waits for the helpers, and does whatever one of them left."""
    run_unclaimed(RECIPES)
    for name in RECIPES:
        _run(name)


if __name__ == "__main__":
    gc.set_threshold(200_000)
    with compiling_ahead((), shows_bar=False):
        run_unclaimed(sys.argv[1:])
