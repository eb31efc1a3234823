"""Measure all that results/ holds, and write its pages. It takes about two hours."""

import functools
import shlex
import subprocess
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

from parallel_idpp import InputError
from parallel_idpp.cli import guarded

from .reports.outputs import add_out_argument

# Each run's folder, and its experiment with the arguments. DATA/ may be followed by a pattern.
RUNS = {
    "speedup": (".", "speedup --procs 1 2 3 4 6 12 --seconds 600 --data DATA/pds"),
    "pds-10": ("pds-10", "speedup --procs 1 2 12 --days 10 --seconds 240 --data DATA/pds"),
    "pds-20": ("pds-20", "speedup --procs 1 2 12 --days 20 --repeats 1 --data DATA/pds"),
    "backends": (
        "backends",
        "speedup --procs 1 2 --days 1 4 --backend scheduler prange joblib --repeats 5 --no-profile "
        "--data DATA/pds",
    ),
    "netlib": (
        ".",
        "netlib DATA/netlib DATA/kennington DATA/cases DATA/infeasible DATA/multicommodity "
        "--shuffles 1",
    ),
    "general": (
        "general",
        "peers DATA/energy/*.gz DATA/general/* --days --solvers ours simplex hipo ipx --patience 3",
    ),
    "peers": (
        ".",
        "peers DATA/kennington/ken-18.mps.bz2 --data DATA/pds --solvers ours ours-1 clp simplex"
        " ipx hipo --patience 5",
    ),
    "plans": (
        "plans",
        "peers --plan 40 28 30 --plan 20 52 15 --plan 60 14 60 --days --solvers ours clp simplex "
        "ipx hipo --patience 12",
    ),
    "plans-growth": (
        "plans-growth",
        "peers --plan 40 28 30 --plan 40 112 30 --plan 100 52 100 --days --solvers ours "
        "--time-limit 900",
    ),
    "stochastic": (
        "stochastic",
        "peers DATA/stochastic/stormg2-125.sto --sample DATA/stochastic/ssn.sto 500 --days "
        "--solvers ours simplex hipo ipx --patience 3",
    ),
    "scenarios": (
        ".",
        "scenarios --case DATA/stochastic/stormg2-125.sto all l-shaped,extensive "
        "--case DATA/stochastic/stormg2-1000.sto all l-shaped,extensive "
        "--case DATA/stochastic/4node-1024.sto all l-shaped,extensive "
        "--case DATA/stochastic/4node-8192.sto all l-shaped,extensive "
        "--case DATA/stochastic/4node-32768.sto all l-shaped "
        "--case DATA/stochastic/20.sto 10000 l-shaped,dask-1,dask-2,dask-2-killed "
        "--case DATA/stochastic/20.sto 100000 l-shaped",
    ),
    "equilibrium": (
        ".",
        "equilibrium --data DATA/routing --generate 1000 3000 --generate 1000 30000",
    ),
    "routing": (
        ".",
        "routing --data DATA/routing --generate 400 4000 --generate 400 40000 --generate 4000 "
        "4000 --time-limit 10 --most-columns 200000",
    ),
    "paper": (".", "paper --data DATA/pds --time-limit 120"),
    "parameters": (".", "parameters --data DATA/pds"),
    "crossover": (".", "crossover DATA/netlib DATA/kennington DATA/pds/pds-[24]0.* --repeats 1"),
    "resolves": (
        ".",
        "resolves DATA/pds/pds-20.mps.bz2 DATA/energy/tulipa-investment-168h.mps.gz --networks "
        "grid10 Winnipeg --data DATA/routing --repeats 2",
    ),
    "loops": (
        ".",
        "loops DATA/energy/tulipa-investment-168h.mps.gz DATA/netlib/pilot87.* "
        "DATA/pds/pds-10.mps.bz2 --small-steps 25000",
    ),
    "conflicts": (".", "conflicts DATA/infeasible"),
    "numerics": (".", "numerics --problems 100"),
}


def command(name: str, data: Path, out: Path) -> list[str]:
    folder, words = RUNS[name]
    arguments = []
    for word in words.split():
        found = sorted(map(str, data.glob(word[5:]))) if word.startswith("DATA/") else [word]
        if not found:
            raise InputError(f"{data}: it has no {word[5:]}, which the run {name!r} needs")
        arguments += found
    return [f"experiments.{arguments[0]}", *arguments[1:], "--out", str(out / folder)]


def run(arguments: Namespace) -> int:
    commands = [command(name, arguments.data, arguments.out) for name in arguments.only]
    folders = sorted({RUNS[name][0] for name in arguments.only}, reverse=True)  # the top one last
    commands += [["experiments.report", str(arguments.out / folder)] for folder in folders]
    statuses = []
    for each in commands:
        print(f"\npython -m {shlex.join(each)}", flush=True)
        statuses.append(subprocess.run([sys.executable, "-m", *each]).returncode)
    return int(any(statuses))


def main(argv: Sequence[str] | None = None) -> int:
    parser = ArgumentParser(prog="python -m experiments.everything", description=__doc__)
    add = parser.add_argument
    add("data", type=Path, metavar="DATA", help="a folder with a subfolder for each public set")
    purpose = f"which runs to make (default: all): {', '.join(RUNS)}"
    add("--only", nargs="+", choices=RUNS, default=[*RUNS], metavar="RUN", help=purpose)
    add_out_argument(parser)
    return guarded("everything", functools.partial(run, parser.parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
