"""Commodities that leave one origin, at the same costs, can share one copy of the arcs."""

import dataclasses

import numpy as np
import pandas as pd

from ....runtime.arrays import Ints
from ...statement.model import Model, Supplies
from ...statement.pairs import has_one_source, is_short
from ..routes import Routes


class Grouping:
    """`model` has a commodity for each group. `of` gives each original commodity's group."""

    def __init__(self, original: Model) -> None:
        self._original, (commodity, node, amount) = original, original.supplies
        self.is_merged = has_one_source(original) & ~is_short(original)
        self.is_merged[original.own.commodity] = False
        self.source = np.zeros(original.commodities, dtype=int)
        self.source[commodity[amount > 0]] = node[amount > 0]
        alone = original.nodes + np.arange(original.commodities)
        self.of, groups = pd.factorize(np.where(self.is_merged, self.source, alone))
        # A source gives just what is wanted, so that a surplus of one is not lent to another.
        wanted = original.total(np.maximum(-amount, 0))
        amount = np.where(self.is_merged[commodity] & (amount > 0), wanted[commodity], amount)
        self.model = dataclasses.replace(
            original,
            commodities=len(groups),
            supplies=Supplies.summed(self.of[commodity], node, amount, original.nodes),
            own=original.own._replace(commodity=self.of[original.own.commodity]),
        )

    def shared_out(self, routes: Routes) -> Routes:
        """Each route goes to those that want its destination, and a cycle to the group's first."""
        model, (commodity, node, amount) = self._original, self._original.supplies
        origin, destination = routes.ends(model)
        sinks = pd.DataFrame({"commodity": commodity, "wanted": -amount})
        sinks = sinks.assign(key=self.of[commodity] * model.nodes + node)[amount < 0]
        sinks["share"] = sinks["wanted"] / sinks.groupby("key")["wanted"].transform("sum")
        key = np.where(origin == destination, -1, routes.commodity * model.nodes + destination)
        parts = pd.DataFrame({"key": key}).reset_index().merge(sinks, how="left", on="key")
        shared = routes.take(parts["index"].to_numpy())
        first: Ints = np.unique(self.of, return_index=True)[1]
        owner = parts["commodity"].fillna(pd.Series(first[shared.commodity])).to_numpy(int)
        shared = shared._replace(
            commodity=owner, flow=shared.flow * parts["share"].fillna(1).to_numpy()
        )
        return shared.take(np.argsort(owner, kind="stable"))
