"""Time routing by paths, beside HiGHS's fastest method on the arc LP grouped by origin."""

import dataclasses
import functools
import math
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from parallel_idpp import InputError, Network, Problem, write_mps
from parallel_idpp.cli import guarded
from parallel_idpp.networks.solving.arc_lp.formulation import ArcLp
from parallel_idpp.networks.solving.arc_lp.grouping import Grouping
from parallel_idpp.networks.statement.model import Model

from .benchmarks.contenders import Run, missing, peak_megabytes, run_highs
from .problems.cities import city
from .problems.public_networks import NETWORKS
from .reports.markdown import column_or_blank
from .reports.outputs import add_city_arguments, add_out_argument, begin_output, write_csv
from .timing.processes import fresh_process

_GENERATED = [(400, 4000), (400, 40000), (4000, 4000)]  # ten times the pairs, and the arcs
_WORTH_REPEATING = 30.0  # seconds
_OUT_OF_THE_RACE = 130  # times our time
_LEAST_LIMIT = 5.0
_PUBLISHED = "published_{}_seconds_on_other_hardware"


def _generated(nodes: int, pairs: int) -> Network:
    return city(nodes, pairs).network()


def grouped_lp(model: Model) -> Problem:
    """A utilisation has no unit, so its flows are scaled to where HiGHS's tolerances mean much."""
    groups = Grouping(model).model
    if model.aim == "utilisation":
        unit = np.abs(groups.supplies.amount).sum() / groups.commodities
        supplies = groups.supplies._replace(amount=groups.supplies.amount / unit)
        groups = dataclasses.replace(groups, supplies=supplies, capacity=groups.capacity / unit)
    return ArcLp(groups).problem


def _time_ours(load: Callable[[], Network], arguments: Namespace, lp: Path) -> dict[str, Any]:
    """Several workers and one take turns. The grouped LP is written last, unless it is too big."""
    counts = dict.fromkeys([arguments.threads, 1])
    for workers in counts:  # load the code before anything is timed
        _generated(100, 1500).solve(workers=workers)
    network, runs = load(), {workers: list[Any]() for workers in counts}
    for workers in list(counts) * arguments.repeats:
        runs[workers].append(network.solve(workers=workers).summary())
        first = runs[arguments.threads][0]
        if first["status"] != "optimal" or first["seconds"] > _WORTH_REPEATING:
            break
    seconds = {n: median([run["seconds"] for run in runs[n]] or [math.nan]) for n in counts}
    model = network._model
    row = {
        "aim": model.aim,
        "arcs": model.arcs,
        "pairs": model.commodities,
        **{name: first[name] for name in ("status", "method", "objective", "gap")},
        "residual": first["primal_residual"],
        "rounds": first["iterations"],
        "runs": len(runs[arguments.threads]),
        "seconds": seconds[arguments.threads],
        "seconds_1_worker": seconds[1],
        "peak_megabytes": peak_megabytes(),
    }
    columns = Grouping(model).model.commodities * model.arcs
    if columns <= arguments.most_columns:
        write_mps(grouped_lp(model), lp)
    return row | {"grouped_lp_columns": columns}


def _time_highs(lp: Path, limit: float, threads: int) -> dict[str, Any]:
    """Each method gets no longer than the best before it. A stopped run counts as its limit."""
    best: tuple[str, Run] | None = None
    for method in ("simplex", "ipx", "hipo"):
        with fresh_process(threads) as process:
            run = process.submit(run_highs, method, lp, threads, limit).result()
        if run.status == "optimal" and run.seconds <= limit:
            best, limit = (method, run), run.seconds
        elif best is None:
            best = "", run._replace(status="time_limit", objective=math.nan, seconds=limit)
    assert best
    fields = ("status", "objective", "seconds", "peak_megabytes")
    return {"highs_method": best[0]} | {f"highs_{name}": getattr(best[1], name) for name in fields}


def _cases(arguments: Namespace) -> list[tuple[dict[str, Any], Callable[[], Network]]]:
    cases: list[tuple[dict[str, Any], Callable[[], Network]]] = []
    for name in arguments.networks if arguments.data else ():
        if (known := NETWORKS[name]).path(arguments.data):
            about = {"network": name, "data": "public", "published_objective": known.optimum}
            about[_PUBLISHED.format("copt")] = known.seconds_with_copt
            about[_PUBLISHED.format("highs")] = known.seconds_with_highs
            cases.append((about, functools.partial(known.load, arguments.data)))
    if arguments.data and not cases:
        raise InputError(f"{arguments.data}: none of {', '.join(arguments.networks)} is there")
    for path in arguments.files:
        Network.from_file(path)  # a bad file should not end the run an hour in
        load = functools.partial(Network.from_file, path)
        cases.append(({"network": path.name, "data": "file"}, load))
    for nodes, pairs in arguments.generate or ([] if cases else _GENERATED):
        about = {"network": f"generated-{nodes}x{pairs}", "data": "generated"}
        cases.append((about, functools.partial(_generated, nodes, pairs)))
    return cases


def run(arguments: Namespace) -> int:
    cases, rows = _cases(arguments), []
    if absent := missing("ipx"):
        print(f"Leaving out HiGHS: {absent}")
    settings = {
        n: getattr(arguments, n) for n in ("threads", "repeats", "time_limit", "most_columns")
    }
    begin_output(arguments.out, "routing", "networks", **settings)
    for about, load in tqdm(cases, unit="network"):
        with tempfile.TemporaryDirectory() as folder:
            lp = Path(folder, "grouped.mps")
            with fresh_process(arguments.threads) as process:
                row = about | process.submit(_time_ours, load, arguments, lp).result()
            if lp.exists() and not absent:
                limit = max(_OUT_OF_THE_RACE * row["seconds"], _LEAST_LIMIT)
                row |= _time_highs(lp, min(limit, arguments.time_limit), arguments.threads)
        rows.append(row)
        write_csv(pd.DataFrame(rows), arguments.out / "routing.csv")
    print(
        summary(pd.DataFrame(rows)).to_string(index=False, na_rep="", float_format="{:.3g}".format)
    )
    return int(any(row["status"] != "optimal" for row in rows))


def summary(table: pd.DataFrame) -> pd.DataFrame:
    column = functools.partial(column_or_blank, table)

    def at_least(values: pd.Series) -> pd.Series:
        stopped = column("highs_status") == "time_limit"
        return values.astype(object).mask(stopped, values.map("over {:.3g}".format))

    reference = column("published_objective").fillna(column("highs_objective"))
    published = column(_PUBLISHED.format("highs")).astype(object)
    shown = {
        **{name: table[name] for name in ("network", "arcs", "pairs", "status")},
        "off by": (table["objective"] / reference - 1).abs(),
        "seconds": table["seconds"],
        "1 worker": table["seconds_1_worker"],
        "MB": table["peak_megabytes"].round(),
        "HiGHS": at_least(column("highs_seconds")),
        "HiGHS MB": column("highs_peak_megabytes").round(),
        "HiGHS / ours": at_least(column("highs_seconds") / table["seconds"]),
        "published, other hardware: COPT": column(_PUBLISHED.format("copt")),
        "and HiGHS": published.mask(published == math.inf, "unfinished"),
    }
    return pd.DataFrame(shown).dropna(axis="columns", how="all")


def main(argv: Sequence[str] | None = None) -> int:
    parser = ArgumentParser(prog="python -m experiments.routing", description=__doc__)
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help="TNTP, Repetita or planar networks")
    add("--data", type=Path, metavar="DIR", help="a folder of the public networks")
    purpose = f"which of those to run (default: all that are there): {', '.join(NETWORKS)}"
    add(
        "--networks", nargs="+", choices=NETWORKS, default=[*NETWORKS], metavar="NAME", help=purpose
    )
    add_city_arguments(parser, "three, if nothing else is given")
    purpose = "the most seconds for each of HiGHS's methods (default: %(default)s)"
    add("--time-limit", type=float, default=60, metavar="S", help=purpose)
    purpose = "leave out HiGHS if its LP would have more columns (default: %(default)s)"
    add("--most-columns", type=int, default=10**6, metavar="N", help=purpose)
    add_out_argument(parser)
    return guarded("routing", functools.partial(run, parser.parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
