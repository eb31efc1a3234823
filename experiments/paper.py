"""Regenerate the paper's Tables 1 to 4 and Figure 1, with its values beside ours."""

import functools
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from parallel_idpp import Problem, Result, Status, solve
from parallel_idpp.cli import guarded
from parallel_idpp.presolve.standard_form import StandardForm
from parallel_idpp.sparse.patterns import normal_pattern, permuted
from parallel_idpp.structure.blocks import find_blocks

from .problems.instances import Instances, add_data_arguments, chosen_instances, label
from .reports import published
from .reports.outputs import (
    add_days_argument,
    add_out_argument,
    add_time_limit_argument,
    begin_output,
    write_csv,
)
from .reports.plots import plot_pattern


def sizes(problem: Problem) -> tuple[int, int, int, int]:
    """As Table 1 counts them: with slack columns, and without empty rows."""
    form = StandardForm(problem)
    return *form.shape, int(np.isfinite(form.upper).sum()), form.matrix.nnz


def _rows(problem: Problem, days: int, data: str, time_limit: float) -> list[dict[str, Any]]:
    """One row for each of Tables 1 to 4."""

    def run(linear_solver: str) -> Result:
        options: dict[str, Any] = {"method": "idpp", "workers": 1, "time_limit": time_limit}
        return solve(problem, linear_solver=linear_solver, **options)

    def seconds(result: Result) -> float | None:
        return result.seconds if result.status == Status.OPTIMAL else None

    def beside(ours: dict[str, Any], theirs: Any) -> dict[str, Any]:
        row: dict[str, Any] = {"problem": label(data, days), "data": data}
        for number, (name, value) in enumerate(ours.items()):
            row[name] = value
            row[f"paper_{name}"] = (
                np.ravel(theirs[days])[number] if data == "pds" and days in theirs else None
            )
        return row

    pcg, direct, shape = run("serial"), run("direct"), sizes(problem)
    mean_cg = pcg.cg_iterations / max(pcg.iterations, 1)
    answer = {"objective": pcg.objective, "primal_infeasibility": pcg.primal_infeasibility}
    times = {"direct_seconds": seconds(direct), "pcg_seconds": seconds(pcg)}
    names = "rows", "columns", "upper_bounds", "nonzeros"
    return [
        beside(dict(zip(names, shape, strict=True)), published.SIZES),
        beside(answer, published.ANSWERS) | {"status": pcg.status},
        beside(times, published.SECONDS)
        | {"direct_status": direct.status, "pcg_status": pcg.status},
        beside({"cg_average": mean_cg}, published.SERIAL_CG)
        | {"rows": shape[0], "cg_percent_of_rows": 100 * mean_cg / shape[0], "status": pcg.status},
    ]


def _figure(instances: Instances, folder: Path) -> None:
    problem = instances.load(1)
    blocks = find_blocks(problem)
    order = np.argsort(blocks.of_row % (blocks.number + 1), kind="stable")
    pattern = permuted(normal_pattern(problem.matrix), order)
    name, real = label(instances.data, 1), instances.data == "pds"
    title = f"A D A' of {name}: {len(order)} by {len(order)}, {pattern.nnz} non-zeros"
    title += f" (the paper: {published.FIGURE_1_NONZEROS})" * real
    plot_pattern(pattern, title, folder / "figure1.png")
    facts = {
        "problem": name,
        "data": instances.data,
        "dimension": len(order),
        "nonzeros": pattern.nnz,
    }
    facts["paper_nonzeros"] = published.FIGURE_1_NONZEROS if real else None
    write_csv(pd.DataFrame([facts]), folder / "figure1.csv")
    print(title)


def run(arguments: Namespace) -> int:
    instances = chosen_instances(arguments, [1, *arguments.days])
    settings = {"days": arguments.days, "time_limit": arguments.time_limit}
    begin_output(arguments.out, "paper", instances.data, **settings)
    _figure(instances, arguments.out)
    rows, tables = [], []
    for days in tqdm(arguments.days, unit="problem"):
        rows.append(_rows(instances.load(days), days, instances.data, arguments.time_limit))
        if Status.INTERRUPTED in (rows[-1][2]["pcg_status"], rows[-1][2]["direct_status"]):
            raise KeyboardInterrupt
        tables = [pd.DataFrame(table) for table in zip(*rows, strict=True)]
        for number, table in enumerate(tables, 1):
            write_csv(table, arguments.out / f"table{number}.csv")
    for number, table in enumerate(tables, 1):
        print(f"\nTable {number}\n{table.to_string(index=False, na_rep='')}")
    return 0 if (tables[1]["status"] == "optimal").all() else 1


def main(argv: Sequence[str] | None = None) -> int:
    parser = ArgumentParser(prog="python -m experiments.paper", description=__doc__)
    add_days_argument(parser, published.DAYS)
    add_time_limit_argument(parser, 900)
    add_data_arguments(parser)
    add_out_argument(parser)
    return guarded("paper", functools.partial(run, parser.parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
