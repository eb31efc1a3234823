"""The `.dec` format, which assigns a model's rows to blocks."""

import numpy as np

from ..errors import InputError
from ..problem import COUPLING, Problem
from ..runtime.arrays import Ints
from .text import LineError, PathLike, read_words

_NUMBERED: tuple[str, ...] = (
    "PRESOLVED",
    "NBLOCKS",
    "BLOCK",
    "BLOCKCONS",
    "BLOCKCONSS",
    "CONSDEFAULTMASTER",
)
_NUMBERED += ("BLOCKVARS", "BLOCKVAR")
_COUPLING = ("MASTERCONSS", "MASTERCONS")
_INCOMPLETE = "INCOMPLETE"  # says that some rows are unlisted; those couple in any case
_OF_COLUMNS = ("MASTERVARS", "MASTERVAR", "LINKINGVARS", "LINKINGVAR")  # the rows imply those


def read_blocks(path: PathLike, problem: Problem) -> Ints:
    """Each row's block number. Rows that the file does not list are coupling rows."""
    row_of = {name: row for row, name in enumerate(problem.row_names)}
    columns, lists_columns = set(problem.column_names), False
    listed: dict[int, int] = {}
    numbers: set[int] = set()
    block = declared = None
    awaited = ""  # the keyword whose number comes next
    word, line = "", 1
    for line, text in enumerate(read_words(path).split("\n"), 1):
        text = text.partition("\\")[0].strip()
        words = [text] if text in row_of or text in columns else text.split()
        for following in words:
            previous, word = word, following
            if awaited:
                number = _number(path, line, awaited, word)
                if awaited == "NBLOCKS":
                    declared = number
                elif awaited.startswith("BLOCKVAR"):
                    block, lists_columns = None, True
                elif awaited.startswith("BLOCK"):
                    block, lists_columns = number, False
                    numbers.add(number)
                awaited = ""
            elif previous.upper() == _INCOMPLETE and previous not in row_of and word in ("0", "1"):
                pass  # the keyword's value, which may be left out
            elif word in row_of and block is not None:
                if listed.setdefault(row_of[word], block) != block:
                    raise LineError(path, line, f"row {word!r} is in two blocks")
            elif word.upper() in _NUMBERED:
                awaited = word.upper()
            elif word.upper() in _COUPLING:
                block = COUPLING
            elif word.upper() == _INCOMPLETE:
                block = None
            elif word.upper() in _OF_COLUMNS:
                block, lists_columns = None, True
            elif not (lists_columns and block is None and word in columns):
                wanted = "a keyword" if block is None else "a row of the model"
                raise LineError(path, line, f"{word[:60]!r} is not {wanted}")
    if awaited:
        raise LineError(path, line, f"the file ends before the number after {awaited}")
    # NBLOCKS may count empty blocks, which need no heading.
    if not numbers or (declared is not None and len(set(listed.values()) - {COUPLING}) > declared):
        promise = "" if declared is None else f"NBLOCKS is {declared}, but "
        raise InputError(f"{path}: {promise}the file lists {len(numbers)} block(s)")
    blocks = np.full(problem.shape[0], COUPLING)
    blocks[list(listed)] = list(listed.values())
    return blocks


def _number(path: PathLike, line: int, keyword: str, word: str) -> int:
    if not (word.isascii() and word.isdigit() and len(word) < 10):
        raise LineError(path, line, f"{keyword} needs a whole number, not {word[:60]!r}")
    if keyword == "PRESOLVED" and int(word):
        cause = "with PRESOLVED 1 the names belong to another solver's presolved model"
        raise LineError(path, line, cause)
    return int(word)
