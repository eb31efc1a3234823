"""How a link's time rises with its flow. With x the flow over the capacity, and t its free time:

    BPR        t (1 + B x^p)
    conical    t (2 + sqrt(p^2 (1 - x)^2 + q^2) - p (1 - x) - q),  q = (2p - 1) / (2p - 2)

The second is Spiess's (1990). A link's *price* is what drivers see beyond its cost when empty: the
delay at equilibrium, and for the system optimum also the delay that each causes to all the others.
"""

from typing import Any

import numpy as np

from ....runtime.arrays import Floats, Ints
from ....runtime.jit.compiler import inline, kernel
from ...statement.traffic import Traffic

_NUMBERS = "flow", "price", "slope", "scale", "per_capacity", "power"
_LINK = np.dtype([(name, float) for name in _NUMBERS] + [("kind", np.int64)], align=True)
_BPR, _CONICAL, _MARGINAL_CONICAL = range(3)
_LEAST_USE = 1e-30  # at which a slope is taken, since below a power of 1 it is infinite at 0


def links_of(traffic: Traffic, arcs: Ints, marginal: bool = False) -> Any:
    """Records for some arcs that can congest."""
    links = np.zeros(len(arcs), _LINK)
    time, power, is_conical = traffic.time[arcs], traffic.steepness[arcs], traffic.is_conical[arcs]
    links["scale"] = time * np.where(is_conical, 1.0, traffic.b[arcs] * (1 + marginal * power))
    links["per_capacity"], links["power"] = 1 / traffic.capacity[arcs], power
    links["kind"] = np.where(is_conical, _MARGINAL_CONICAL if marginal else _CONICAL, _BPR)
    return links


@inline
def set_flow(link: Any, flow: float) -> None:
    link.flow, p = flow, link.power
    x = max(flow * link.per_capacity, _LEAST_USE)
    if link.kind == _BPR:
        below = x * x * x if p == 4 else x ** (p - 1)
        rise, slope = below * x * (flow > 0), p * below
    else:
        q = (2 * p - 1) / (2 * p - 2)
        root = np.sqrt((p - p * x) ** 2 + q * q)
        rise = max(2 + root - (p - p * x) - q, 1.0) - 1
        slope = p - p * (p - p * x) / root
        if link.kind == _MARGINAL_CONICAL:
            rise, slope = rise + x * slope, 2 * slope + x * (p * q) ** 2 / root**3
    link.price, link.slope = link.scale * rise, link.scale * slope * link.per_capacity


@kernel
def set_flows(links: Any, flows: Floats) -> None:
    for k in range(flows.size):
        set_flow(links[k], flows[k])


class Delays:
    """Of every arc, at these flows."""

    def __init__(self, traffic: Traffic, flow: Floats) -> None:
        arcs = np.flatnonzero(traffic.can_congest)
        self._links, self._flow = links_of(traffic, arcs), flow[arcs]
        set_flows(self._links, self._flow)
        self.delay, self.caused = np.zeros((2, len(flow)))  # by one more car, to all the others
        self.delay[arcs] = self._links["price"]
        self.caused[arcs] = self._flow * self._links["slope"]

    def total(self) -> float:
        return float(self._flow @ self._links["price"])

    def integral(self) -> float:
        """Of the delays, from no flow: their part of the Beckmann objective."""
        bpr, cone = (self._links[self._links["kind"] == kind] for kind in (_BPR, _CONICAL))
        total = bpr["flow"] @ (bpr["price"] / (bpr["power"] + 1))
        x, p = cone["flow"] * cone["per_capacity"], cone["power"]
        q = (2 * p - 1) / (2 * p - 2)

        def area(u: Floats) -> Floats:
            """Under sqrt(u^2 + q^2) - u."""
            return (u * (np.hypot(u, q) - u) + q * q * np.arcsinh(u / q)) / 2

        under = (1 - q) * x + (area(p) - area(p - p * x)) / p
        return float(total + under @ (cone["scale"] / cone["per_capacity"]))
