"""The arguments that every way of making a network shares, checked and applied."""

import dataclasses
import math
import numbers
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, refuse_unknown
from ...options import AIMS, TRAFFIC_AIMS
from .changes import check_for_aim, with_classes, with_links_closed, with_rules
from .io.trips import with_closed_zones, zones_of
from .model import Labels, Model
from .supplies import balanced, refuse_unreachable


class Settings(NamedTuple):
    """Those of `Network.replace`."""

    aim: str | None = None
    unmet_cost: float | None = None
    demand_scale: float = 1.0
    close: Any = None
    toll_factor: float | None = None
    distance_factor: float | None = None
    delay: str | None = None
    classes: Any = None
    turns: Any = None

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Settings":
        others = (
            "demands",
            "commodity_arcs",
            "columns",
            "decimal",
            "surplus",
            "coordinates",
            "closed_zones",
            "exact_labels",
        )
        refuse_unknown(given, cls._fields, "a network", others)
        return cls(**given)

    @property
    def needs_costs(self) -> bool:
        return self.aim in ("cost", None)

    def applied(
        self, model: Model, labels: Labels, has_costs: bool, closed_zones: bool
    ) -> tuple[Model, Labels]:
        model, scale = self._with_aim(model), self.demand_scale
        if not (isinstance(scale, numbers.Real) and 0 < scale < math.inf):
            raise InputError(f"demand_scale must be a positive number, not {scale!r}")
        if model.counts_costs and not has_costs:
            raise InputError("the aim 'cost' needs costs, and this network's arcs have none")
        model = balanced(_scaled(model, scale, 1.0) if model.has_plants else model, labels)
        rules = {
            name: getattr(self, name)
            for name in ("toll_factor", "distance_factor", "delay", "turns")
        }
        if model.assigns_traffic:
            model = with_rules(model, labels, **rules)
        elif given := [name for name, value in rules.items() if value is not None]:
            raise InputError(f"{given[0]} needs the aim {' or '.join(map(repr, TRAFFIC_AIMS))}")
        if self.classes is not None:
            model, labels = with_classes(model, labels, self.classes)
        if closed_zones:
            ends = np.union1d(model.supplies.node, zones_of(model, labels).leaving)
            model, labels = with_closed_zones(model, labels, ends)
        if self.close is not None:
            model = with_links_closed(model, labels, self.close)
        model = model if model.has_plants else _scaled(model, scale, scale)
        check_for_aim(model, labels)
        if model.unmet_price == math.inf:
            refuse_unreachable(model, labels)
        return model, labels

    def _with_aim(self, model: Model) -> Model:
        aim = {None: model.aim, "utilization": "utilisation"}.get(self.aim, self.aim)
        if aim not in AIMS:
            raise InputError(f"aim must be one of {', '.join(AIMS)}, not {aim!r}")
        if (unmet_cost := self.unmet_cost) is None:
            unmet_cost = model.unmet_cost if aim == "cost" else math.inf
        elif aim != "cost" or not (isinstance(unmet_cost, numbers.Real) and unmet_cost >= 0):
            raise InputError("unmet_cost must be a number, 0 or more, and needs the aim 'cost'")
        return dataclasses.replace(model, aim=aim, unmet_cost=float(unmet_cost))


def _scaled(model: Model, of_demands: float, of_supplies: float) -> Model:
    amount = model.supplies.amount
    amount = amount * np.where(amount < 0, float(of_demands), float(of_supplies))
    return dataclasses.replace(model, supplies=model.supplies._replace(amount=amount))
