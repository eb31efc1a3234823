"""Put a seeded model to the solver in several ways, and have each answer judged."""

import numpy as np

from parallel_idpp import Solver, linprog, solve
from parallel_idpp.problem import INFINITE_BOUND

from .judge import VERDICTS, Answer, Change, Judge, in_doubles
from .models import MODELS

CHANGES = {
    "as typed": {},
    "other units": {"units": 6},
    "moved": {"origin": 7},
    "both": {"units": 3, "origin": 7},
}


def answer_in(result):
    return Answer(*(getattr(result, name) for name in Answer._fields))


def by_solve(problem, **options):
    return answer_in(solve(problem, **options))


def by_changes(problem):
    """From the optimum of a problem with other costs and bounds, and without the last row."""
    random, width = np.random.default_rng(0), problem.shape[1]
    solver = Solver(problem)
    solver.remove_rows(slice(-1, None))
    cost = problem.cost * random.uniform(0, 2, width)
    solver.change_columns(slice(None), cost=cost, upper=problem.upper + random.random(width))
    solver.solve()
    solver.add_rows(problem.matrix[-1:], problem.row_lower[-1:], problem.row_upper[-1:])
    solver.solve()
    solver.change_columns(slice(None), cost=problem.cost, upper=problem.upper)
    return answer_in(solver.solve())


def by_linprog(problem):
    """It takes no constant, so a fixed column carries that."""
    matrix = np.c_[problem.matrix.toarray(), np.zeros(problem.shape[0])]
    low, high = problem.row_lower, problem.row_upper
    is_equation = low == high
    above, below = (np.isfinite(side) & ~is_equation for side in (high, low))
    found = linprog(
        np.r_[problem.cost, problem.offset],
        np.r_[matrix[above], -matrix[below]],
        np.r_[high[above], -low[below]],
        matrix[is_equation],
        low[is_equation],
        np.c_[np.r_[problem.lower, 1], np.r_[problem.upper, 1]],
    )
    if found.status:
        return Answer({2: "infeasible", 3: "unbounded"}.get(found.status, found.message))
    duals, of_sides = np.zeros(len(low)), np.split(found.ineqlin.marginals, [above.sum()])
    duals[is_equation] = found.eqlin.marginals
    duals[above] += of_sides[0]
    duals[below] -= of_sides[1]
    return Answer("optimal", found.x[:-1], found.fun, duals)


WAYS = {
    "solve": by_solve,
    "vertex": lambda problem: by_solve(problem, vertex=True),
    "linprog": by_linprog,
    "changes": by_changes,
}


def versions(family, seed):
    """The judge, and the model's problem under each change."""
    random = np.random.default_rng(seed)
    model = MODELS[family](random)
    judge = Judge(model)
    for name, reach in CHANGES.items():
        while True:
            change = Change.drawn(model.shape, random, **reach)
            changed = change.applied(judge.lp)
            if not any(
                INFINITE_BOUND <= abs(side) < np.inf for side in np.concatenate(changed[2:6])
            ):
                break
        yield name, judge, change, in_doubles(changed)


def failures(family, seeds, ways=WAYS):
    """Each is the seed, the change, the way, whether a verdict was given, and what is wrong."""
    for seed in seeds:
        for name, judge, change, problem in versions(family, seed):
            for way, answer_to in ways.items():
                answer = answer_to(problem)
                if fault := judge.fault(answer, change):
                    yield seed, name, way, answer.status in VERDICTS, fault
