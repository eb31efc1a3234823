"""A network as plain arrays, whose size grows with arcs and supplies, never with their product."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints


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

    @property
    def arcs(self) -> int:
        return len(self.tail)

    def total(self, amounts: Floats) -> Floats:
        """For each commodity, the sum of a number given for each of the supplies."""
        return np.bincount(self.supplies.commodity, amounts, self.commodities).astype(float)


@dataclass(frozen=True, eq=False)
class Labels:
    """The user's names. Commodities with no `names` are called after their `pairs` of nodes."""

    nodes: pd.Index
    arcs: pd.DataFrame  # the columns arc, from and to
    names: pd.Index | None = None
    pairs: tuple[Ints, Ints] | None = None

    @cached_property
    def commodities(self) -> pd.Index:
        if self.pairs is None:
            return self.names
        texts = np.array([str(node) for node in self.nodes], dtype=object)
        return pd.Index((texts + " -> ")[self.pairs[0]] + texts[self.pairs[1]], dtype=object)

    def arc_name(self, arc: int) -> str:
        ends: list[Any] = [self.arcs[end].iloc[arc] for end in ("from", "to")]
        return "{} -> {}".format(*ends)
