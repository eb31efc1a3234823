"""Seeded plans, and their optimum from a model that is written out, with no network."""

import itertools
from collections import defaultdict

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.optimize import linprog


def random_plan(seed, products=None, strict=False):
    """Every table has gaps, zeros and rows for single periods. A `strict` plan has no prices."""
    random = np.random.default_rng(seed)
    sites = [f"s{n}" for n in range(random.integers(2, 6))]
    goods = [f"p{n}" for n in range(products or random.integers(1, 6))]
    periods = list(range(1, random.integers(2, 8)))

    def some(items, share):
        items = list(items)
        return [item for item in items if random.random() < share] or items[:1]

    def amount(top, blank=0.0):
        return np.nan if random.random() < blank else float(random.integers(0, top))

    ring = list(zip(sites, np.roll(sites, 1).tolist(), strict=True))
    lanes = [(*ends, "road") for ends in {*ring, *some(itertools.permutations(sites, 2), 0.4)}]
    lanes = sorted(lanes) + [(*ends, "rail") for ends in some(ring, 0.3)]
    pairs = list(itertools.product(sites, goods))
    blank = 1.0 if strict else 0.15
    columns = {
        "lanes": "from to lane period transit cost capacity",
        "demand": "site product period quantity late_cost",
        "supply": "site product period capacity cost",
        "stock": "site product period quantity",
        "sites": "site period holding_cost capacity",
        "products": "product weight holding_cost late_cost unmet_cost",
    }
    own_price = {pair: amount(5, max(blank, 0.7)) for pair in pairs}
    rows = {
        "lanes": [(*lane, np.nan, amount(3), amount(6), amount(40, 0.3)) for lane in lanes]
        + [(*lane, periods[-1] // 2 + 1, np.nan, amount(6, 0.5), 3.0) for lane in some(lanes, 0.3)],
        "demand": [
            (*pair, period, 1 + amount(9), own_price[pair])
            for pair, period in some(
                itertools.product(pairs, periods[strict * 2 :] or periods), 0.3
            )
        ],
        "supply": [(*pair, np.nan, amount(25, 0.2), amount(4)) for pair in some(pairs, 0.6)]
        + [(*pair, 1, amount(9), amount(4, 0.5)) for pair in some(pairs, 0.2)],
        "stock": [(*pair, random.choice(periods), amount(12)) for pair in some(pairs, 0.3)],
        "sites": [(site, np.nan, amount(3), amount(90, 0.3)) for site in some(sites, 0.8)],
        "products": [
            (good, random.choice([0.3, 1, 2.5]), amount(2), amount(4, blank), amount(60, blank))
            for good in goods
        ],
    }
    tables = {name: pd.DataFrame(rows[name], columns=columns[name].split()) for name in rows}
    return tables | {"periods": periods}


def in_force(table, keys, period):
    found = {}
    for is_own in (False, True):
        for row in table.to_dict("records"):
            if row["period"] == period if is_own else np.isnan(row["period"]):
                key = tuple(row[name] for name in keys)
                found[key] = found.get(key, {}) | {k: v for k, v in row.items() if v == v}
    return found


def optimum(tables, least_shortage=False):
    """None if there is no plan. The least shortage is by weight."""
    periods, goods = tables["periods"], tables["products"].set_index("product").to_dict("index")
    sites = {*tables["lanes"]["from"], *tables["lanes"]["to"]}
    cost, upper, entries, sides, limits = [], [], [], defaultdict(float), {}

    def column(price, most, *terms, forbidden=0.0):
        entries.extend((row, len(cost), value) for row, value in terms if row[-1] in periods)
        cost.append(forbidden if least_shortage else price)
        upper.append(most)

    for t, (name, good) in itertools.product(periods, goods.items()):
        w = good["weight"]
        for key, lane in in_force(tables["lanes"], ["from", "to", "lane"], t).items():
            if (arrival := t + int(lane["transit"])) in periods:
                moves = ((key[0], name, t), -1), ((key[1], name, arrival), 1)
                column(w * lane["cost"], None, *moves, ((key, t), w))
                limits[key, t] = lane.get("capacity", 1e9)
        for site in sites:
            store = in_force(tables["sites"], ["site"], t).get((site,), {})
            stays = ((site, name, t), -1), ((site, name, t + 1), 1), ((site, t), w)
            column(w * store.get("holding_cost", 0) + good["holding_cost"], None, *stays)
            limits[site, t] = store.get("capacity", 1e9)
        for key, supply in in_force(tables["supply"], ["site", "product"], t).items():
            if key[1] == name:
                column(supply.get("cost", 0), supply.get("capacity"), ((*key, t), 1))
    for row in tables["stock"].itertuples():
        sides[row.site, row.product, row.period] -= row.quantity
        if least_shortage:
            place, w = (row.site, row.product, row.period), goods[row.product]["weight"]
            column(0, row.quantity, (place, -1), forbidden=w)
    for (site, name), rows in tables["demand"].groupby(["site", "product"]):
        good, wanted = goods[name], rows.groupby("period")["quantity"].sum()
        late = good["late_cost"] if rows["late_cost"].isna().all() else rows["late_cost"].max()
        for t in periods:
            owed = "owed", site, name, t
            sides[owed] = wanted.get(t, 0)
            column(0, None, ((site, name, t), -1), (owed, 1))
            if late == late and t < periods[-1]:
                column(late, None, (owed, 1), (("owed", site, name, t + 1), -1))
            if not np.isnan(good["unmet_cost"]):
                column(good["unmet_cost"], sides[owed], (owed, 1))
            elif least_shortage:
                column(0, sides[owed], (owed, 1), forbidden=good["weight"])
    rows, columns, values = zip(*entries, strict=True)
    number = {row: n for n, row in enumerate(dict.fromkeys([*limits, *rows]))}
    matrix = sp.csr_array((values, ([number[row] for row in rows], columns)))
    equal = [sides[row] for row in list(number)[len(limits) :]]
    parts = matrix[: len(limits)], list(limits.values()), matrix[len(limits) :], equal
    answer = linprog(cost, *parts, bounds=[(0, most) for most in upper])
    assert answer.status in (0, 2)
    return answer.fun
