import csv
import json
import zipfile

import numpy as np
import pytest

from parallel_idpp import (
    InputError,
    Problem,
    read,
    read_solution,
    solve,
    write_solution,
)

from ..support import DATA, SHARED, needs_shared

MNETGEN = {
    "nod": "2 3 3 1\n",
    "arc": "1 1 3 -1 1 -1 1\n2 1 2 -1 2 -1 0\n3 2 3 1 2 9 0\n3 2 3 2 5 -1 0\n",
    "sup": "1 -1 4\n3 -1 -4\n",
    "mut": "1 5\n",
}


def read_network(folder, **changes):
    for suffix, text in (MNETGEN | changes).items():
        if text is not None:
            (folder / f"net.{suffix}").write_text(text)
    return read(folder / "net.nod")


def test_mnetgen(tmp_path):
    result = solve(read_network(tmp_path))
    assert result.objective == pytest.approx(5 * 1 + 3 * 4)
    assert result.columns.loc["arc3_1", "value"] == pytest.approx(3)
    assert result.rows.loc["joint1", "dual"] == pytest.approx(-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sup": None}, "net.sup: cannot be read"),
        ({"sup": "1 1 4\n9 1 -4\n"}, "net.sup:2: the node must be"),
        ({"sup": "1 -1 4\n1 2 4\n"}, "net.sup:2: .* twice"),
        ({"mut": "1 five\n"}, "net.mut:1: 'five'"),
        ({"mut": ""}, "expected 1 joint"),
        ({"arc": "1 1 3 -1 1 -1\n"}, "net.arc:1: expected 7 fields"),
        ({"arc": "1 1 3 -1 1 -1 1\n"}, "truncated"),
        ({"nod": "99999 99999 3 1"}, "limit"),
        ({"nod": "40000 40000 3 1"}, "net.nod: .* GB of memory"),
    ],
)
def test_mnetgen_faults(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_network(tmp_path, **changes)


def test_a_later_row_for_an_arc_and_commodity_wins(tmp_path):
    problem = read_network(tmp_path, arc=MNETGEN["arc"] + "2 1 2 2 7.5D0 -1 0\n")
    costs = dict(zip(problem.column_names, problem.cost, strict=True))
    assert (len(costs), costs["arc2_1"], costs["arc2_2"]) == (6, 2, 7.5)


def test_no_supplies_is_refused_unless_it_is_said(tmp_path):
    with pytest.raises(InputError, match=r"net\.sup: it lists no supply"):
        read_network(tmp_path, sup="")
    assert solve(read_network(tmp_path, sup="1 1 0")).objective == pytest.approx(0, abs=1e-7)


def test_a_zip_file_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "model.mps", "w") as archive:
        archive.writestr("model.mps", "NAME")
    with pytest.raises(InputError, match=r"zip archive.*unpack"):
        read(tmp_path / "model.mps")


def read_with_blocks(folder, text):
    (folder / "model.dec").write_text(text)
    return read(DATA / "rank_deficient.mps", blocks=folder / "model.dec")


def test_dec(tmp_path):
    text = "\\ note\npresolved\n0\nNBlocks\n2\nBLOCK 1\nnorth\nblock 2\nsouth\nMASTERCONSS\neast\n"
    problem = read_with_blocks(tmp_path, text)
    assert problem.blocks.tolist() == [1, 2, -1, -1]
    result = solve(problem, method="idpp")
    assert (result.blocks, result.objective) == (2, pytest.approx(3.2e7))


@pytest.mark.parametrize("opening", ["INCOMPLETE\n", "INCOMPLETE\n1\n", "incomplete 0\n"])
def test_dec_as_gcg_also_writes_it(tmp_path, opening):
    text = opening + "NBLOCKS\n4\nBLOCKCONS 1\nnorth\nBLOCKCONS 2\nBLOCKCONS 4\nsouth\n"
    assert read_with_blocks(tmp_path, text).blocks.tolist() == [1, 4, -1, -1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("PRESOLVED\n1\n", ":2: .*another solver"),
        ("BLOCK 1\nnowhere\n", ":2: 'nowhere' is not a row"),
        ("BLOCK 1\nnorth\nBLOCK 2\nnorth\n", ":4: .*two blocks"),
        ("NBLOCKS\n1\nBLOCK 1\nnorth\nBLOCK 2\nsouth\n", "NBLOCKS is 1"),
        ("NBLOCKS\n", "ends before"),
    ],
)
def test_dec_faults(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_with_blocks(tmp_path, text)


@needs_shared
def test_noswot_with_its_blocks():
    problem = read(
        SHARED / "decomposed/noswot.mps", blocks=SHARED / "decomposed/noswot.dec", relax=True
    )
    result = solve(problem, linear_solver="total")
    assert (result.status, result.blocks, result.objective) == ("optimal", 5, pytest.approx(-43))


NAMES = ["=1+1", "'quoted, é"]


@pytest.mark.parametrize("suffix", [".json", ".csv", ".json.gz"])
@pytest.mark.parametrize(("lower", "upper"), [(1, 2), (-2, -1), (1, np.inf)])
def test_solutions_round_trip(tmp_path, suffix, lower, upper):
    result = solve(Problem([-1 / 3, 1], [[1, 1]], lower, upper, column_names=NAMES))
    write_solution(result, tmp_path / f"answer{suffix}")
    again = read_solution(tmp_path / f"answer{suffix}")
    assert again.summary() == result.summary()
    assert again.columns.equals(result.columns) and again.rows.equals(result.rows)
    np.testing.assert_array_equal(again.certificate, result.certificate)


def test_formulas_stay_text(tmp_path):
    write_solution(solve(Problem([1, 1], column_names=NAMES)), tmp_path / "answer.csv")
    with open(tmp_path / "answer.csv", encoding="utf-8") as file:
        assert [row[1] for row in csv.reader(file) if row[0] == "column"] == [
            f"'{n}" for n in NAMES
        ]


@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_version_1_files_still_open(suffix):
    result = read_solution(DATA / f"solution_v1.{suffix}")
    assert (result.status, result.objective) == ("optimal", pytest.approx(22))
    assert result.columns["value"].to_dict() == pytest.approx({"p": 2, "q": 3})
    assert result.rows.loc["hours", "dual"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("document", "message"),
    [({"format_version": 99}, "newer release"), ({}, "missing"), ([], "usable")],
)
def test_unusable_solution_files(tmp_path, document, message):
    (tmp_path / "answer.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        read_solution(tmp_path / "answer.json")


@pytest.mark.parametrize("name", ["v1.json", "v1.csv", "v2.json", "v2.csv"])
def test_older_files_have_no_basis_and_can_be_written_again(name, tmp_path):
    old = read_solution(DATA / f"solution_{name}")
    assert (old.vertex, old.pivots, old.column_status, old.row_status) == (False, 0, None, None)
    write_solution(old, tmp_path / name)
    new = read_solution(tmp_path / name)
    assert new.summary() == old.summary() and old.status == "optimal"
    assert new.columns.equals(old.columns) and new.rows.equals(old.rows)


@pytest.mark.parametrize("name", ["answer.json", "answer.csv"])
def test_the_basis_is_stored(name, tmp_path):
    path, result = tmp_path / name, solve(read(DATA / "ranges_all_senses.mps"), vertex=True)
    write_solution(result, path)
    stored = read_solution(path)
    assert stored.vertex and stored.summary() == result.summary()
    assert stored.columns.equals(result.columns) and stored.rows.equals(result.rows)
    path.write_text(path.read_text().replace("basic", "inside"))
    with pytest.raises(InputError, match=r"the basis of '.*' is 'inside', and not one of basic"):
        read_solution(path)


def test_a_space_after_each_comma(tmp_path):
    plain = DATA / "solution_v2.csv"
    (tmp_path / "padded.csv").write_text(plain.read_text().replace(",", ", "))
    assert read_solution(tmp_path / "padded.csv").rows.equals(read_solution(plain).rows)
