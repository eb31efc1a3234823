"""A two-stage program from a `Problem` and a table of scenarios."""

import difflib
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..formats.mps.reader import Core
from ..formats.smps.random_data import Element
from ..formats.smps.stages import Stages
from ..formats.smps.tree import Program, Tree
from ..problem import Problem

_PROBABILITY = "probability", "prob", "weight"
_ROUNDING = 1e-3


def program_of(
    problem: Problem, first_stage: Any, scenarios: Any
) -> tuple[Program, Tree, pd.Index]:
    """A row is of the second stage if it holds one of its columns, or anything random."""
    if not isinstance(problem, Problem):
        raise InputError(f"a stochastic program needs a Problem, not {type(problem).__name__}")
    problem = problem.replace()
    rows, columns = (
        {name: n for n, name in enumerate(names)}
        for names in (problem.row_names, problem.column_names)
    )
    of_column = np.ones(len(columns), int)
    for name in [first_stage] if isinstance(first_stage, str | int) else first_stage:
        of_column[_number(name, columns, "column", "first_stage")] = 0
    if of_column.all() or not of_column.any():
        raise InputError("first_stage must name some of the columns, and not all")
    of_row = (abs(problem.matrix) @ of_column > 0).astype(int)
    rhs = np.where(np.isfinite(problem.row_upper), problem.row_upper, problem.row_lower)
    core = Core(problem, [], rhs, [], np.zeros(len(columns), bool))
    stages = Stages(rows, columns, of_row, of_column, ("first", "second"))
    program = Program("scenarios", problem.name, core, stages, [])
    tree, labels = tree_from(program, scenarios)
    of_row[[element.row for element in tree.values if element.row >= 0]] = 1
    return program, tree, labels


def tree_from(program: Program, scenarios: Any) -> tuple[Tree, pd.Index]:
    try:
        table = pd.DataFrame(scenarios)
    except (TypeError, ValueError) as error:
        raise InputError(f"scenarios must be a table, with a row for each ({error})") from None
    if table.empty:
        raise InputError("the table of scenarios is empty; it needs a row for each")
    weights, stages = np.full(len(table), 1 / len(table)), program.stages
    values: dict[Element, Any] = {}
    for place, heading in enumerate(table.columns):
        cells = pd.to_numeric(table.iloc[:, place], errors="coerce").to_numpy(
            float, na_value=np.nan
        )
        is_named = heading in stages.row_numbers or heading in stages.column_numbers
        is_weight = str(heading).strip().lower() in _PROBABILITY and not is_named
        element = None if is_weight else _element(program, heading)
        for row in np.flatnonzero(~np.isfinite(cells) | (is_weight & (cells < 0)))[:1]:
            wanted = "probability" if is_weight else "number"
            cause = f"{str(table.iloc[row, place])!r} under {heading!r} is not a {wanted}"
            raise InputError(f"scenario {table.index[row]!r}: {cause}")
        if element is None:
            if abs(cells.sum() - 1) > _ROUNDING:
                raise InputError(
                    f"the probabilities add up to {cells.sum():.6g}; make them add up to 1"
                )
            weights = cells / cells.sum()
        elif values.setdefault(element, cells) is not cells:
            raise InputError(f"scenarios: {heading!r} and another heading name the same number")
    return Tree(weights, values, np.outer([0, 1], np.arange(len(table)))), table.index


def _element(program: Program, heading: Any) -> Element:
    rows, columns, problem = (
        program.stages.row_numbers,
        program.stages.column_numbers,
        program.core.problem,
    )
    if isinstance(heading, tuple) and len(heading) == 2:
        return Element(
            "entry", _number(heading[0], rows, "row"), _number(heading[1], columns, "column")
        )
    kind, _, name = map(str.strip, str(heading).partition(":"))
    if heading in rows and heading in columns:
        raise InputError(
            f"scenarios: {heading!r} is a row and a column; put 'rhs:' or 'cost:' before it"
        )
    if heading in rows or kind.lower() not in ("rhs", "cost", "lower", "upper"):
        kind, name = "rhs", str(heading)
        if name in columns:
            advice = f"write 'cost:{name}', 'lower:{name}' or 'upper:{name}'"
            raise InputError(f"scenarios: {name!r} is a column; {advice}")
    if kind.lower() == "rhs":
        row = _number(name, rows, "row")
        sides = {problem.row_lower[row], problem.row_upper[row]} - {-np.inf, np.inf}
        if len(sides) != 1:
            raise InputError(
                f"scenarios: row {name!r} has {len(sides)} sides; it needs one, or an equation"
            )
        return Element("rhs", row)
    column = _number(name, columns, "column")
    if kind.lower() != "cost" and program.stages.of_column[column] == 0:
        raise InputError(
            f"scenarios: {name!r} is of the first stage, so its bounds cannot be random"
        )
    return Element(kind.lower(), column=column)


def _number(name: Any, among: dict[str, int], kind: str, where: str = "scenarios") -> int:
    if isinstance(name, int | np.integer) and not isinstance(name, bool) and 0 <= name < len(among):
        return int(name)
    if name not in among:
        close = difflib.get_close_matches(str(name), among, 1)
        raise InputError(
            f"{where}: there is no {kind} {name!r}"
            + (f"; did you mean {close[0]!r}?" if close else "")
        )
    return among[name]
