"""What can be set on a network once it is read: closures, tolls' worth, classes and turns."""

import dataclasses
import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from .io.links import find_links
from .io.tables.roads import read_turns
from .io.trips import factors_in, read_trips, with_trips
from .model import Labels, Model, Trips
from .pairs import obstacle, pairs_of
from .traffic import DELAYS, Traffic, TrafficClass, Vehicles, checked_factor


def traffic_in(model: Model) -> Traffic:
    """A format that says nothing of delays gets the usual ones."""
    return model.traffic or Traffic.of(model.cost, model.capacity, is_open=model.capacity > 0)


def _with_traffic(model: Model, **changes: Any) -> Model:
    return dataclasses.replace(model, traffic=dataclasses.replace(traffic_in(model), **changes))


def with_links_closed(model: Model, labels: Labels, links: Any) -> Model:
    is_open = ~np.isin(np.arange(model.arcs), find_links(labels, links, "close"))
    model = _with_traffic(model, is_open=traffic_in(model).is_open & is_open)
    limits: dict[str, Any] = {
        name: np.where(is_open, getattr(model, name), 0.0) for name in ("capacity", "lower")
    }
    return dataclasses.replace(model, **limits)


def with_rules(
    model: Model, labels: Labels, toll_factor: Any, distance_factor: Any, delay: Any, turns: Any
) -> Model:
    """Whatever is None stays as it is."""
    traffic = traffic_in(model)
    if delay not in (None, *DELAYS):
        raise InputError(f"delay must be one of {', '.join(DELAYS)}, not {delay!r}")
    return _with_traffic(
        model,
        toll_factor=checked_factor("toll_factor", toll_factor, traffic.toll_factor),
        distance_factor=checked_factor("distance_factor", distance_factor, traffic.distance_factor),
        is_conical=traffic.is_conical if delay is None else np.full(model.arcs, delay == "conical"),
        given_turns=traffic.given_turns
        if turns is None
        else read_turns(turns, labels, traffic.time_heading),
    )


def with_classes(model: Model, labels: Labels, classes: Any) -> tuple[Model, Labels]:
    if not (
        isinstance(classes, Sequence)
        and classes
        and all(isinstance(c, TrafficClass) for c in classes)
    ):
        raise InputError("classes must be a list of TrafficClass")
    names = [str(each.name) for each in classes]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two classes are called {name!r}; rename one")
    vehicles = tuple(_vehicles(traffic_in(model), labels, each) for each in classes)
    model, labels, class_of = with_trips(model, labels, [_trips(model, labels, c) for c in classes])
    return _with_traffic(model, classes=vehicles, class_of=class_of), labels


def _vehicles(traffic: Traffic, labels: Labels, each: TrafficClass) -> Vehicles:
    barred = find_links(labels, each.barred, f"class {each.name!r}")
    given = {name: getattr(each, name) for name in ("toll_factor", "distance_factor")}
    factors = factors_in(each.demands) | {
        n: value for n, value in given.items() if value is not None
    }
    barred = np.union1d(barred, traffic.barred_to(each.name))
    return Vehicles(each.name, float(each.pce), barred=barred, **factors)


def _trips(model: Model, labels: Labels, each: TrafficClass) -> Trips:
    if not isinstance(each.demands, numbers.Real):
        return read_trips(each.demands, labels)
    if not (0 <= float(each.demands) < math.inf and model.commodities):
        cause = "a number for its demands must be 0 or more, and needs demand to multiply"
        raise InputError(f"class {each.name!r}: {cause}")
    _refuse_obstacles(model)
    _, origin, destination, demand, _ = pairs_of(model)
    return origin, destination, demand * float(each.demands)


def check_for_aim(model: Model, labels: Labels) -> None:
    """Refuse what the aim cannot take, or would pass over in silence."""
    traffic = traffic_in(model)
    if not model.assigns_traffic:
        if traffic.class_of is not None or len(traffic.given_turns.penalty):
            raise InputError("classes and turns need the aim 'equilibrium' or 'system'")
        return
    if traffic.fault:
        raise InputError(traffic.fault)
    if fault := traffic.first_fault():
        raise InputError(f"{labels.link(fault[0])}: {fault[1]}")
    _refuse_obstacles(model)


def refuse_unheeded_movements(model: Model) -> None:
    """For an aim that knows no turns. It would never make a U-turn anyway."""
    turns = traffic_in(model).movements
    if np.any(model.tail[turns.before] != model.head[turns.after]):
        cause = (
            "movement.csv bans or delays some turns, which needs the aim 'equilibrium' or 'system'"
        )
        raise InputError(f"{cause}; for the aim {model.aim!r}, use a copy of the folder without it")


def _refuse_obstacles(model: Model) -> None:
    if len(model.own.arc):
        raise InputError(
            "traffic cannot have commodity arcs; give its classes their own barred links"
        )
    if reason := obstacle(dataclasses.replace(model, aim="equilibrium")):
        raise InputError(f"traffic cannot be assigned, since {reason}")
