import os
import shutil

import pytest

from ..support import ROOT, run_python

KERNEL = """
from typing import NamedTuple
from .runtime.jit.compiler import kernel

class {name}(NamedTuple):
    value: int

@kernel
def scaled(box):
    return {factor} * box.value

print(scaled({name}(7)), sum(scaled.stats.cache_hits.values()))
"""


NOTHING_WRITABLE = """
import logging, tempfile, parallel_idpp.runtime.clock
logging.basicConfig()
def refuse(**_):
    raise PermissionError
tempfile.TemporaryFile = refuse  # permissions alone would not stop root
"""


@pytest.fixture
def run(tmp_path):
    """Runs a kernel that has been added to a copy of the package."""
    package = tmp_path / "parallel_idpp"
    shutil.copytree(ROOT / "parallel_idpp", package, ignore=shutil.ignore_patterns("__pycache__"))

    def run(name, factor, before="", **settings):
        (package / "added.py").write_text(KERNEL.format(name=name, factor=factor))
        settings |= os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "XDG_CACHE_HOME": str(tmp_path)}
        return run_python("-c", before + "import parallel_idpp.added", cwd=tmp_path, env=settings)

    return run


def test_cached_code_is_reused_until_an_upgrade_changes_it(run):
    assert run("Old", 2).stdout == "14 0\n"
    assert run("Old", 2).stdout == "14 1\n"
    assert run("New", 3).stdout == "21 0\n"


def test_a_cache_that_cannot_be_written_is_still_read(run):
    homeless = run("Box", 2, NOTHING_WRITABLE)
    assert homeless.stdout == "14 0\n" and "as every run will" in homeless.stderr
    run("Box", 2)
    cached = run("Box", 2, NOTHING_WRITABLE)
    assert (cached.stdout, cached.stderr) == ("14 1\n", "")


def test_kernels_compile_although_jit_is_disabled(run):
    assert run("Box", 2, NUMBA_DISABLE_JIT="1").stdout == "14 0\n"


def test_idpp_compile_leaves_no_kernel_for_later():
    script = """
import gc, importlib, pkgutil
import parallel_idpp
from parallel_idpp.cli import main
from parallel_idpp.runtime.jit.cache import SourceCache

assert main(["compile"]) == 0
for module in pkgutil.walk_packages(parallel_idpp.__path__, "parallel_idpp."):
    if module.name.count(".") > 1:
        importlib.import_module(module.name)
kernels = [each for each in gc.get_objects() if type(each).__name__ == "CPUDispatcher"]
kernels = [each for each in kernels if isinstance(each._cache, SourceCache)]
assert len(kernels) > 30
print("missed", [each.py_func.__qualname__ for each in kernels if not each.overloads])
"""
    assert run_python("-c", script).stdout.splitlines()[-1] == "missed []"
