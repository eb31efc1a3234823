"""Read a stochastic program in SMPS."""

import contextlib
import numbers
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..model_file import ModelFile
from ..mps.reader import read_core
from ..text import PathLike, without_compression
from .extensive_form import extensive_form, items_in, require_room
from .random_data import read_random_data
from .records import records
from .stages import read_stages
from .tree import Program, count_of, tree_of

SUFFIXES = (".sto", ".stoch", ".stoc")
TIME_SUFFIXES = (".tim", ".time")
_CORE_SUFFIXES = (".cor", ".core", ".mps")


def read_smps(path: PathLike, scenarios: int | None, seed: int) -> ModelFile:
    check_sample(scenarios, seed)
    program = read_program(path)
    count = count_of(program, scenarios)
    if len(program.stages.names) == 2:  # before the tree is made
        require_room(program, count, count * int(items_in(program)[1]))
    return extensive_form(program, tree_of(program, scenarios, np.random.default_rng(seed)))


def check_sample(scenarios: Any, seed: Any) -> None:
    for name, value, least in (("scenarios", scenarios, 1), ("seed", seed, 0)):
        is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
        if not (is_whole and value >= least) and (name, value) != ("scenarios", None):
            raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")


def read_program(path: PathLike) -> Program:
    if not Path(path).is_file():
        raise InputError(f"{path}: cannot be read: No such file")
    like = _namesake(path) or path
    cores, (times, *_) = _companions(like, _CORE_SUFFIXES), _companions(like, TIME_SUFFIXES)
    # An .mps with a longer name may be an earlier conversion. The true core is named as the .tim.
    core = read_core(
        min(cores, key=lambda file: _suffix(file) == ".mps" and _stem(file) != _stem(times))
    )
    stages = read_stages(times, core)
    groups = read_random_data(path, core, stages)
    return Program(str(path), without_compression(path).stem, core, stages, groups)


def _stem(path: PathLike) -> str:
    return without_compression(path).stem.lower()


def _suffix(path: PathLike) -> str:
    return without_compression(path).suffix.lower()


def _namesake(path: PathLike) -> Path | None:
    """If no .tim file's name fits, the only one whose first line names the same program."""
    times = [file for file in Path(path).parent.iterdir() if _suffix(file) in TIME_SUFFIXES]
    if any(_stem(path).startswith(_stem(file)) for file in times):
        return None
    name = _program_in(path)
    fitting = [file for file in times if name and _program_in(file) == name]
    return fitting[0] if len(fitting) == 1 else None


def _program_in(path: PathLike) -> list[str]:
    with contextlib.suppress(InputError, StopIteration):
        return next(records(path, ("STOCH", "TIME", "NAME"))).heading[1:]
    return []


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
