"""Model files as they are found: pasted from a page, or written by older programs."""

import warnings

import pytest

from parallel_idpp import InputError, read, solve
from parallel_idpp.runtime import memory

from ..support import FAULTS, ROOT


def lp(tmp_path, row, rest=""):
    text = f"Maximize\n 3 x + y\nSubject To\n a: x + y <= 8\n b: {row}\n{rest}End\n"
    (tmp_path / "m.lp").write_text(text, encoding="utf-8")
    return read(tmp_path / "m.lp")


@pytest.mark.parametrize(
    ("file", "optimum"),
    [
        ("lp-nbsp/m.lp", 2),
        ("mps-named-rhs-header/k.sto", 12),
        ("mps-indented-name/k.sto", 12),
        ("smps-tim-no-endata/k.sto", 12),
        ("smps-wrong-core/k-2.sto", 12),
    ],
)
def test_the_right_optimum(file, optimum):
    assert solve(read(FAULTS / "files" / file)).objective == pytest.approx(optimum)


@pytest.mark.parametrize(
    "row", ["2\xa0x - y <= 4", "2 x\u200b -\u2009y <= 4", "2 \ufeffx - y\u3000<= 4"]
)
def test_odd_spaces_make_no_column(tmp_path, row):
    assert lp(tmp_path, row).matrix.toarray().tolist() == [[1, 1], [2, -1]]


@pytest.mark.parametrize(
    "row",
    [
        "x\u2212y <= 2",
        "2\xb7x <= 2",
        "2\xd7x <= 2",
        "2(x + y) <= 4",
        "x + {y <= 1",
        "x + y] <= 1",
        "x + \u2013y <= 1",
    ],
)
def test_pasted_operators_and_brackets_are_refused(tmp_path, row):
    with pytest.raises(InputError, match=r"m\.lp:5: "):
        lp(tmp_path, row)


@pytest.mark.parametrize(
    "row",
    [
        "2(x) <= 4",
        "x/2 <= 4",
        "x + y; <= 4",
        "x\u2013y <= 4",
        "x\xb2 <= 4",
        "3x/4 <= 4",
        "x/y <= 4",
    ],
)
def test_a_name_made_of_other_columns_is_refused(tmp_path, row):
    with pytest.raises(InputError, match=r":5: .* would be a column"):
        lp(tmp_path, row)


def test_a_name_with_a_slash_is_a_name_if_its_parts_are_no_columns(tmp_path):
    assert {"flow/1", "km/h"} < set(lp(tmp_path, "flow/1 + km/h <= 4").column_names)


def test_names_that_tools_write_pass_in_silence(tmp_path):
    with warnings.catch_warnings(action="error"):
        assert lp(tmp_path, "z(1,(a,b)) + w[3,4] + K\xf6ln.in <= 4").shape == (2, 5)


def test_an_integer_column_named_like_a_heading_is_refused(tmp_path):
    with pytest.raises(InputError, match=":7: 'bin' could be a heading or the column"):
        lp(tmp_path, "bin + x <= 8", "Generals\nbin\nx\n")


def test_several_bounds_on_a_line(tmp_path):
    problem = lp(tmp_path, "x >= 0", "Bounds\n 1 <= x <= 4 -2 <= y <= 5\n")
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([1, -2], [4, 5])


def test_a_file_on_one_line_gets_a_true_message(tmp_path):
    (tmp_path / "m.lp").write_text("max 3x + 2y st x + y <= 4 end")
    with pytest.raises(InputError, match="must begin a line"):
        read(tmp_path / "m.lp")


@pytest.mark.parametrize("gap", [" \xa0", "\xa0"])
def test_mps_pasted_with_no_break_spaces(tmp_path, gap):
    text = (ROOT / "examples/plan.mps").read_text()
    (tmp_path / "m.mps").write_text(text.replace("  ", gap), encoding="utf-8")
    assert solve(read(tmp_path / "m.mps")).objective == pytest.approx(1640)


@pytest.mark.parametrize("file", ["plan.mps", "rota.lp"])
def test_a_file_that_cannot_fit_is_refused_with_its_size(file, monkeypatch):
    path = ROOT / "examples" / file
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "usable_bytes", lambda: 4 * path.stat().st_size)
    with pytest.raises(InputError, match=r"reading \d+ MB of text would take about"):
        read(path)
