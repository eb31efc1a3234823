"""Where an experiment's problems come from: real PDS files, or else the generator."""

import os
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from parallel_idpp import InputError, Problem, read

from .generator import evacuation_network
from .pds_cutting import cut_days

GENERATED_NOTICE = (
    "These problems are generated, not the paper's. For the real files, pass --download, "
    "or --data DIR with a folder that holds them."
)
_CUT_FROM = 10


class Instances(NamedTuple):
    folder: Path | None

    @property
    def data(self) -> str:
        return "generated" if self.folder is None else "pds"

    def file(self, days: int) -> Path | None:
        if self.folder is None:
            return None
        name = re.compile(rf"(.*-)?pds-?0*{days}\.mps(\.gz|\.bz2|\.xz)?", re.IGNORECASE)
        files = [*sorted(self.folder.glob("*")), *sorted(self.folder.glob("pds/*"))]
        return next((file for file in files if name.fullmatch(file.name)), None)

    def require(self, all_days: Iterable[int]) -> None:
        for days in all_days:
            if self.folder and not (self.file(days) or (days < _CUT_FROM and self.file(_CUT_FROM))):
                advice = f", nor pds-{_CUT_FROM}.mps to cut it from" if days < _CUT_FROM else ""
                raise InputError(f"{self.folder}: no file pds-{days:02}.mps{advice}")

    def load(self, days: int) -> Problem:
        self.require([days])
        if self.folder is None:
            return evacuation_network(days)
        file = self.file(days)
        return read(file) if file else cut_days(self.load(_CUT_FROM), days)


def label(data: str, days: int) -> str:
    return f"PDS-{days}" if data == "pds" else f"generated-{days}"


def add_data_arguments(parser: ArgumentParser) -> None:
    purpose = "a folder of real PDS files (default: $IDPP_DATA, or else generated problems)"
    parser.add_argument("--data", type=Path, metavar="DIR", help=purpose)
    purpose = "fetch the public PDS files into --data, or else into a cache"
    parser.add_argument("--download", action="store_true", help=purpose)


def chosen_instances(arguments: Namespace, days: Sequence[int]) -> Instances:
    folder = arguments.data or (Path(given) if (given := os.environ.get("IDPP_DATA")) else None)
    if arguments.download:
        from .download import download

        folder = download(days, arguments.data)
    if folder is not None and not folder.is_dir():
        raise InputError(f"{folder}: no such folder of PDS files")
    instances = Instances(folder)
    instances.require(days)
    if folder is None and days:
        print(GENERATED_NOTICE)
    return instances
