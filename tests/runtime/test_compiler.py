import os
import shutil

from ..support import ROOT, run_python

KERNEL = """
from typing import NamedTuple
from .runtime.compiler import kernel

class {name}(NamedTuple):
    value: int

@kernel
def scaled(box):
    return {factor} * box.value

print(scaled({name}(7)), sum(scaled.stats.cache_hits.values()))
"""


def test_cached_code_is_reused_until_an_upgrade_changes_it(tmp_path):
    package = tmp_path / "parallel_idpp"
    shutil.copytree(ROOT / "parallel_idpp", package, ignore=shutil.ignore_patterns("__pycache__"))

    def run(name, factor):
        (package / "added.py").write_text(KERNEL.format(name=name, factor=factor))
        settings = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        return run_python("-c", "import parallel_idpp.added", cwd=tmp_path, env=settings).stdout

    assert run("Old", 2) == "14 0\n"
    assert run("Old", 2) == "14 1\n"
    assert run("New", 3) == "21 0\n"  # the cache's index names a class that no longer exists
