"""What we write means the same in HiGHS, CBC and GLPK, and to ourselves."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from parallel_idpp import Problem, read, solve, write_lp, write_mps

from ..support import SHARED, needs_shared, random_lp

pytestmark = pytest.mark.filterwarnings("ignore::parallel_idpp.InputWarning")
WRITERS = {"mps": write_mps, "lp": write_lp}


def run(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    return subprocess.run(command, capture_output=True, text=True, timeout=200).stdout


def by_highs(path, _):
    highs = pytest.importorskip("highspy").Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    assert highs.modelStatusToString(highs.getModelStatus()) == "Optimal"
    return highs.getObjectiveValue()


def by_cbc(path, _):
    log = run("cbc", str(path), "solve")
    return float(re.findall(r"Optimal(?: objective| - objective value) (\S+)", log)[-1])


def by_glpk(path, is_fixed):
    flag = "--lp" if path.suffix == ".lp" else "--mps" if is_fixed else "--freemps"
    log = run("glpsol", flag, str(path), "-w", f"{path}.txt")
    assert "OPTIMAL" in log, log
    return float(
        re.search(r"^s bas .* (\S+)$", path.with_name(f"{path.name}.txt").read_text(), re.M)[1]
    )


PEERS = {"HiGHS": by_highs, "CBC": by_cbc, "GLPK": by_glpk}


def assert_same_optimum(problem, path, peer):
    WRITERS[path.suffix[1:]](problem, path)
    is_fixed = any(" " in name for name in (*problem.row_names, *problem.column_names))
    sign = -1 if problem.maximize and path.suffix == ".mps" else 1
    expected = solve(problem).objective
    assert sign * PEERS[peer](path, is_fixed) == pytest.approx(expected, rel=2e-6, abs=1e-6)


AWKWARD = {
    "constant": Problem([1, 2], [[1, 1]], row_lower=3, offset=10),
    "most": Problem([1, 2], [[1, 1]], row_upper=3, offset=-4, maximize=True),
    "no rows": Problem([1, -2], upper=3, lower=1),
    "taken names": Problem([1, 2], [[1, 1]], 3, offset=1, column_names=["constant", "RHS"]),
    "dollars": Problem([1, 2], [[1, 1]], 3, column_names=["$a", "e1"], row_names=["$b"]),
    "long names": Problem(np.arange(1, 7), [[1] * 6], 3, column_names=[c * 230 for c in "abcdfg"]),
    "below zero": Problem([1, -1], [[1, 1]], -9, 5, lower=[-np.inf, -4], upper=[-1, -2]),
    "a free row": Problem([1, 2], [[1, 1], [1, -1]], [3, -np.inf], np.inf),
    **{f"seed {seed}": random_lp(seed, "feasible") for seed in range(6)},
}


@pytest.mark.parametrize("peer", PEERS)
@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_model_has_the_same_optimum(name, suffix, peer, tmp_path):
    assert_same_optimum(AWKWARD[name], tmp_path / f"model.{suffix}", peer)


@needs_shared
@pytest.mark.parametrize("peer", PEERS)
@pytest.mark.parametrize("suffix", WRITERS)
def test_public_conventions_have_the_same_optimum(suffix, peer, tmp_path):
    files = [*SHARED.glob("conventions/*"), *SHARED.glob("cases/*"), *SHARED.glob("netlib/e226*")]
    for file in files:
        assert_same_optimum(read(file), tmp_path / f"model.{suffix}", peer)


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("name", ["constant", "most", "no rows", "taken names"])
def test_what_was_changed_for_them_is_restored_for_us(name, suffix, tmp_path):
    WRITERS[suffix](problem := AWKWARD[name], path := tmp_path / f"model.{suffix}")
    again = read(path)
    assert (again.shape, again.offset, again.maximize) == (
        problem.shape,
        problem.offset,
        problem.maximize,
    )
    assert again.cost.tolist() == problem.cost.tolist()


def test_an_lp_file_keeps_to_the_rules_of_cplex(tmp_path):
    for name in ("dollars", "long names"):
        write_lp(AWKWARD[name], path := tmp_path / "model.lp")
        assert max(map(len, path.read_text().splitlines())) <= 560
        assert " e1" not in path.read_text()


def test_a_name_of_any_length_reads_back(tmp_path):
    write_mps(Problem([2], lower=1, column_names=["x" * 70_000]), tmp_path / "model.mps")
    assert solve(read(tmp_path / "model.mps")).objective == 2
