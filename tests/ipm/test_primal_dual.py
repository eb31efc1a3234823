import numpy as np

from parallel_idpp import Problem
from parallel_idpp.ipm.common import Goal
from parallel_idpp.ipm.primal_dual.kernels import Aim, Move
from parallel_idpp.ipm.primal_dual.newton import NewtonSystem
from parallel_idpp.linalg import make_linear_solver
from parallel_idpp.linalg.protocol import Accuracy

from ..support import context_for


def test_a_direction_solves_the_newton_system():
    random = np.random.default_rng(0)
    bounded = np.arange(9) < 5
    problem = Problem(
        random.random(9), random.normal(size=(4, 9)), 1, 1, upper=np.where(bounded, 3, np.inf)
    )
    context = context_for(problem)
    form, solver = context.form, make_linear_solver("cholesky", context)
    system = NewtonSystem(form, solver, context.workers, Goal(1e-8, 1, 1, 0))
    at, rho, delta, mu = system.point, 0.1, 0.01, 0.3
    at.x[:], at.z[:], at.s[:5], at.w[:5] = (random.uniform(0.5, 2, size) for size in (9, 9, 5, 5))
    system.move(np.zeros(4), Move(rho=rho))
    solver.update(at.weights, delta)
    dy = system.solve(Aim(mu), None, Accuracy(1e-13)).dy
    dx, dz, dw = system.direction[:3]
    a, ds = form.matrix.toarray(), (form.upper - at.x - at.s - dx)[:5]
    np.testing.assert_allclose(a @ dx + delta * dy, form.rhs - a @ at.x)
    np.testing.assert_allclose(a.T @ dy + dz - dw - rho * dx, form.cost - at.z + at.w)
    np.testing.assert_allclose(at.z * dx + at.x * dz, mu - at.x * at.z)
    np.testing.assert_allclose(at.w[:5] * ds + (at.s * dw)[:5], mu - (at.s * at.w)[:5])
