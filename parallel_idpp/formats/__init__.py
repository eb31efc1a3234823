"""File formats, one a module."""

from ..errors import InputError
from ..problem import Problem
from . import mnetgen, smps
from .dec import read_blocks
from .lp import read_lp
from .model_file import ModelFile
from .mps.reader import read_mps
from .text import PathLike, without_compression


def read(
    path: PathLike,
    *,
    blocks: PathLike | None = None,
    scenarios: int | None = None,
    seed: int = 0,
    relax: bool = False,
) -> Problem:
    """Read a model from a file, which may be compressed with gzip, bzip2 or xz.

    Args:
        path: CPLEX LP (.lp), SMPS (.sto), Mnetgen (any of its files), and otherwise MPS.
        blocks: A `.dec` file that says which rows form which block.
        scenarios: For SMPS: draw this many, in place of listing them all.
        seed: The same seed draws the same scenarios.
        relax: Let integer columns take any value within their bounds. Otherwise they are refused.

    Returns:
        The problem.

    Raises:
        InputError: If the file cannot be read. The message names the line.

    Examples:
        >>> read("examples/plan.mps").shape
        (3, 4)
    """
    model = read_model_file(path, blocks, scenarios, seed)
    if not relax:
        model.refuse_integers(path)
    return model.problem


def read_model_file(
    path: PathLike, blocks: PathLike | None, scenarios: int | None, seed: int
) -> ModelFile:
    suffix = without_compression(path).suffix.lower()
    if suffix in smps.SUFFIXES:
        problem, is_integer = smps.read_smps(path, scenarios, seed)
    elif suffix in smps.TIME_SUFFIXES or scenarios is not None:
        raise InputError(f"{path}: for a stochastic program and its scenarios, name the .sto file")
    elif suffix in mnetgen.SUFFIXES:
        problem, is_integer = ModelFile.of(mnetgen.read_mnetgen(path))
    else:
        problem, is_integer = read_lp(path) if suffix == ".lp" else read_mps(path)
    if blocks is not None:
        problem = problem.replace(blocks=read_blocks(blocks, problem))
    return ModelFile(problem, is_integer)
