"""A network from a file or a folder, with its trips from wherever they are."""

import os

from ....errors import InputError
from ....formats.text import PathLike, read_beginning
from .files import read_network
from .files.common import Contents
from .files.tntp import companion, is_tntp
from .gmns import read_gmns
from .gmns.folder import gmns_file
from .tables.sheets import Manner
from .trips import with_trips_from


def read_whole(
    path: PathLike, demands: PathLike | None, through_zones: bool, needs_trips: bool, manner: Manner
) -> Contents:
    if os.path.isdir(path):
        contents, demands = (
            read_gmns(path, through_zones, manner),
            demands or gmns_file(path, "demand"),
        )
        lack = "it has no demand.csv"
    elif is_tntp(read_beginning(path)):
        contents, demands = (
            read_network(path, None, through_zones),
            demands or companion(path, "trips"),
        )
        lack = "no _trips file lies beside it"
    else:
        return read_network(path, demands, through_zones)
    if demands is None and needs_trips:
        raise InputError(f"{path}: {lack}; name the trips with --demands or demands=")
    return Contents(*with_trips_from(*contents, demands, manner)) if demands else contents
