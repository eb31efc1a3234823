"""The tasks of a phase must write disjoint data, and read nothing that another of them writes."""

import collections
import ctypes
import dataclasses
import gc
import importlib
import pkgutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import parallel_idpp
from experiments.problems.cities import city
from experiments.problems.generator import evacuation_network
from parallel_idpp import solve
from parallel_idpp.linalg.exact import factor_cg
from parallel_idpp.linalg.exact.dense import DenseCholesky
from parallel_idpp.linalg.exact.supernodal import numeric, substitution, symbolic
from parallel_idpp.linalg.exact.supernodal.solver import SupernodalSolver
from parallel_idpp.linalg.iterative import drop_tolerance
from parallel_idpp.linalg.ordering import dissection
from parallel_idpp.linalg.ordering.factor_plan import FactorPlan
from parallel_idpp.linalg.ordering.minimum_degree import minimum_degree_order
from parallel_idpp.linalg.paper.division import Division
from parallel_idpp.networks.solving.column_generation.master import dense_schur, schur
from parallel_idpp.runtime.clock import Clock
from parallel_idpp.runtime.jit import blas
from parallel_idpp.runtime.threads import helpers
from parallel_idpp.runtime.threads.schedule import Phase
from parallel_idpp.runtime.threads.team_kernel import CONCLUDE, TeamKernel
from parallel_idpp.runtime.threads.workers import Workers

from ..linalg.test_solvers import bordered_problem
from ..linalg.test_supernodal import linked
from .tracing import ENTRY, take_accesses, traced, traced_blas

WORKERS = 128  # so that each task has its own scratch space
CHECKED_RUNS = 1, 6  # of each phase of each job


def touched(accesses, phase, task):
    """A row for each byte."""
    accesses = pd.DataFrame(accesses).drop_duplicates().to_numpy()
    first, size, is_write = np.repeat(accesses, accesses[:, 1], axis=0).T
    byte = (
        first + np.arange(len(size)) - np.repeat(np.cumsum(accesses[:, 1]), accesses[:, 1]) + size
    )
    return pd.DataFrame({"byte": byte, "is_write": is_write, "phase": phase, "task": task})


class Guard:
    """Stands between the scheduler and the kernels, and runs their tasks one at a time."""

    def __init__(self):
        self.races, self.checked, self._stand_ins = set(), set(), []

    def entry(self, kernel, compiled):
        runs, steps, workers = collections.Counter(), [], {}

        def call(phase, task, _, arguments):
            if task == CONCLUDE:
                try:
                    self._check(kernel, steps)
                except Exception as error:  # ctypes would swallow it
                    self.races.add(repr(error))
                steps.clear(), workers.clear()
                return ENTRY(compiled.address)(phase, task, 0, arguments)
            if not workers:
                runs[phase] += 1
                runs["now"] = runs[phase]
            worker = workers.setdefault(task, len(workers))
            if runs["now"] not in CHECKED_RUNS:
                ENTRY(compiled.address)(phase, task, 0, arguments)
                take_accesses()
                return 0
            traced(compiled)(phase, task, worker, arguments)
            steps.append((take_accesses(), phase, task))
            return 0

        traced(compiled)
        self._stand_ins.append(ENTRY(call))
        return SimpleNamespace(address=ctypes.cast(self._stand_ins[-1], ctypes.c_void_p).value)

    def blas_address(self, name, address):
        self._stand_ins.append(traced_blas(name, address))
        return ctypes.cast(self._stand_ins[-1], ctypes.c_void_p).value

    def _check(self, kernel, steps):
        if len({task for _, _, task in steps}) < 2:
            return
        every = pd.concat([touched(*step) for step in steps])
        pairs = every[every["is_write"] == 1].drop_duplicates().merge(every, on="byte")
        pairs = pairs[pairs["task_x"] != pairs["task_y"]]
        # Where two phases overlap, the lead task runs first, and all second steps wait for it.
        _, first_phase, lead = steps[0]
        for one, other in ("xy", "yx"):
            is_lead = (pairs[f"task_{one}"] == lead) & (pairs[f"phase_{one}"] == first_phase)
            pairs = pairs[~(is_lead & (pairs[f"phase_{other}"] != first_phase))]
        self.races |= {(kernel.name, phase) for phase in pairs["phase_x"].unique().tolist()}
        if every["is_write"].any():
            self.checked.add(kernel)


@pytest.fixture
def guard(monkeypatch):
    guard, entry_for, address_of = Guard(), TeamKernel.entry_for, blas.get_cython_function_address
    monkeypatch.setattr(helpers, "most_threads", lambda: 1)
    monkeypatch.setattr(TeamKernel, "entry_for", lambda k, a: guard.entry(k, entry_for(k, a)))
    monkeypatch.setattr(
        blas,
        "get_cython_function_address",
        lambda home, name: guard.blas_address(name, address_of(home, name)),
    )
    blas.blas_routines.cache_clear()
    yield guard
    blas.blas_routines.cache_clear()


def _planted(phase, task, worker, values, other, is_write):
    values[task] = 1.0
    if is_write:
        values[other[task]] += 0.0 * values[task]
    else:
        values[task] += values[other[task]]


@pytest.mark.parametrize("is_write", [False, True])
@pytest.mark.parametrize(("other", "is_race"), [([2, 3], False), ([2, 0], True)])
def test_the_guard_sees_a_stray_read_and_a_write_that_adds_zero(guard, other, is_race, is_write):
    job = Workers(WORKERS).job(TeamKernel(_planted), [Phase("", [0, 1], [1, 1])])
    job(np.ones(4), np.array(other), is_write)
    assert bool(guard.races) == is_race


@pytest.fixture(scope="module")
def town():
    return city(100, 3000).network()


@pytest.fixture
def small_tasks(monkeypatch):
    for module, name, small in (
        (symbolic, "_FLOPS_IN_A_SUBTREE", 1e3),
        (numeric, "_WORTH_SHARING", 10),
        (numeric, "_WORTH_SLICING", 10),
        (substitution, "_ENTRIES_IN_A_TASK", 20),
        (drop_tolerance, "_ENTRIES_IN_A_SUBTREE", 500),
        (drop_tolerance, "_CG_WORTH_A_SEARCH", -1),
        (factor_cg, "_ENTRIES_IN_A_TASK", 500),
        (dense_schur, "_WORK_IN_A_BAND", 100),
        (dissection, "_FEWEST_ENTRIES_TO_SPLIT", 500),
    ):
        monkeypatch.setattr(module, name, small)


@pytest.mark.parametrize("seed", range(6))
def test_the_exact_factor_has_no_race(seed, guard, small_tasks):
    """A stale place in a worker's scratch space does harm in only some patterns."""
    matrix = sp.random_array((300, 450), density=0.006 + 0.001 * seed, rng=seed, format="csc")
    plan = FactorPlan.of(matrix, np.zeros(450, dtype=bool), minimum_degree_order)
    solver = SupernodalSolver(matrix, plan, Workers(WORKERS), Clock())
    for _ in range(max(CHECKED_RUNS)):
        solver.update(np.ones(450), 0.5)
    assert guard.checked == {numeric.FACTORISE} and guard.races == set()


def test_no_kernel_has_a_race(town, guard, small_tasks, monkeypatch):
    network, short = evacuation_network(1, 4), {"workers": WORKERS, "iteration_limit": 2}
    for name in ("block", "total"):
        for problem in (network, *map(bordered_problem, (0, 2, 5, 7))):
            solve(problem, method="idpp", linear_solver=name, **short)
    for name, division in (("block", (0, 1)), ("block", (1, -1)), ("total", (1, -1))):
        monkeypatch.setattr(Division, "of", lambda *_, division=division: Division(*division))
        solve(network, method="idpp", linear_solver=name, **short)
    for name in ("block", "incomplete"):
        solve(network, linear_solver=name, presolve=False, **short)
    solve(linked(0, 60, 30, 3), linear_solver="cholesky", presolve=False, **short)
    assert DenseCholesky(260, Workers(WORKERS)).factorise(np.eye(260) + 0.001)
    town.solve(method="paths", workers=WORKERS)
    with monkeypatch.context() as patch:
        patch.setattr(schur, "TUNING", dataclasses.replace(schur.TUNING, worth_iterating=0))
        town.solve(method="paths", workers=WORKERS)
    assert len(town.replace(aim="equilibrium").solve(workers=WORKERS, iteration_limit=3).skims)
    assert guard.races == set()

    for module in pkgutil.walk_packages(parallel_idpp.__path__, "parallel_idpp."):
        if module.name.count(".") > 1:
            importlib.import_module(module.name)
    kernels = {each for each in gc.get_objects() if type(each) is TeamKernel}
    unchecked = [each.name for each in kernels - guard.checked]
    assert [name for name in unchecked if name[0].startswith("parallel_idpp")] == []
