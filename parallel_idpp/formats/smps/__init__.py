"""Read a two-stage stochastic program in SMPS, as its extensive form."""

import numbers
from pathlib import Path

from ...errors import InputError
from ..model_file import ModelFile
from ..mps.reader import read_core
from ..text import PathLike, without_compression
from .extensive_form import extensive_form
from .random_data import read_random_data
from .stages import read_stages

SUFFIXES = (".sto", ".stoch", ".stoc")
TIME_SUFFIXES = (".tim", ".time")
_CORE_SUFFIXES = (".cor", ".core", ".mps")


def read_smps(path: PathLike, scenarios: int | None, seed: int) -> ModelFile:
    for name, value, least in (("scenarios", scenarios, 1), ("seed", seed, 0)):
        is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
        if not (is_whole and value >= least) and (name, value) != ("scenarios", None):  # type: ignore[operator]
            raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    if not Path(path).is_file():
        raise InputError(f"{path}: cannot be read: No such file")
    cores, (times, *_) = _companions(path, _CORE_SUFFIXES), _companions(path, TIME_SUFFIXES)
    # An .mps with a longer name may be an earlier conversion. The true core is named as the .tim.
    core = read_core(
        min(cores, key=lambda file: _suffix(file) == ".mps" and _stem(file) != _stem(times))
    )
    stages = read_stages(times, core)
    data = read_random_data(path, core, stages)
    return extensive_form(path, core, stages, data, scenarios, seed)


def _stem(path: PathLike) -> str:
    return without_compression(path).stem.lower()


def _suffix(path: PathLike) -> str:
    return without_compression(path).suffix.lower()


def _companions(path: PathLike, suffixes: tuple[str, ...]) -> list[Path]:
    """The files beside it whose stems begin its own, longest first."""
    found = []
    for file in sorted(Path(path).parent.iterdir()):
        if _suffix(file) in suffixes and _stem(path).startswith(_stem(file)):
            found.append((-len(_stem(file)), suffixes.index(_suffix(file)), file))
    if not found:
        raise InputError(
            f"{path}: no {suffixes[0]} file beside it has a name that begins this one's; "
            "SMPS needs a .cor, a .tim and a .sto"
        )
    return [file for *_, file in sorted(found)]
