"""Fill the cache of compiled code, by solving small problems in every way there is."""

import tempfile
from pathlib import Path

import numpy as np

from ..analysis.explanation import explain
from ..analysis.ranges import sensitivity
from ..driver.solver import solve
from ..formats import read
from ..formats.lp.writer import write_lp
from ..formats.mps.writer import write_mps
from ..linalg.ordering.separator import separate
from ..networks.network import Network
from ..options import LINEAR_SOLVERS
from ..presolve.reductions import Presolved
from ..runtime.clock import Clock
from ..runtime.threads.signals import sigterm_kept
from ..sparse.patterns import normal_pattern


def compile_everything() -> None:
    node = np.arange(30)
    ring = {"from": np.tile(node, 3), "to": np.concatenate([(node + k) % 30 for k in (1, 2, 7)])}
    arcs = ring | {"cost": np.arange(90) % 7 + 1, "capacity": np.full(90, 4)}
    demands = {"origin": node[:8], "destination": node[:8] * 2 + 11, "demand": np.full(8, 2)}
    network = Network(arcs, demands=demands)
    for method in ("paths", "primal-dual"):
        answer = network.solve(method=method, workers=2)
        network.solve(method=method, workers=2, start=answer, vertex=True)
        for table in ("paths", "result", "nonzero_flows"):
            getattr(answer, table)
    with tempfile.TemporaryDirectory() as folder:
        write_mps(network.to_problem(), Path(folder, "ring.mps"))
        problem = read(Path(folder, "ring.mps"))
        write_lp(problem.replace(row_names=None, column_names=None), Path(folder, "ring.lp"))
        read(Path(folder, "ring.lp"))
    for linear_solver in LINEAR_SOLVERS:
        solve(problem, linear_solver=linear_solver)
    solve(problem, method="idpp")
    first = solve(problem, vertex=True)
    ranges = sensitivity(problem.replace(cost=np.roll(problem.cost, 1)), first)
    for table in ("costs", "sides"):
        getattr(ranges, table)
    explain(problem.replace(upper=0.1))
    Presolved(problem, Clock()).reduced_point(first.x, first.duals)
    separate(normal_pattern(problem.matrix))
    with sigterm_kept():  # for METIS, which may be installed later
        pass
