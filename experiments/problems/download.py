"""Fetch the public PDS files into a cache. Nothing calls this unless `--download` is given."""

from collections.abc import Iterable
from pathlib import Path

import pooch

from parallel_idpp import InputError

BASE_URL = (
    "https://raw.githubusercontent.com/lpoo/PCx/9051cb87d17a87efa9c3dac7f71e7b9c5eb0442f/mps/"
)
SHA256 = {
    2: "065087f1abe5973d278f2f7d6f8a5f89cde71b1b5d753e8ae004d41c99b4b11e",
    6: "891b8e44ef82e97ff4579fd3f72cd96a89a19dd68a35db4caa9c1dca1b35bdf5",
    10: "beb1cbd134cba2c1a3bddbf37be3fc458992c26181a09f90c2f405176f0f31cf",
    20: "31df3bed7919b6e923c42e66e195d9fad6db67c2df0fb087e527bb9716c19db1",
    40: "cb17968dd10bd03cbfc07d3317e755b1955dbbe9357deddd239edfe0ad29de3f",
    60: "43429f308d582bdf9eafa507c564052237754de22b377f5b3f40c1fc0d80b07f",
    80: "76aed3c667d786466808ddd0061407cfeb70325fa598ebb6c82af925806bd469",
    100: "954c1fccb4bafaa7dbc1d52bf26bca8aabd7f95378766759e4420fc5c497ac80",
}


def download(days: Iterable[int], folder: Path | None = None) -> Path:
    """Fetch what `days` need, unless it is there with the right hash. Returns the folder."""
    folder = folder or Path(pooch.os_cache("parallel-idpp"))
    for count in sorted({count if count in SHA256 or count > 10 else 10 for count in days}):
        if count not in SHA256:
            raise InputError(f"no public file has {count} days; these do: {sorted(SHA256)}")
        name = f"{'kennington' if count <= 20 else 'pds'}-pds-{count:02}.mps.bz2"
        try:
            is_new = not (folder / name).exists()
            pooch.retrieve(BASE_URL + name, f"sha256:{SHA256[count]}", name, folder)
            if is_new:  # pooch leaves it private, where others may share the folder
                (folder / name).chmod(folder.stat().st_mode & 0o644)
        except (OSError, ValueError) as error:
            raise InputError(f"could not download {BASE_URL + name}: {error}") from None
    return folder
