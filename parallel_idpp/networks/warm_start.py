"""An earlier answer, matched by its labels to a network that may have changed since."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, InputWarning
from ..result import Result, Status
from ..runtime.arrays import Ints
from .answer import NetworkResult
from .model import Labels, Model
from .paths.warm_start import WarmStart
from .solving import Earlier


def matched(model: Model, labels: Labels, answer: Any) -> Earlier:
    if answer is None or isinstance(answer, Result):
        return Earlier(answer)
    if not isinstance(answer, NetworkResult):
        raise InputError(f"start must be a NetworkResult, not {type(answer).__name__}")
    if "_solution" not in vars(answer):
        return Earlier(answer.result)
    if answer.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return Earlier()
    node = _nodes(labels).get_indexer(_nodes(answer._labels))
    before, solution = answer._model, answer._solution
    place = _arcs(model.tail, model.head).get_indexer(_arcs(node[before.tail], node[before.head]))
    if np.all(place < 0):
        message = "The start is ignored: the network has none of its arcs"
        warnings.warn(message, InputWarning, stacklevel=3)
        return Earlier()

    def warm_start() -> WarmStart:
        routes, is_open = answer._routes, (place >= 0) & (model.capacity[place] > 0)
        if not is_open.all() and len(routes.flow):
            is_whole = np.logical_and.reduceat(is_open[routes.arcs], routes.first[:-1])
            routes = routes.take(np.flatnonzero(is_whole))
        price = np.zeros(model.arcs)
        if before.aim == model.aim:
            price[place[is_open]] = np.maximum(solution.price[is_open], 0.0)
        return WarmStart(routes._replace(arcs=place.astype(np.uint32)[routes.arcs]), price)

    is_same_lp = np.array_equal(place, np.arange(model.arcs))
    return Earlier((solution.result or solution.of_groups) if is_same_lp else None, warm_start)


def _nodes(labels: Labels) -> pd.Index:
    """A zone that traffic may not pass through is there twice: to leave, and to arrive at."""
    keys = list(zip(labels.nodes, labels.nodes.duplicated().tolist(), strict=True))
    return pd.Index(keys, dtype=object, tupleize_cols=False)


def _arcs(tail: Ints, head: Ints) -> pd.MultiIndex:
    """An arc is known by its ends, and by its place among the arcs with the same ends."""
    ends = pd.DataFrame({"tail": tail, "head": head})
    return pd.MultiIndex.from_frame(ends.assign(rank=ends.groupby(["tail", "head"]).cumcount()))
