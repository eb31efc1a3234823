"""A plan's tables: what each holds, and where they are in a workbook or a folder."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..formats.tables.spreadsheet import Reading, readings
from ..formats.tables.workbook import is_workbook
from ..formats.text import PathLike, without_compression
from ..networks.statement.io.tables.building import refuse_absent
from ..networks.statement.io.tables.headings import Chosen, Role, candidates, words
from ..networks.statement.io.tables.sheets import TOTAL, File, Manner, Sheet, load, source_of, warn
from ..networks.statement.io.tables.table import Table, settle_decimal_mark
from .periods import is_period

_NUMBERS = (
    *("cost", "transit", "capacity", "quantity", "weight"),
    *("holding_cost", "late_cost", "unmet_cost"),
)
_SITE = "site, location, node, depot, warehouse, plant, factory, facility, dc, store, place, city"
_SYNONYMS = {
    "from": "origin, source, from site, origin site, ship from, from location, start",
    "to": "destination, dest, target, to site, destination site, ship to, to location, end",
    "lane": "mode, carrier, route, service, transport mode",
    "site": _SITE,
    "product": "sku, item, commodity, material, article, good, goods, part",
    "period": "date, day, week, month, time, t, time period, week starting, week commencing",
    "cost": "costs, unit cost, price, unit price, rate, freight, freight cost, freight rate",
    "transit": "transit time, lead time, travel time, duration, time, days, weeks, periods",
    "capacity": "cap, limit, max, maximum, max load, max capacity",
    "quantity": "qty, amount, volume, units",
    "weight": "unit weight, size, volume, unit volume, space, kg, pallets",
    "holding_cost": "holding, storage cost, inventory cost, carrying cost, stock cost",
    "late_cost": "late, lateness, late price, late penalty, backlog cost, backorder cost",
    "unmet_cost": "unmet, unmet price, shortage cost, shortage penalty, lost sale, lost sale cost",
}
FIELDS = tuple(_SYNONYMS)


def _role(name: str, required: str, optional: str, **more: str) -> Role:
    synonyms = {
        field: tuple(filter(None, f"{names},{more.get(field, '')}".split(",")))
        for field, names in _SYNONYMS.items()
    }
    return Role(name, tuple(required.split()), tuple(optional.split()), _NUMBERS, False, synonyms)


ROLES = {
    role.name: role
    for role in (
        _role("lanes", "from to cost", "transit capacity period lane"),
        _role(
            "demand",
            "site period quantity",
            "product late_cost unmet_cost",
            site="customer, market, destination",
            period="due, due date, delivery date",
            quantity="demand, forecast, orders",
        ),
        _role(
            "supply",
            "site",
            "product period capacity cost",
            site="supplier, source",
            capacity="supply, supply limit, max supply, quantity, qty, amount, available, "
            "production capacity, max production, production",
            cost="production cost, purchase cost, purchase price",
        ),
        _role(
            "stock",
            "site quantity",
            "product period",
            period="arrival, arrival date, arrives",
            quantity="stock, opening stock, inventory, initial stock, initial inventory, on hand",
        ),
        _role(
            "sites",
            "site",
            "holding_cost capacity period",
            site="name, id",
            capacity="storage, storage limit, storage capacity, max stock, max storage, space",
        ),
        _role(
            "products", "product", "weight holding_cost late_cost unmet_cost", product="name, id"
        ),
        _role("periods", "period", ""),
    )
}
_TITLES = {
    "lanes": "lanes lane routes transport",
    "demand": "demand demands forecast orders",
    "supply": "supply supplies supplylimits production plants",
    "stock": "stock stocks openingstock inventory openinginventory initialstock initialinventory",
    "sites": "sites site locations warehouses",
    "products": "products product items skus",
    "periods": "periods calendar",
}
_TABLE_FILES = ".csv", ".tsv", ".txt", ".xlsx"


def read_tables(given: dict[str, Any], manner: Manner) -> dict[str, Table]:
    chosen, tables = manner.chosen or {}, {}
    for name, source in given.items():
        role = ROLES[name]
        sheet = load(source_of(source, manner.encoding), role, chosen)
        if sheet.cells.empty and name not in ("lanes", "demand"):
            continue
        tables[name] = Table(_as_list(sheet, role, chosen), role, chosen, review=False)
        tables[name].unused.refuse_numbers()
        if "product" not in role.fields and candidates(
            sheet.cells.columns, ROLES["stock"], chosen
        ).get("product"):
            cause = "each row holds for every product"
            raise InputError(f"{sheet.title}: {cause}; remove the column of products")
    refuse_absent(chosen, list(tables.values()))
    settle_decimal_mark(list(tables.values()), manner.decimal)
    return tables


def _as_list(sheet: Sheet, role: Role, chosen: Chosen) -> Sheet:
    """From a table with a column for each period. Any other is returned as it is."""
    amount = {"demand": "quantity", "supply": "capacity", "lanes": "capacity"}.get(role.name)
    cells = sheet.cells
    found = candidates(cells.columns, role, chosen)
    across = np.array([is_period(heading) for heading in cells.columns])
    if amount is None or found.keys() & {amount, "period"} or not across.any():
        return sheet
    is_total = np.array([bool(TOTAL.fullmatch(str(heading))) for heading in cells.columns])
    amounts = cells.loc[:, across]
    if role.name == "demand":  # so that a period with none still counts
        amounts = amounts.astype(object).where(amounts.notna() & (amounts != "-"), 0)
    row, column = np.nonzero(amounts.notna().to_numpy())
    listed = cells.loc[:, ~across & ~is_total].iloc[row]
    periods = pd.Series(list(amounts.columns), dtype=object).to_numpy()[column]
    return sheet._replace(
        cells=listed.assign(**{"period": periods, amount: amounts.to_numpy()[row, column]})
    )


def find_tables(path: PathLike, encoding: str | None) -> dict[str, File]:
    """By the names of a workbook's sheets, or of a folder's files."""
    if os.path.isdir(path):
        names = {file: without_compression(file) for file in sorted(Path(path).iterdir())}
        parts = [
            (name.stem, str(file), File(file, encoding))
            for file, name in names.items()
            if name.suffix.lower() in _TABLE_FILES and not name.name.startswith((".", "~$"))
        ]
    elif is_workbook(path):
        sheets = [sheet for sheet in readings(path, None) if sheet.head]
        parts = [(sheet.sheet, sheet.title, File(path, None, sheet)) for sheet in sheets]
    else:
        cause = "this is no .xlsx workbook or folder" if os.path.exists(path) else "no such file"
        raise InputError(f"{path}: {cause}; a plan needs its tables as sheets, or as CSV files")
    found: dict[str, File] = {}
    others = []
    for name, title, file in parts:
        key = "".join(word for word in words(name) if not word.isdigit())
        table = next((table for table, known in _TITLES.items() if key in known.split()), None)
        if table is None:
            others.append((title, file))
        elif found.setdefault(table, file) is not file:
            raise InputError(f"{title}: another table holds the {table} too; keep one of them")
    for title, file in others:
        for table in (table for table in ROLES if table not in found):
            if file.sheet and _could_hold(file.sheet, ROLES[table]):
                cause = f"this could hold the {table}. If so, name it {table!r}; if not, remove it"
                raise InputError(f"{title}: {cause}")
        warn(f"{title}: not used; a plan's tables are named {', '.join(ROLES)}")
    for table in ("lanes", "demand"):
        if table not in found:
            raise InputError(f"{path}: no sheet or file is named {table!r}; add or rename one")
    return found


def _could_hold(sheet: Reading, role: Role) -> bool:
    headers = (candidates(row[:100], role, {}).keys() for row in list(sheet.head.values())[:10])
    return any(set(role.required) <= found and found & set(_NUMBERS) for found in headers)
