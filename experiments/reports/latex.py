"""Tables as LaTeX that needs no package."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import pandas as pd

from parallel_idpp.formats.output import write_atomically

_MOST_COLUMNS = 6  # beside those that name the row
_SPELLED = {
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "*": "{*}",
    "[": "{[}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308", "`'^~\"", strict=True))


def escaped(text: str) -> str:
    """A letter that LaTeX's usual fonts may lack is given by its code point."""

    def spell(found: re.Match[str]) -> str:
        character = found[0]
        if character in _SPELLED or character in "&%$#_{}":
            return _SPELLED.get(character, "\\" + character)
        base, *marks = list(unicodedata.normalize("NFD", character))
        if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
            return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
        return f"(U+{ord(character):04X})"

    return re.sub(r"[\\^~<>|*[&%$#_{}]|[^ -~]", spell, unicodedata.normalize("NFC", text))


def _floats(table: pd.DataFrame, keys: int, caption: str, notes: Sequence[str]) -> Iterator[str]:
    for first in range(keys, table.shape[1], _MOST_COLUMNS):
        part = table.iloc[:, [*range(keys), *range(table.shape[1])[first : first + _MOST_COLUMNS]]]
        heading, *rows = (
            " & ".join(escaped(str(cell)) for cell in row) + r" \\"
            for row in [part.columns, *part.itertuples(index=False)]
        )
        yield r"\begin{table}[htbp]\centering\footnotesize"
        yield rf"\caption{{{escaped(caption)}{' (continued)' * (first > keys)}}}\smallskip"
        yield rf"\begin{{tabular}}{{{'l' * keys}{'r' * (part.shape[1] - keys)}}}"
        yield from (r"\hline", heading, r"\hline", *rows, r"\hline", r"\end{tabular}")
        yield from (rf"\par\smallskip\raggedright {{}}{escaped(note)}" for note in notes)
        yield r"\end{table}"


def write_latex(
    table: pd.DataFrame, path: Path, caption: str, keys: int = 1, notes: Sequence[str] = ()
) -> None:
    """For `\\input`. The first `keys` columns name the row, and repeat where a table is cut."""
    with write_atomically(path) as stream:
        stream.write("\n".join(_floats(table, keys, caption, notes)) + "\n")


def write_document(parts: Iterable[Path], path: Path) -> None:
    inputs = [rf"\input{{{part.name}}}\clearpage" for part in parts]
    margins = r"\setlength\textwidth{17cm}\setlength\oddsidemargin{-0.4cm}"
    lines = r"\documentclass{article}", margins, r"\begin{document}", *inputs, r"\end{document}"
    with write_atomically(path) as stream:
        stream.write("\n".join(lines) + "\n")
