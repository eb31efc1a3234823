"""The paths found so far, and the flow on each."""

from typing import NamedTuple

import numpy as np

from ....runtime.arrays import Flags, Floats, Ints, even_chunks, starts
from ....runtime.jit.compiler import inline, kernel
from ....runtime.threads.team_kernel import TeamKernel
from ....runtime.threads.workers import Workers
from ..routes import Routes, gather

_LOAD_TASKS = 8


class Paths(NamedTuple):
    """Pair k has paths `first[k]` to `first[k + 1]`. Path p is `arcs[start[p]:][:size[p]]`.

    A path with no arcs stands for demand that is not met.
    """

    first: Ints
    pair: Ints
    start: Ints
    size: Ints
    cost: Floats
    flow: Floats
    arcs: Ints


def heaviest(paths: Paths) -> Ints:
    """Each pair's path with the most flow."""
    most = np.maximum.reduceat(paths.flow, paths.first[:-1])
    candidates = np.flatnonzero(paths.flow == most[paths.pair])
    return candidates[np.diff(paths.pair[candidates], prepend=-1) > 0]


def routes_of(paths: Paths, commodity: Ints, arc_of: Ints, backward: bool) -> Routes:
    """Those that carry flow. `commodity` is each pair's, and `arc_of` renumbers the arcs."""
    used = np.flatnonzero((paths.flow > 0) & (paths.size > 0))
    owner = commodity[paths.pair[used]]
    order = np.argsort(owner, kind="stable")
    used, first = used[order], starts(paths.size[used[order]])
    arcs = np.empty(first[-1], np.uint32)
    # A search reads its paths from the far end back.
    gather(paths.arcs, paths.start[used], first, arc_of, not backward, arcs)
    return Routes(owner[order], paths.flow[used], first, arcs)


class Found(NamedTuple):
    """At most one new path for each pair, in `arcs`. A `size` of -1 is none."""

    start: Ints
    size: Ints
    cost: Floats
    arcs: Ints

    @classmethod
    def none(cls, pairs: int) -> "Found":
        return cls(
            np.zeros(pairs, np.int64), np.full(pairs, -1), np.zeros(pairs), np.zeros(0, np.uint32)
        )


class Pool:
    def __init__(self, pairs: int, arcs: int, workers: Workers) -> None:
        whole, real = np.zeros(0, np.int64), np.zeros(0)
        first, storage = np.zeros(pairs + 1, np.int64), np.zeros(0, np.uint32)
        self.paths = Paths(first, whole, whole, whole, real, real, storage)
        self._stored, self._arc_count = 0, arcs
        self._add_up = workers.even_job(_ADD_UP, "loads", _LOAD_TASKS)

    def renew(self, keep: Flags, found: Found) -> None:
        """Keep some paths, and add the new ones with no flow."""
        old = self.paths
        counts = np.bincount(old.pair[keep], minlength=len(found.size)) + (found.size >= 0)
        first, storage = starts(counts), old.arcs
        added = int(found.size.sum(where=found.size > 0))
        if self._stored + added > len(storage):  # pack what is kept into a larger array
            storage = np.empty(int(1.3 * (old.size.sum(where=keep) + added)) + 2 * added, np.uint32)
            self._stored = 0
        pair, start, size = np.empty((3, first[-1]), np.int64)
        new = Paths(first, pair, start, size, np.empty(first[-1]), np.empty(first[-1]), storage)
        self._stored = _merge(old, keep, found, new, self._stored, storage is not old.arcs)
        self.paths = new

    def replace(self, is_replaced: Flags, others: Paths) -> None:
        """Put `others`, in any order, in place of some pairs' paths."""
        old, kept = self.paths, ~is_replaced[self.paths.pair]
        others = others._replace(start=others.start + self._stored)
        order = np.argsort(np.append(old.pair[kept], others.pair), kind="stable")
        pair, start, size, cost, flow = (
            np.append(mine[kept], theirs)[order]
            for mine, theirs in zip(old[1:-1], others[1:-1], strict=True)
        )
        storage = np.append(old.arcs[: self._stored], others.arcs)
        first, self._stored = starts(np.bincount(pair, minlength=len(is_replaced))), len(storage)
        self.paths = Paths(first, pair, start, size, cost, flow, storage)

    def loads(self, flow: Floats) -> Floats:
        """Each arc's total, given each path's flow."""
        work = int(self.paths.size.sum())
        chunks = even_chunks(
            self.paths.size, min(1 + work // (8 * self._arc_count + 1), _LOAD_TASKS)
        )
        parts = np.zeros((len(chunks) - 1, self._arc_count))
        self._add_up(self.paths, flow, chunks, parts)
        return parts.sum(axis=0)


@kernel
def _merge(old: Paths, keep: Flags, found: Found, new: Paths, stored: int, repack: bool) -> int:
    q = 0
    for k in range(found.size.size):
        for p in range(old.first[k], old.first[k + 1]):
            if keep[p]:
                new.pair[q], new.start[q], new.size[q] = k, old.start[p], old.size[p]
                new.cost[q], new.flow[q] = old.cost[p], old.flow[p]
                if repack:
                    new.start[q] = stored
                    stored += _copy(old.arcs[old.start[p] :], new.arcs[stored:], old.size[p])
                q += 1
        if found.size[k] >= 0:
            new.pair[q], new.start[q], new.size[q] = k, stored, found.size[k]
            new.cost[q], new.flow[q] = found.cost[k], 0.0
            stored += _copy(found.arcs[found.start[k] :], new.arcs[stored:], found.size[k])
            q += 1
    return stored


@inline
def _copy(source: Ints, target: Ints, size: int) -> int:
    for step in range(np.uint64(size)):
        target[step] = source[step]
    return size


def _add_up(
    phase: int, task: int, worker: int, paths: Paths, flow: Floats, chunks: Ints, parts: Floats
) -> None:
    if task < parts.shape[0]:
        load = parts[task]
        for p in range(chunks[task], chunks[task + 1]):
            amount = flow[p]
            if amount != 0:
                for arc in paths.arcs[paths.start[p] : paths.start[p] + paths.size[p]]:
                    load[arc] += amount


_ADD_UP = TeamKernel(_add_up)
