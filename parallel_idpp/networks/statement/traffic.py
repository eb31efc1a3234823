"""What traffic assignment needs beyond a network's arcs: delays, tolls, classes and turns."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Flags, Floats, Ints

USUAL_B, USUAL_POWER = 0.15, 4.0  # the Bureau of Public Roads' own
CARS = ""  # among the uses of a link
BYTES_FOR_A_TURN = 400
DELAYS = ("bpr", "conical")


@dataclass(frozen=True, eq=False)
class TrafficClass:
    """A kind of vehicle, such as lorries, for the `classes` of a `Network`.

    Args:
        name: What the tables of the answer call it.
        demands: Its trips, in vehicles: a table or matrix, or the name of a CSV, .xlsx, TNTP or OMX
            file. A number stands for that multiple of the network's own demand.
        pce: Passenger car equivalents: how much one vehicle adds to a link's flow.
        toll_factor: The time that a unit of toll is worth to it. By default the network's.
        distance_factor: The same for a unit of length.
        barred: The links that it may not use, each as its `arc` label or as `(from, to)`.

    Raises:
        InputError: If `pce` is not positive, or a factor is negative.

    Examples:
        >>> TrafficClass("lorry", 0.1, pce=2.5, barred=[(4, 5)]).pce
        2.5
    """

    name: Any
    demands: Any = field(repr=False)
    pce: float = 1.0
    toll_factor: float | None = None
    distance_factor: float | None = None
    barred: Sequence[Any] = ()

    def __post_init__(self) -> None:
        if not (isinstance(self.pce, numbers.Real) and 0 < self.pce < math.inf):
            raise InputError(f"class {self.name!r}: pce must be positive, not {self.pce!r}")
        for name in ("toll_factor", "distance_factor"):
            checked_factor(f"class {self.name!r}: {name}", getattr(self, name), 0.0)


def checked_factor(name: str, value: Any, otherwise: Any) -> Any:
    if value is not None and not (isinstance(value, numbers.Real) and 0 <= float(value) < math.inf):
        raise InputError(f"{name} must be a number, 0 or more, not {value!r}")
    return otherwise if value is None else float(value)


class Vehicles(NamedTuple):
    """A `TrafficClass` without its demand, and with its barred arcs by number."""

    name: Any = None
    pce: float = 1.0
    toll_factor: float | None = None
    distance_factor: float | None = None
    barred: Ints = np.zeros(0, int)


class Turns(NamedTuple):
    """From the arc `before` into the arc `after`. An infinite penalty is a ban."""

    before: Ints = np.zeros(0, int)
    after: Ints = np.zeros(0, int)
    penalty: Floats = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Traffic:
    """The arrays are by arc. `fault` says why they cannot be used, since other aims need not."""

    time: Floats  # at free flow
    capacity: Floats  # NaN if none was given
    b: Floats
    power: Floats
    is_conical: Flags
    length: Floats
    toll: Floats
    is_open: Flags
    time_heading: Any = ""  # which may name its unit
    toll_factor: float | None = None  # until the file or the user says
    distance_factor: float = 0.0
    classes: tuple[Vehicles, ...] = (Vehicles(),)
    class_of: Ints | None = None  # for each commodity, if there are classes
    movements: Turns = field(default_factory=Turns)  # the turns that came with the network
    given_turns: Turns = field(default_factory=Turns)
    uses: dict[str, Flags] = field(default_factory=dict)  # where the network names some
    is_spiess: bool = False  # B came from a column alpha, which is a conical delay's steepness
    fault: str | None = None

    @classmethod
    def of(cls, time: Floats, capacity: Floats, **given: Any) -> "Traffic":
        size = len(time)
        usual: dict[str, Any] = {
            "b": np.full(size, USUAL_B),
            "power": np.full(size, USUAL_POWER),
            "is_conical": np.zeros(size, bool),
            "length": np.zeros(size),
            "toll": np.zeros(size),
            "is_open": np.ones(size, bool),
        }
        return cls(time, capacity, **usual | given)

    @cached_property
    def turns(self) -> Turns:
        """One that is given takes the place of the network's own."""
        both = Turns(*map(np.append, self.given_turns, self.movements))
        first = np.unique(both.before * len(self.time) + both.after, return_index=True)[1]
        return Turns(*(part[np.sort(first)] for part in both))

    @property
    def steepness(self) -> Floats:
        """The power of a delay, or Spiess's alpha. One of 1 or less can only be the BPR's."""
        return np.where(self.is_conical & (self.b > 1) & self.is_spiess, self.b, self.power)

    def barred_to(self, name: Any) -> Ints:
        """The arcs that the network keeps from a class. One that it does not name is of cars."""
        name = str(name).casefold()
        known = [use for use in (name, name.removesuffix("s"), CARS) if use in self.uses]
        return np.flatnonzero(self.is_open & ~self.uses[known[0]]) if known else np.zeros(0, int)

    @property
    def can_congest(self) -> Flags:
        has_slope = (self.b != 0) & (self.power != 0) & (self.time != 0)
        return has_slope & self.is_open & (self.capacity != np.inf)

    @property
    def empty_time(self) -> Floats:
        """With a power of 0, B raises the time at any flow."""
        return self.time * (1 + self.b * (self.power == 0))

    def classes_of(self, commodity: Ints) -> Ints:
        return 0 * commodity if self.class_of is None else self.class_of[commodity]

    def charge(self, vehicles: Vehicles) -> Floats:
        """What each arc's toll and length add to its cost."""
        toll = self.toll_factor if vehicles.toll_factor is None else vehicles.toll_factor
        own = vehicles.distance_factor
        return (toll or 0.0) * self.toll + (
            self.distance_factor if own is None else own
        ) * self.length

    @property
    def unvalued_tolls(self) -> Ints:
        """The open arcs with a toll, unless every class knows what a toll is worth."""
        is_unknown = self.toll_factor is None and any(c.toll_factor is None for c in self.classes)
        return np.flatnonzero((self.toll != 0) & self.is_open & is_unknown)

    def first_fault(self) -> tuple[int, str] | None:
        """An arc that would leave the equilibrium undefined, and why."""
        congests, least_charge = self.can_congest, np.min([*map(self.charge, self.classes)], axis=0)
        alpha, beta = self.steepness, self.power
        is_odd = (alpha != beta) & (beta != USUAL_POWER)
        is_odd &= ~np.isclose(beta * (2 * alpha - 2), 2 * alpha - 1, rtol=0.01)
        faults = {
            "its free-flow time is negative": self.time < 0,
            "its cost falls with flow; make B and the power 0 or more": congests
            & ((self.b < 0) | (self.power < 0)),
            "it can congest, but has no capacity. Give it one, set its B to 0, or close it with "
            "close= or --close": congests & ~(self.capacity > 0),
            "a conical delay needs a power above 1": congests
            & self.is_conical
            & (self.steepness <= 1),
            "a conical beta must be (2 alpha - 1) / (2 alpha - 2), or left out": congests & is_odd,
            "its toll or length makes its cost negative": self.empty_time + least_charge < 0,
        }
        for cause, holds in faults.items():
            if (arcs := np.flatnonzero(holds & self.is_open)).size:
                return int(arcs[0]), cause
        return None
