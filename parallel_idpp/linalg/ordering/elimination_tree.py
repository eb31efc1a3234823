"""The elimination tree of a pattern in a given order, and tasks cut from that."""

import numpy as np
import scipy.sparse as sp

from ...runtime.arrays import Floats, Ints, Sparse, starts
from ...runtime.jit.compiler import kernel
from ...sparse.patterns import inverse, lower_triangle, permuted
from ...sparse.union_find import find_root
from .partition import Partition, Tasks


class EliminationTree:
    """Rows in a postorder of the elimination tree, so that each subtree is a range.

    `parent` is the size of the matrix at a root. `counts` are the column lengths of the exact
    Cholesky factor, diagonal included.
    """

    def __init__(self, pattern: sp.csr_array, order: Ints) -> None:
        size = pattern.shape[0]
        parent = np.full(size, size)
        _elimination_tree(Sparse.of(pattern), order, inverse(order), parent, parent.copy())
        place, first = np.empty(size, np.int64), np.empty(size + 1, np.int64)
        _postorder(parent, np.ones(size + 1, np.int64), place, first)
        moved = inverse(place)
        self.order = order[moved]
        self.parent = np.append(place, size)[parent[moved]]
        self.first_descendant = first[moved]
        self.pattern = permuted(pattern, self.order)
        counts = np.append(self.first_descendant == np.arange(size), False).astype(np.int64)
        scratch = np.full((2, size), -1), np.arange(size + 1)
        _column_counts(
            Sparse.of(self.pattern), self.parent, self.first_descendant, *scratch, counts
        )
        self.counts = counts[:-1]

    @property
    def flops(self) -> float:
        """Of an exact factorisation."""
        return float(np.sum(np.square(self.counts, dtype=float)))

    def partition(self, leaves: int) -> Partition:
        """About `leaves` subtrees as stage 0, and above them the separators, stage by stage."""
        costs = np.diff(self.pattern.indptr) + 4.0
        task, stage = self.cut(costs, leaves)
        stage = np.unique(self._as_late_as_possible(task, stage), return_inverse=True)[1]
        moved = np.lexsort((task, stage))
        opens = np.flatnonzero(np.diff(task[moved], prepend=-1))
        bounds = np.append(opens, len(moved))
        task[moved] = np.repeat(np.arange(len(opens)), np.diff(bounds))
        sources = []
        for number, top in enumerate(moved[bounds[1:] - 1]):
            below = np.flatnonzero(np.bincount(task[self.first_descendant[top] : top + 1]))
            sources.append(below[below < number] if stage[top] else below[:0])
        stage_start = starts(np.bincount(stage[moved[opens]]))
        tasks = Tasks.of(bounds, stage_start, sources)
        return Partition(self.order[moved], lower_triangle(self.pattern, moved), tasks)

    def _as_late_as_possible(self, task: Ints, stage: Ints) -> Ints:
        """Put each separator just before its parent, and so beside its sibling, of like size."""
        above = np.append(task, -1)[self.parent]
        late = {-1: stage.max() + 1}
        for top in np.flatnonzero((stage > 0) & (above != task))[::-1]:
            late[task[top]] = late[above[top]] - 1
        return np.array([late.get(number, 0) for number in range(task.max() + 1)])[task]

    def cut(self, costs: Floats, leaves: int) -> tuple[Ints, Ints]:
        """Each row's task and stage, with stage 0 for rows in light subtrees."""
        size = len(costs)
        running = np.concatenate([[0], np.cumsum(costs)])
        below = running[1:] - running[self.first_descendant]
        task, stage = np.full(size + 1, -1), np.zeros(size + 1, np.int64)
        limit = running[-1] / leaves * (1 + 1e-9)
        _cut(self.parent, np.append(below, np.inf), limit, task, stage)
        return task[:-1], stage[:-1]


@kernel
def _elimination_tree(pattern: Sparse, order: Ints, place: Ints, parent: Ints, jump: Ints) -> None:
    """Liu's algorithm. `jump` shortcuts the climb to the root found so far."""
    for i in range(order.size):
        for entry in range(pattern.start[order[i]], pattern.start[order[i] + 1]):
            j = place[pattern.indices[entry]]
            while j < i:
                above, jump[j] = jump[j], i
                if above == order.size:
                    parent[j] = i
                j = above


@kernel
def _postorder(parent: Ints, size: Ints, place: Ints, first: Ints) -> None:
    """A parent has a higher number than its children, so two sweeps replace a search."""
    for j in range(parent.size):
        size[parent[j]] += size[j]
    first[parent.size] = parent.size
    for j in range(parent.size - 1, -1, -1):
        # Until its children have taken their places, `first` is the end of a node's free range.
        place[j] = first[j] = first[parent[j]] - 1
        first[parent[j]] -= size[j]


@kernel
def _column_counts(
    pattern: Sparse, parent: Ints, first: Ints, latest: Ints, ancestor: Ints, counts: Ints
) -> None:
    """Gilbert, Ng and Peyton: count each row at the leaves of its subtree, less where they meet."""
    last_first, last_leaf = latest[0], latest[1]
    for j in range(parent.size):
        counts[parent[j]] -= 1
        for i in pattern.indices[pattern.start[j] : pattern.start[j + 1]]:
            if i > j and first[j] > last_first[i]:
                counts[j] += 1
                if last_leaf[i] >= 0:
                    counts[find_root(ancestor, last_leaf[i])] -= 1
                last_first[i], last_leaf[i] = first[j], j
        ancestor[j] = parent[j]
    for j in range(parent.size):
        counts[parent[j]] += counts[j]


@kernel
def _cut(parent: Ints, below: Floats, limit: float, task: Ints, stage: Ints) -> None:
    """Light subtrees are packed into bins. A chain of heavy rows is one task, until it forks."""
    tasks, current_bin, load = 1, 0, 0.0
    for j in range(parent.size):
        above = parent[j]
        if below[j] > limit:
            if task[j] < 0:
                task[j], stage[j] = tasks, stage[j] + 1
                tasks += 1
            task[above] = task[j] if stage[above] == 0 else -1
            stage[above] = max(stage[above], stage[j])
        elif below[above] > limit:
            if load > 0 and load + below[j] > limit:
                current_bin, load = tasks, 0.0
                tasks += 1
            task[j] = current_bin
            load += below[j]
    for j in range(parent.size - 1, -1, -1):
        if task[j] < 0:
            task[j] = task[parent[j]]
