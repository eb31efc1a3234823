"""An equation in two columns: one takes over the other's bounds, and then its place."""

from ...runtime.jit.compiler import subroutine
from .model import PresolveModel
from .singleton_rows import bound_from_row
from .substitution import may_substitute, substitute

_LARGEST_MULTIPLIER = 10.0


@subroutine
def remove_doubleton_equation(model: PresolveModel, i: int) -> None:
    row, entries = model.rows[i], model.entries
    leaving, staying = row.head, entries[row.head].right
    if (
        model.columns[entries[leaving].column].length
        > model.columns[entries[staying].column].length
    ):
        leaving, staying = staying, leaving
    if abs(entries[staying].value) > _LARGEST_MULTIPLIER * abs(entries[leaving].value):
        leaving, staying = staying, leaving
    if may_substitute(model, leaving):
        value, column = entries[leaving].value, model.columns[entries[leaving].column]
        one_end, other_end = row.lower - value * column.lower, row.lower - value * column.upper
        bound_from_row(model, staying, min(one_end, other_end), max(one_end, other_end))
        if not model.state[0].infeasible:
            substitute(model, leaving)
