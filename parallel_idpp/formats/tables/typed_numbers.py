"""Numbers as people type them: decimal commas, grouped thousands and currency signs."""

import re
import unicodedata
from collections.abc import Iterable

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.I | re.ASCII)
_SPACERS = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(\D|$))")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+"),
    ",": re.compile(r"[+-]?([1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d\d)+,\d{3})"),  # or in lakhs
}
_OTHER = {".": ",", ",": "."}
_SIGNS = "$\xa2-\xa5\u0e3f\u20a0-\u20c0"
CURRENCY_CODES = "aud brl cad chf cny czk dkk eur gbp inr jpy kr nok pln rub sek usd zar zł"
_CURRENCY = rf"(?:[a-z]{{0,2}}[{_SIGNS}]|{CURRENCY_CODES.replace(' ', '|')})"
_MONEY = re.compile(rf"([+-]?) *({_CURRENCY})? *([+-]?[\d.,][\d.,e+-]*) *({_CURRENCY})?", re.I)


class AmbiguousNumber(ValueError):
    """Like 1,234, where nothing shows which mark is the decimal one."""


def undressed(cell: str) -> tuple[str, str]:
    """The digits, marks and sign of a number, and its currency if it has one."""
    if _PLAIN.fullmatch(cell):
        return cell, ""
    text = _SPACERS.sub("", unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-"))
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    money = _MONEY.fullmatch(text)
    return (money[1] + money[3], money[2] or money[4] or "") if money else (text, "")


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The marks that some cell shows to be decimal, because they cannot be grouping thousands."""
    shown = set()
    for cell in cells:
        text = undressed(cell)[0]
        mark = max(".,", key=text.rfind)
        if mark not in text or not _PLAIN.fullmatch(text.replace(".", "").replace(",", "")):
            continue
        if text.count(mark) > 1:
            shown.add(_OTHER[mark])
        elif not _GROUPED[mark].fullmatch(text):
            shown.add(mark)
    return shown


def is_ambiguous(text: str) -> bool:
    mark = max(".,", key=text.rfind)
    return text.count(mark) == 1 and bool(_GROUPED[mark].fullmatch(text))


def parse(text: str, decimal: str | None, usual: str | None) -> float:
    """An undressed number. With no `decimal` mark known, only the `usual` one is taken on trust."""
    if decimal is None:
        decimal = max(".,", key=text.rfind)
        if text.count(decimal) > 1:
            decimal = _OTHER[decimal]
        elif is_ambiguous(text) and decimal != usual:
            raise AmbiguousNumber(text)
    whole, mark, fraction = text.partition(decimal)
    if _GROUPED[_OTHER[decimal]].fullmatch(whole):
        whole = whole.replace(_OTHER[decimal], "")
    plain = whole + ("." if mark else "") + fraction
    if _OTHER[decimal] in whole or not _PLAIN.fullmatch(plain):
        raise ValueError(text)
    return float(plain)
