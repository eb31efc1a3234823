"""Model files, named one by one or by their folder."""

import warnings
from argparse import ArgumentParser
from collections.abc import Iterable
from pathlib import Path

from parallel_idpp import InputError, InputWarning, Problem, read
from parallel_idpp.formats.text import without_compression


def add_models_argument(parser: ArgumentParser, nargs: str = "+") -> None:
    purpose = "model files, or folders of them"
    parser.add_argument("models", nargs=nargs, type=Path, metavar="MODEL", help=purpose)


def models_in(folder: Path) -> list[Path]:
    files = sorted(folder.glob("*"))
    files = [f for f in files if without_compression(f).suffix.lower() in (".mps", ".nod")]
    if not files:
        raise InputError(f"{folder}: no MPS or Mnetgen files there")
    return files


def model_files(paths: Iterable[Path]) -> list[Path]:
    return [file for path in paths for file in ([path] if path.is_file() else models_in(path))]


def name_of(file: Path) -> str:
    return without_compression(file).stem


def read_quietly(file: Path) -> Problem:
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return read(file, relax=True)
