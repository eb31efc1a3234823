"""File formats, one a module."""

from ..errors import InputError
from ..problem import Problem
from .dec import read_blocks
from .mnetgen import SUFFIXES, read_mnetgen
from .mps import read_mps
from .text import PathLike, without_compression


def read(path: PathLike, *, blocks: PathLike | None = None) -> Problem:
    """Read a model: Mnetgen if `path` is one of its four files, and otherwise MPS.

    Either may be compressed with gzip, bzip2 or xz. `blocks` names a `.dec` file.
    """
    suffix = without_compression(path).suffix.lower()
    if suffix == ".lp":
        raise InputError(f"{path}: the LP format is not supported; save the model as MPS")
    problem = read_mnetgen(path) if suffix in SUFFIXES else read_mps(path)
    return problem if blocks is None else problem.replace(blocks=read_blocks(blocks, problem))
