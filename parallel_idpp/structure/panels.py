"""The shape of a Cholesky factor as dense panels (supernodes)."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..arrays import Ints, Sparse, starts
from ..runtime.compiler import kernel
from .dissection import Dissection

MOST_COLUMNS = 128
_MOST_PADDING = 0.2  # the share of stored zeros that is worth a wider panel


class Panels(NamedTuple):
    """Panel s has columns `first[s] : first[s + 1]` and rows `rows[row_start[s] : ...]`.

    Its rows are sorted and begin with its own columns, and its values are row-major. Each of its
    `updates` is an earlier panel, with the range of that panel's rows that are columns of s.
    """

    first: Ints
    of_column: Ints
    row_start: Ints
    rows: Ints
    value_start: Ints
    update_start: Ints
    updates: Ints


def find_panels(dissection: Dissection) -> Panels:
    size = len(dissection.order)
    of_column = np.empty(size, np.int64)
    _group_columns(dissection.parent, dissection.counts, of_column)
    widths = np.bincount(of_column)
    first = starts(widths)
    heights = widths - 1 + dissection.counts[first[1:] - 1]
    row_start = starts(heights)
    rows = np.empty(row_start[-1], np.uint32)
    parent = np.append(of_column, len(widths))[dissection.parent[first[1:] - 1]]
    marks = np.full(len(widths), -1)
    _list_rows(Sparse.of(dissection.pattern), of_column, parent, marks, row_start[:-1].copy(), rows)

    owner, target = np.repeat(np.arange(len(widths)), heights), of_column[rows]
    opens = np.flatnonzero(np.diff(target, prepend=-1) | np.diff(owner, prepend=-1))
    runs = np.column_stack([opens, np.append(opens[1:], len(rows))]) - row_start[owner[opens], None]
    outward = target[opens] != owner[opens]
    source, target, runs = owner[opens][outward], target[opens][outward], runs[outward]
    by_target = sp.csr_array((np.arange(len(source)), (target, source)), shape=(len(widths),) * 2)
    return Panels(
        first,
        of_column,
        row_start,
        rows,
        starts(heights * widths),
        by_target.indptr.astype(np.int64),
        np.column_stack([source, runs])[by_target.data],
    )


@kernel
def _group_columns(parent: Ints, counts: Ints, panel_of: Ints) -> None:
    panel, width, entries = -1, 0, 0
    for j in range(parent.size):
        stored = (width + 1) * counts[j] + width * (width + 1) // 2
        padding = stored - entries - counts[j]
        chained = j > 0 and parent[j - 1] == j
        if not chained or width == MOST_COLUMNS or padding > _MOST_PADDING * stored + 4:
            panel, width, entries = panel + 1, 0, 0
        panel_of[j], width, entries = panel, width + 1, entries + counts[j]


@kernel
def _list_rows(
    pattern: Sparse, panel_of: Ints, parent: Ints, mark: Ints, filled: Ints, rows: Ints
) -> None:
    """Row i lies in every panel between one of its matrix entries and its own panel."""
    for i in range(panel_of.size):
        for j in pattern.indices[pattern.start[i] : pattern.start[i + 1]]:
            s = panel_of[j]
            while j <= i and s <= panel_of[i] and mark[s] != i:
                mark[s], rows[filled[s]] = i, i
                filled[s] += 1
                s = parent[s]
