"""Write MPS: free format, or fixed where a name holds a space."""

import itertools
import warnings
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ...errors import InputError, InputWarning
from ...problem import Problem
from ...runtime.arrays import Flags
from ..model_file import ModelFile
from ..output import check_suffix, write_atomically
from ..portable import portable, unused_name
from ..text import PathLike

_HEADERS = frozenset(("NAME", "OBJSENSE", "QSECTION", "QCMATRIX", "CSECTION"))
_LONGEST = 159  # bytes of a name, for CBC
_MARKER = "    MARKER    'MARKER'                 '{}'"


def write_mps(problem: Problem, path: PathLike) -> None:
    """Write a model in the MPS format, with every digit.

    Args:
        problem: The model.
        path: The file, which is compressed if its name ends in .gz, .bz2 or .xz.

    Raises:
        InputError: If the format cannot state the model, or the file cannot be written.

    Examples:
        >>> write_mps(Problem([1, 2], [[1, 1]], row_lower=3), "small.mps")
    """
    write_mps_file(ModelFile.of(problem), path)


def write_mps_file(model: ModelFile, path: PathLike) -> None:
    check_suffix(path, [".mps"])
    (problem, is_integer), remarks = portable(model, is_mps=True)
    rows = _readable(problem.row_names, "row", ())
    columns = _readable(problem.column_names, "column", _HEADERS)
    fixed = _needs_fixed_format([*rows, *columns])
    crossed = problem.row_lower > problem.row_upper
    if crossed.any():
        name = rows[int(np.argmax(crossed))]
        raise InputError(f"MPS cannot state row {name!r}, whose lower bound exceeds its upper")
    with write_atomically(path) as stream:
        stream.writelines(f"* {remark}\n" for remark in remarks)
        stream.write(f"NAME          {' '.join(problem.name.split())[:_LONGEST]}\n")
        for record in _records(problem, is_integer, rows, columns):
            stream.write(_line(record, fixed))
    if model.problem.maximize:
        message = f"{path}: other solvers will find the same point, and minus its objective"
        warnings.warn(f"{message}, since not all can maximise MPS", InputWarning, stacklevel=3)


def _readable(names: Sequence[str], kind: str, headers: Collection[str]) -> Sequence[str]:
    """HiGHS takes a line that begins with a header for one, and GLPK a dollar for a comment."""
    clashes = [
        place
        for place, name in enumerate(names)
        if name.upper() in headers or name.startswith("$") or len(name.encode()) > _LONGEST
    ]
    if not clashes:
        return names
    renamed, taken = list(names), set(names)
    for place in clashes:
        stem = names[place].encode()[: _LONGEST - 12].decode(errors="ignore")
        renamed[place] = unused_name(f"_{stem}" if stem[0] == "$" else f"{stem}_", taken)
    example = f"{names[clashes[0]][:200]!r} becomes {renamed[clashes[0]]!r}"
    message = f"other solvers would misread {len(clashes)} {kind} name(s), so {example}"
    warnings.warn(message, InputWarning, stacklevel=4)
    return renamed


def _needs_fixed_format(names: list[str]) -> bool:
    for name in names:
        reserved = name.startswith("*") or name.upper() == "'MARKER'"
        if not name or name != name.strip() or not name.isprintable() or reserved:
            raise InputError(f"MPS cannot hold the name {name!r}")
    spaced = next((name for name in names if " " in name), None)
    unfit = next((name for name in names if len(name) > 8), None)
    if spaced and unfit:
        raise InputError(
            f"the space in {spaced!r} needs fixed-format MPS, which cannot hold the name {unfit!r}"
        )
    return spaced is not None


_Record = str | tuple[str, str, str, float | None]


def _line(record: _Record, fixed: bool) -> str:
    if isinstance(record, str):
        return record + "\n"
    kind, first, second, value = record
    number = "" if value is None else repr(float(value)).removesuffix(".0")
    if fixed and len(number) > 12:
        raise InputError(
            f"names with spaces need fixed-format MPS, whose 12 characters cannot hold {number}"
        )
    return f" {kind:2} {first:8}  {second:8}  {number}".rstrip() + "\n"


def _records(
    problem: Problem, is_integer: Flags, rows: Sequence[str], columns: Sequence[str]
) -> Iterator[_Record]:
    # Some readers know a set's name only by its not being a row's or a column's.
    taken = {*rows, *columns}
    objective, rhs_set, range_set, bound_set = (
        next(name for n in itertools.count() if (name := f"{stem}{n or ''}") not in taken)
        for stem in ("OBJ", "RHS", "RANGE", "BOUND")
    )
    low, high = problem.row_lower, problem.row_upper
    # A ranged row is stated from its smaller bound, which rounding then leaves alone.
    from_below = np.abs(low) < np.abs(high)
    yield "ROWS"
    yield "N", objective, "", None
    for name, kind in zip(rows, np.select([low == high, from_below], ["E", "G"], "L"), strict=True):
        yield str(kind), name, "", None

    yield "COLUMNS"
    start, row_of = problem.matrix.indptr.tolist(), problem.matrix.indices.tolist()
    values = problem.matrix.data.tolist()
    switches = set(np.flatnonzero(np.diff(is_integer, prepend=False)).tolist())
    for column, (name, cost) in enumerate(zip(columns, problem.cost.tolist(), strict=True)):
        if column in switches:
            yield _MARKER.format("INTORG" if is_integer[column] else "INTEND")
        if cost or start[column] == start[column + 1]:
            yield "", name, objective, cost
        for entry in range(start[column], start[column + 1]):
            yield "", name, rows[row_of[entry]], values[entry]
    if is_integer[-1:].any():
        yield _MARKER.format("INTEND")

    yield "RHS"
    rhs = np.minimum(np.where(from_below, low, high), 1e30)
    for row in np.flatnonzero(rhs).tolist():
        yield "", rhs_set, rows[row], rhs[row]
    ranged = np.flatnonzero(np.isfinite(high - low) & (low < high))
    if ranged.size:
        yield "RANGES"
    for row in ranged.tolist():
        yield "", range_set, rows[row], high[row] - low[row]

    yield "BOUNDS"
    for column in np.flatnonzero(
        (problem.lower != 0) | (problem.upper != np.inf) | is_integer
    ).tolist():
        for kind, value in _bounds(
            problem.lower[column], problem.upper[column], is_integer[column]
        ):
            yield kind, bound_set, columns[column], value
    yield "ENDATA"


def _bounds(lower: float, upper: float, is_integer: bool) -> Iterator[tuple[str, float | None]]:
    if lower == upper:
        yield "FX", lower
        return
    if lower == -np.inf:
        yield "MI" if upper < np.inf else "FR", None
    elif lower != 0 or upper < 0:
        yield "LO", lower
    if upper < np.inf:
        yield "UP", upper
    elif is_integer and lower > -np.inf:  # most readers would otherwise stop it at 1
        yield "PL", None
