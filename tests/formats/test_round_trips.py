"""Whatever is written reads back the same, and loses no other file."""

import gzip
import json
import os
import signal
import subprocess
import sys
import warnings

import highspy
import numpy as np
import pandas as pd
import pytest

from parallel_idpp import (
    InputError,
    InputWarning,
    Network,
    Problem,
    read,
    read_solution,
    solve,
    write_lp,
    write_mps,
    write_solution,
)
from parallel_idpp.cli import main
from parallel_idpp.formats.tables.writing import write_table

from ..support import FAULTS, SEEDS, assert_same_problem, random_lp

WORDS = (
    "RHS RANGE RANGES BOUND BOUNDS NAME OBJ OBJSENSE ROWS COLUMNS ENDATA MAX N E UP FR 1 1e3 007"
)
WORDS += " end st bin free inf e1 x(1) x[1] (a -5 =1+1 'a ''b @c _x0041_ NA nan None TRUE 1,5"
LETTERS = "abXY019_.,;:()[]{}+-*/\\=<>'\"#$%&|~^?!@\xe9\u4e2d\u2212\U0001f69a"


def random_names(random, count, letters=LETTERS):
    names = {}
    while len(names) < count:
        made = "".join(random.choice(list(letters), random.integers(1, 7))).strip()
        names[str(random.choice(WORDS.split())) if random.random() < 0.4 else made or "z"] = None
    return list(names)


def named_lp(seed):
    problem, random = random_lp(seed, "degenerate", 8), np.random.default_rng(seed)
    rows, columns = (random_names(random, count) for count in problem.shape)
    return problem.replace(row_names=rows, column_names=columns)


def by_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    return highs.getObjectiveValue()


@pytest.mark.parametrize("seed", SEEDS)
def test_models_with_any_names(seed, tmp_path):
    problem = named_lp(seed)
    optimum = pytest.approx(solve(problem).objective, abs=1e-6)
    with warnings.catch_warnings(record=True) as renamed:
        warnings.simplefilter("always")
        write_lp(problem, tmp_path / "m.lp")
    again = read(tmp_path / "m.lp")
    assert solve(again).objective == optimum == by_highs(tmp_path / "m.lp")
    assert renamed or again.column_names[: problem.shape[1]] == problem.column_names
    try:
        with warnings.catch_warnings(record=True, action="always") as renamed:
            write_mps(problem, tmp_path / "m.mps")
    except InputError as refusal:
        assert "MPS cannot hold the name" in str(refusal)
    else:
        again = read(tmp_path / "m.mps")
        names = {"column_names": problem.column_names, "row_names": problem.row_names}
        is_renamed = any("becomes" in str(note.message) for note in renamed)
        assert_same_problem(again.replace(**names) if is_renamed else again, problem)
        assert by_highs(tmp_path / "m.mps") * (-1 if problem.maximize else 1) == optimum


@pytest.mark.parametrize("suffix", [".json", ".csv"])
@pytest.mark.parametrize("seed", SEEDS)
def test_solutions_with_any_names(seed, suffix, tmp_path):
    problem, random = random_lp(seed, most=6), np.random.default_rng(seed)
    names = [
        f" {name}" * (seed % 2) or name
        for name in random_names(random, problem.shape[1], LETTERS + " \t\n")
    ]
    result = solve(problem.replace(column_names=names), vertex=True)
    write_solution(result, tmp_path / f"s{suffix}")
    pd.testing.assert_frame_equal(
        read_solution(tmp_path / f"s{suffix}").columns, result.columns, check_exact=True
    )


@pytest.mark.filterwarnings("ignore:.*count as two different")
@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".csv.gz"])
@pytest.mark.parametrize("seed", SEEDS)
def test_tables_with_any_labels(seed, suffix, tmp_path):
    random = np.random.default_rng(seed)
    nodes = random_names(random, 6, LETTERS + " \t\n\x01")
    if seed % 5 == 0:  # as long as the numbers of H3 cells
        nodes = (617700169958293503 + np.arange(6)).tolist()
    arcs = pd.DataFrame({"from": nodes[:-1], "to": nodes[1:], "cost": random.random(5) * 1e-3})
    write_table([arcs[:2], arcs[2:]], tmp_path / f"a{suffix}")
    write_table(
        [pd.DataFrame({"origin": nodes[:1], "destination": nodes[-1:], "demand": 1})],
        tmp_path / f"d{suffix}",
    )
    network = Network.from_csv(tmp_path / f"a{suffix}", demands=tmp_path / f"d{suffix}")
    assert list(network._labels.nodes) == list(map(str, nodes))
    np.testing.assert_array_equal(network._model.cost, arcs["cost"])


def test_a_label_that_a_table_cannot_keep_is_named_and_json_keeps_it(tmp_path):
    table = pd.DataFrame({"from": [" a", ("b", 1)], "capacity": [np.inf, 0.1]})
    with pytest.warns(InputWarning, match="' a' will not read back"):
        write_table([table], tmp_path / "t.csv")
    write_table([table], tmp_path / "t.json")
    rows = [{"from": " a", "capacity": None}, {"from": ["b", 1], "capacity": 0.1}]
    assert json.loads((tmp_path / "t.json").read_text()) == {"format_version": 1, "rows": rows}


@pytest.mark.parametrize("name", ["t.xls", "t.ods", "t.parquet", "t.xlsx.gz", "t.mps", "t.zip"])
def test_a_suffix_gets_its_format_or_a_refusal(name, tmp_path):
    with pytest.raises(InputError, match=name):
        write_table([pd.DataFrame({"a": [1]})], tmp_path / name)
    with pytest.raises(InputError, match=r"use \.lp"):
        write_lp(Problem([1]), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_workbook_refuses_a_cell_that_it_would_cut_short(tmp_path):
    with pytest.raises(InputError, match=r"has 40,000; write a \.csv"):
        write_table([pd.DataFrame({"nodes": ["n" * 40_000]})], tmp_path / "t.xlsx")


def test_a_gzip_file_does_not_hold_its_drafts_name(tmp_path):
    write_mps(Problem([1]), tmp_path / "m.mps.gz")
    data = (tmp_path / "m.mps.gz").read_bytes()
    assert not data[3] & gzip.FNAME and b"ENDATA" in gzip.decompress(data)


def test_no_output_replaces_a_file_that_the_format_found_for_itself(tmp_path, capsys):
    for file in (FAULTS / "files/smps-tim-no-endata").iterdir():
        (tmp_path / file.name.replace(".cor", ".mps")).write_bytes(file.read_bytes())
    core = (tmp_path / "k.mps").read_bytes()
    os.link(tmp_path / "k.mps", tmp_path / "other.lp")
    for command in (["convert"], ["explain", "--relaxed"]):
        for name in ("k.mps", "other.lp"):
            assert (
                main([command[0], str(tmp_path / "k.sto"), *command[1:], str(tmp_path / name)]) == 2
            )
            assert "already read or written" in capsys.readouterr().err
    assert (tmp_path / "k.mps").read_bytes() == core


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_sigterm_leaves_no_draft(tmp_path):
    script = """
import signal
from parallel_idpp.formats.output import write_atomically
with write_atomically("out.mps") as stream:
    signal.raise_signal(signal.SIGTERM)
"""
    assert (
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -signal.SIGTERM
    )
    assert not list(tmp_path.iterdir())
