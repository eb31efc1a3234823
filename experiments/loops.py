"""Time a Solver beside highspy's model, as a loop changes a problem and solves it again."""

import functools
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from parallel_idpp import Problem, Result, Solver
from parallel_idpp.cli import guarded
from parallel_idpp.runtime.arrays import Floats
from parallel_idpp.runtime.clock import now

from .benchmarks.contenders import peak_megabytes
from .benchmarks.judge import finished, given_basis, loaded, require_highs
from .problems.files import add_models_argument, model_files, name_of, read_quietly
from .reports.outputs import add_out_argument, begin_output, positive, tabulate

_AGREEMENT = 1e-6
_CUT_SIZES = 20, 200  # columns
_PERIOD = 40  # steps, after which a sweep begins again

# A change as we make it, and as highspy does. A loop gives one for a step and the last point.
Change = tuple[Callable[[Solver], Any], Callable[[Any], Any]]
Loop = Callable[[int, Floats], Change]


def _scaled_rows(problem: Problem, rows: Any, rate: float) -> Loop:
    def change(step: int, _: Floats) -> Change:
        factor = 1 + rate * (step % _PERIOD + 1)
        lower, upper = factor * problem.row_lower[rows], factor * problem.row_upper[rows]
        return (
            lambda solver: solver.change_rows(rows, lower=lower, upper=upper),
            lambda highs: highs.changeRowsBounds(len(rows), rows, lower, upper),
        )

    return change


def _scaled_cost(problem: Problem, column: int, rate: float) -> Loop:
    def change(step: int, _: Floats) -> Change:
        cost = problem.cost[column] * (1 + rate * (step % _PERIOD + 1))
        return (
            lambda solver: solver.change_columns(column, cost=cost),
            lambda highs: highs.changeColCost(column, cost),
        )

    return change


def _sweeps(problem: Problem, first: Result) -> Iterator[tuple[str, Loop]]:
    worth = np.abs(first.duals * first.row_activities)
    if (of_limits := worth * (problem.row_lower < problem.row_upper)).any():
        worth = of_limits  # since equations may have to balance
    dearest, priced = np.argsort(-worth)[:1], np.flatnonzero(worth)
    yield "no pivot", _scaled_rows(problem, dearest, 1e-9)
    yield "one row by 1%", _scaled_rows(problem, dearest, -0.01)
    yield "half the rows by 0.1%", _scaled_rows(problem, priced[::2], -0.001)
    yield "one cost by 2%", _scaled_cost(problem, int(np.argmax(abs(problem.cost * first.x))), 0.02)


def _kelley(size: int) -> tuple[Problem, Loop]:
    """Least squares in a box, by cutting planes. The last column bounds the error from below."""
    random = np.random.default_rng(0)
    data, target = random.normal(size=(2 * size, size)), random.normal(size=2 * size)
    box = np.ones(size)

    def change(_: int, x: Floats) -> Change:
        miss = data @ x[:-1] - target
        cut = np.append(-2 * data.T @ miss, 1.0)
        least = miss @ miss + cut[:-1] @ x[:-1]
        return (
            lambda solver: solver.add_rows(cut, lower=least),
            lambda highs: highs.addRow(least, np.inf, size + 1, np.arange(size + 1), cut),
        )

    lower, upper = np.append(-box, 0), np.append(box, np.inf)
    return Problem(np.append(0 * box, 1), lower=lower, upper=upper), change


def _covering() -> Problem:
    random = np.random.default_rng(0)
    matrix = random.random((25, 40)) * (random.random((25, 40)) < 0.3)
    return Problem(1 + random.random(40), matrix, row_lower=1)


def _agrees(result: Result, highs: Any) -> bool:
    status = highs.modelStatusToString(highs.getModelStatus()).lower()
    gap = abs(result.objective - highs.getObjectiveValue()) / (1 + abs(result.objective))
    return status == result.status and (status != "optimal" or gap <= _AGREEMENT)


def _timed(problem: Problem, loop: Loop, steps: int, is_sweep: bool = True) -> dict[str, Any]:
    """The two take turns. Each cuts off its own points, so only in a sweep do they stay alike."""
    solver, totals, agree, megabytes = Solver(problem), np.zeros(5), True, 0.0
    result = finished(solver.solve())
    highs = given_basis(problem, result)  # its own first solve can take many minutes
    highs.run()
    solution = highs.getSolution()
    for step in range(steps):
        ours, theirs = loop(step, result.x)[0], loop(step, np.array(solution.col_value))[1]
        began = now()
        ours(solver)
        result = finished(solver.solve())
        seconds, began = now() - began, time.perf_counter()
        theirs(highs)
        highs.run()
        solution = highs.getSolution()
        their_seconds, pivots = time.perf_counter() - began, highs.getInfo().simplex_iteration_count
        totals += 1e3 * seconds, 1e3 * their_seconds, result.pivots, pivots, result.iterations > 0
        agree &= not is_sweep or _agrees(result, highs)
        megabytes = peak_megabytes() if step == steps // 10 else megabytes
    grown = peak_megabytes() - megabytes
    if not is_sweep:
        (judge := loaded(solver.problem)).run()
        agree = _agrees(result, judge)
    names = "milliseconds", "highs_milliseconds", "pivots", "highs_pivots", "share_afresh"
    means = dict(zip(names, totals / steps, strict=True))
    return {"steps": steps, **means, "megabytes_grown": grown, "agree": agree}


def _measure(arguments: Namespace, source: Path | int | None) -> Iterator[dict[str, Any]]:
    if isinstance(source, int):
        facts = {"problem": f"generated, {source} columns", "loop": "cutting planes"}
        yield facts | _timed(*_kelley(source), arguments.cuts, is_sweep=False)
        return
    problem = read_quietly(source) if source else _covering()
    name = name_of(source) if source else "generated, 25 rows"
    for label, loop in _sweeps(problem, finished(Solver(problem).solve())):
        steps = arguments.steps if source else arguments.small_steps
        yield {"problem": name, "loop": label} | _timed(problem, loop, steps)


def summary(table: pd.DataFrame) -> pd.DataFrame:
    shown = table.drop(columns=["steps", "agree", "megabytes_grown"])
    return shown.assign(**{"ours / highspy": table["milliseconds"] / table["highs_milliseconds"]})


def run(arguments: Namespace) -> int:
    require_highs()
    sources = [None, *_CUT_SIZES, *model_files(arguments.models)]
    settings = {name: getattr(arguments, name) for name in ("steps", "small_steps", "cuts")}
    begin_output(arguments.out, "loops", "files", **settings)
    table = tabulate(sources, functools.partial(_measure, arguments), arguments.out / "loops.csv")
    print(summary(table).to_string(index=False))
    return int(not table["agree"].all())


def main(argv: Sequence[str] | None = None) -> int:
    parser = ArgumentParser(prog="python -m experiments.loops", description=__doc__)
    add_models_argument(parser, "*")
    for flag, usual, where in (
        ("--steps", 10, "each sweep of a model"),
        ("--small-steps", 1000, "each sweep of the small generated problem"),
        ("--cuts", 300, "each cutting-plane loop"),
    ):
        purpose = f"how many solves in {where} (default: %(default)s)"
        parser.add_argument(flag, type=positive, default=usual, metavar="N", help=purpose)
    add_out_argument(parser)
    return guarded("loops", functools.partial(run, parser.parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
