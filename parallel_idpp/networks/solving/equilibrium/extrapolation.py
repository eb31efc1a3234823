"""Carry on in the direction in which the sweeps have been moving.

Two pairs can gain by trading places on a steep link. Each shift alone is then tiny, since it would
change that link's flow, and the sweeps creep. Along their joint direction one step goes far.
"""

from typing import Any

import numpy as np

from ....runtime.arrays import Floats
from ....runtime.jit.compiler import kernel
from ..paths.differences import Differences
from .delays import set_flows

_GROWTH = 2.0


def extrapolate(
    links: Any, matrix: Differences, cost: Floats, flow: Floats, before: Floats
) -> None:
    """Double the step from the flows `before` for as long as the objective still falls."""
    change, by_link = np.zeros(len(flow)), np.zeros(len(links))
    longest = _direction(matrix, flow, before, change, by_link)
    moved = np.flatnonzero(by_link)
    trial, by_link, fixed = links[moved], by_link[moved], float(cost @ change)
    load, step = trial["flow"].copy(), 0.0
    while step < longest < np.inf:
        further = min(max(_GROWTH * step, 1.0), longest)
        set_flows(trial, load + further * by_link)
        if not fixed + by_link @ trial["price"] < 0:
            break
        step = further
    if step:
        set_flows(trial, load + step * by_link)
        links[moved] = trial
        np.maximum(flow + step * change, 0.0, out=flow)


@kernel
def _direction(
    matrix: Differences, flow: Floats, before: Floats, change: Floats, by_link: Floats
) -> float:
    """Of the pairs that could go as far again. Returns the longest step that they allow."""
    lines, longest = matrix.lines, np.inf
    for j in range(matrix.first.size - 1):
        key, end, room = matrix.first[j], matrix.first[j + 1], np.inf
        for p in range(key, end):
            if flow[p] < before[p]:
                room = min(room, flow[p] / (before[p] - flow[p]))
        if not 1 <= room < np.inf:
            continue
        for p in range(key + 1, end):
            change[p] = flow[p] - before[p]
            change[key] -= change[p]  # so that no rounding of the demand is magnified
            for entry in range(lines.start[p], lines.start[p + 1]):
                by_link[lines.indices[entry]] += lines.value[entry] * change[p]
        for p in range(key, end):
            if change[p] < 0:
                longest = min(longest, -flow[p] / change[p])
    return longest
