"""Files that hold a network with origin-destination demands, one format a module."""

import os

from .....errors import InputError
from .....formats.tables.workbook import is_workbook
from .....formats.text import PathLike, read_beginning, read_words
from .common import Contents
from .planar import is_planar, read_planar
from .repetita import is_repetita, read_repetita
from .tntp import is_tntp, read_tntp


def is_network_file(path: PathLike) -> bool:
    """As against a table of arcs."""
    if os.path.isdir(path) or is_workbook(path):
        return os.path.isdir(path)
    text = read_beginning(path)
    return is_tntp(text) or is_repetita(text) or is_planar(text)


def read_network(path: PathLike, demands: PathLike | None, through_zones: bool) -> Contents:
    """The format is known from the contents, not from the name. TNTP's trips are left out."""
    text = "" if is_workbook(path) else read_words(path)
    if is_tntp(text):
        return read_tntp(path, text, through_zones)
    if is_repetita(text):
        return read_repetita(path, text, demands)
    if not is_planar(text):
        raise InputError(
            f"{path}: not a TNTP, Repetita or planar network. If it is a table of arcs, also give "
            "--demands or --supplies, or use Network.from_csv"
        )
    if demands is not None:
        raise InputError(f"{path}: this format holds its own demands; leave out {demands}")
    return read_planar(path, text)
