"""Workbooks and CSV files as people keep them."""

import datetime
import warnings

import openpyxl
import pytest
import xlsxwriter
from openpyxl.styles import Font

from parallel_idpp import InputError, InputWarning, Network

from ..support import FAULTS

FILES = FAULTS / "files"
DEMANDS = FILES / "xlsx-strict/demands.csv"  # 10 from A to C


def cost(arcs):
    return Network.from_csv(arcs, demands=DEMANDS).solve().objective


def workbook(path, rows, change=None):
    book = openpyxl.Workbook()
    for row in (["from", "to", "cost", "capacity"], *rows):
        book.active.append(row)
    if change:
        change(book.active)
    book.save(path / "arcs.xlsx")
    return path / "arcs.xlsx"


@pytest.mark.parametrize(
    ("file", "optimum"),
    [
        ("xlsx-merged-label/arcs.xlsx", 20),
        ("xlsx-strict/arcs.xlsx", 60),
        ("ragged-rows-pandas/arcs.csv", 20),
    ],
)
def test_read_in_silence(file, optimum):
    with warnings.catch_warnings(action="error"):
        assert cost(FILES / file) == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("xlsx-formula-zero", r"cell C\d is a formula"),
        ("xlsx-merged-capacity", r"cells D\d:D\d are merged"),
    ],
)
def test_a_cell_in_doubt_is_named(case, message):
    with pytest.raises(InputError, match=message):
        cost(FILES / case / "arcs.xlsx")


@pytest.mark.filterwarnings("ignore:.*the sheet is hidden")
def test_a_hidden_sheet_gives_way():
    assert cost(FILES / "xlsx-wrong-sheet/arcs.xlsx") == pytest.approx(60)


def test_a_hidden_row_is_refused():
    with pytest.raises(InputError, match="row 3 is hidden"):
        cost(FILES / "xlsx-hidden-row/arcs.xlsx")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["A", "C", 6, "#N/A"], "cell D2 holds the error #N/A"),
        (["=Z1", "C", 6, 20], "cell A2 is a formula"),
        (["A", "C", datetime.date(2026, 5, 1), 20], "the cost '2026-05-01.* is not a number"),
        (["A", "C", True, 20], "the cost 'True' is not a number"),
    ],
)
def test_what_is_no_number_is_never_taken_as_a_blank_or_one(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        cost(workbook(tmp_path, [row]))


def test_a_formula_with_a_value_and_rich_text(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "arcs.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["from", "to"])
        sheet.write_rich_string(0, 2, "co", book.add_format({"bold": True}), "st")
        sheet.write_row(1, 0, ["A", "C"])
        sheet.write_formula(1, 2, "=2*3", value=6)
    assert cost(tmp_path / "arcs.xlsx") == pytest.approx(60)


def test_formatted_blanks_and_a_far_note_take_no_room(tmp_path):
    def spoil(sheet):
        for row in range(3, 3000):
            sheet.cell(row, 16384).font = Font(bold=True)
        sheet.cell(2, 16384).value = "note"

    with pytest.warns(InputWarning, match="not used"):
        assert cost(workbook(tmp_path, [["A", "C", 6, 20]], spoil)) == pytest.approx(60)


def test_a_long_cell_and_rows_padded_to_a_sheets_width(tmp_path):
    shape, padding = "LINESTRING (" + "-1.549077 53.800755, " * 8000 + ")", "," * 16380
    (tmp_path / "a.csv").write_text(f'WKT,from,to,cost{padding}\n"{shape}",A,C,6{padding}\n')
    with pytest.warns(InputWarning, match="not used: 'WKT'"):
        assert cost(tmp_path / "a.csv") == pytest.approx(60)
