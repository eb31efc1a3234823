"""Write CPLEX's LP format, in the part of it that other solvers all read."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...errors import InputWarning
from ...problem import Problem
from ..model_file import ModelFile
from ..output import check_suffix, write_atomically
from ..portable import portable, unused_name
from ..text import PathLike
from .names import first_expression, first_slip, is_doubtful
from .sections import KEYWORDS

_NAME = re.compile(r"""[A-Za-z!"#$%&(),;?@_`'{}|~][\w!"#$%&(),.;?@`'{}|~]{0,240}""", re.ASCII)
_EXPONENT = re.compile(r"e(\d|e|$)")  # CPLEX would take it for part of a number
_TERMS_IN_A_LINE, _WIDEST = 4, 280  # with a name before them, they fit in its 560 characters


def write_lp(problem: Problem, path: PathLike) -> None:
    """Write a model in the CPLEX LP format, with every digit.

    Args:
        problem: The model.
        path: The file, which is compressed if its name ends in .gz, .bz2 or .xz.

    Raises:
        InputError: If the format cannot state the model, or the file cannot be written.

    Examples:
        >>> write_lp(Problem([1, 2], [[1, 1]], row_lower=3), "small.lp")
    """
    write_lp_file(ModelFile.of(problem), path)


def write_lp_file(model: ModelFile, path: PathLike) -> None:
    check_suffix(path, [".lp"])
    (problem, is_integer), remarks = portable(model, is_mps=False)
    rows, columns = _legal(problem.row_names, "row"), _legal(problem.column_names, "column")
    with write_atomically(path) as stream:
        stream.writelines(f"\\ {remark}\n" for remark in remarks)
        stream.writelines(line + "\n" for line in _lines(problem, rows, columns))
        if is_integer.any():
            stream.write("General\n")
            stream.writelines(f" {columns[j]}\n" for j in np.flatnonzero(is_integer))
        stream.write("End\n")


def _legal(names: Sequence[str], kind: str) -> list[str]:
    legal, taken, changed = list(names), set(names), []
    has_slips = kind == "column" and (first_slip(names) or first_expression(names))
    for place, name in enumerate(names):
        lower = name.lower()
        if (
            not _NAME.fullmatch(name)
            or lower in KEYWORDS
            or lower == "free"
            or _EXPONENT.match(lower)
            or lower[:3] in ("inf", "nan")
            or (has_slips and (first_slip([name]) or is_doubtful(name)))
        ):
            plain = re.sub(
                r"[^\w(),.]", "_", name.replace("[", "(").replace("]", ")"), flags=re.ASCII
            )
            if has_slips and (first_slip([plain]) or is_doubtful(plain) or len(plain) > 200):
                plain = re.sub(r"\W", "_", plain)
            legal[place] = unused_name(
                plain
                if "[" in name
                and _NAME.fullmatch(plain)
                and not _EXPONENT.match(lower)
                and lower[:3] not in ("inf", "nan")
                else f"_{plain[:200]}",
                taken,
            )
            changed.append(place)
    if changed:
        example = f"{names[changed[0]]!r} becomes {legal[changed[0]]!r}"
        message = (
            f"the LP format cannot hold {len(changed)} {kind} name(s), so {example}; MPS keeps them"
        )
        warnings.warn(message, InputWarning, stacklevel=4)
    return legal


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _sum(terms: Iterable[tuple[float, str]]) -> str:
    parts = [f"{'-' if value < 0 else '+'} {_number(abs(value))} {name}" for value, name in terms]
    count = max(min(_WIDEST // max(map(len, parts)), _TERMS_IN_A_LINE), 1)
    lines = (parts[k : k + count] for k in range(0, len(parts), count))
    return "\n   ".join(map(" ".join, lines))


def _lines(problem: Problem, rows: list[str], columns: list[str]) -> Iterator[str]:
    yield "Maximize" if problem.maximize else "Minimize"
    # Every column is listed, which keeps their order.
    terms = [*zip(problem.cost.tolist(), columns, strict=True)]
    yield f" {unused_name('objective', set(rows))}: {_sum(terms)}".rstrip()
    yield "Subject To"
    matrix, taken = problem.matrix.tocsr(), set(columns)
    bounds = list(zip(columns, problem.lower.tolist(), problem.upper.tolist(), strict=True))
    start, column_of, values = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    for row, (name, low, high) in enumerate(
        zip(rows, problem.row_lower, problem.row_upper, strict=True)
    ):
        terms = [(values[e], columns[column_of[e]]) for e in range(start[row], start[row + 1])]
        if low != high and np.isfinite(high - low):  # few readers take two bounds
            bounds.append((unused_name(re.sub(r"\W", "_", name) + "_range", taken), low, high))
            terms.append((-1.0, bounds[-1][0]))
            low = high = 0.0
        relation, rhs = (
            ("=", low) if low == high else (">=", low) if low > -np.inf else ("<=", min(high, 1e30))
        )
        yield f" {name}: {_sum(terms or [(0.0, columns[0])])} {relation} {_number(rhs)}"
    yield "Bounds"
    for name, low, high in bounds:
        if (low, high) == (-np.inf, np.inf):
            yield f" {name} free"
        elif high < np.inf:
            yield f" {_number(low)} <= {name} <= {_number(high)}"
        elif low:
            yield f" {name} >= {_number(low)}"
