"""Solve every model in some folders, and check each against a table of reference values."""

import functools
import math
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from parallel_idpp import InputError, Problem, Status, solve, write_mps
from parallel_idpp.cli import guarded

from .benchmarks.contenders import missing, run_highs
from .problems.files import models_in, name_of, read_quietly
from .reports.outputs import (
    add_out_argument,
    add_time_limit_argument,
    begin_output,
    positive,
    write_csv,
)

_AGREEMENT = 1e-6


def shifted_geometric_mean(seconds: Any, shift: float = 1.0) -> float:
    return float(np.exp(np.mean(np.log(seconds + shift))) - shift)


def _references(folder: Path, given: Path | None) -> dict[Path, Any]:
    """The reference's `file` column is relative to the reference itself."""
    places = (
        [given] if given else [folder / "reference.csv", folder.resolve().parent / "reference.csv"]
    )
    for place in places:
        if place.is_file():
            table = pd.read_csv(place)
            if not {"file", "status", "objective"} <= set(table.columns):
                raise InputError(f"{place}: needs the columns file, status and objective")
            return {(place.parent / row.file).resolve(): row for row in table.itertuples()}
    raise InputError(f"{places[0]}: no such table of reference values; name one with --reference")


def _shuffled(problem: Problem, seed: int) -> Problem:
    rows, columns = map(np.random.default_rng(seed).permutation, problem.shape)
    return Problem(
        problem.cost[columns],
        problem.matrix[rows][:, columns],
        problem.row_lower[rows],
        problem.row_upper[rows],
        problem.lower[columns],
        problem.upper[columns],
        offset=problem.offset,
        maximize=problem.maximize,
    )


def _check(file: Path, reference: Any, seed: int, time_limit: float) -> dict[str, Any]:
    """Seed 0 leaves the rows and columns in their order."""
    group = file.resolve().parent.name + (", shuffled" if seed else "")
    row = {"set": group, "problem": name_of(file), "seed": seed}
    expected = {"reference_status": getattr(reference, "status", None)}
    expected["reference_objective"] = optimum = getattr(reference, "objective", math.nan)
    try:
        problem = read_quietly(file)
    except InputError as refusal:
        tqdm.write(str(refusal))
        return row | {"status": "unreadable", "verdict": "unsolved"} | expected
    result = solve(_shuffled(problem, seed) if seed else problem, time_limit=time_limit)
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    error = abs(result.objective - optimum) / max(1.0, abs(optimum))
    if result.status not in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
        verdict = "unsolved"
    elif reference is None:
        verdict = "no reference"
    elif result.status == Status.OPTIMAL and reference.status == Status.INFEASIBLE:
        verdict = "feasible within tolerance"
    else:
        verdict = (
            "right" if result.status == reference.status and not error > _AGREEMENT else "wrong"
        )
    ipx_seconds = math.nan
    if not seed and not missing("ipx"):
        with tempfile.TemporaryDirectory() as folder:
            write_mps(problem.replace(row_names=None, column_names=None), Path(folder, "lp.mps"))
            ipx_seconds = run_highs("ipx", Path(folder, "lp.mps"), 0, time_limit).seconds
    ours = {
        name: getattr(result, name) for name in ("status", "objective", "iterations", "seconds")
    }
    checks = {"error": error, "primal_residual": result.primal_residual, "verdict": verdict}
    return row | ours | expected | checks | {"ipx_seconds": ipx_seconds}


def run(arguments: Namespace) -> int:
    cases = []
    for folder in arguments.folders:
        references = _references(folder, arguments.reference)
        cases += [(file, references.get(file.resolve())) for file in models_in(folder)]
    sets = [folder.resolve().name for folder in arguments.folders]
    begin_output(arguments.out, "netlib", "files", sets=sets, time_limit=arguments.time_limit)
    rows = []
    runs = [(*case, seed) for seed in range(arguments.shuffles + 1) for case in cases]
    for file, reference, seed in tqdm(runs, unit="problem", mininterval=1):
        rows.append(_check(file, reference, seed, arguments.time_limit))
        write_csv(pd.DataFrame(rows), arguments.out / "netlib.csv")
    table = pd.DataFrame(rows)
    print(summary(table).to_string(index=False))
    for row in table[table["verdict"] != "right"].itertuples():
        print(f"{row.set}/{row.problem}: {row.status} ({row.verdict})")
    return int(table["verdict"].isin(["wrong", "unsolved"]).any())


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """One row a set. Times are geometric means with a shift of 1 s."""
    table = table.reindex(columns=["set", "verdict", "seconds", "ipx_seconds"])
    return pd.DataFrame(
        {
            "set": name,
            "problems": len(part),
            "right": (part["verdict"] == "right").sum(),
            "wrong": (part["verdict"] == "wrong").sum(),
            "mean_seconds": shifted_geometric_mean(part["seconds"]),
            "ipx_mean_seconds": shifted_geometric_mean(part["ipx_seconds"]),
        }
        for name, part in table.groupby("set", sort=False)
    )


def main(argv: Sequence[str] | None = None) -> int:
    parser = ArgumentParser(prog="python -m experiments.netlib", description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER", help="of model files")
    purpose = "each file's right status and objective (default: reference.csv, in or beside FOLDER)"
    parser.add_argument("--reference", type=Path, metavar="CSV", help=purpose)
    add_time_limit_argument(parser, 120)
    purpose = "also solve each with its rows and columns in N random orders"
    parser.add_argument("--shuffles", type=positive, default=0, metavar="N", help=purpose)
    add_out_argument(parser)
    return guarded("netlib", functools.partial(run, parser.parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
