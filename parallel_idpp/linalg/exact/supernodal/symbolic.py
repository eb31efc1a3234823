"""The shape of an L D L' factor as dense panels (supernodes), and the subtrees that they form.

A panel is a run of columns that share their rows. The elimination tree is cut into light subtrees,
which are independent, and the top above them. A subtree's *border* is the rows of the top that it
reaches. Where a border is small, the subtree adds up all that it owes the top in a square of its
own, its Schur complement. The top then takes one update from it, not one from each of its panels.
"""

from typing import NamedTuple

import numpy as np

from ....runtime.arrays import Flags, Floats, Ints, Sparse, starts
from ....runtime.jit.compiler import kernel
from ...ordering.elimination_tree import Dissection

MOST_COLUMNS = 128
_MOST_PADDING = 0.2  # the share of stored zeros that is worth a wider panel
_FLOPS_IN_A_SUBTREE = 1e6
_MOST_SUBTREES = 32  # unless each would then take so long that a time limit went unnoticed
_MOST_FLOPS_IN_A_SUBTREE = 2e9


class Panels(NamedTuple):
    """Panel s has columns `first[s] : first[s + 1]` and rows `rows[row_start[s] : ...]`.

    Its rows are sorted and begin with its own columns, and its values are column-major. After the
    panels come the borders, as if subtree t's square were one more panel, numbered `count + t`.
    Each of a panel's `updates` is an earlier one, with the range of its rows that are columns of s.
    """

    first: Ints
    row_start: Ints
    rows: Ints
    local: Ints  # `rows`, but with a border's rows renumbered past the matrix, for each subtree
    value_start: Ints
    update_start: Ints
    updates: Ints


class Forest(NamedTuple):
    """Subtree t has the panels `queue[start[t] : start[t + 1]]`. The top follows, by `level`."""

    queue: Ints
    start: Ints
    level: Ints  # of each panel of the top; those of one level are independent
    work: Floats  # multiply-adds to update and finish each panel


def find_panels(dissection: Dissection) -> tuple[Panels, Forest]:
    size = len(dissection.order)
    of_column = np.empty(size, np.int32)
    _group_columns(dissection.parent, dissection.counts, of_column)
    widths = np.bincount(of_column)
    first, count = starts(widths), len(widths)
    heights = widths - 1 + dissection.counts[first[1:] - 1]
    row_start = starts(heights)
    rows = np.empty(row_start[-1], np.uint32)
    parent = np.append(of_column, count)[dissection.parent[first[1:] - 1]]
    marks = np.full(count, -1)
    _list_rows(Sparse.of(dissection.pattern), of_column, parent, marks, row_start[:-1].copy(), rows)

    subtree = _subtrees(dissection, first[1:] - 1)
    level = np.zeros(count + 1, np.int64)
    _count_levels(parent, subtree, level)
    light, top = np.flatnonzero(subtree >= 0), np.flatnonzero(subtree < 0)
    queue = np.concatenate([light, top[np.argsort(level[top], kind="stable")]])
    start = starts(np.bincount(subtree[light]))

    in_top, local, borders = subtree[of_column] < 0, rows.copy(), []
    number, used = np.zeros(size, np.uint32), size
    is_root = np.append(subtree, -1)[parent] < 0
    for members in np.split(light, start[1:-1]) if len(light) else ():
        roots = members[is_root[members]]
        borders.append(
            np.unique(rows[_ranges(row_start[roots] + widths[roots], row_start[roots + 1])])
        )
        number[borders[-1]] = np.arange(used, used := used + len(borders[-1]))
        _renumber(members, row_start, in_top, number, local)
    sides = np.array([len(border) for border in borders], np.int64)
    entries = heights * widths
    has_square = sides**2 <= 2 * np.bincount(subtree[light], entries[light]) + MOST_COLUMNS**2
    panels = Panels(
        first,
        starts(np.append(heights, sides)),
        np.concatenate([rows, *borders]),
        local,
        starts(np.append(entries, has_square * sides**2)),
        np.zeros(count + 1, np.int64),
        np.zeros((0, 3), np.int32),
    )
    work = entries * (widths / 2 + 1)
    return _with_updates(panels, of_column, subtree, work), Forest(queue, start, level[:-1], work)


def _ranges(begin: Ints, end: Ints) -> Ints:
    opens = starts(end - begin)
    return np.arange(opens[-1]) + np.repeat(begin - opens[:-1], end - begin)


def _subtrees(dissection: Dissection, last_columns: Ints) -> Ints:
    """Each panel's subtree, counted from 0, or -1 in the top."""
    costs = np.square(dissection.counts + 10.0)
    most = max(_MOST_SUBTREES, costs.sum() / _MOST_FLOPS_IN_A_SUBTREE)
    wanted = int(np.clip(costs.sum() / _FLOPS_IN_A_SUBTREE, 1, most))
    task, stage = (array[last_columns] for array in dissection.cut(costs, wanted))
    subtree = np.full(len(task), -1)
    subtree[stage == 0] = np.cumsum(np.diff(task[stage == 0], prepend=-1) != 0) - 1
    return subtree


def _with_updates(panels: Panels, of_column: Ints, subtree: Ints, work: Floats) -> Panels:
    """One pass counts them, and a second lists them."""
    counts = np.zeros(len(subtree), np.int64)
    _list_updates(panels, of_column, subtree, counts, work)
    start = starts(counts)
    panels = panels._replace(update_start=start, updates=np.empty((start[-1], 3), np.int32))
    _list_updates(panels, of_column, subtree, start[:-1].copy(), work.copy())
    return panels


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
            s = np.int64(panel_of[j])
            while j <= i and s <= panel_of[i] and mark[s] != i:
                mark[s], rows[filled[s]] = i, i
                filled[s] += 1
                s = parent[s]


@kernel
def _count_levels(parent: Ints, subtree: Ints, level: Ints) -> None:
    for s in range(parent.size):
        if subtree[s] < 0:
            level[parent[s]] = max(level[parent[s]], level[s] + 1)


@kernel
def _renumber(members: Ints, row_start: Ints, in_top: Flags, number: Ints, local: Ints) -> None:
    for s in members:
        place = row_start[s + 1] - 1
        while in_top[local[place]]:
            local[place] = number[local[place]]
            place -= 1


@kernel
def _list_updates(
    panels: Panels, of_column: Ints, subtree: Ints, filled: Ints, work: Floats
) -> None:
    count = subtree.size
    for k in range(panels.row_start.size - 1):
        rows = panels.rows[panels.row_start[k] : panels.row_start[k + 1]]
        begin = depth = panels.first[k + 1] - panels.first[k] if k < count else 0
        square = k if k >= count else count + subtree[k]
        has_square = square >= count and panels.value_start[square + 1] > panels.value_start[square]
        while begin < rows.size and (k < count or has_square):
            s, end = of_column[rows[begin]], begin + 1
            if k < count and has_square and subtree[s] < 0:
                work[k] += (depth + 1) * (rows.size - begin) ** 2 / 2
                break
            while end < rows.size and rows[end] < panels.first[s + 1]:
                end += 1
            if panels.updates.size:
                update = panels.updates[filled[s]]
                update[0], update[1], update[2] = k, begin, end
            work[s] += (depth + 1) * (end - begin) * (rows.size - begin) + 30
            filled[s], begin = filled[s] + 1, end
