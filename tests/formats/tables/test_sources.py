"""Sheets, workbooks that calamine cannot read, and encodings that must be guessed."""

import pytest
import xlsxwriter

import cinchona as cn
from cinchona._formats.tables.choice import Choice
from cinchona._formats.tables.table import read_table
from cinchona._language.write import model_text


@pytest.fixture
def book(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as workbook:
        for name, size in (("North", 1), ("Rain fall", 10)):
            sheet = workbook.add_worksheet(name)
            rows = [[t, place, k * size] for t in (0, 1, 2) for k, place in enumerate("AB", 1)]
            for i, row in enumerate([["t", "place", "x"], *rows]):
                sheet.write_row(i, 0, row)
    return tmp_path / "a.xlsx"


def test_sheets_are_listed_and_chosen(book):
    assert '--sheet "Rain fall"' in read_table(book, Choice()).warnings[0]
    table = read_table(book, Choice(sheet="rain_fall"))
    assert table.numbers(2)[0] == 10 and not table.warnings
    with pytest.raises(cn.DataError, match=r"no sheet `South`.*`North`, `Rain fall`"):
        read_table(book, Choice(sheet="South"))


def test_check_chooses_rows_and_a_sheet(book):
    model = cn.parse("until: 2\nx' = 0\nx(0) = 20")
    found = cn.check(model, book, where="place=B", sheet="Rain fall")
    assert found.agrees and not found.warnings
    assert not cn.check(model, book, where="place=A", sheet="Rain fall").agrees


@pytest.mark.parametrize(("value", "form"), [(-1e12, "yyyy-mm-dd"), (1e17, "[h]:mm")])
def test_a_number_that_is_no_date(tmp_path, capfd, value, form):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as workbook:
        workbook.add_worksheet().write(1, 0, value, workbook.add_format({"num_format": form}))
    with pytest.raises(cn.DataError, match="formatted as a date"):
        read_table(tmp_path / "a.xlsx")
    assert not capfd.readouterr().err


GUESSED = {
    "cp1250": [
        "případy",
        "Łódź",
        "dzień",
        "počet",
        "Győr",
        "slučajevi",
        "săptămâna",
        "Częstochowa",
        "zachorowań",
        "měsíc",
    ],
    "cp874": ["วัน", "ปี", "ผู้ป่วย"],
    "gb18030": ["年", "病例", "发病数"],
    "cp1251": ["год", "Число случаев"],
}
WESTERN = [
    "Año Población",
    "décès à Sévaré",
    "notificações São João",
    "Fälle größer",
    "T °C ± 2 µg/m³",
    "Nº mês",
    "première enquête",
]


@pytest.mark.filterwarnings("ignore::cinchona.CinchonaWarning")
@pytest.mark.parametrize(
    ("encoding", "name"),
    [(code, x) for code, names in {**GUESSED, "cp1252": WESTERN}.items() for x in names],
)
def test_a_guessed_encoding_is_said(tmp_path, encoding, name):
    (tmp_path / "a.csv").write_bytes(f"t,{name}\n1,2\n".encode(encoding))
    (tmp_path / "a.model").write_bytes(f"title: {name}\nx' = 1\nx(0) = 0\n".encode(encoding))
    table = read_table(tmp_path / "a.csv")
    for read in (table, cn.load(tmp_path / "a.model")):
        assert any("is a guess" in warning for warning in read.warnings) == (encoding in GUESSED)
    assert table.header[1] == name or encoding in GUESSED


def test_a_model_chooses_rows_and_a_sheet_and_writes_them_back(book):
    def load(more):
        rate = f'table("a.xlsx", "x", {more})'
        book.with_name("a.model").write_text(f"until: 2\ny' = {rate}\ny(0) = 0")
        return cn.load(book.with_name("a.model")), rate

    model, rate = load('"step", "sheet=Rain fall", "place=B"')
    assert cn.solve(model)["y"][-1] == pytest.approx(40) and rate in model_text(model)
    with pytest.raises(cn.CinchonaError, match=r'`A`, `B`.*table\(\.\.\., "place=A"\)'):
        load('"sheet=North"')


def test_a_heading_of_two_lines(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, ["t", "new\r\ncases"])
        sheet.write_row(1, 0, [1, 2])
    assert read_table(tmp_path / "a.xlsx").header == ["t", "new cases"]
