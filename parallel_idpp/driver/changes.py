"""A problem that is changed in steps. Each step is validated whole before any of it is made."""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ..errors import InputError
from ..problem import (
    COUPLING,
    Problem,
    UniqueNames,
    checked_bounds,
    checked_costs,
    checked_matrix,
    checked_names,
    real_numbers,
    trusted,
)
from ..runtime.arrays import Flags, Floats, Ints

Which = int | str | slice | Sequence[int] | Sequence[str] | ArrayLike


class _Names:
    """Of the rows, or of the columns."""

    def __init__(self, kind: str, names: Sequence[str]) -> None:
        self._kind, self.all = kind, UniqueNames(names)
        self._numbers: dict[str, int] = {}
        self._next = len(names)  # the number in the next default name

    @property
    def _number_of(self) -> dict[str, int]:
        if (known := len(self._numbers)) < len(self.all):
            self._numbers.update(zip(self.all[known:], itertools.count(known)))
        return self._numbers

    def find(self, which: Any) -> Ints:
        count, kind = len(self.all), self._kind
        if isinstance(which, slice):
            return np.arange(*which.indices(count))
        given = np.atleast_1d(which)
        if given.ndim > 1 or (given.size and given.dtype.kind not in "biuUOT"):
            raise InputError(f"{kind}s are chosen by name, number, slice or mask, not {which!r}")
        if given.dtype.kind == "b":
            if np.ndim(which) == 0 or len(given) != count:
                raise InputError(f"a mask must have one flag for each of the {count} {kind}s")
            return np.flatnonzero(given)
        if given.dtype.kind in "iu":
            if (is_absent := (given < -count) | (given >= count)).any():
                raise InputError(f"there is no {kind} {given[is_absent][0]}: there are {count}")
            numbers = np.where(given < 0, given + count, given)
        else:
            numbers = np.array([self._named(name) for name in given.tolist()], np.int64)
        if len(numbers) > 1 and (counts := np.bincount(numbers)).max() > 1:
            raise InputError(f"{kind} {self.all[np.argmax(counts)]!r} is chosen twice")
        return numbers

    def _named(self, name: Any) -> int:
        if (number := self._number_of.get(name)) is None:
            raise InputError(f"there is no {self._kind} named {name!r}")
        return number

    def _default_name(self) -> str:
        """The count goes on after a removal, so that a new line does not get an old one's."""
        while True:
            name, self._next = f"{self._kind[0].upper()}{self._next}", self._next + 1
            if name not in self._number_of:
                return name

    def add(self, names: Sequence[str] | str | None, count: int) -> None:
        new: Any = checked_names("names", [names] if isinstance(names, str) else names, count)
        if new is None:
            new = tuple(self._default_name() for _ in range(count))
        elif clashes := [name for name in new if name in self._number_of]:
            raise InputError(f"there is already a {self._kind} named {clashes[0]!r}")
        self.all = UniqueNames(self.all + new)

    def remove(self, which: Which) -> Flags:
        """Returns those that stay."""
        stays = np.ones(len(self.all), bool)
        stays[self.find(which)] = False
        self.all, self._numbers = UniqueNames(itertools.compress(self.all, stays)), {}
        return stays


class Changes:
    """It owns the `problem`, and writes to its costs and bounds. A new matrix is a new object."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @cached_property
    def _rows(self) -> _Names:
        return _Names("row", self.problem.row_names)

    @cached_property
    def _columns(self) -> _Names:
        return _Names("column", self.problem.column_names)

    def change_columns(self, which: Which, cost: Any, lower: Any, upper: Any) -> None:
        places, problem = self._columns.find(which), self.problem
        costs = problem.cost[places] if cost is None else checked_costs(cost, len(places))
        _set_bounds(problem.lower, problem.upper, places, lower, upper)
        problem.cost[places] = costs

    def change_rows(self, which: Which, lower: Any, upper: Any) -> None:
        places, problem = self._rows.find(which), self.problem
        _set_bounds(problem.row_lower, problem.row_upper, places, lower, upper)

    def add_rows(self, matrix: Any, lower: Any, upper: Any, names: Any) -> int:
        problem = self.problem
        rows = checked_matrix(_two_dimensional(matrix, (1, -1)), columns=problem.shape[1])
        count = rows.shape[0]
        lower, upper = _both_bounds(lower, upper, count)
        stacked = sp.vstack([problem.matrix, rows], format="csc")
        self._rows.add(names, count)
        self._set(
            matrix=stacked,
            row_lower=np.append(problem.row_lower, lower),
            row_upper=np.append(problem.row_upper, upper),
        )
        if problem.blocks is not None:
            self._set(blocks=np.append(problem.blocks, np.full(count, COUPLING)))
        return count

    def add_columns(self, cost: Any, matrix: Any, lower: Any, upper: Any, names: Any) -> int:
        problem, count = self.problem, real_numbers("cost", cost).size
        cost, (lower, upper) = checked_costs(cost, count), _both_bounds(lower, upper, count)
        if matrix is None:
            matrix = sp.csc_array((problem.shape[0], count))
        columns = checked_matrix(_two_dimensional(matrix, (-1, 1)), count, problem.shape[0])
        stacked = sp.hstack([problem.matrix, columns], format="csc")
        self._columns.add(names, count)
        self._set(
            matrix=stacked,
            cost=np.append(problem.cost, cost),
            lower=np.append(problem.lower, lower),
            upper=np.append(problem.upper, upper),
            blocks=None,  # a new column may join two of them
        )
        return count

    def remove_rows(self, which: Which) -> Flags:
        problem, stays = self.problem, self._rows.remove(which)
        self._set(
            matrix=problem.matrix[stays],
            row_lower=problem.row_lower[stays],
            row_upper=problem.row_upper[stays],
            blocks=None if problem.blocks is None else problem.blocks[stays],
        )
        return stays

    def remove_columns(self, which: Which) -> Flags:
        problem, stays = self.problem, self._columns.remove(which)
        self._set(
            matrix=problem.matrix[:, stays],
            cost=problem.cost[stays],
            lower=problem.lower[stays],
            upper=problem.upper[stays],
        )
        return stays

    def _set(self, **attributes: Any) -> None:
        names = {"_row_names": self._rows.all, "_column_names": self._columns.all}
        self.problem = trusted(self.problem, **attributes, **names)


def _two_dimensional(matrix: Any, shape_of_one: tuple[int, int]) -> Any:
    matrix = matrix if sp.issparse(matrix) else real_numbers("matrix", matrix)
    return matrix.reshape(shape_of_one) if matrix.ndim == 1 else matrix


def _both_bounds(lower: Any, upper: Any, count: int) -> tuple[Floats, Floats]:
    checked_lower = checked_bounds("lower", lower, count, np.inf)
    return checked_lower, checked_bounds("upper", upper, count, -np.inf)


def _set_bounds(lowers: Floats, uppers: Floats, places: Ints, lower: Any, upper: Any) -> None:
    lower = lowers[places] if lower is None else lower
    upper = uppers[places] if upper is None else upper
    lowers[places], uppers[places] = _both_bounds(lower, upper, len(places))
