"""The shape of an L D L' factor as supernodes, and the subtrees that they form.

A supernode is a run of columns that share their rows, and is stored as a dense block. The
elimination tree is cut into light subtrees, which are independent, and the top above them. A
subtree's *border* is the rows of the top that it reaches. Where a border is small, the subtree adds
up all that it owes the top in a *square* of its own, which is its Schur complement. The top then
takes one update from it, not one from each of its supernodes.
"""

from typing import NamedTuple

import numpy as np

from ....runtime.arrays import Flags, Floats, Ints, Sparse, starts
from ....runtime.jit.compiler import kernel
from ...ordering.elimination_tree import EliminationTree

MOST_COLUMNS = 128
_MOST_PADDING = 0.2  # the share of stored zeros that is worth a wider supernode
_FLOPS_IN_A_SUBTREE = 1e6
_MOST_SUBTREES = 32  # unless each would then take so long that a time limit went unnoticed
_MOST_FLOPS_IN_A_SUBTREE = 2e9


class Supernodes(NamedTuple):
    """Supernode s has columns `first[s] : first[s + 1]` and rows `rows[row_start[s] : ...]`.

    Its rows are sorted and begin with its own columns, and its values are column-major. After the
    supernodes come the borders, as if subtree t's square were one more, numbered `count + t`. Each
    of the `updates` of s is an earlier supernode, with the range of its rows that are columns of s.
    """

    first: Ints
    row_start: Ints
    rows: Ints
    local: Ints  # `rows`, but with a border's rows renumbered past the matrix, for each subtree
    value_start: Ints
    update_start: Ints
    updates: Ints


class Forest(NamedTuple):
    """Subtree t has the supernodes `queue[start[t] : start[t + 1]]`. The top follows by level."""

    queue: Ints
    start: Ints
    level: Ints  # of each supernode of the top; those of one level are independent
    work: Floats  # multiply-adds to update and finish each supernode


def find_supernodes(tree: EliminationTree) -> tuple[Supernodes, Forest]:
    size = len(tree.order)
    of_column = np.empty(size, np.int32)
    _group_columns(tree.parent, tree.counts, of_column)
    widths = np.bincount(of_column)
    first, count = starts(widths), len(widths)
    heights = widths - 1 + tree.counts[first[1:] - 1]
    row_start = starts(heights)
    rows = np.empty(row_start[-1], np.uint32)
    parent = np.append(of_column, count)[tree.parent[first[1:] - 1]]
    marks = np.full(count, -1)
    _list_rows(Sparse.of(tree.pattern), of_column, parent, marks, row_start[:-1].copy(), rows)

    subtree = _subtrees(tree, first[1:] - 1)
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
    border_sizes = np.array([len(border) for border in borders], np.int64)
    entries = heights * widths
    has_square = (
        border_sizes**2 <= 2 * np.bincount(subtree[light], entries[light]) + MOST_COLUMNS**2
    )
    supernodes = Supernodes(
        first,
        starts(np.append(heights, border_sizes)),
        np.concatenate([rows, *borders]),
        local,
        starts(np.append(entries, has_square * border_sizes**2)),
        np.zeros(count + 1, np.int64),
        np.zeros((0, 3), np.int32),
    )
    work = entries * (widths / 2 + 1)
    return _with_updates(supernodes, of_column, subtree, work), Forest(
        queue, start, level[:-1], work
    )


def _ranges(begin: Ints, end: Ints) -> Ints:
    opens = starts(end - begin)
    return np.arange(opens[-1]) + np.repeat(begin - opens[:-1], end - begin)


def _subtrees(tree: EliminationTree, last_columns: Ints) -> Ints:
    """Each supernode's subtree, counted from 0, or -1 in the top."""
    costs = np.square(tree.counts + 10.0)
    most = max(_MOST_SUBTREES, costs.sum() / _MOST_FLOPS_IN_A_SUBTREE)
    wanted = int(np.clip(costs.sum() / _FLOPS_IN_A_SUBTREE, 1, most))
    task, stage = (array[last_columns] for array in tree.cut(costs, wanted))
    subtree = np.full(len(task), -1)
    subtree[stage == 0] = np.cumsum(np.diff(task[stage == 0], prepend=-1) != 0) - 1
    return subtree


def _with_updates(
    supernodes: Supernodes, of_column: Ints, subtree: Ints, work: Floats
) -> Supernodes:
    """One pass counts them, and a second lists them."""
    counts = np.zeros(len(subtree), np.int64)
    _list_updates(supernodes, of_column, subtree, counts, work)
    start = starts(counts)
    supernodes = supernodes._replace(update_start=start, updates=np.empty((start[-1], 3), np.int32))
    _list_updates(supernodes, of_column, subtree, start[:-1].copy(), work.copy())
    return supernodes


@kernel
def _group_columns(parent: Ints, counts: Ints, supernode_of: Ints) -> None:
    supernode, width, entries = -1, 0, 0
    for j in range(parent.size):
        stored = (width + 1) * counts[j] + width * (width + 1) // 2
        padding = stored - entries - counts[j]
        chained = j > 0 and parent[j - 1] == j
        if not chained or width == MOST_COLUMNS or padding > _MOST_PADDING * stored + 4:
            supernode, width, entries = supernode + 1, 0, 0
        supernode_of[j], width, entries = supernode, width + 1, entries + counts[j]


@kernel
def _list_rows(
    pattern: Sparse, supernode_of: Ints, parent: Ints, mark: Ints, filled: Ints, rows: Ints
) -> None:
    """Row i lies in every supernode between one of its matrix entries and its own supernode."""
    for i in range(supernode_of.size):
        for j in pattern.indices[pattern.start[i] : pattern.start[i + 1]]:
            s = np.int64(supernode_of[j])
            while j <= i and s <= supernode_of[i] and mark[s] != i:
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
    supernodes: Supernodes, of_column: Ints, subtree: Ints, filled: Ints, work: Floats
) -> None:
    count = subtree.size
    for k in range(supernodes.row_start.size - 1):
        rows = supernodes.rows[supernodes.row_start[k] : supernodes.row_start[k + 1]]
        begin = depth = supernodes.first[k + 1] - supernodes.first[k] if k < count else 0
        square = k if k >= count else count + subtree[k]
        has_square = (
            square >= count and supernodes.value_start[square + 1] > supernodes.value_start[square]
        )
        while begin < rows.size and (k < count or has_square):
            s, end = of_column[rows[begin]], begin + 1
            if k < count and has_square and subtree[s] < 0:
                work[k] += (depth + 1) * (rows.size - begin) ** 2 / 2
                break
            while end < rows.size and rows[end] < supernodes.first[s + 1]:
                end += 1
            if supernodes.updates.size:
                update = supernodes.updates[filled[s]]
                update[0], update[1], update[2] = k, begin, end
            work[s] += (depth + 1) * (end - begin) * (rows.size - begin) + 30
            filled[s], begin = filled[s] + 1, end
