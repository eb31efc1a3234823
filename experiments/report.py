"""Write a folder's README.md from the CSVs that the experiments left in it."""

import functools
import json
import sys
from argparse import ArgumentParser
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from parallel_idpp import InputError
from parallel_idpp.cli import guarded
from parallel_idpp.formats.output import write_atomically

from . import conflicts, crossover, equilibrium, loops, resolves, routing, scenarios
from .benchmarks.contenders import OURS
from .benchmarks.plots import plot_speed, speed_ratios
from .netlib import summary
from .reports.markdown import MARK, markdown
from .reproduction import claims
from .reproduction.page import paper_section, parameters_section, speedup_section


def _provenance(folder: Path, experiment: str) -> str:
    facts = json.loads((folder / f"{experiment}.json").read_text())
    commit = f", at commit {facts['commit']}" if facts.get("commit") else ""
    return (
        f"Measured by `{facts['command']}` on {facts['date']}{commit}: {facts['processor']}, "
        f"{facts['cores']} cores. "
        f"Settings and versions are in [{experiment}.json]({experiment}.json). "
        f"{facts.get('notice', '')}"
    ).strip()


def _peers(folder: Path) -> Iterator[str]:
    table = pd.read_csv(folder / "peers.csv")
    threads, stopped = table["threads"].iloc[0], table["status"] == "time_limit"

    def wide(values: pd.Series) -> pd.DataFrame:
        grid = table.assign(shown=values).pivot(index="problem", columns="solver", values="shown")
        return grid.loc[table["problem"].unique(), table["solver"].unique()]

    yield "## Against HiGHS and Clp"
    yield "![Solve time and peak memory](peers.png)"
    runs = table["runs"].max()
    basis = "Seconds of one run each" if runs == 1 else f"Median seconds of up to {runs} runs"
    yield f"{basis}, with {threads} threads and presolve included. A ratio above 1 is a loss."
    outcome = table["status"].mask(stopped, table["time_limit"].map("over {:g}".format))
    shown = wide(table["seconds"].where(table["status"] == "optimal", outcome))
    ratios = speed_ratios(table)
    ours_over_peers = 1 / ratios["ratio"]
    if len(ratios):
        bounds = ours_over_peers.map("under {:.2f}".format)
        shown["ours / fastest peer"] = ours_over_peers.astype(object).mask(
            ratios["is_floor"], bounds
        )
    if "serial_share" in table and table["serial_share"].notna().any():
        shown["our serial % of T(1)"] = 100 * wide(table["serial_share"]).max(axis=1)
    yield markdown(shown.reset_index())
    if len(ratios):
        mean = np.exp(np.log(ours_over_peers).mean())
        most = "at most " * int(ratios["is_floor"].any())
        yield f"The geometric mean of our time over the fastest peer's is {most}{mean:.2f}."
    yield "Peak megabytes of the whole process, with Python where it is used:"
    yield markdown(wide(table["peak_megabytes"].round()).reset_index())
    yield "Seconds to read plain MPS, or in our case a plan's tables:"
    reading = wide(table["read_seconds"])
    yield markdown(reading[[n for n in (OURS, "HiGHS dual simplex") if n in reading]].reset_index())


def _netlib(folder: Path) -> Iterator[str]:
    table = pd.read_csv(folder / "netlib.csv")
    yield "## General linear programs"
    yield (
        "Right means the reference's status, and its objective to 1e-6. Times are geometric means "
        "with a shift of 1 s. [netlib.csv](netlib.csv) has every problem."
    )
    yield markdown(summary(table))
    if "ipx_seconds" in table and len(own := table[table["set"] == "netlib"]):
        wins = int((own["seconds"] < own["ipx_seconds"]).sum())
        yield f"On Netlib we are quicker than IPX on {wins} of the {len(own)} problems."
    for row in table[table["verdict"] != "right"].itertuples():
        yield f"{row.set}/{row.problem}: `{row.status}`, {row.verdict}."


def _numerics(folder: Path) -> Iterator[str]:
    yield "## Awkward numbers"
    yield (
        "Generated problems. Right means the status that HiGHS gives a well-scaled twin, and its "
        "objective to 1e-6. The last column is our total time over our total time on the twins."
    )
    yield markdown(pd.read_csv(folder / "numerics.csv"))


def _routing(folder: Path) -> Iterator[str]:
    yield "## Routing by paths"
    yield (
        "Seconds, and peak megabytes of the whole process. `off by` is the objective's "
        "relative distance from the published optimum, or else from HiGHS's. The published seconds "
        "are from 16 cores of another machine, to a gap of 1e-4. [routing.csv](routing.csv) has "
        "the objectives, gaps and residuals."
    )
    yield markdown(routing.summary(pd.read_csv(folder / "routing.csv")))


def _equilibrium(folder: Path) -> Iterator[str]:
    yield "## Traffic assignment"
    yield (
        "Median seconds to the `gap` shown, and peak megabytes of the whole process. `off by` is "
        "the objective's relative distance from the published one. `warm / cold` is the time from "
        "the base case after a busy link is closed, over the time afresh. AequilibraE aims for a "
        "gap of only 1e-5. Where we take over 30 s, it is stopped at three times our time."
    )
    yield markdown(equilibrium.summary(pd.read_csv(folder / "equilibrium.csv")))


def _scenarios(folder: Path) -> Iterator[str]:
    yield "## Stochastic programs"
    yield (
        "Our L-shaped method on threads, our default method on the extensive form, and the "
        "L-shaped method on a local Dask cluster of one or two processes with a thread each. In "
        "`dask-2-killed`, one is killed in mid-solve. Peak megabytes are of the whole process."
    )
    yield markdown(scenarios.summary(pd.read_csv(folder / "scenarios.csv")))


def _crossover(folder: Path) -> Iterator[str]:
    table = pd.read_csv(folder / "crossover.csv")
    yield "## Vertices"
    yield (
        "HiGHS was given each basis, and its pivots to an optimum were counted. The seconds are "
        "ours without and with crossover, and those of HiGHS's dual simplex from nothing. For a "
        "set they are geometric means with a shift of 1 s."
    )
    yield markdown(crossover.summary(table))
    yield "The problems on which any of the three takes over two seconds:"
    slow = table[table.filter(like="_seconds").max(axis=1) > 2]
    stopped = slow["simplex_seconds"].map("over {:.0f}".format)
    simplex = slow["simplex_seconds"].where(slow["simplex_status"] == "optimal", stopped)
    shown = slow[["problem", "pivots", "highs_pivots", "interior_seconds", "vertex_seconds"]]
    yield markdown(shown.assign(simplex_seconds=simplex))


def _resolves(folder: Path) -> Iterator[str]:
    yield "## Solving again after a change"
    yield (
        "The changes are generated. `warm` starts from the unchanged problem's usual answer, and "
        "`from basis` from its vertex. Each ratio is of median seconds."
    )
    yield markdown(resolves.summary(pd.read_csv(folder / "resolves.csv")))


def _loops(folder: Path) -> Iterator[str]:
    yield "## Many re-solves in a loop"
    yield (
        "Means over each loop's steps, of a generated change and the solve that follows it. "
        "`share afresh` is of the steps that needed the interior-point method. "
        "[loops.csv](loops.csv) has the steps, and the growth in memory."
    )
    yield markdown(loops.summary(pd.read_csv(folder / "loops.csv")))


def _conflicts(folder: Path) -> Iterator[str]:
    yield "## Why a model is infeasible"
    yield "[conflicts.csv](conflicts.csv) has each conflict's size and each relaxation's."
    yield markdown(conflicts.summary(pd.read_csv(folder / "conflicts.csv")))


_SECTIONS: dict[str, Callable[[Path], Iterator[str]]] = {
    "speedup": speedup_section,
    "paper": paper_section,
    "parameters": parameters_section,
    "peers": _peers,
    "routing": _routing,
    "equilibrium": _equilibrium,
    "scenarios": _scenarios,
    "netlib": _netlib,
    "crossover": _crossover,
    "resolves": _resolves,
    "loops": _loops,
    "conflicts": _conflicts,
    "numerics": _numerics,
}


def page(folder: Path) -> str:
    present = [name for name in _SECTIONS if (folder / f"{name}.json").exists()]
    if not present:
        raise InputError(f"{folder}: no experiment has written its results there")
    parts = ["# Results", MARK]
    try:
        for experiment in present:
            heading, *body = _SECTIONS[experiment](folder)
            parts += [heading, _provenance(folder, experiment), *body]
    except FileNotFoundError as error:
        raise InputError(f"{error.filename}: missing, so that experiment did not finish") from None
    if verdicts := list(claims.verdicts(folder)):
        basis = (
            "A case is decided only by 90% intervals that do not overlap, from undisturbed cells."
        )
        parts += ["## The paper's claims", basis, markdown(pd.DataFrame(verdicts))]
    further = [
        f"[{run.parent.name}]({run.parent.name}/README.md)"
        for run in sorted(folder.glob("*/README.md"))
    ]
    if further:
        parts += ["## Further runs", ", ".join(further)]
    return "\n\n".join(parts) + "\n"


def run(folder: Path) -> int:
    text, target = page(folder), folder / "README.md"
    if target.exists() and MARK not in target.read_text():
        raise InputError(f"{target}: exists, and is not a page of results")
    with write_atomically(target) as stream:
        stream.write(text)
    if (folder / "peers.csv").exists() and any(folder.glob("*/peers.csv")):
        plot_speed(folder, folder / "speed.png")
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    parser = ArgumentParser(prog="python -m experiments.report", description=__doc__)
    purpose = "where the experiments wrote, and the page goes (default: %(default)s)"
    parser.add_argument("folder", nargs="?", type=Path, default=Path("runs"), help=purpose)
    return guarded("report", functools.partial(run, parser.parse_args(argv).folder))


if __name__ == "__main__":
    sys.exit(main())
