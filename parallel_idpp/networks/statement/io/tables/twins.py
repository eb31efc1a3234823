"""Labels that are spelt nearly alike, and so are probably one label with a slip."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from .....errors import InputError
from ...model import quoted

_NEEDLESS_ZEROS = re.compile(r"(?<![\d.])0+(?=\d)|(?<=\d)[.,]0+$")


def refuse_twins(
    title: str, kind: str, labels: Iterable[Any], joined: Iterable[tuple[Any, Any]] = ()
) -> None:
    """Two that an arc has `joined` are plainly meant as two."""
    seen: dict[str, Any] = {}
    twins = []
    for label in labels:
        text = " ".join(unicodedata.normalize("NFKC", str(label)).split()).strip(".").casefold()
        twin = seen.setdefault(_NEEDLESS_ZEROS.sub("", text), label)
        if twin is not label:
            twins.append((twin, label))
    distinct = set(map(frozenset, joined)) if twins else set()
    for first, second in twins:
        if frozenset((first, second)) not in distinct:
            raise InputError(
                f"{title}: {quoted(first)} and {quoted(second)} would be two different {kind}. If "
                "they are one, spell them alike; if not, say --exact-labels or exact_labels=True"
            )
