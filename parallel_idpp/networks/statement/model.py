"""A network as plain arrays, whose size grows with arcs and supplies, never with their product."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...formats.text import PathLike
from ...options import TRAFFIC_AIMS
from ...runtime.arrays import Flags, Floats, Ints
from .traffic import Traffic

Trips = tuple[Ints, Ints, Floats]  # each one's origin, destination and amount
NO_TRIPS: Trips = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)


class Supplies(NamedTuple):
    """Sorted by commodity and node. An amount is negative where flow is wanted, and never 0."""

    commodity: Ints
    node: Ints
    amount: Floats

    @classmethod
    def summed(cls, commodity: Ints, node: Ints, amount: Floats, nodes: int) -> "Supplies":
        """Amounts at one node add up, and what is left when they cancel is rounding."""
        keys, entry = np.unique(commodity.astype(np.int64) * nodes + node, return_inverse=True)
        net = np.bincount(entry, amount, len(keys))
        real = np.abs(net) > 1e-13 * np.bincount(entry, np.abs(amount), len(keys))
        return cls(keys[real] // nodes, keys[real] % nodes, net[real].astype(float))

    @classmethod
    def of_pairs(cls, origin: Ints, destination: Ints, demand: Floats) -> "Supplies":
        """A commodity for each pair, whose ends must differ."""
        nodes = np.column_stack([np.minimum(origin, destination), np.maximum(origin, destination)])
        first = np.where(origin < destination, demand, -demand)
        amounts = np.column_stack([first, -first]).astype(float)
        return cls(np.arange(len(demand)).repeat(2), nodes.ravel(), amounts.ravel())


class OwnArcs(NamedTuple):
    """Where one commodity has its own cost or limits on one arc."""

    commodity: Ints
    arc: Ints
    cost: Floats
    capacity: Floats
    lower: Floats

    @classmethod
    def none(cls) -> "OwnArcs":
        return cls(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Model:
    """`capacity` and `lower` bound the commodities' total. With `surplus`, supply may stay put."""

    nodes: int
    commodities: int
    tail: Ints
    head: Ints
    cost: Floats
    capacity: Floats
    lower: Floats
    supplies: Supplies
    own: OwnArcs = field(default_factory=OwnArcs.none)
    surplus: bool = False
    has_plants: bool = False  # whose supplies are limits, and so do not follow the demand
    aim: str = "cost"
    unmet_cost: float = np.inf
    traffic: Traffic | None = None

    @property
    def assigns_traffic(self) -> bool:
        return self.aim in TRAFFIC_AIMS

    @property
    def is_open(self) -> Flags:
        """In traffic assignment a capacity is no limit."""
        return self.traffic.is_open if self.traffic and self.assigns_traffic else self.capacity > 0

    @property
    def counts_costs(self) -> bool:
        return self.aim == "cost"

    @property
    def sense(self) -> float:
        return -1.0 if self.aim == "flow" else 1.0

    @property
    def unmet_price(self) -> float:
        """What the objective loses for each unit of demand that is not met."""
        return 1.0 if self.aim == "flow" else self.unmet_cost

    @property
    def arcs(self) -> int:
        return len(self.tail)

    def total(self, amounts: Floats | Flags) -> Floats:
        """For each commodity, the sum of a number given for each of the supplies."""
        return np.bincount(self.supplies.commodity, amounts, self.commodities).astype(float)


class Zones(NamedTuple):
    """Where trips may begin and end. One that is closed to through traffic has two nodes."""

    names: pd.Index
    leaving: Ints
    arriving: Ints
    are_all: bool = False  # or else trips may name other nodes too


@dataclass(frozen=True, eq=False)
class Labels:
    """The user's names. Commodities with no `names` are called after their `pairs` of nodes."""

    nodes: pd.Index
    arcs: pd.DataFrame  # the columns arc, from and to
    names: pd.Index | None = None
    pairs: tuple[Ints, Ints] | None = None
    coordinates: Floats | None = None  # [node, (x, y)]
    crs: str = ""  # of the coordinates, if it is known
    zones: Zones | None = None
    files: tuple[PathLike, ...] = ()  # that the network was read from

    def link(self, arc: int) -> str:
        """For a message."""
        label, tail, head = (self.arcs[name].iloc[arc] for name in ("arc", "from", "to"))
        return f"link {quoted(label)}, from {quoted(tail)} to {quoted(head)}"

    @cached_property
    def commodities(self) -> pd.Index:
        return self.names if self.pairs is None else self._pair_names(*self.pairs)

    def commodity(self, numbers: Ints) -> pd.Index:
        """Some of the commodities' names, without making them all."""
        if self.pairs is None or "commodities" in vars(self) or len(numbers) > len(self.pairs[0]):
            return self.commodities[numbers]
        return self._pair_names(self.pairs[0][numbers], self.pairs[1][numbers])

    def _pair_names(self, origin: Ints, destination: Ints) -> pd.Index:
        texts = np.array([str(node) for node in self.nodes], dtype=object)
        return pd.Index((texts + " -> ")[origin] + texts[destination], dtype=object)


def quoted(label: object) -> str:
    """For a message: 3, and not np.int64(3)."""
    return repr(label.item() if isinstance(label, np.generic) else label)
