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

from parallel_idpp import Result, Status, solve
from parallel_idpp.cli import guarded
from parallel_idpp.sparse.patterns import normal_pattern, permuted
from parallel_idpp.structure.blocks import find_blocks

from .reports.latex import write_document, write_latex
from .reports.markdown import as_strings
from .reports.outputs import add_out_argument, add_time_limit_argument, begin_output, write_csv
from .reproduction import published
from .reproduction.page import SERIAL_TABLES
from .reproduction.plots import plot_pattern
from .reproduction.subjects import (
    Subject,
    add_problem_arguments,
    chosen_subjects,
    data_of,
    load,
    sizes,
)


def _rows(subject: Subject, time_limit: float) -> list[dict[str, Any]]:
    """One row for each of Tables 1 to 4."""
    problem, data, days = load(subject.source), subject.data, subject.days

    def run(linear_solver: str) -> Result:
        options: dict[str, Any] = {"method": "idpp", "workers": 1, "time_limit": time_limit}
        return solve(problem, linear_solver=linear_solver, **options)

    def seconds(result: Result) -> float | None:
        return result.seconds if result.status == Status.OPTIMAL else None

    def beside(ours: dict[str, Any], theirs: Any) -> dict[str, Any]:
        row: dict[str, Any] = {"problem": subject.name, "data": data}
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


def _figure(subject: Subject, folder: Path) -> None:
    problem = load(subject.source)
    blocks = find_blocks(problem)
    order = np.argsort(blocks.of_row % (blocks.number + 1), kind="stable")
    pattern = permuted(normal_pattern(problem.matrix), order)
    name, real = subject.name, (subject.data, subject.days) == ("pds", 1)
    title = f"A D A' of {name}: {len(order)} by {len(order)}, {pattern.nnz} non-zeros"
    title += f" (the paper: {published.FIGURE_1_NONZEROS})" * real
    plot_pattern(pattern, title, folder / "figure1.png")
    facts = {
        "problem": name,
        "data": subject.data,
        "dimension": len(order),
        "nonzeros": pattern.nnz,
    }
    facts["paper_nonzeros"] = published.FIGURE_1_NONZEROS if real else None
    write_csv(pd.DataFrame([facts]), folder / "figure1.csv")
    print(title)


def run(arguments: Namespace) -> int:
    chosen = chosen_subjects(arguments)
    settings = {"days": [each.days for each in chosen], "time_limit": arguments.time_limit}
    begin_output(arguments.out, "paper", data_of(chosen), **settings)
    _figure(chosen[0], arguments.out)
    rows, tables = [], []
    for subject in tqdm(chosen, unit="problem"):
        rows.append(_rows(subject, arguments.time_limit))
        if Status.INTERRUPTED in (rows[-1][2]["pcg_status"], rows[-1][2]["direct_status"]):
            raise KeyboardInterrupt
        tables = [pd.DataFrame(table) for table in zip(*rows, strict=True)]
        for number, table in enumerate(tables, 1):
            write_csv(table, arguments.out / f"table{number}.csv")
    parts = [arguments.out / f"table{number}.tex" for number in range(1, 5)]
    for number, table in enumerate(tables):
        print(f"\nTable {number + 1}\n{table.to_string(index=False, na_rep='')}")
        shown = as_strings(table.drop(columns="data")).rename(columns=lambda n: n.replace("_", " "))
        write_latex(shown, parts[number], f"IDPP on one worker: {SERIAL_TABLES[number]}")
    write_document(parts, arguments.out / "paper.tex")
    return 0 if (tables[1]["status"] == "optimal").all() else 1


def main(argv: Sequence[str] | None = None) -> int:
    parser = ArgumentParser(prog="python -m experiments.paper", description=__doc__)
    add_problem_arguments(parser, published.DAYS)
    add_time_limit_argument(parser, 900)
    add_out_argument(parser)
    return guarded("paper", functools.partial(run, parser.parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
