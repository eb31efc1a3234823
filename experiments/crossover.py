"""Time crossover beside HiGHS's dual simplex, and have HiGHS judge each basis."""

import functools
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from parallel_idpp import solve
from parallel_idpp.cli import guarded

from .benchmarks.judge import (
    finished,
    loaded,
    pivots_needed,
    require_highs,
    verdict,
)
from .netlib import shifted_geometric_mean
from .problems.files import add_models_argument, model_files, name_of, read_quietly
from .reports.outputs import (
    add_out_argument,
    add_repeats_argument,
    add_time_limit_argument,
    begin_output,
    tabulate,
)

_HANDFUL = 10  # of pivots
_WORTH_REPEATING = 20.0  # seconds


def _measure(arguments: Namespace, file: Path) -> Iterator[dict[str, Any]]:
    problem, limit, times = read_quietly(file), arguments.time_limit, []
    for _ in range(arguments.repeats):
        interior, result = (
            finished(solve(problem, vertex=on, time_limit=limit)) for on in (False, True)
        )
        highs, began = loaded(problem, time_limit=limit), time.perf_counter()
        status = verdict(highs)
        times.append((interior.seconds, result.seconds, time.perf_counter() - began))
        if max(times[0]) > _WORTH_REPEATING:
            break
    names = "interior_seconds", "vertex_seconds", "simplex_seconds"
    yield {
        "set": file.resolve().parent.name,
        "problem": name_of(file),
        **{name: getattr(result, name) for name in ("status", "objective", "vertex", "pivots")},
        "highs_pivots": pivots_needed(problem, result),
        **dict(zip(names, np.median(times, axis=0), strict=True)),
        "simplex_status": status,
    }


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """One row a set. Times are geometric means with a shift of 1 s."""
    return pd.DataFrame(
        {
            "set": name,
            "problems": len(part),
            "vertices": part["vertex"].sum(),
            "accepted_as_given": (part["highs_pivots"] == 0).sum(),
            "most_highs_pivots": part["highs_pivots"].max(),
            **part.filter(like="_seconds").apply(shifted_geometric_mean),
        }
        for name, part in table.groupby("set", sort=False)
    )


def run(arguments: Namespace) -> int:
    require_highs()
    files, settings = model_files(arguments.models), {"time_limit": arguments.time_limit}
    begin_output(arguments.out, "crossover", "files", repeats=arguments.repeats, **settings)
    table = tabulate(files, functools.partial(_measure, arguments), arguments.out / "crossover.csv")
    print(summary(table).to_string(index=False))
    return int((table["highs_pivots"] > _HANDFUL).any())


def main(argv: Sequence[str] | None = None) -> int:
    parser = ArgumentParser(prog="python -m experiments.crossover", description=__doc__)
    add_models_argument(parser)
    add_repeats_argument(parser, "how often each solver takes its turn")
    add_time_limit_argument(parser, 60)
    add_out_argument(parser)
    return guarded("crossover", functools.partial(run, parser.parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
