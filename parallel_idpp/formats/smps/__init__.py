"""Read a two-stage stochastic program in SMPS, as its extensive form."""

import numbers
from pathlib import Path

from ...errors import InputError
from ...problem import Problem
from ..mps.reader import read_core
from ..text import PathLike, without_compression
from .extensive_form import extensive_form
from .random_data import read_random_data
from .stages import read_stages

SUFFIXES = (".sto", ".stoch", ".stoc")
TIME_SUFFIXES = (".tim", ".time")
_CORE_SUFFIXES = (".cor", ".core", ".mps")


def read_smps(path: PathLike, scenarios: int | None, seed: int) -> Problem:
    for name, value, least in (("scenarios", scenarios, 1), ("seed", seed, 0)):
        is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
        if not (is_whole and value >= least) and (name, value) != ("scenarios", None):  # type: ignore[operator]
            raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    if not Path(path).is_file():
        raise InputError(f"{path}: cannot be read: No such file")
    core = read_core(_companion(path, _CORE_SUFFIXES))
    stages = read_stages(_companion(path, TIME_SUFFIXES), core)
    data = read_random_data(path, core, stages)
    return extensive_form(path, core, stages, data, scenarios, seed)


def _companion(path: PathLike, suffixes: tuple[str, ...]) -> Path:
    """The file beside it whose stem is the longest start of its own."""
    stem, found = without_compression(path).stem.lower(), []
    for file in sorted(Path(path).parent.iterdir()):
        plain = without_compression(file)
        if plain.suffix.lower() in suffixes and stem.startswith(plain.stem.lower()):
            found.append((-len(plain.stem), suffixes.index(plain.suffix.lower()), file))
    if not found:
        raise InputError(
            f"{path}: no {suffixes[0]} file beside it has a name that begins this one's; "
            "SMPS needs a .cor, a .tim and a .sto"
        )
    return min(found)[2]
