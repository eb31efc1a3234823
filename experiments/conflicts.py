"""Explain infeasible models, and have HiGHS judge each conflict."""

import functools
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from parallel_idpp import explain
from parallel_idpp.cli import guarded
from parallel_idpp.runtime.clock import now

from .benchmarks.judge import (
    feasibility,
    finished,
    loaded,
    needless_members,
    require_highs,
)
from .problems.files import add_models_argument, model_files, name_of, read_quietly
from .reports.outputs import (
    add_out_argument,
    begin_output,
    tabulate,
)


def _measure(file: Path) -> Iterator[dict[str, Any]]:
    problem, began = read_quietly(file), now()
    found = finished(explain(problem))
    row = {"problem": name_of(file), "rows": problem.shape[0], "status": found.status}
    row["seconds"] = now() - began
    if found.conflict is not None:
        sides = int((found.conflict["kind"] == "row").sum())
        row |= {"sides": sides, "bounds": len(found.conflict) - sides}
        row |= {"irreducible": found.irreducible, "highs": feasibility(loaded(found.subproblem))}
        row["needless"] = needless_members(found.subproblem) if found.irreducible else np.nan
    if found.relaxation is not None:
        row |= {"changes": len(found.relaxation), "total": found.relaxation["change"].abs().sum()}
    yield row


def summary(table: pd.DataFrame) -> pd.DataFrame:
    table = table.reindex(columns=["highs", "irreducible", "needless", "sides", "seconds"])
    figures = {
        "problems": len(table),
        "infeasible_by_highs": (table["highs"] == "infeasible").sum(),
        "marked_irreducible": table["irreducible"].eq(True).sum(),
        "confirmed_by_highs": (table["needless"] == 0).sum(),
        "median_row_sides": table["sides"].median(),
        "most_seconds": table["seconds"].max(),
    }
    return pd.DataFrame([figures])


def run(arguments: Namespace) -> int:
    require_highs()
    files = model_files(arguments.models)
    begin_output(arguments.out, "conflicts", "files")
    totals = summary(tabulate(files, _measure, arguments.out / "conflicts.csv"))
    print(totals.to_string(index=False))
    problems, infeasible, marked, confirmed = totals.iloc[0, :4]
    return int(infeasible < problems or confirmed < marked)


def main(argv: Sequence[str] | None = None) -> int:
    parser = ArgumentParser(prog="python -m experiments.conflicts", description=__doc__)
    add_models_argument(parser)
    add_out_argument(parser)
    return guarded("conflicts", functools.partial(run, parser.parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
