"""A linear program, validated once so that compiled code can trust it."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .errors import InputError, refuse_unknown
from .runtime.arrays import Floats, Ints

INFINITE_BOUND = 1e20
MAX_INDEX = 2**31 - 1
COUPLING = -1


class Problem:
    """A linear program: minimise, or maximise, `cost @ x + offset` subject to

        row_lower <= matrix @ x <= row_upper,    lower <= x <= upper.

    A bound may be one number for all, and one of magnitude 1e20 or more is infinite. Every array is
    copied, and is kept as an attribute of the same name.

    Args:
        cost: One number for each column.
        matrix: Dense or sparse. None means that there are no rows.
        row_lower: The least for each row. An equation has equal bounds.
        row_upper: The most for each row.
        lower: The least for each column.
        upper: The most for each column.
        offset: The objective's constant.
        maximize: Whether the objective is to be made as large as possible.
        name: For the files that the problem is written to.
        row_names: By default R0, R1 and so on.
        column_names: By default C0, C1 and so on.
        blocks: Each row's block number, with -1 for a coupling row. By default they are found.

    Raises:
        InputError: If the shapes disagree, a number is NaN, or a name is repeated.

    Examples:
        >>> Problem([3, 2], [[1, 1], [1, 3]], row_upper=[4, 9], maximize=True).shape
        (2, 2)
    """

    def __init__(
        self,
        cost: ArrayLike,
        matrix: Any = None,
        row_lower: ArrayLike = -np.inf,
        row_upper: ArrayLike = np.inf,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        offset: float = 0.0,
        maximize: bool = False,
        name: str = "",
        row_names: Sequence[str] | None = None,
        column_names: Sequence[str] | None = None,
        blocks: ArrayLike | None = None,
    ) -> None:
        self.cost = real_numbers("cost", cost)
        if self.cost.ndim != 1:
            raise InputError(f"cost must be one-dimensional, not of shape {self.cost.shape}")
        _refuse("cost", self.cost, ~np.isfinite(self.cost))
        self.matrix = checked_matrix(matrix, self.cost.size)
        rows, columns = self.matrix.shape
        self.row_lower = checked_bounds("row_lower", row_lower, rows, np.inf)
        self.row_upper = checked_bounds("row_upper", row_upper, rows, -np.inf)
        self.lower = checked_bounds("lower", lower, columns, np.inf)
        self.upper = checked_bounds("upper", upper, columns, -np.inf)
        constant = real_numbers("offset", offset)
        if constant.ndim or not np.isfinite(constant):
            raise InputError(f"offset must be one finite number, not {offset!r}")
        self.offset = float(constant)
        self.maximize = bool(maximize)
        self.name = name
        self._row_names = checked_names("row_names", row_names, rows)
        self._column_names = checked_names("column_names", column_names, columns)
        self.blocks = None if blocks is None else _block_numbers(blocks, rows)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.matrix.shape

    @property
    def row_names(self) -> Sequence[str]:
        """In order."""
        return self._row_names or tuple(f"R{row}" for row in range(self.shape[0]))

    @property
    def column_names(self) -> Sequence[str]:
        """In order."""
        return self._column_names or tuple(f"C{column}" for column in range(self.shape[1]))

    def replace(self, **changes: Any) -> "Problem":
        """Make a changed copy.

        Args:
            **changes: Any arguments of the constructor.

        Returns:
            The new problem.

        Raises:
            InputError: If it would not be valid.

        Examples:
            >>> Problem([1, 2]).replace(upper=5).upper.tolist()
            [5.0, 5.0]
        """
        arguments = {field.lstrip("_"): value for field, value in vars(self).items()}
        refuse_unknown(changes, arguments, "a problem")
        return Problem(**(arguments | changes))

    def __repr__(self) -> str:
        rows, columns = self.shape
        return f"<Problem {self.name!r}: {rows} rows, {columns} columns, {self.matrix.nnz} entries>"


def minimisation(problem: Problem) -> Problem:
    """The problem itself, or else the least of minus its objective."""
    if not problem.maximize:
        return problem
    return trusted(problem, cost=-problem.cost, offset=-problem.offset, maximize=False)


def trusted(problem: Problem, **attributes: Any) -> Problem:
    """As `replace`, for attributes that are known to be valid. It shares the other arrays."""
    changed = copy.copy(problem)
    vars(changed).update(attributes)
    return changed


def limits_of(problem: Problem) -> Floats:
    """The lower limits and the upper ones, each for the columns and then the rows."""
    parts = problem.lower, problem.row_lower, problem.upper, problem.row_upper
    return np.concatenate(parts).reshape(2, sum(problem.shape))


def with_limits(problem: Problem, limits: Floats) -> Problem:
    (lower, upper), (row_lower, row_upper) = np.split(limits, [problem.shape[1]], axis=1)
    return problem.replace(lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)


def real_numbers(label: str, values: Any) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{label} must hold real numbers: {error}") from None


def _refuse(label: str, values: Floats, bad: Any) -> None:
    if bad.any():
        place = int(np.argmax(bad))
        raise InputError(f"{label}[{place}] cannot be {values[place]}")


def _one_for_each(label: str, values: ArrayLike, size: int) -> Floats:
    numbers = real_numbers(label, values)
    if numbers.ndim == 0:
        numbers = np.full(size, numbers)
    if numbers.shape != (size,):
        raise InputError(f"{label} must be a scalar or have shape ({size},), not {numbers.shape}")
    return numbers


def checked_costs(values: ArrayLike, size: int) -> Floats:
    costs = _one_for_each("cost", values, size)
    _refuse("cost", costs, ~np.isfinite(costs))
    return costs


def checked_bounds(label: str, values: ArrayLike, size: int, impossible: float) -> Floats:
    bounds = _one_for_each(label, values, size)
    bounds[bounds >= INFINITE_BOUND] = np.inf
    bounds[bounds <= -INFINITE_BOUND] = -np.inf
    _refuse(label, bounds, np.isnan(bounds) | (bounds == impossible))
    return bounds


def checked_matrix(given: Any, columns: int, rows: int | None = None) -> sp.csc_array:
    if given is None:
        return sp.csc_array((0, columns))
    if not sp.issparse(given):
        given = real_numbers("matrix", given)
    if given.ndim != 2 or given.shape[1] != columns or rows not in (None, given.shape[0]):
        wanted = f"({'rows' if rows is None else rows}, {columns})"
        raise InputError(f"matrix must have shape {wanted} to match cost, not {given.shape}")
    if np.iscomplexobj(given):
        raise InputError("matrix must hold real numbers: they are complex")
    entries = given.nnz if sp.issparse(given) else np.count_nonzero(given)
    if max(entries, columns) + given.shape[0] > MAX_INDEX:
        raise InputError(f"matrix is too large: rows plus entries may be at most {MAX_INDEX}")
    try:
        # SciPy converts between formats without looking at the indices.
        if sp.issparse(given):
            given = given.copy()
            if given.format == "coo":  # whose repeats would be added in their own narrow type
                given.data = given.data.astype(np.float64)
            if hasattr(given, "check_format"):
                given.check_format(full_check=True)
        matrix = sp.csc_array(given)
        matrix.data = matrix.data.astype(np.float64, copy=False)
    except ValueError as error:
        raise InputError(f"matrix is not a valid sparse matrix: {error}") from None
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    matrix.indices = matrix.indices.astype(np.int32, copy=False)
    matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    if not np.isfinite(matrix.data).all():
        entry = int(np.argmin(np.isfinite(matrix.data)))
        column = np.searchsorted(matrix.indptr, entry, side="right") - 1
        row = matrix.indices[entry]
        raise InputError(f"matrix[{row}, {column}] cannot be {matrix.data[entry]}")
    return matrix


class UniqueNames(tuple[str, ...]):
    """Names known to be distinct, which spares a large model the check on every copy."""


def checked_names(label: str, names: Sequence[str] | None, size: int) -> UniqueNames | None:
    if names is None:
        return None
    if len(names) != size:
        raise InputError(f"{label} must have {size} entries, not {len(names)}")
    if isinstance(names, UniqueNames):
        return names
    seen: dict[str, None] = {}
    for name in map(str, names):
        if name in seen:
            raise InputError(f"{label} holds {name!r} twice")
        seen[name] = None
    return UniqueNames(seen)


def _block_numbers(blocks: ArrayLike, rows: int) -> Ints:
    numbers = real_numbers("blocks", blocks)
    if numbers.shape != (rows,):
        raise InputError(f"blocks must give one number for each of the {rows} rows")
    whole = np.isfinite(numbers) & (numbers == np.round(numbers))
    _refuse("blocks", numbers, ~whole | (numbers < COUPLING) | (numbers > MAX_INDEX))
    return numbers.astype(np.int64)
