"""Demands as a matrix, with a row for each origin and a column for each destination."""

import numpy as np
import pandas as pd

from .headings import DEMANDS, Chosen, candidates
from .sheets import TOTAL, Sheet, as_label, warn

_NOTHING = ("", "-", "\u2013", "\u2014", "x", "X", 0, "0", "0.0", "0,0", "0.00", "0,00")


def as_pairs(sheet: Sheet, chosen: Chosen, nodes: pd.Index) -> Sheet:
    """One row for each demand that the matrix holds. Any other sheet is returned as it is."""
    cells, known = sheet.cells, set(nodes)
    if cells.empty or len(candidates(cells.columns, DEMANDS, chosen).keys() - {"commodity"}) == 3:
        return sheet
    # A DataFrame read from a file has headings that are text, whatever its other labels are.
    by_text = {as_label(node): node for node in nodes}

    def node(label: object) -> object:
        return label if label in known else by_text.get(as_label(label), label)

    def is_total(label: object) -> bool:
        return label not in known and bool(label == "All" or TOTAL.fullmatch(str(label)))

    headings = [node(heading) for heading in cells.columns]
    if sheet.is_file or headings[0] not in known:
        origins, headings, cells = list(cells.iloc[:, 0]), headings[1:], cells.iloc[:, 1:]
    else:
        origins = list(cells.index)
    origins = [node(origin) for origin in origins]
    named = [heading for heading in headings if heading != "" and not is_total(heading)]
    if 2 * sum(heading in known for heading in named) <= len(named):
        return sheet
    totals = np.logical_or.outer(*([is_total(x) for x in side] for side in (origins, headings)))
    if totals.any():
        warn(f"{sheet.title}: the matrix's totals are left out")
    idle = cells.isna() | cells.isin(_NOTHING)
    row, column = np.nonzero(~idle.to_numpy() & ~totals)
    pairs = {
        "origin": pd.Series(origins, dtype=object).to_numpy()[row],
        "destination": pd.Series(headings, dtype=object).to_numpy()[column],
        "demand": cells.to_numpy()[row, column],
    }
    zones = tuple(label for label in (*origins, *headings) if label in known)
    return sheet._replace(cells=pd.DataFrame(pairs, index=cells.index[row]), zones=zones)
