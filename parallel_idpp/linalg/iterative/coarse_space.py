"""A coarse-space correction, for *aggregates*: nodes that only light arcs tie to anything else.

Raising all of an aggregate's duals together, by a vector v, changes almost nothing, so v'M v is
tiny. An incomplete factor cannot know that, since each dropped entry ties the aggregate down. CG
then takes hundreds of iterations to find v. Adding v v' / (v'M v) to the preconditioner's inverse
saves them. The weights span many powers of ten, so aggregates are sought at several nested levels.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints, Sparse, even_chunks, starts, unsigned
from ...runtime.jit.compiler import inline, kernel, subroutine
from ...runtime.threads.schedule import WORDS_PER_LINE, Phase
from ...runtime.threads.team_kernel import TeamKernel
from ...sparse.patterns import inverse
from ...sparse.union_find import find_root
from ..normal_matrix import STATIC_REGULARISATION
from ..ordering.partition import Partition
from ..protocol import Context

_MOST_TASKS = 32
_LANES = 4  # running sums for each aggregate, since with one each addition would wait for the last


class _Search(NamedTuple):
    levels: int = 4
    step: float = 1e-2  # from the lightest arc that counts at one level to that at the next
    isolation: float = 1e-5  # the most for v'M v, as a share of what the diagonal alone gives
    fewest_nodes: int = 16  # the factor drops little inside a smaller aggregate


SEARCH = _Search()


class Aggregates(NamedTuple):
    """They are numbered from 1, each before any that holds it. 0 stands for none."""

    found: Ints  # of one number: how many of `numbers` are in use
    numbers: Ints
    of_row: Ints  # the smallest that has the row
    potential: Floats  # the row's entry in v
    parent: Ints
    inverse_energy: Floats
    sums: Floats  # [task, aggregate and lane]: of v'r, over the rows whose smallest aggregate it is
    rise: Floats  # v'r / v'M v, added up over the aggregate and those that hold it

    @classmethod
    def empty(cls, partition: Partition, room: int = 1) -> "Aggregates":
        size = len(partition.order)
        return cls(
            found=np.zeros(1, np.int64),
            numbers=np.zeros(room, np.int64),
            of_row=np.zeros(size, np.uint32),
            potential=np.zeros(size),
            parent=np.zeros(room, np.uint32),
            inverse_energy=np.zeros(room),
            sums=np.zeros((partition.size, _LANES * room + WORDS_PER_LINE)),
            rise=np.zeros(room),
        )


@inline
def add_up(aggregates: Aggregates, task: int, begin: int, end: int, r: Floats) -> None:
    """One task's rows of the residual."""
    if aggregates.found[0]:
        sums, lanes = aggregates.sums[task], np.uint64(_LANES)
        for aggregate in aggregates.numbers[: aggregates.found[0]]:
            for lane in range(_LANES):
                sums[_LANES * aggregate + lane] = 0.0
        for i in range(begin, end):
            sums[lanes * aggregates.of_row[i] + i % lanes] += aggregates.potential[i] * r[i]


@subroutine
def set_rises(aggregates: Aggregates) -> float:
    """Once every task has added up. Returns what the aggregates add to r'z."""
    numbers = aggregates.numbers[: aggregates.found[0]]
    rise, parent, rz = aggregates.rise, aggregates.parent, 0.0
    for aggregate in numbers:
        rise[aggregate] = 0.0
    for aggregate in numbers:
        for sums in aggregates.sums:
            for lane in range(_LANES):
                rise[aggregate] += sums[_LANES * aggregate + lane]
        rise[parent[aggregate]] += rise[aggregate]
    rise[0] = 0.0
    for aggregate in numbers[::-1]:
        own = rise[aggregate] * aggregates.inverse_energy[aggregate]
        rz, rise[aggregate] = rz + own * rise[aggregate], own + rise[parent[aggregate]]
    return rz


class _Network(NamedTuple):
    """Nodes are the blocks' rows, block by block. Task t has those from `node_start[t]` on."""

    node_start: Ints
    arc_start: Ints
    aggregate_start: Ints
    row: Ints  # of each node, in the partition's order
    tail: Ints
    head: Ints
    column: Ints
    unit_strength: Floats  # what an arc of weight 1 gives v'M v, if one end is in the aggregate


class _Space(NamedTuple):
    strength: Floats
    pending: Ints  # the arcs between two sets
    group: Ints
    outermost: Ints  # the largest aggregate so far that has the node
    # Of the set whose root the node is.
    aggregate: Ints
    nodes: Ints
    judged_nodes: Ints  # how many it had at the last level
    volume: Floats
    energy: Floats


class CoarseSpace:
    def __init__(self, context: Context, partition: Partition) -> None:
        form, blocks = context.form, context.blocks()
        rows = np.argsort(blocks.of_row, kind="stable")
        place, nodes = inverse(rows) - blocks.coupling_rows, rows[blocks.coupling_rows :]
        ends, column = np.empty((2, form.shape[1]), np.uint32), np.empty(form.shape[1], np.uint32)
        sizes, twins = np.empty(form.shape[1]), np.arange(2 * len(nodes))
        count = _list_arcs(form.by_column, form.row_scale, place, ends, column, sizes, twins)
        node_start = starts(blocks.sizes)[even_chunks(blocks.sizes, _MOST_TASKS)]
        tasks = len(node_start) - 1
        task = np.repeat(np.arange(tasks, dtype=np.uint8), np.diff(node_start))[ends[0, :count]]
        arcs = np.argsort(task, kind="stable")
        room = np.diff(node_start) * SEARCH.levels // SEARCH.fewest_nodes
        network = _Network(
            unsigned(node_start),
            unsigned(starts(np.bincount(task, minlength=tasks))),
            1 + starts(room),
            unsigned(inverse(partition.order)[nodes]),
            ends[0, arcs],
            ends[1, arcs],
            column[arcs],
            sizes[arcs] ** 2,
        )
        self.aggregates = Aggregates.empty(partition, network.aggregate_start[-1])
        signs = np.where(twins[0::2] < twins[1::2], 1.0, -1.0)
        self.aggregates.potential[network.row] = signs / form.row_scale[nodes]
        space = _Space(
            np.zeros(count),
            np.zeros(count, np.uint32),
            np.zeros(len(nodes), np.int64),
            *np.zeros((4, len(nodes)), np.uint32),
            *np.zeros((2, len(nodes))),
        )
        self._fixed = network, space, self.aggregates, SEARCH
        phase = Phase("factorisation", range(tasks), np.diff(network.arc_start) + 1.0)
        self._job = context.workers.job(_FIND, [phase], steady=True)

    def update(self, weights: Floats, diagonal: Floats) -> None:
        self.aggregates.inverse_energy[:] = 0.0
        self._job(*self._fixed, weights, diagonal)
        found = np.flatnonzero(self.aggregates.inverse_energy)
        self.aggregates.found[0], self.aggregates.numbers[: len(found)] = len(found), found


@kernel
def _list_arcs(
    matrix: Sparse, scale: Floats, node: Ints, ends: Ints, column: Ints, sizes: Floats, twins: Ints
) -> int:
    """The columns with two entries in nodes, which cancel if each node is given the right sign.

    In `twins`, item 2i stands for node i and 2i + 1 for its negative. Returns the number of arcs.
    """
    count = 0
    for j in range(column.size):
        found = tail = head = np.int64(0)
        one = other = 0.0
        for entry in range(matrix.start[j], matrix.start[j + 1]):
            i = matrix.indices[entry]
            if node[i] >= 0:
                tail, one = head, other
                found, head, other = found + 1, node[i], matrix.value[entry] / scale[i]
        if found != 2 or abs(one) != abs(other):
            continue
        near, far = 2 * tail, 2 * head + (one == other)
        root, same = find_root(twins, near), find_root(twins, far)
        if root != same:
            opposite = find_root(twins, far ^ 1)
            if root == opposite:  # a cycle whose signs cannot all be right
                continue
            twins[same], twins[opposite] = root, find_root(twins, near ^ 1)
        ends[0, count], ends[1, count], column[count], sizes[count] = tail, head, j, one
        count += 1
    for item in range(twins.size):
        twins[item] = find_root(twins, item)
    return count


@inline
def _join(pending: Ints, lightest: float, network: _Network, space: _Space) -> None:
    for arc in pending:
        if space.strength[arc] > lightest:
            one = find_root(space.group, np.int64(network.tail[arc]))
            other = find_root(space.group, np.int64(network.head[arc]))
            if one != other:
                small, large = (
                    (one, other) if space.nodes[one] < space.nodes[other] else (other, one)
                )
                space.group[small] = large
                space.nodes[large] += space.nodes[small]
                space.volume[large] += space.volume[small]
                space.energy[large] += space.energy[small]


@inline
def _take_inner_arcs(pending: Ints, network: _Network, space: _Space) -> int:
    """They cancel in v'M v. Returns how many arcs are still pending."""
    left = np.uint64(0)
    for arc in pending:
        root = np.uint64(space.group[network.tail[arc]])
        is_inner = root == np.uint64(space.group[network.head[arc]])
        space.energy[root] -= 2 * is_inner * space.strength[arc]
        pending[left] = arc
        left += np.uint64(not is_inner)
    return int(left)


def _find(
    phase: int,
    task: int,
    worker: int,
    network: _Network,
    space: _Space,
    aggregates: Aggregates,
    search: _Search,
    weights: Floats,
    diagonal: Floats,
) -> None:
    nodes = range(network.node_start[task], network.node_start[task + 1])
    first, end, lightest = network.arc_start[task], network.arc_start[task + 1], 0.0
    for arc in range(first, end):
        space.strength[arc] = weights[network.column[arc]] * network.unit_strength[arc]
        space.pending[arc], lightest = arc, max(lightest, space.strength[arc])
    for i in nodes:
        row = network.row[i]
        space.group[i], space.nodes[i], space.judged_nodes[i], space.outermost[i] = i, 1, 1, 0
        space.volume[i] = space.energy[i] = aggregates.potential[row] ** 2 * diagonal[row]
    pending, number = space.pending[first:end], network.aggregate_start[task]
    for _ in range(search.levels):
        lightest *= search.step
        _join(pending, lightest, network, space)
        for i in nodes:
            space.group[i] = find_root(space.group, np.int64(i))
        pending = pending[: _take_inner_arcs(pending, network, space)]
        for i in nodes:
            is_new = space.nodes[i] > max(space.judged_nodes[i], search.fewest_nodes)
            space.aggregate[i], space.judged_nodes[i] = 0, space.nodes[i]
            if (
                is_new
                and space.group[i] == i
                and space.energy[i] < search.isolation * space.volume[i]
            ):
                energy = max(space.energy[i], STATIC_REGULARISATION * space.volume[i])
                aggregates.inverse_energy[number], aggregates.parent[number] = 1 / energy, 0
                space.aggregate[i], number = number, number + 1
        for i in nodes:
            aggregate, inner = space.aggregate[space.group[i]], space.outermost[i]
            if inner == 0:
                space.outermost[i] = aggregates.of_row[network.row[i]] = aggregate
            elif aggregate:
                space.outermost[i] = aggregates.parent[inner] = aggregate


_FIND = TeamKernel(_find)
