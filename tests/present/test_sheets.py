import csv
import io
import zipfile

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

from cinchona import DataError, ModelError
from cinchona._present.blocks import Math, Paragraph, Table
from cinchona._present.html import to_html
from cinchona._present.latex import to_latex
from cinchona._present.sheets import to_csv, to_xlsx
from cinchona._present.text import to_text

RENDERERS = (to_text, to_latex, to_html)
FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1+1", "{=1+1}", "-cmd|' /C calc'!A0"]


def read(table):
    return list(csv.reader(io.StringIO("".join(to_csv([table])))))


def test_floats_read_back_exactly():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(1200, 2)) * 10.0 ** rng.integers(-300, 300, (1200, 2))
    assert np.array_equal(np.array(read(Table(["a", "b"], values))[1:], dtype=float), values)


def test_what_is_undefined_is_empty_and_text_is_quoted():
    table = Table(["min(a, b)", "c", "d", "e"], [[np.nan, None, np.True_, 'say "x"']])
    assert read(table) == [["min(a, b)", "c", "d", "e"], ["", "", "true", 'say "x"']]


def test_text_in_csv_never_starts_a_formula():
    cells = [row[0] for row in read(Table(["=x"], [[text] for text in FORMULAS]))]
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)


def test_negative_numbers_and_algebra_are_left_alone():
    table = Table(["x"], [[-1.5], ["-2e-3"], [Math("-beta*S(0)/2", "")]])
    assert read(table)[1:] == [["-1.5"], ["-2e-3"], ["-beta*S(0)/2"]]


def test_the_marked_table_is_the_one_written():
    blocks = [Table(["a"], [[1]]), Table(["b", "c"], [[2, np.nan]], data=True, hidden=True)]
    assert "".join(to_csv(blocks)) == "b,c\n2,\n"
    assert all(render(blocks).strip() == render(blocks[:1]).strip() for render in RENDERERS)
    with pytest.raises(ModelError, match="no table"):
        to_csv([Paragraph("words")])


def test_a_workbook_holds_numbers_text_and_warnings_but_no_formula():
    rows = [[text, 0.1 * index] for index, text in enumerate(FORMULAS)]
    data = to_xlsx([Table(["=a", "x"], rows), Table(["y"], [[np.inf], [np.nan]])], ["=careful"])
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    first, second, warnings = (book.get_sheet_by_index(i).to_python() for i in range(3))
    assert first == [["=a", "x"], *([text, pytest.approx(x, rel=1e-15)] for text, x in rows)]
    assert (second, warnings[1]) == ([["y"], ["inf"]], ["=careful"])
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        assert not any(b"<f" in archive.read(n) for n in archive.namelist() if "sheets/" in n)


def test_a_table_too_wide_for_excel_is_refused():
    with pytest.raises(DataError, match=r"\.csv"):
        to_xlsx([Table(["x"] * 20_000, [])])
