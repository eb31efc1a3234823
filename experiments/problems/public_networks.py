"""The public routing networks, with what is published about them.

The optima and seconds are from the GitHub repository spoorendonk/mcfcg. Its runs are of tree column
generation on 16 cores, to a gap of 1e-4. They let traffic pass through zones.
"""

import math
from pathlib import Path
from typing import NamedTuple

from parallel_idpp import Network


class Public(NamedTuple):
    file: str  # which may also be compressed with gzip
    optimum: float = math.nan
    seconds_with_copt: float = math.nan
    seconds_with_highs: float = math.nan  # infinite if that run did not finish
    divisor: float = 1.0  # of every demand

    def path(self, folder: Path) -> Path | None:
        return next(filter(Path.is_file, (folder / self.file, folder / f"{self.file}.gz")), None)

    def load(self, folder: Path) -> Network:
        path = self.path(folder) or folder / self.file
        return Network.from_file(path, through_zones=True, demand_scale=1 / self.divisor)


NETWORKS = {
    "planar30": Public("planar30", 44350624),
    "planar100": Public("planar100", 231339581.854),
    "planar150": Public("planar150", 548087088.987, 3.8, 9.1),
    "planar300": Public("planar300", 689979137.991, 1.1, 5.5),
    "planar1000": Public("planar1000", 3449610922.073, 35, 244),
    "planar2500": Public("planar2500", 12662328108.326, 1122, math.inf),
    "grid1": Public("grid1", 827319),
    "grid7": Public("grid7", 25864036.571),
    "grid10": Public("grid10", 164110897.177, 5.2, 31),
    "grid15": Public("grid15", 3593521779.918, 12, 102),
    "SUBWAY-486": Public("SUBWAY-486-0.txt", 13543),
    "BUS-2632": Public("BUS-2632-0.txt", 71026.5, 1.9, 2.7),
    "Winnipeg": Public("Winnipeg_net.tntp", 420.162, 1.2, 4.0, divisor=2000),
    "ChicagoSketch": Public("ChicagoSketch_net.tntp", 6705856.428, 0.42, 1.1, divisor=2.4),
    "BerlinCenter": Public("BerlinCenter_net.tntp", 27529204.544, 12, 46, divisor=0.5),
    "Philadelphia": Public("Philadelphia_net.tntp", 25577590.145, 425, 4322, divisor=7),
    "Geant2012": Public("Geant2012.graph"),
    "rf1755": Public("rf1755_real_hard.graph"),
    "Cogentco": Public("Cogentco.graph"),
}
