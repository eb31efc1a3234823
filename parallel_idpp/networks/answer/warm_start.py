"""An earlier answer, matched by its labels to a network that may have changed since."""

import warnings
from typing import Any

import numpy as np

from ...errors import InputWarning
from ...result import Result, Status
from ..solving.methods import Earlier
from ..solving.paths.warm_start import RouteStart
from ..statement.model import Labels, Model
from .network_result import NetworkResult, scenario_of


def matched(model: Model, labels: Labels, answer: Any) -> Earlier:
    if answer is None or isinstance(answer, Result):
        return Earlier(answer)
    if isinstance(answer, NetworkResult) and "_solution" not in vars(answer):
        return Earlier(answer.result)
    before = scenario_of(answer, "start")
    if before.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return Earlier()
    place = before.places(model, labels)
    if np.all(place < 0):
        message = "The start is ignored: the network has none of its arcs"
        warnings.warn(message, InputWarning, stacklevel=3)
        return Earlier()

    def warm_start() -> RouteStart:
        routes, is_open = before.routes(), (place >= 0) & model.is_open[place]
        if not is_open.all() and len(routes.flow):
            is_whole = np.logical_and.reduceat(is_open[routes.arcs], routes.first[:-1])
            routes = routes.take(np.flatnonzero(is_whole))
        price = np.zeros(model.arcs)
        if before.aim == model.aim:
            price[place[is_open]] = np.maximum(before.price[is_open], 0.0)
        return RouteStart(routes._replace(arcs=place.astype(np.uint32)[routes.arcs]), price)

    if not isinstance(answer, NetworkResult) or not np.array_equal(place, np.arange(model.arcs)):
        return Earlier(None, warm_start)
    return Earlier(answer._solution.result or answer._solution.of_groups, warm_start)
