"""A plan as plain arrays, checked. Sites, products and periods are numbered from 0."""

import difflib
import math
import numbers
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..networks.statement.io.tables.sheets import as_label, warn
from ..networks.statement.io.tables.stated_units import Unit, refuse_mixed_units, unit_of_time
from ..networks.statement.io.tables.table import Table
from ..networks.statement.io.tables.twins import refuse_twins
from ..runtime.arrays import Floats, Ints
from ..runtime.memory import require_memory
from .periods import EVERY, Periods

_ONLY_PRODUCT = "all"
_PRICES = "late_cost", "unmet_cost"
_BYTES_FOR_AN_ARC = 1000
_ALIKE = 0.8
_PIECES = {"unit", "units", "piece", "pieces", "item", "items", "pc", "pcs", "each"}


class Statement(NamedTuple):
    """Lanes and storage count weight. Everything else counts units of a product."""

    sites: pd.Index
    products: pd.Index
    periods: Periods
    lanes: pd.DataFrame  # tail, head, lane, period, transit, cost, capacity
    storage: pd.DataFrame  # site, period, holding_cost, capacity: a row for every one
    supply: pd.DataFrame  # site, product, period, capacity, cost
    stock: pd.DataFrame  # site, product, period, quantity
    demand: pd.DataFrame  # site, product, period, quantity
    prices: pd.DataFrame  # site, product, late_cost, unmet_cost: infinite if not allowed
    weight: Floats
    holding_cost: Floats  # each product's own, on top of the site's


class _Names(NamedTuple):
    """They match by their text, since the tables may come from different kinds of file."""

    field: str
    labels: pd.Index
    texts: pd.Index

    @classmethod
    def of(cls, field: str, labels: Iterable[Any]) -> "_Names":
        known: dict[str, Any] = {}
        for label in dict.fromkeys(labels):
            known.setdefault(as_label(label), label)
        shown = pd.Index(list(known.values()), dtype=object, tupleize_cols=False)
        return cls(field, shown, pd.Index(list(known), dtype=object))

    def among(self, table: Table, field: str = "") -> Ints:
        if (field := field or self.field) in table:
            return table.positions_by_text(field, self.texts, self.field)
        if len(self.texts) > 1:
            raise InputError(f"{table.title}: there are several products; add a column 'product'")
        return np.zeros(len(table), int)


def statement_of(
    tables: dict[str, Table], periods: Periods, prices: dict[str, Any], exact_labels: bool
) -> Statement:
    if "supply" not in tables and "stock" not in tables:
        raise InputError("there is nothing to ship; add a table of supply or of stock")
    _refuse_unlike_units(tables, periods)
    sites, products = _sites(tables, exact_labels), _products(tables, exact_labels)
    arcs = 4 * len(periods.labels) * len(sites.texts)
    require_memory(_BYTES_FOR_AN_ARC * arcs, f"a plan from {periods.span}", "use longer periods")
    own = _of_products(tables.get("products"), products, prices)
    demand = _amounts(tables["demand"], sites, products, periods)
    return Statement(
        sites.labels,
        products.labels,
        periods,
        _lanes(tables["lanes"], sites, periods),
        _storage(tables.get("sites"), sites, periods),
        _supply(tables.get("supply"), sites, products, periods),
        _summed(_amounts(tables.get("stock"), sites, products, periods)),
        _summed(demand),
        _prices(tables["demand"], demand, own),
        own["weight"],
        own["holding_cost"],
    )


def _labels(tables: dict[str, Table], field: str, *names: str) -> list[Any]:
    having = [tables[name] for name in names if name in tables and field in tables[name]]
    return [label for table in having for label in table.labels(field).unique()]


def _sites(tables: dict[str, Table], exact_labels: bool) -> _Names:
    """A site that goods cannot both reach and leave is of no use, and may be a slip."""
    lanes = tables["lanes"]
    tails, heads = lanes.labels("from"), lanes.labels("to")
    giving, taking = _labels(tables, "site", "supply", "stock"), _labels(tables, "site", "demand")
    reached, left = (set(map(as_label, names)) for names in ([*heads, *giving], [*tails, *taking]))
    alone = [site for site in taking if as_label(site) in reached]
    sites = _Names.of("site", [*tails, *heads, *alone, *_labels(tables, "site", "sites")])
    if not exact_labels:
        refuse_twins(lanes.title, "sites", sites.labels, zip(tails, heads, strict=True))
    for name in {"supply", "stock", "demand"} & tables.keys():
        sites.among(tables[name])
    idle = [text for text in sites.texts if text not in reached or text not in left]
    for text in () if exact_labels else idle[:100]:
        others = [other for other in sites.texts if _letters(other) != _letters(text)]
        for close in difflib.get_close_matches(text, others, 1, _ALIKE):
            raise InputError(
                f"the site {text!r} is a dead end, and is spelt much like {close!r}. If they are "
                "one, spell them alike; if not, say --exact-labels or exact_labels=True"
            )
    if idle:
        warn(f"{lanes.title}: goods cannot both reach and leave {', '.join(map(repr, idle[:10]))}")
    return sites


def _letters(text: str) -> str:
    """Without a last word such as the 2 of "Depot 2", or the B of "Hall B"."""
    return re.sub(r"(\d+|[ _-]\w)$", "", text)


def _products(tables: dict[str, Table], exact_labels: bool) -> _Names:
    named = _labels(tables, "product", "products") or _labels(
        tables, "product", "demand", "supply", "stock"
    )
    products = _Names.of("product", named or [_ONLY_PRODUCT])
    if not exact_labels:
        refuse_twins(tables.get("products", tables["demand"]).title, "products", products.labels)
    wanted = set(map(as_label, _labels(tables, "product", "products", "demand")))
    if wanted and (idle := [text for text in products.texts if text not in wanted]):
        warn(f"{tables['demand'].title}: there is no demand for {', '.join(map(repr, idle[:10]))}")
    return products


def _refuse_unlike_units(tables: dict[str, Table], periods: Periods) -> None:
    def headings(*wanted: str) -> list[Any]:
        pairs = [(tables.get(name), field) for name, field in map(str.split, wanted)]
        return [table.heading(field) for table, field in pairs if table and field in table]

    by_weight = headings("lanes cost", "sites holding_cost")
    weights = headings("lanes capacity", "sites capacity", "products weight")
    by_unit = headings("supply cost", "products holding_cost")
    by_unit += headings(
        *(f"{name} {price}" for name in ("products", "demand") for price in _PRICES)
    )
    units = headings("supply capacity", "stock quantity", "demand quantity")
    if headings("products weight"):
        refuse_mixed_units(by_weight, weights)
        refuse_mixed_units(by_unit, units)
        refuse_mixed_units(
            [str(h).replace("/", " per ").split(" per ")[0] for h in by_weight + by_unit], []
        )
        for heading in by_weight:
            if _PIECES.intersection(Unit.stated_in(heading).per[-1:]):
                cause = f"{heading!r} is for a unit of any product, but the products have weights"
                raise InputError(f"{cause}; give the cost for a unit of weight, and head it so")
    else:
        refuse_mixed_units(by_weight + by_unit, weights + units)
    times = {h: unit_of_time(h, per=True) for h in by_weight + by_unit + weights + units}
    times |= {heading: unit_of_time(heading) for heading in headings("lanes transit")}
    unit, about = periods.unit, f"a period is one {periods.unit}"
    for heading, stated in times.items():
        if stated and unit and stated != unit:
            raise InputError(f"{heading!r} counts in {stated}s, but {about}; convert it to periods")
        if stated and not unit:
            unit, about = stated, f"{heading!r} in {stated}s"


def _numbers(table: Table, field: str, blank: float | None = np.nan) -> Floats:
    values = table.numbers(field, blank)
    table.refuse(values < 0, f"the {field} {{}} is negative; give 0 or more", values)
    return values


def _spread(table: Table, keys: dict[str, Any], periods: Periods, **defaults: Any) -> pd.DataFrame:
    """A row for each key in each period in which it holds.

    One with no period holds in all. One with a period overrides it there, in the cells it fills.
    """
    rows, period = pd.DataFrame(keys), periods.of(table)
    key = rows.groupby(list(keys), sort=False).ngroup().to_numpy()
    advice = "name each in a column 'lane'" if "lane" in keys else "remove one"
    repeated = pd.DataFrame({"key": key, "period": period}).duplicated().to_numpy()
    table.refuse(repeated, f"an earlier row is about the same place and period; {advice}")
    base = np.full((key.max() + 1, 1), -1)
    base[key[period == EVERY], 0] = np.flatnonzero(period == EVERY)
    require_memory(
        _BYTES_FOR_AN_ARC * base.size * len(periods.labels), table.title, "use longer periods"
    )
    row = np.tile(base, len(periods.labels))
    row[key[period >= 0], period[period >= 0]] = np.flatnonzero(period >= 0)
    held, when = np.nonzero(row >= 0)
    spread = rows.iloc[row[held, when]].reset_index(drop=True).assign(period=when)
    for field, default in defaults.items():
        values = _numbers(table, field)
        values = np.where(np.isnan(values) & (base[key, 0] >= 0), values[base[key, 0]], values)
        table.refuse(np.isnan(values) & (default is None), f"{field!r} is empty; give it a number")
        if field == "transit":
            cause = "the transit {} is no whole number of periods; round it, or use shorter periods"
            table.refuse(values % 1 > 0, cause, values)
        spread[field] = np.where(np.isnan(values), default or 0.0, values)[row[held, when]]
    return spread


def _lanes(table: Table, sites: _Names, periods: Periods) -> pd.DataFrame:
    tail, head = sites.among(table, "from"), sites.among(table, "to")
    table.refuse(tail == head, "this lane ends where it begins; give storage in the table of sites")
    names = [as_label(name) or "" for name in table.cells_or_none("lane")]
    transit = None if "transit" in table else 0
    keys = {"tail": tail, "head": head, "lane": names}
    lanes = _spread(table, keys, periods, transit=transit, cost=None, capacity=np.inf)
    lanes = lanes[lanes["period"] + lanes["transit"] < len(periods.labels)]
    return lanes.astype({"transit": int}).reset_index(drop=True)


def _storage(table: Table | None, sites: _Names, periods: Periods) -> pd.DataFrame:
    every = pd.MultiIndex.from_product(
        [range(len(sites.texts)), range(len(periods.labels))], names=["site", "period"]
    ).to_frame(index=False)
    defaults = {"holding_cost": 0.0, "capacity": np.inf}
    if table is None:
        return every.assign(**defaults)
    listed = _spread(table, {"site": sites.among(table)}, periods, **defaults)
    return every.merge(listed, how="left").fillna(defaults)


def _supply(table: Table | None, sites: _Names, products: _Names, periods: Periods) -> pd.DataFrame:
    if table is None:
        return _empty("capacity", "cost")
    keys = {"site": sites.among(table), "product": products.among(table)}
    return _spread(table, keys, periods, capacity=np.inf, cost=0.0)


def _empty(*amounts: str) -> pd.DataFrame:
    keys = dict.fromkeys(("site", "product", "period"), np.zeros(0, int))
    return pd.DataFrame(keys | dict.fromkeys(amounts, np.zeros(0)))


def _amounts(
    table: Table | None, sites: _Names, products: _Names, periods: Periods
) -> pd.DataFrame:
    if table is None:
        return _empty("quantity")
    period = periods.of(table)
    if table.role.name == "demand":
        table.refuse(period == EVERY, "'period' is empty; say when this is wanted")
    where = {"site": sites.among(table), "product": products.among(table)}
    return pd.DataFrame(where).assign(
        period=np.maximum(period, 0), quantity=_numbers(table, "quantity", None)
    )


def _summed(amounts: pd.DataFrame) -> pd.DataFrame:
    total = amounts.groupby(["site", "product", "period"], as_index=False).sum()
    return total[total["quantity"] > 0].reset_index(drop=True)


def _of_products(
    table: Table | None, products: _Names, prices: dict[str, Any]
) -> dict[str, Floats]:
    defaults = {"weight": 1.0, "holding_cost": 0.0}
    for name, price in prices.items():
        if not (price is None or (isinstance(price, numbers.Real) and float(price) >= 0)):
            raise InputError(f"{name} must be a number, 0 or more, not {price!r}")
        defaults[name] = math.inf if price is None else float(price)
    if table is None:
        return {field: np.full(len(products.texts), value) for field, value in defaults.items()}
    repeated = pd.Index(products.among(table)).duplicated()
    table.refuse(repeated, "the product {} is listed twice; remove one", table.labels("product"))
    own = {field: _numbers(table, field, value) for field, value in defaults.items()}
    if "weight" in table:
        table.refuse(_numbers(table, "weight", None) == 0, "the weight is 0; give a small one")
    return own


def _prices(table: Table, demand: pd.DataFrame, own: dict[str, Floats]) -> pd.DataFrame:
    """For each site and product: the one in the demand's rows, or else the product's."""
    stated = demand[["site", "product"]].assign(**{name: _numbers(table, name) for name in _PRICES})
    groups = stated.groupby(["site", "product"], as_index=False)
    prices = groups.first()
    for name in _PRICES:
        differs = (stated[name] - groups[name].transform("first")).abs() > 0
        cause = f"an earlier row has another {name} for this site and product; make them alike"
        table.refuse(differs.to_numpy(), cause)
        prices[name] = np.where(prices[name].isna(), own[name][prices["product"]], prices[name])
    return prices
