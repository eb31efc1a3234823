"""The flow balances of a closed network sum to zero, so one of them says nothing new.

Item 2i stands for row i, and 2i + 1 for its negative. A column with two entries of one size joins
the items that would cancel it. A set of items that no other column touches sums to zero.
"""

import numpy as np

from ...runtime.arrays import Flags, Floats, Ints
from ...runtime.jit.compiler import kernel
from ...sparse.union_find import find_root
from .model import NONE, TOLERANCE, PresolveModel, remove_row


def remove_dependent_rows(model: PresolveModel) -> Floats | None:
    """If some rows sum to zero and their right-hand sides do not, returns the proof."""
    rows = model.rows
    eligible = (rows["length"] > 0) & (rows["lower"] == rows["upper"])
    group, spoiled = np.arange(2 * rows.size), np.zeros(rows.size, dtype=bool)
    _join_rows(model, eligible, group, spoiled)
    plus, minus = group[0::2], group[1::2]
    component = np.minimum(plus, minus)
    closed = eligible & ~np.isin(component, component[spoiled | (plus == minus)])
    members = np.flatnonzero(closed)
    members = members[np.argsort(-rows["length"][members], kind="stable")]
    _, longest, label = np.unique(component[members], return_index=True, return_inverse=True)
    signs = np.where(plus < minus, 1.0, -1.0)[members]
    rhs = signs * rows["lower"][members]
    total = np.bincount(label, rhs)
    miss = np.abs(total) / (model.state["unit"] + np.bincount(label, np.abs(rhs)))
    if np.any(miss > TOLERANCE):
        proof = np.zeros(rows.size)
        proof[members] = signs * (label == miss.argmax()) * np.sign(total[miss.argmax()])
        return proof
    _remove_rows(model, members[longest].astype(np.int32))
    return None


@kernel
def _join_rows(model: PresolveModel, eligible: Flags, group: Ints, spoiled: Flags) -> None:
    for column in model.columns:
        if column.length == 1:  # nothing can cancel this entry
            eligible[model.entries[column.head].row] = False
    for column in model.columns:
        count, first, place = 0, NONE, column.head
        while place != NONE:
            entry = model.entries[place]
            if eligible[entry.row]:
                count += 1
                first = place if count == 1 else first
                twin = model.entries[first]
                flip = np.int64(twin.value * entry.value > 0)
                for sign in range(2 if count > 1 else 0):
                    root = find_root(group, 2 * entry.row + (sign ^ flip))
                    group[root] = find_root(group, 2 * twin.row + sign)
                spoiled[entry.row] |= abs(twin.value) != abs(entry.value)
            place = entry.below
        if count == 1 or count > 2:
            spoiled[model.entries[first].row] = True
    for item in range(group.size):
        group[item] = find_root(group, item)


@kernel
def _remove_rows(model: PresolveModel, rows: Ints) -> None:
    for i in rows:
        remove_row(model, i)
