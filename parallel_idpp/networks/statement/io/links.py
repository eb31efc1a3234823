"""Links as a user names them: by their `arc` label, or as `(from, to)`."""

from typing import Any

import numpy as np

from ....errors import InputError
from ....runtime.arrays import Ints
from ..model import Labels, quoted
from .tables.sheets import as_label

BACK = " back"


def find_links(labels: Labels, given: Any, purpose: str) -> Ints:
    """One link, or a list of them. Two ends stand for all the links from the one to the other."""
    is_one = not np.iterable(given) or isinstance(given, str)
    is_one = is_one or (
        isinstance(given, tuple) and len(given) == 2 and not all(map(_is_pair, given))
    )
    wanted = [given] if is_one else list(given)
    if not wanted:
        return np.zeros(0, int)
    known: dict[Any, list[int]] = {}
    for arc, (label, *ends) in enumerate(labels.arcs.astype(object).map(as_label).to_numpy()):
        known[label] = [arc]
        if (forth := known.get(label.removesuffix(BACK))) and forth[0] in known.get(
            tuple(ends[::-1]), ()
        ):
            forth.append(arc)  # the other half of a two-way link
        known.setdefault(tuple(ends), []).append(arc)
    found = []
    for link in wanted:
        by_ends = known.get(tuple(map(as_label, link))) if _is_pair(link) else None
        if (arcs := by_ends or known.get(as_label(link))) is None:
            raise InputError(
                f"{purpose}: there is no link {quoted(link)}; give its arc label, or (from, to)"
            )
        found += arcs
    return np.unique(found)


def _is_pair(link: Any) -> bool:
    return isinstance(link, tuple | list) and len(link) == 2
