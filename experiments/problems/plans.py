"""Generated logistics plans, as a planner's tables and as the LP that a modeller would write."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from parallel_idpp import Problem

_PLANTS, _NEIGHBOURS, _WARM_UP = 3, 4, 4


def seeded_plan(sites: int, periods: int, products: int, seed: int = 0) -> dict[str, pd.DataFrame]:
    """Sites on a plane, with lanes to their neighbours. Each product has three plants."""
    random = np.random.default_rng(seed)
    angle = np.sort(random.uniform(0, 2 * np.pi, sites))
    at = np.sqrt(random.uniform(0.1, 1, sites)) * np.exp(1j * angle)
    distance = np.abs(at[:, None] - at)
    is_near = distance <= np.sort(distance)[:, [min(_NEIGHBOURS, sites - 1)]]
    is_near[range(sites), np.roll(range(sites), 1)] = True
    tail, head = np.nonzero((is_near | is_near.T) & (distance > 0))
    length = distance[tail, head] / np.median(distance[tail, head])
    lanes = {
        "from": tail,
        "to": head,
        "cost": 3 + 4 * length,
        "transit": 1 + (length > 1.5),
        "capacity": products * random.uniform(3, 9, len(tail)),
    }
    order = random.permuted(np.tile(np.arange(sites), (products, 1)), axis=1)
    plants, markets = order[:, :_PLANTS], order[:, _PLANTS : _PLANTS + max(1, 3 * sites // 8)]
    product, market, period = np.nonzero(random.random((*markets.shape, periods)) < 0.6)
    demand = pd.DataFrame({"site": markets[product, market], "product": product, "period": period})
    demand = demand.assign(quantity=random.integers(1, 20, len(demand)))[period >= _WARM_UP]
    supply = {
        "site": plants.ravel(),
        "product": np.arange(products).repeat(_PLANTS),
        "capacity": markets.shape[1] * random.uniform(2, 3.3, plants.size),
        "cost": random.uniform(5, 15, plants.size),
    }
    stock = {
        "site": markets[:, :2].ravel(),
        "product": np.arange(products).repeat(markets[:, :2].shape[1]),
    }
    tables = {
        "lanes": lanes,
        "demand": demand,
        "supply": supply,
        "stock": stock | {"quantity": random.integers(5, 30, len(stock["site"]))},
        "sites": {
            "site": np.arange(sites),
            "holding_cost": random.uniform(0.2, 0.6, sites),
            "capacity": products * random.uniform(10, 40, sites) + 120,
        },
        "products": {
            "product": np.arange(products),
            "weight": random.uniform(0.5, 2, products),
            "late_cost": random.uniform(15, 40, products),
            "unmet_cost": random.uniform(300, 600, products),
        },
        "periods": {"period": np.arange(periods)},
    }
    return {name: pd.DataFrame(table) for name, table in tables.items()}


def compact_lp(tables: dict[str, pd.DataFrame]) -> Problem:
    """A seeded plan with no helping nodes or arcs, so that a peer gets the smallest LP."""
    sites, products, count = tables["sites"], tables["products"], len(tables["periods"])
    every = tables["periods"].merge(products, how="cross")
    lanes = tables["lanes"].reset_index(names="lane").merge(every, how="cross")
    lanes = lanes.query("period + transit < @count")
    held = sites.merge(every, how="cross")
    made = tables["supply"].merge(tables["periods"], how="cross")
    wanted = tables["demand"].merge(products)
    markets = wanted[["site", "product"]].drop_duplicates().merge(every)
    balances = len(sites) * len(products) * count
    entries: list[Any] = []
    costs: list[Any] = []
    uppers: list[Any] = []

    def row(rows: pd.DataFrame, site: str = "site", later: Any = 0) -> Any:
        """-1 beyond the last period."""
        when = rows["period"] + later
        place = (rows["product"] * len(sites) + rows[site]) * count + when
        return np.where(when < count, place, -1)

    def add(cost: Any, upper: Any, *terms: tuple[Any, Any]) -> None:
        column = sum(map(len, costs)) + np.arange(len(cost))
        entries.extend(np.broadcast_arrays(where, column, value) for where, value in terms)
        costs.append(cost)
        uppers.append(np.broadcast_to(upper, len(cost)))

    on_lane = 2 * balances + lanes["lane"] * count + lanes["period"]
    in_store = 2 * balances + (len(tables["lanes"]) + held["site"]) * count + held["period"]
    moves = (row(lanes, "from"), -1), (row(lanes, "to", lanes["transit"]), 1)
    add(lanes.eval("cost * weight"), np.inf, *moves, (on_lane, lanes["weight"]))
    stays = (row(held), -1), (row(held, later=1), 1)
    add(held.eval("holding_cost * weight"), np.inf, *stays, (in_store, held["weight"]))
    add(made["cost"], made["capacity"], (row(made), 1))
    add(np.zeros(len(markets)), np.inf, (row(markets), -1), (balances + row(markets), 1))
    late = markets.query("period + 1 < @count")
    add(late["late_cost"], np.inf, (balances + row(late), 1), (balances + row(late, later=1), -1))
    add(wanted["unmet_cost"], wanted["quantity"], (balances + row(wanted), 1))

    limits = np.append(tables["lanes"]["capacity"], sites["capacity"]).repeat(count)
    sides = np.zeros(2 * balances)
    sides[row(tables["stock"].assign(period=0))] = -tables["stock"]["quantity"]
    sides[balances + row(wanted)] = wanted["quantity"]
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    used, rows = np.unique(rows, return_inverse=True)
    matrix = sp.csr_array((values.astype(float), (rows, columns)))[used >= 0]
    lower, upper = (np.append(sides, side)[used[used >= 0]] for side in (-np.inf + limits, limits))
    return Problem(
        np.concatenate(costs),
        matrix,
        row_lower=lower,
        row_upper=upper,
        upper=np.concatenate(uppers),
    )
