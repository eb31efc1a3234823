"""Solve seeded families of LPs with awkward numbers, and judge each by HiGHS on a tame twin."""

import functools
import sys
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
from tqdm import tqdm

from parallel_idpp import Result, Status, solve
from parallel_idpp.cli import guarded

from .benchmarks.contenders import highs_answer
from .problems.families import FAMILIES, Case
from .reports.outputs import add_out_argument, begin_output, positive, write_csv

_AGREEMENT = 1e-6


def verdict(case: Case, result: Result) -> str:
    if result.status not in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
        return "unsolved"
    status, optimum = highs_answer(case.twin)
    error = 0.0 if optimum is None else abs(result.objective / case.factor - optimum)
    agrees = result.status == status and error <= _AGREEMENT * max(1.0, abs(optimum or 0.0))
    return "right" if agrees else "wrong"


def run(arguments: Namespace) -> int:
    begin_output(arguments.out, "numerics", "families", problems=arguments.problems)
    rows = []
    for name, family in tqdm(FAMILIES.items(), unit="family"):
        counts, seconds = Counter({"right": 0, "wrong": 0, "unsolved": 0}), np.zeros(2)
        for seed in range(arguments.problems):
            case = family(np.random.default_rng(seed))
            result = solve(case.problem)
            if result.status == Status.INTERRUPTED:
                raise KeyboardInterrupt
            seconds += result.seconds, solve(case.twin).seconds
            counts[verdict(case, result)] += 1
        ratio = {"time_over_twins": seconds[0] / seconds[1]}
        rows.append({"family": name.replace("_", " "), **counts, **ratio})
        write_csv(pd.DataFrame(rows), arguments.out / "numerics.csv")
    print(pd.DataFrame(rows).to_string(index=False))
    return int(any(row["wrong"] for row in rows))


def main(argv: Sequence[str] | None = None) -> int:
    parser = ArgumentParser(prog="python -m experiments.numerics", description=__doc__)
    purpose = "how many of each family (default: %(default)s)"
    parser.add_argument("--problems", type=positive, default=200, metavar="N", help=purpose)
    add_out_argument(parser)
    return guarded("numerics", functools.partial(run, parser.parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
