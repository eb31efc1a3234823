"""Change a problem at random, and time a solve from the earlier answer beside one from nothing."""

import copy
import dataclasses
import functools
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from parallel_idpp import InputError, Network, Problem, solve
from parallel_idpp.cli import guarded
from parallel_idpp.runtime.clock import now

from .benchmarks.judge import (
    finished,
)
from .problems.files import add_models_argument, model_files, name_of, read_quietly
from .problems.public_networks import NETWORKS
from .reports.outputs import (
    add_out_argument,
    add_repeats_argument,
    begin_output,
    tabulate,
)

# What changes, what share of it, and by how much, up or down. The last leaves a poor start.
_CHANGES = [
    ("capacities", 0.02, 0.05),
    ("demands", 0.02, 0.05),
    ("costs", 0.02, 0.05),
    ("costs", 1.0, 0.5),
]
_AGREEMENT = 1e-7

Factors = Callable[[int], Any]


def _factors(share: float, by: float, seed: int) -> Factors:
    random = np.random.default_rng(seed)
    return lambda size: 1 + by * random.choice([-1, 1], size) * (random.random(size) < share)


def _changed_lp(problem: Problem, what: str, factors: Factors) -> Problem:
    """Its capacities are the upper bounds, and the rows that have only an upper bound."""
    height, width = problem.shape
    if what == "costs":
        return problem.replace(cost=problem.cost * factors(width))
    return problem.replace(
        row_upper=problem.row_upper * np.where(np.isinf(problem.row_lower), factors(height), 1),
        upper=np.maximum(problem.upper * factors(width), problem.lower),
    )


def _changed_network(network: Network, what: str, factors: Factors) -> Network:
    model, other = network._model, copy.copy(network)
    if what == "demands":
        amount = model.supplies.amount * factors(model.commodities)[model.supplies.commodity]
        changes: dict[str, Any] = {"supplies": model.supplies._replace(amount=amount)}
    else:
        field = "cost" if what == "costs" else "capacity"
        changes = {field: getattr(model, field) * factors(model.arcs)}
    other._model = dataclasses.replace(model, **changes)
    return other


def _timed(case: Problem | Network, **options: Any) -> tuple[Any, float]:
    began = now()
    answer = case.solve(**options) if isinstance(case, Network) else solve(case, **options)
    return finished(answer), now() - began


def _measure(arguments: Namespace, source: Path | str) -> Iterator[dict[str, Any]]:
    is_lp = isinstance(source, Path)
    base: Any = (
        read_quietly(source) if isinstance(source, Path) else NETWORKS[source].load(arguments.data)
    )
    change: Any = _changed_lp if is_lp else _changed_network
    starts = {"cold": None, "warm": _timed(base)[0]}
    if is_lp:
        starts["from_basis"] = _timed(base, vertex=True)[0]
    for what, share, by in _CHANGES:
        if is_lp and what == "demands":  # an LP does not say which of its bounds must balance
            continue
        for seed in range(arguments.repeats):
            case = change(base, what, _factors(share, by, seed))
            runs = {name: _timed(case, start=start) for name, start in starts.items()}
            cold = runs["cold"][0]
            yield {
                "problem": name_of(source) if isinstance(source, Path) else source,
                "change": f"{share:.0%} of {what} by {by:.0%}",
                "seed": seed,
                "status": cold.status,
                "objective": cold.objective,
                "agree": all(_agree(answer, cold) for answer, _ in runs.values()),
                **{f"{name}_seconds": seconds for name, (_, seconds) in runs.items()},
            }


def _agree(one: Any, other: Any) -> bool:
    is_near = abs(one.objective - other.objective) <= _AGREEMENT * (1 + abs(other.objective))
    return one.status == other.status and (one.status != "optimal" or is_near)


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """Ratios of the medians over the seeds."""
    seconds = table.set_index(["problem", "change"]).filter(like="_seconds")
    medians = seconds.groupby(level=[0, 1], sort=False).median()
    ratios = medians.drop(columns="cold_seconds").div(medians["cold_seconds"], axis=0)
    ratios.columns = ratios.columns.str.replace("_seconds", " / cold")
    return medians[["cold_seconds"]].join(ratios).reset_index()


def run(arguments: Namespace) -> int:
    sources = [*model_files(arguments.models), *arguments.networks]
    if not sources or (arguments.networks and not arguments.data):
        raise InputError("name some models, or some --networks and the --data that holds them")
    begin_output(arguments.out, "resolves", "files", repeats=arguments.repeats)
    table = tabulate(
        sources, functools.partial(_measure, arguments), arguments.out / "resolves.csv"
    )
    print(summary(table).to_string(index=False))
    return int(not table["agree"].all())


def main(argv: Sequence[str] | None = None) -> int:
    parser = ArgumentParser(prog="python -m experiments.resolves", description=__doc__)
    add_models_argument(parser, "*")
    purpose = f"public networks, from: {' '.join(NETWORKS)}"
    parser.add_argument(
        "--networks", nargs="+", default=[], choices=NETWORKS, metavar="NAME", help=purpose
    )
    parser.add_argument("--data", type=Path, metavar="DIR", help="the folder of those networks")
    add_repeats_argument(parser, "how many random changes of each kind")
    add_out_argument(parser)
    return guarded("resolves", functools.partial(run, parser.parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
