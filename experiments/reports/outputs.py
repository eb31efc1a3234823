"""Where an experiment writes, and its record of the machine and the command."""

import contextlib
import datetime
import itertools
import json
import platform
import subprocess
import sys
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable, Iterable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from parallel_idpp import InputError
from parallel_idpp.formats.output import check_writable, write_atomically
from parallel_idpp.formats.tables.spreadsheet import as_text, from_text

from ..problems.instances import GENERATED_NOTICE
from ..timing.node import Node
from .markdown import MARK

_PACKAGES = (
    "parallel-idpp",
    "numpy",
    "scipy",
    "numba",
    "joblib",
    "pymetis",
    "qdldl",
    "highspy",
    "aequilibrae",
)
USUAL_FOLDER, _EARLIER = Path("runs"), "earlier"
# What an experiment writes, beside the .csv and .json that bear its name.
_FURTHER_FILES = {
    "speedup": (
        *(
            "speedup.jsonl",
            "speedup.tex",
            "timings.csv",
            "backends.csv",
            "profile.csv",
            "account.*",
        ),
        *("table[56].*", "table-*.*", "efficiency.*", "tables.*"),
    ),
    "paper": ("table[1-4].*", "paper.tex", "figure1.*"),
    "parameters": ("iterations.csv", "parameters.p*", "parameters.tex"),
    "peers": ("peers.png",),
}


def positive(text: str) -> int:
    if not text.isdigit() or int(text) < 1:
        raise ArgumentTypeError(f"{text!r} is not a whole number, 1 or more")
    return int(text)


def add_days_argument(parser: ArgumentParser, days: Iterable[int], nargs: str = "+") -> None:
    days = list(days)
    purpose = f"the problems, by their days: 6 is PDS-6 (default: {' '.join(map(str, days))})"
    parser.add_argument(
        "--days", type=positive, nargs=nargs, default=days, metavar="D", help=purpose
    )


def add_time_limit_argument(parser: ArgumentParser, seconds: float | None) -> None:
    purpose = "the most seconds for each solve (default: %(default)s)"
    parser.add_argument("--time-limit", type=float, default=seconds, metavar="S", help=purpose)


def add_repeats_argument(parser: ArgumentParser, purpose: str) -> None:
    purpose += " (default: %(default)s)"
    parser.add_argument("--repeats", type=positive, default=3, metavar="N", help=purpose)


def add_city_arguments(parser: ArgumentParser, by_default: str) -> None:
    """For the experiments that time networks beside a peer."""
    add, sizes = parser.add_argument, ("NODES", "PAIRS")
    purpose = f"add a generated city; may be repeated (default: {by_default})"
    add("--generate", type=positive, nargs=2, action="append", metavar=sizes, help=purpose)
    add("--threads", type=positive, default=2, help="for each solver (default: %(default)s)")
    add_repeats_argument(parser, "how often to time each quick solve")


def add_out_argument(parser: ArgumentParser) -> None:
    purpose = "the folder to write the results to (default: runs)"
    parser.add_argument("--out", type=Path, default=USUAL_FOLDER, metavar="DIR", help=purpose)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}") from None


def circumstances() -> dict[str, Any]:
    """The version and the machine."""
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return {
        "commit": _commit(),
        "processor": _processor(),
        **Node.here().record(),
        "system": f"{platform.system()} {platform.machine()}",
        "versions": versions,
    }


def facts_of_run(experiment: str, data: str, settings: dict[str, Any]) -> dict[str, Any]:
    notices = {"generated": GENERATED_NOTICE, "generated plan": "These plans are generated."}
    return {
        "command": f"python -m experiments.{experiment}",
        "settings": settings,
        "data": data,
        **({"notice": notices[data]} if data in notices else {}),
        "date": datetime.date.today().isoformat(),
        **circumstances(),
    }


def begin_output(folder: Path, experiment: str, data: str, **settings: Any) -> None:
    """Make the folder, put any earlier run aside, and record what this one runs on."""
    replace_run(folder, experiment, facts_of_run(experiment, data, settings))


def replace_run(folder: Path, experiment: str, facts: dict[str, Any]) -> None:
    make_folder(folder)
    check_writable(record := folder / f"{experiment}.json")
    _put_aside(folder, experiment)
    write_json(facts, record)


def write_json(facts: dict[str, Any], path: Path) -> None:
    with write_atomically(path) as stream:
        stream.write(json.dumps(facts, indent=2) + "\n")


def _put_aside(folder: Path, experiment: str) -> None:
    """Measurements can take hours, so no run replaces another's."""
    patterns = (f"{experiment}.csv", f"{experiment}.json", *_FURTHER_FILES.get(experiment, ()))
    if not (files := [file for pattern in patterns for file in sorted(folder.glob(pattern))]):
        return
    files += [page for page in folder.glob("README.md") if MARK.encode() in page.read_bytes()]
    for file in files:
        check_writable(file)
    ended = datetime.datetime.fromtimestamp(max(file.stat().st_mtime for file in files))
    name = f"{experiment}-{ended:%Y-%m-%d-%H%M%S}"
    places = (folder / _EARLIER / (name + f"-{n}" * (n > 1)) for n in itertools.count(1))
    (place := next(place for place in places if not place.exists())).mkdir(parents=True)
    for file in files:
        file.rename(place / file.name)
    print(f"The earlier run is now in {place}", file=sys.stderr)


def _commit() -> str | None:
    with contextlib.suppress(OSError, subprocess.CalledProcessError):
        command, here = ["git", "rev-parse", "--short", "HEAD"], Path(__file__).parent
        return subprocess.check_output(
            command, cwd=here, text=True, stderr=subprocess.DEVNULL
        ).strip()
    return None


def _processor() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or "unknown"


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Objectives keep every digit. Other figures are measurements, and keep five."""
    rough = [name for name in table.select_dtypes("float") if "objective" not in name]
    table = table.assign(**{n: table[n].map(lambda value: float(f"{value:.5g}")) for n in rough})
    with write_atomically(path) as stream:
        _with_text(table, as_text).to_csv(stream, index=False, lineterminator="\n")


def read_csv(path: Path, **options: Any) -> pd.DataFrame:
    """A problem may be named 007 or NA."""
    options = {"dtype": {"problem": str}, "keep_default_na": False, "na_values": [""]} | options
    return _with_text(pd.read_csv(path, **options), from_text)


def _with_text(table: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    table = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(lambda cell: change(cell) if isinstance(cell, str) else cell)
    return table.rename(columns=change)


def tabulate(cases: Sequence[Any], measure: Callable[[Any], Any], path: Path) -> pd.DataFrame:
    """`measure` gives some rows for each case. They are written as they come."""
    rows: list[Any] = []
    for case in tqdm(cases, unit="problem", mininterval=1):
        rows += measure(case)
        write_csv(pd.DataFrame(rows), path)
    return pd.DataFrame(rows)
