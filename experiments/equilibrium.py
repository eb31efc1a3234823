"""Time traffic assignment beside AequilibraE, on one worker and several, and from a base case."""

import contextlib
import functools
import importlib.util
import math
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import pandas as pd

from parallel_idpp import InputError, Network, NetworkResult
from parallel_idpp.cli import guarded
from parallel_idpp.networks.statement.changes import traffic_in

from .benchmarks.contenders import peak_megabytes
from .benchmarks.judge import finished
from .benchmarks.planners import run_aequilibrae
from .problems.cities import congested_city
from .reports.markdown import column_or_blank
from .reports.outputs import (
    add_city_arguments,
    add_out_argument,
    begin_output,
    tabulate,
)
from .timing.processes import fresh_process


class Published(NamedTuple):
    toll_factor: float
    distance_factor: float
    objective: float
    tol: float = 1e-10


# From Transportation Networks for Research.
CITIES = {
    "SiouxFalls": Published(0, 0, 4231335.28710744),
    "Anaheim": Published(0, 0, 1286032.171096),
    "Winnipeg": Published(0, 0, 827911.494629963),
    "ChicagoSketch": Published(0.02, 0.04, 17313018.7387477),
    "Philadelphia": Published(0.055, 0, math.nan, 1e-8),
}
_GENERATED = [(1000, 3000), (1000, 30000)]  # ten times the pairs
_PEERS_GAP = 1e-5
_WORTH_REPEATING = 30.0  # seconds
_TIMES_OURS = 3  # the peer's time limit, where our solve is not worth repeating
_PEERS_LIMIT = 60.0
_CLOSURES = 3

Case = tuple[dict[str, Any], Callable[[], Network]]


def _generated(nodes: int, pairs: int) -> Network:
    return congested_city(nodes, pairs).network(aim="equilibrium")


def _timed(network: Network, **options: Any) -> tuple[float, NetworkResult]:
    began = time.perf_counter()
    answer = finished(network.solve(**options))
    return time.perf_counter() - began, answer


def _measure(
    load: Callable[[], Network], tol: float, threads: int, repeats: int, with_peer: bool
) -> dict[str, Any]:
    """The contenders take turns."""
    small = _generated(100, 1500)  # load the code before anything is timed
    small.solve(workers=threads, start=small.replace(demand_scale=2).solve())
    network, runs = load(), list[dict[str, float]]()
    while len(runs) < repeats:
        seconds, answer = _timed(network, tol=tol, workers=threads)
        run = {"seconds": seconds, "peak_megabytes": peak_megabytes()}
        is_long = seconds > _WORTH_REPEATING
        if not is_long:
            run["seconds_1_worker"] = _timed(network, tol=tol, workers=1)[0]
            run["warm_share"] = _warm_share(network, answer, tol=tol, workers=threads)
        if with_peer:
            limit = _TIMES_OURS * seconds if is_long else _PEERS_LIMIT
            peer = run_aequilibrae(network, threads, _PEERS_GAP, limit)
            run |= {f"aequilibrae_{name}": value for name, value in peer._asdict().items()}
        runs.append(run)
        if is_long:
            break
    facts = answer.summary()
    return {
        "arcs": network._model.arcs,
        "pairs": network._model.commodities,
        **{name: facts[name] for name in ("status", "objective", "gap")},
        "rounds": facts["iterations"],
        "runs": len(runs),
        **{name: median(run[name] for run in runs if name in run) for name in runs[0]},
        "peak_megabytes": runs[0]["peak_megabytes"],
    }


def _warm_share(network: Network, base: NetworkResult, **options: Any) -> float:
    """With each of the busiest links closed: the time from the base case, over that afresh."""
    flows, shares = base.arcs["flow"][traffic_in(network._model).can_congest], list[float]()
    for arc in flows.sort_values(ascending=False).index[: 10 * _CLOSURES]:
        with contextlib.suppress(InputError):  # some trips cannot do without it
            if len(shares) < _CLOSURES:
                closed = network.replace(close=base.arcs["arc"][arc])
                shares.append(
                    _timed(closed, start=base, **options)[0] / _timed(closed, **options)[0]
                )
    return median(shares or [math.nan])


def _cases(arguments: Namespace) -> list[Case]:
    cases: list[Case] = []
    for name in arguments.networks if arguments.data else ():
        for path in sorted(arguments.data.glob(f"{name}_net.tntp*"))[:1]:
            *_, objective, tol = known = CITIES[name]
            factors: dict[str, Any] = {
                "toll_factor": known.toll_factor,
                "distance_factor": known.distance_factor,
            }
            about = {
                "network": name,
                "data": "public",
                "published_objective": objective,
                "tol": tol,
            }
            cases.append(
                (about, functools.partial(Network.from_file, path, aim="equilibrium", **factors))
            )
    if arguments.data and not cases:
        raise InputError(f"{arguments.data}: none of {', '.join(arguments.networks)} is there")
    for nodes, pairs in arguments.generate or ([] if cases else _GENERATED):
        about = {"network": f"generated-{nodes}x{pairs}", "data": "generated", "tol": 1e-10}
        cases.append((about, functools.partial(_generated, nodes, pairs)))
    return cases


def run(arguments: Namespace) -> int:
    cases, threads, repeats = _cases(arguments), arguments.threads, arguments.repeats
    if not (has_peer := importlib.util.find_spec("aequilibrae") is not None):
        print("Leaving out AequilibraE: pip install aequilibrae")
    begin_output(arguments.out, "equilibrium", "networks", threads=threads, repeats=repeats)

    def measure(case: Case) -> list[dict[str, Any]]:
        about, load = case
        with_peer = has_peer and about["data"] == "public"
        with fresh_process(threads) as process:
            return [
                about
                | process.submit(_measure, load, about["tol"], threads, repeats, with_peer).result()
            ]

    table = tabulate(cases, measure, arguments.out / "equilibrium.csv")
    print(summary(table).to_string(index=False, na_rep="", float_format="{:.3g}".format))
    return int((table["status"] != "optimal").any())


def summary(table: pd.DataFrame) -> pd.DataFrame:
    column = functools.partial(column_or_blank, table)

    shown = {
        **{name: table[name] for name in ("network", "pairs", "gap", "rounds")},
        "off by": (table["objective"] / column("published_objective") - 1).abs(),
        "seconds": table["seconds"],
        "1 worker": column("seconds_1_worker"),
        "warm / cold": column("warm_share"),
        "MB": table["peak_megabytes"].round(),
        "AequilibraE": column("aequilibrae_seconds"),
        "its gap": column("aequilibrae_gap"),
        "its time / ours": column("aequilibrae_seconds") / table["seconds"],
    }
    return pd.DataFrame(shown).dropna(axis="columns", how="all")


def main(argv: Sequence[str] | None = None) -> int:
    parser = ArgumentParser(prog="python -m experiments.equilibrium", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, metavar="DIR", help="a folder of the public TNTP networks")
    purpose = f"which of those to run (default: all that are there): {', '.join(CITIES)}"
    add("--networks", nargs="+", choices=CITIES, default=[*CITIES], metavar="NAME", help=purpose)
    add_city_arguments(parser, "two, if there is no --data")
    add_out_argument(parser)
    return guarded("equilibrium", functools.partial(run, parser.parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
