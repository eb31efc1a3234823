"""Column names that look like slips: the format lets a name hold almost any character."""

import re
from collections.abc import Sequence

# A typeset minus, times, relation or bracket; or a dash that begins or ends the name.
_OPERATOR = re.compile(
    "[\xb1\xd7\xf7\u2022\u2044\u2212\u2215\u2217\u2219\u2260\u2264-\u2267\u22c5\u2a7d\u2a7e"
    "\uff08-\uff0b\uff0d\uff1a\uff1c-\uff1e]|^[\xb7\u2010-\u2015]|[\u2010-\u2015]$",
    re.M,
)
_INNERMOST = re.compile(r"\([^][(){}\n]*\)|\[[^][(){}\n]*\]|\{[^][(){}\n]*\}")
_BRACKET = re.compile(r"[][(){}]")
_PUNCTUATION = "/\xb2\xb3\xb7\u2010-\u2015\u2018\u2019\u201c\u201d"
_DOUBTFUL = re.compile(f"^[({{,;]|[,;]$|[{_PUNCTUATION}]", re.M)
_BETWEEN_TERMS = re.compile(f"[(){{}},;{_PUNCTUATION}]+")
_NUMBER = re.compile(r"[\d.]+(e\d+)?", re.I)
_DEEPEST = 8


def first_slip(names: Sequence[str]) -> tuple[int, str] | None:
    """The place of a name that cannot have been meant as one, and why."""
    text = "\n".join(names)
    if not text.isascii() and (found := _OPERATOR.search(text)):
        return text.count(
            "\n", 0, found.start()
        ), f"holds {found[0]!r}; type a plain one, such as - or <="
    for _ in range(_DEEPEST):
        text, pairs = _INNERMOST.subn("", text)
        if not pairs:
            break
    if found := _BRACKET.search(text):
        return text.count(
            "\n", 0, found.start()
        ), "has an unmatched bracket; multiply any brackets out"
    return None


def first_expression(names: Sequence[str]) -> tuple[int, str] | None:
    """The same for a power, or a name made of other columns, as `x/2` and `y;` are of x and y."""
    if not _DOUBTFUL.search("\n".join(names)):
        return None
    known = set(names)
    for place, name in enumerate(names):
        if name.endswith(("\xb2", "\xb3")) and len(name) == 2:
            return place, "looks like a power, which is not linear; rename it if it is not one"
        parts = _BETWEEN_TERMS.split(name) if is_doubtful(name) else []
        terms = [part for part in parts if part and not _NUMBER.fullmatch(part)]
        if terms and known.issuperset(terms):
            advice = "write each term as a number before a name, as in 0.5 x, or rename it"
            return place, f"is made from the column {terms[0]!r}; {advice}"
    return None


def is_doubtful(name: str) -> bool:
    """Whether it could be taken for other names and some punctuation."""
    return bool(_DOUBTFUL.search(name))
