import os
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from ..support import ROOT, run_python

KERNEL = """
from typing import NamedTuple
from .runtime.jit.compiler import kernel
{head}

class {name}(NamedTuple):
    value: int

@kernel
def scaled(box):
    return {factor} * box.value

{tail}
print(scaled({name}(7)), sum(scaled.stats.cache_hits.values()))
"""


NOTHING_WRITABLE = """
import logging, pathlib, parallel_idpp.runtime.clock
logging.basicConfig()
def refuse(*_):
    raise PermissionError
pathlib.Path.touch = refuse  # permissions alone would not stop root
"""


@pytest.fixture
def run(tmp_path):
    """Runs a kernel that has been added to a copy of the package."""
    package = tmp_path / "parallel_idpp"
    shutil.copytree(ROOT / "parallel_idpp", package, ignore=shutil.ignore_patterns("__pycache__"))

    def run(name, factor, before="", head="", tail="", new=0, **settings):
        for file, value in (("added.py", factor), ("added.py.new", new)):
            (package / file).write_text(
                KERNEL.format(name=name, factor=value, head=head, tail=tail)
            )
        settings |= os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "XDG_CACHE_HOME": str(tmp_path)}
        return run_python("-c", before + "import parallel_idpp.added", cwd=tmp_path, env=settings)

    return run


def test_cached_code_is_reused_until_an_upgrade_changes_it(run):
    assert run("Old", 2).stdout == "14 0\n"
    assert run("Old", 2).stdout == "14 1\n"
    assert run("New", 3).stdout == "21 0\n"


def test_a_constant_from_another_module_is_part_of_the_code(run, tmp_path):
    for factor in (2, 3):
        (tmp_path / "parallel_idpp" / "constants.py").write_text(f"FACTOR = {factor}")
        assert (
            run("Box", "FACTOR", head="from .constants import FACTOR").stdout == f"{7 * factor} 0\n"
        )


def test_code_compiled_after_an_upgrade_is_not_kept_as_the_new_versions(run):
    upgrade = "import os; os.replace(__file__ + '.new', __file__)"
    assert run("Box", 2, tail=upgrade, new=3).stdout == "14 0\n"
    assert run("Box", 3, tail=upgrade, new=3).stdout == "21 0\n"


def test_a_damaged_cache_is_compiled_again(run, tmp_path):
    run("Box", 2)
    (file,) = tmp_path.rglob("*.code")
    file.write_bytes(file.read_bytes()[:-9])
    assert run("Box", 2).stdout == "14 0\n"


def test_a_numba_without_our_private_names_gets_a_warning_and_still_solves():
    script = """
import warnings, numpy as np
from parallel_idpp.runtime.jit import numba_private

def gone(module, name):
    raise ImportError(name)

numba_private._private = gone
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    from parallel_idpp import Problem, solve
    result = solve(Problem([1, 2], [[1, 1]], 3), method="idpp", workers=2)
print(result.status, round(result.objective, 5), *{each.category.__name__ for each in caught})
print(all("not written for numba" in str(each.message) for each in caught))
"""
    assert run_python("-c", script).stdout == "optimal 3.0 RuntimeWarning\nTrue\n"


def test_a_cache_that_cannot_be_written_is_still_read(run):
    homeless = run("Box", 2, NOTHING_WRITABLE)
    assert homeless.stdout == "14 0\n" and "as every run will" in homeless.stderr
    run("Box", 2)
    cached = run("Box", 2, NOTHING_WRITABLE)
    assert (cached.stdout, cached.stderr) == ("14 1\n", "")


def test_a_waiting_loop_suits_this_python_even_on_an_emulated_processor():
    script = """
import platform, numba
from parallel_idpp.runtime.jit.intrinsics import pause
other = "ARM64" if platform.machine().lower() in ("x86_64", "amd64") else "AMD64"
platform.machine = lambda: other
print(numba.njit(lambda: pause())())
"""
    assert run_python("-c", script).stdout == "None\n"


def test_kernels_compile_although_jit_is_disabled(run):
    assert run("Box", 2, NUMBA_DISABLE_JIT="1").stdout == "14 0\n"


def test_idpp_compile_leaves_no_kernel_for_later():
    script = """
import gc, importlib, pkgutil, sys
sys.modules["pymetis"] = None  # as where it has no wheel
import parallel_idpp
from parallel_idpp.cli import main
from parallel_idpp.runtime.jit.numba_private import _Cache
from parallel_idpp.runtime.threads.team_kernel import TeamKernel

assert main(["compile"]) == 0
for module in pkgutil.walk_packages(parallel_idpp.__path__, "parallel_idpp."):
    if module.name.count(".") > 1:
        importlib.import_module(module.name)
kernels = [each for each in gc.get_objects() if type(each).__name__ == "CPUDispatcher"]
kernels = [each for each in kernels if isinstance(each._cache, _Cache)]
teams = [each for each in gc.get_objects() if type(each) is TeamKernel]
assert len(kernels) > 30 and len(teams) > 15
missed = [each.py_func.__qualname__ for each in kernels if not each.overloads]
print("missed", missed + [each.name for each in teams if not each.compiled])
"""
    assert run_python("-c", script).stdout.splitlines()[-1] == "missed []"


def test_two_processes_compile_a_kernel_only_once(run):
    slow = """
import time, parallel_idpp.runtime.jit.cache as cache
write = cache.CodeStore.write
cache.CodeStore.write = lambda *arguments: (time.sleep(2), write(*arguments))
"""
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(run, "Box", 2, slow)
        time.sleep(0.2)  # for it to write the module
        outputs = [run("Box", 2, slow).stdout, first.result().stdout]
    assert sorted(outputs) == ["14 0\n", "14 1\n"]
