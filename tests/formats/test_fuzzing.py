"""Damaged copies of our own samples give a result or an InputError, in bounded time and memory."""

import io
import re
import shutil
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest

from parallel_idpp import InputError, Network, read

from ..support import FAULTS, ROOT, SEEDS, run_python

ODD = [
    b"",
    b"-1",
    b"0",
    b"1e999",
    b"nan",
    b"inf",
    b"9" * 25,
    b"999999999",
    b"1e-400",
    b"-",
    b".",
    b"\n",
]
ODD += [
    b'"',
    b"(",
    b"[",
    b":",
    b";",
    b",",
    b"<=",
    b"\xff",
    b"\xc2\xa0",
    b"\0",
    b"x" * 300,
    b"\xc2\xb2",
]
EXAMPLES = ROOT / "examples"
SAMPLES = {  # the file to damage, and how to read its folder
    EXAMPLES / "plan.mps": lambda f: read(f / "plan.mps"),
    EXAMPLES / "rota.lp": lambda f: read(f / "rota.lp"),
    **{EXAMPLES / f"stall.{end}": lambda f: read(f / "stall.sto") for end in ("cor", "tim", "sto")},
    **{
        EXAMPLES / f"town_{kind}.tntp": lambda f: Network.from_file(f / "town_net.tntp")
        for kind in ("net", "trips", "node")
    },
    **{
        EXAMPLES / name: lambda f: Network.from_csv(f / "arcs.csv", demands=f / "demands.csv")
        for name in ("arcs.csv", "demands.csv")
    },
    **{
        FAULTS / "files" / case / "arcs.xlsx": lambda f: Network.from_csv(
            f / "arcs.xlsx", demands=f / "demands.csv"
        )
        for case in ("xlsx-merged-label", "xlsx-wrong-sheet")
    },
}


def damaged(data, random):
    if data.startswith(b"PK") and random.random() < 0.9:
        source, copy = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
        victim = random.choice(
            [name for name in source.namelist() if re.search("sheet|book|String|style", name)]
        )
        with zipfile.ZipFile(copy, "w") as target:
            for name in source.namelist():
                parts = re.split(rb'((?<=")[^"=]+(?=")|(?<=>)[^<]+)', source.read(name))
                if name == victim:
                    parts[1 + 2 * random.integers(len(parts) // 2)] = ODD[random.integers(len(ODD))]
                target.writestr(name, b"".join(parts))
        return copy.getvalue()
    for _ in range(random.integers(1, 4)):
        parts = re.split([rb"(\n)", rb"([\s,:;]+)", rb"(.)"][random.integers(3)], data)
        here, there = random.integers(len(parts), size=2)
        change = random.integers(5)
        parts[here] = [ODD[random.integers(len(ODD))], parts[there], 2 * parts[here], b"", b""][
            change
        ]
        data = b"".join(parts[: here if change == 4 and random.random() < 0.3 else None])
    return data


def fuzz(scratch):
    """Prints each failure."""
    warnings.simplefilter("ignore")
    for sample, reader in SAMPLES.items():
        folder = shutil.copytree(
            sample.parent, Path(scratch, f"{sample.parent.name}-{sample.name}")
        )
        for seed in range(4 * len(SEEDS)):
            (folder / sample.name).write_bytes(
                damaged(sample.read_bytes(), np.random.default_rng(seed))
            )
            try:
                reader(folder)
            except InputError:
                pass
            except Exception as error:
                print(sample.name, seed, repr(error)[:200])


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on memory")
def test_no_parser_crashes_or_hangs(tmp_path):
    script = f"""
import resource
from tests.formats.test_fuzzing import fuzz
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
fuzz({str(tmp_path)!r})
"""
    finished = run_python("-c", script, cwd=ROOT)
    assert (finished.returncode, finished.stdout, finished.stderr) == (0, "", "")
