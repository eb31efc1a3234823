"""Join several runs of `speedup` from one kind of machine, and make the tables of them all."""

import functools
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

from parallel_idpp.cli import guarded

from .reports.outputs import add_out_argument
from .reproduction.record import Record, alone_in, merged
from .reproduction.writing import write_everything


def run(arguments: Namespace) -> int:
    with alone_in(arguments.out):
        records = [Record.read(folder) for folder in arguments.runs]
        return 0 if write_everything(merged(records, arguments.out)) else 1


def main(argv: Sequence[str] | None = None) -> int:
    parser = ArgumentParser(prog="python -m experiments.merge", description=__doc__)
    parser.add_argument("runs", nargs="+", type=Path, metavar="RUN", help="each run's folder")
    add_out_argument(parser)
    return guarded("merge", functools.partial(run, parser.parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
