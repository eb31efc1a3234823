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
_DOUBTFUL = re.compile(
    "^[({,;/]|[,;]$|/[0-9.]+$|[\xb2\xb3\xb7\u2010-\u2015\u2018\u2019\u201c\u201d]", re.M
)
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


def first_doubt(names: Sequence[str]) -> int | None:
    """The place of a name that may be another with some punctuation stuck to it."""
    text = "\n".join(names)
    found = _DOUBTFUL.search(text)
    return text.count("\n", 0, found.start()) if found else None
