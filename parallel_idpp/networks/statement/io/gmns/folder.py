"""A GMNS folder's tables, read as any other table is."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from .....errors import InputError
from .....formats.text import PathLike
from .....runtime.arrays import Floats
from ..files.common import beside
from ..tables.headings import Role
from ..tables.sheets import File, Manner, load
from ..tables.table import Table, settle_decimal_mark

# Each tool has its own headings for a link's delay. The first that is filled in counts.
DELAY_COLUMNS = {
    "time": ("vdf_fftt1", "vdf_fftt", "fftt", "free_flow_time"),
    "capacity": ("vdf_cap1", "vdf_cap"),
    "b": ("vdf_alpha1", "vdf_alpha", "bpr_alpha", "alpha"),
    "power": ("vdf_beta1", "vdf_beta", "bpr_beta", "beta"),
    "toll": ("vdf_toll1", "vdf_toll", "vdf_toll_auto", "toll"),
    "peak": ("vdf_plf1", "vdf_plf"),
}
_WHOLE = re.compile(r"(-?\d+)[.,]0+")


def _role(name: str, required: str, texts: str = "", *numbers: str) -> Role:
    return Role(name, tuple(required.split()), (*texts.split(), *numbers), numbers, is_literal=True)


_ROLES = (
    _role("node", "node_id", "zone_id node_type", "x_coord", "y_coord"),
    _role(
        "link",
        "link_id from_node_id to_node_id",
        "directed allowed_uses facility_type link_type_name restricted_turn_nodes osm_way_id",
        *("length", "free_speed", "lanes", "capacity", "dir_flag"),
        *("vdf_length_mi", "vdf_free_speed_mph"),
        *(heading for headings in DELAY_COLUMNS.values() for heading in headings),
    ),
    _role("config", "", "long_length speed crs"),
    _role("use_group", "use_group uses"),
    _role("movement", "node_id ib_link_id ob_link_id", "", "penalty"),
)


class Folder(NamedTuple):
    path: PathLike
    node: Table
    link: Table
    config: Table | None
    use_group: Table | None
    movement: Table | None

    @classmethod
    def read(cls, path: PathLike, manner: Manner) -> "Folder":
        node, link, *rest = (_table(path, role, manner) for role in _ROLES)
        if not node or not link:
            name = "link" if node else "node"
            raise InputError(f"{path}: a GMNS folder needs a file {name}.csv, with some rows")
        settle_decimal_mark([node, link, *filter(None, rest)], manner.decimal)
        return cls(path, node, link, *rest)

    def setting(self, name: str) -> str:
        return texts(self.config, name)[0] if self.config else ""


def gmns_file(folder: PathLike, name: str) -> Path | None:
    return next(iter(beside(Path(folder, name), rf"{name}\.(csv|xlsx)")), None)


def _table(folder: PathLike, role: Role, manner: Manner) -> Table | None:
    if (path := gmns_file(folder, role.name)) is None:
        return None
    sheet = load(File(path, manner.encoding), role, {})
    return None if sheet.cells.empty else Table(sheet, role, None, review=False)


def texts(table: Table, field: str) -> pd.Series:
    """Empty where there is no value. pandas writes whole numbers beside a blank as 1.0."""
    cells = pd.Series(table.cells_or_none(field), dtype=object).fillna("")
    plain = {cell: _plain(str(cell)) for cell in cells.unique()}
    found = cells.map(plain).astype(object)
    if field in table.role.required:
        table.refuse((found == "").to_numpy(), f"{field!r} is empty; fill it in")
    return found


def _plain(text: str) -> str:
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else "" if text.casefold() in ("nan", "null") else text


def amounts(table: Table, *fields: str, least: float = 0.0) -> Floats:
    """From the first of these columns that has a value, and otherwise NaN."""
    found = np.full(len(table), np.nan)
    for field in fields:
        values = table.numbers(field, blank=np.nan)
        table.refuse(values < least, f"the {field} {{}} is negative; give 0 or more", values)
        found = np.where(np.isnan(found), values, found)
    return found
