"""An explanation as text."""

from collections.abc import Iterable

import pandas as pd

from ..problem import Problem
from ..runtime.arrays import Ints

_MOST_LINES, _WIDEST = 40, 160


def number(value: float) -> str:
    return f"{value + 0.0:.12g}"


def inequalities(
    problem: Problem, variables: Ints, sides: Iterable[str], values: Iterable[float]
) -> list[str]:
    names, by_row, width = problem.column_names, problem.matrix.tocsr(), problem.shape[1]

    def term(entry: int) -> str:
        value = by_row.data[entry]
        size = "" if abs(value) == 1 else f"{number(abs(value))} "
        return f"{'-' if value < 0 else '+'} {size}{names[by_row.indices[entry]]}"

    def expression(j: int) -> str:
        if j < width:
            return names[j]
        terms = map(term, range(*by_row.indptr[j - width : j - width + 2]))
        return " ".join(terms).removeprefix("+ ") or "0"

    return [
        f"{expression(j)} {'<=' if side == 'upper' else '>='} {number(value)}"
        for j, side, value in zip(variables, sides, values, strict=True)
    ]


def infeasibility_in_words(
    conflict: pd.DataFrame, irreducible: bool, relaxation: pd.DataFrame | None
) -> str:
    return f"{_conflict(conflict, irreducible)}\n\n{_relaxation(relaxation)}"


def _conflict(table: pd.DataFrame, irreducible: bool) -> str:
    rows = int((table["kind"] == "row").sum())
    heading = (
        f"The model is infeasible. No point meets these {rows} row bound(s) and "
        f"{len(table) - rows} column bound(s):"
    )
    labels = table["name"].where(table["kind"] == "row", "(bound)")
    ending = (
        "The conflict is irreducible: without any one of them, the rest can be met."
        if irreducible
        else "The conflict is NOT shown to be irreducible: a smaller one may lie within it."
    )
    return f"{heading}\n{_listed(labels, table['inequality'].map(_shortened))}\n{ending}"


def _shortened(inequality: str) -> str:
    if len(inequality) <= _WIDEST:
        return inequality
    terms, *limit = inequality.rsplit(" ", 2)
    cut = max(terms.rfind(sign, 0, _WIDEST - 30) for sign in (" + ", " - "))
    return " ".join([terms[:cut], "...", *limit]) if cut > 0 else inequality


def _relaxation(table: pd.DataFrame | None) -> str:
    if table is None:
        return "The least relaxation was not found; a longer time limit may find it."
    table = table.sort_values("change", key=abs, ascending=False, kind="stable")
    changes = [
        f"{'raise' if change > 0 else 'lower'} its {side} bound "
        f"from {number(value)} to {number(value + change)}"
        for _, _, side, value, change in table.itertuples(index=False)
    ]
    total = f"{table['change'].abs().sum():.6g}"
    return f"The least change that mends the whole model totals {total}:\n" + _listed(
        table["name"], changes
    )


def ray_in_words(table: pd.DataFrame) -> str:
    moves = [
        f"{'rises' if step > 0 else 'falls'} by {abs(step):.6g}" for step in table["direction"]
    ]
    return (
        f"The model is unbounded. These {len(table)} column(s) can repeat this step for ever:\n"
        f"{_listed(table['name'], moves)}\n"
        f"Each step changes the objective by {table['direction'] @ table['cost']:.6g}. "
        "A row or bound that should limit one of them may be missing."
    )


def _listed(labels: pd.Series, texts: Iterable[str]) -> str:
    shown = labels.tolist()[:_MOST_LINES]
    width = max(map(len, shown), default=0)
    lines = [f"  {label:{width}}  {text}" for label, text in zip(shown, texts, strict=False)]
    if len(labels) > _MOST_LINES:
        lines.append(f"  and {len(labels) - _MOST_LINES} more, which the table holds")
    return "\n".join(lines)
