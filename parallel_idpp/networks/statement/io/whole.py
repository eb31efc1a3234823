"""A network from a file or a folder, with its trips from wherever they are."""

import os

from ....errors import InputError
from ....formats.text import PathLike
from .files import read_network
from .files.common import Contents
from .gmns import gmns_file, read_gmns
from .omx import is_omx
from .trips import read_trips, with_trips


def read_whole(
    path: PathLike, demands: PathLike | None, through_zones: bool, needs_trips: bool
) -> Contents:
    if os.path.isdir(path):
        model, labels = read_gmns(path, through_zones)
        if (demands := demands or gmns_file(path, "demand")) is None:
            if needs_trips:
                raise InputError(
                    f"{path}: it has no demand.csv; name the trips with --demands or demands="
                )
            return Contents(model, labels)
    elif demands and is_omx(demands):
        model, labels = read_network(path, None, through_zones, needs_trips=False)
    else:
        return read_network(path, demands, through_zones, needs_trips)
    return Contents(*with_trips(model, labels, [read_trips(demands, labels)])[:2])
