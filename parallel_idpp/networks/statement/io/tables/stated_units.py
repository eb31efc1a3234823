"""The units that headings state. None is converted, so they must agree."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

from .....errors import InputError
from .....formats.tables.typed_numbers import CURRENCY_CODES


def _spellings(text: str) -> dict[str, str]:
    """Each unit's other spellings follow it, up to a comma."""
    return {word: line.split()[0] for line in text.split(",") for word in line.split()}


_AMOUNTS = _spellings(
    "t ton tons tonne tonnes mt, kt kilotonnes, kg kgs kilo kilos kilogram kilograms, g gram grams,"
    "lb lbs pound pounds, l litre litres liter liters, hl, m3 cbm, gal gallon gallons, teu teus,"
    "bbl barrel barrels, pallet pallets, box boxes, case cases, container containers,"
    "truck trucks truckload truckloads lorry lorries, pax people person persons passengers,"
    "veh vehicle vehicles car cars pcu pce trip trips, w, kw, mw, gw, kwh, mwh, gwh, bps, kbps,"
    "mbps mbit, gbps gbit, tbps"
)
_MULTIPLES = _spellings("thousands thousand 1000 1000s 000 000s k, millions million mn mio")
_TIMES = _spellings(
    "s sec secs second seconds, min mins minute minutes, h hr hrs hour hours hourly,"
    "day days d daily, week weeks wk weekly, month months monthly, year years yr annum annual"
)
_LENGTHS = frozenset(
    _spellings("km kilometre kilometer tkm vkm m metre meter mi mile miles ft foot distance length")
)
_CURRENCIES = {code: code for code in CURRENCY_CODES.split()} | _spellings(
    "eur \u20ac euro euros, usd $ dollar dollars, gbp \xa3, cent cents ct"
)
_NO_UNIT = frozenset(
    _spellings(
        "unit units pcs max min net total optional required est estimated approx avg old new"
    )
)
_ONE_WORD_IN_BRACKETS = re.compile(r"[(\[] *([^\W\d_]+) *(?:/[^)\]]*)?[)\]]")


class Unit(NamedTuple):
    """The words before a heading's first "per", and those after it."""

    of: list[str]
    per: list[str]
    in_brackets: str

    @classmethod
    def stated_in(cls, heading: Any) -> "Unit":
        text = unicodedata.normalize("NFKC", str(heading))
        text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).casefold().replace("vph", "veh/h")
        found = re.findall(r"[^\W_]+|[$\xa3\u20ac]", text.replace("/", " per "))
        cut = found.index("per") if "per" in found else len(found)
        bracketed = _ONE_WORD_IN_BRACKETS.search(text)
        return cls(found[:cut], found[cut + 1 :], bracketed[1] if bracketed else "")

    @property
    def amount(self) -> str:
        """A word in brackets that is not known is taken for a unit too."""
        word = self.in_brackets
        is_other = any(word in known for known in (_NO_UNIT, _TIMES, _MULTIPLES))
        return _amount(self.of[1:] or self.of) or ("" if is_other else word.removesuffix("s"))


def _named(words: list[str], spellings: dict[str, str]) -> str:
    return next((spellings[word] for word in reversed(words) if word in spellings), "")


def _amount(words: list[str]) -> str:
    return f"{_named(words, _MULTIPLES)} {_named(words, _AMOUNTS)}".strip()


def refuse_rate(title: str, field: str, heading: Any, has_lanes: bool) -> None:
    """Each arc's number must be for the whole arc."""
    per = Unit.stated_in(heading).per
    by = "length" if _LENGTHS.intersection(per) and field != "length" else ""
    if field == "cost" and _named(per, _TIMES) in ("s", "min", "h"):
        by = "time"
    elif has_lanes and "lane" in per:
        by = "lanes"
    if by:
        advice = f"multiply it by each arc's {by}, and head the product {field!r}"
        raise InputError(f"{title}: {heading!r} is a rate, not the whole arc's {field}; {advice}")


def refuse_mixed_units(costs: list[Any], amounts: list[Any]) -> None:
    """The arguments are headings. A cost is for one unit of an amount."""
    of_costs, of_amounts = ({h: Unit.stated_in(h) for h in some} for some in (costs, amounts))
    _refuse_unlike(
        [(heading, unit.amount) for heading, unit in of_amounts.items()]
        + [(heading, _amount(unit.per)) for heading, unit in of_costs.items()]
    )
    _refuse_unlike(
        (h, _named(u.per or u.of[:1], _TIMES)) for h, u in of_amounts.items() if u.of[:1] != ["min"]
    )
    _refuse_unlike((heading, _named(unit.of, _CURRENCIES)) for heading, unit in of_costs.items())


def unit_of_time(heading: Any, per: bool = False) -> str:
    """Such as "day", in "Transit (days)" or, with `per`, in "Tonnes per day"."""
    unit = Unit.stated_in(heading)
    adverbs = [word for word in unit.of if word.endswith("ly")]
    return _named(unit.per or adverbs if per else unit.of, _TIMES)


def refuse_mixed_times(*headings: Any) -> None:
    _refuse_unlike((heading, _named(Unit.stated_in(heading).of, _TIMES)) for heading in headings)


def _refuse_unlike(units: Iterable[tuple[Any, str]]) -> None:
    by_unit = {unit: heading for heading, unit in units if unit}
    if len(by_unit) > 1:
        first, second = list(by_unit.values())[:2]
        advice = "convert one to the other's unit, and mend its heading"
        raise InputError(f"{first!r} and {second!r} name different units; {advice}")
