"""Each path as its difference from its pair's key path, on the arcs that are the matrix's rows.

Paths of one pair share most of their arcs, so the differences are short. Eliminating a pair's own
row leaves the weighted covariance of its paths, which is a sum of outer products: one for each
difference, less one for their weighted sum. A pair with two paths needs only the first.
"""

from typing import NamedTuple

import numpy as np

from ....runtime.arrays import Ints, Sparse, even_chunks, starts
from ....runtime.jit.compiler import inline
from ....runtime.threads.team_kernel import TeamKernel
from ....runtime.threads.workers import Workers
from ....sparse.loops import sort
from .pool import Paths

_TASKS = 16
_WORK_IN_A_CHUNK = 6000
_COUNT, _FILL = range(2)


class Differences(NamedTuple):
    """Of the pairs that have a choice. Pair j has the master's paths `first[j]` to `first[j + 1]`.

    The first of them is its key, whose line is empty.
    """

    first: Ints
    path: Ints  # in the pool
    lines: Sparse  # for each path, with values of 1 and -1
    sums: Sparse  # for each pair, room for the weighted sum of its lines
    chunks: Ints  # of pairs


def differences(
    paths: Paths, first: Ints, path: Ints, row_of: Ints, rows: int, workers: Workers
) -> Differences:
    """`row_of` gives each arc's row, or `rows` if it has none."""
    job = workers.even_job(_DIFFERENCES, "differences", _TASKS)
    marks = np.zeros((workers.count, 3, rows + 32), np.uint32)
    chunks = even_chunks(np.diff(starts(paths.size[path] + 8)[first]), _TASKS)

    def room(start: Ints, kind: type) -> Sparse:
        start = np.cumsum(start, dtype=np.uint32)
        return Sparse(start, np.empty(start[-1], np.uint32), np.empty(start[-1], kind))

    counts = np.zeros(len(path) + 1, np.uint32), np.zeros(len(first), np.uint32)
    for step in (_COUNT, _FILL):
        lines, sums = room(counts[0], np.int8), room(counts[1], np.float64)
        job(step, paths, Differences(first, path, lines, sums, chunks), row_of, rows, marks)
        counts = lines.start, sums.start
    work = np.diff(lines.start[first]) + 8 * np.diff(first)
    chunks = even_chunks(work, min(1 + work.sum() // _WORK_IN_A_CHUNK, _TASKS))
    return Differences(first, path, lines, sums, chunks)


@inline
def _emit(step: int, lines: Sparse, line: int, keys: Ints) -> None:
    """A key is twice a row, plus 1 for a minus."""
    if step == _COUNT:
        lines.start[line + 1] = keys.size
        return
    sort(keys)
    for place in range(keys.size):
        lines.indices[lines.start[line] + place] = keys[place] >> 1
        lines.value[lines.start[line] + place] = -1 if keys[place] & 1 else 1


def _differences(
    phase: int,
    task: int,
    worker: int,
    step: int,
    paths: Paths,
    master: Differences,
    row_of: Ints,
    rows: int,
    marks: Ints,
) -> None:
    if task + 1 >= master.chunks.size:
        return
    state, keys, union = marks[worker, 0], marks[worker, 1], marks[worker, 2]
    on_key, on_path, in_union = 1, 2, 4
    for j in range(master.chunks[task], master.chunks[task + 1]):
        key = master.path[master.first[j]]
        held = 0  # the key's rows, at the front of `union`
        for arc in paths.arcs[paths.start[key] : paths.start[key] + paths.size[key]]:
            union[held] = row_of[arc]
            held += row_of[arc] != rows
        for row in union[:held]:
            state[row] = on_key
        known = held
        for line in range(master.first[j] + 1, master.first[j + 1]):
            p, count = master.path[line], 0
            for arc in paths.arcs[paths.start[p] : paths.start[p] + paths.size[p]]:
                row = row_of[arc]
                if row == rows:
                    continue
                if state[row] & on_key:
                    state[row] |= on_path
                    continue
                keys[count], count = 2 * row, count + 1
                if not state[row]:
                    state[row], union[known], known = in_union, row, known + 1
            for row in union[:held]:
                if state[row] & on_path:
                    state[row] -= on_path
                else:
                    state[row] |= in_union
                    keys[count], count = 2 * row + 1, count + 1
            _emit(step, master.lines, line, keys[:count])
        count = 0
        for row in union[:known]:
            if state[row] & in_union and master.first[j + 1] - master.first[j] > 2:
                keys[count], count = 2 * row, count + 1
            state[row] = 0
        _emit(step, master.sums, j, keys[:count])


_DIFFERENCES = TeamKernel(_differences)
