"""The table reader gives the same table for every usual way of saving it, or says why not."""

import random
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from support import OUTSIDE, needs_outside

from cinchona import CinchonaError, DataError
from cinchona._formats.tables.numerals import read_numeral
from cinchona._formats.tables.table import read_table

HEADER = ["t", "S_h (ADM)", "I_h (ADM)"]
VALUES = [[0, 1200.5, 0.0012], [0.5, 990.25, -0.5], [1, 980, np.nan]]
PLAIN = "t,S_h (ADM),I_h (ADM)\n0,1200.5,0.0012\n0.5,990.25,-0.5\n1,980,\n"
FORMS = {
    "plain": PLAIN,
    "windows": PLAIN.replace("\n", "\r\n"),
    "old mac": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "semicolons": PLAIN.replace(",", ";"),
    "padded": PLAIN.replace(",", " , "),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "declared": "sep=;\n" + PLAIN.replace(",", ";"),
    "trailing separators": PLAIN.replace("\n", ",,\n"),
    "empty first column": "".join(f",{line}\n" for line in PLAIN.splitlines()),
    "title": "Table 2. Results, by method\n\n" + PLAIN,
    "padded title": "Results for 2020,,\n,,\n" + PLAIN,
    "facts above": "Source,Ministry\nYear,2020\nUpdated:,2020-01-05\n\n" + PLAIN,
    "comments": "# made by hand, twice\n# step,0.5\n" + PLAIN + "# end\n",
    "numpy": "# " + PLAIN,
    "blank rows": PLAIN.replace("\n", "\n\n"),
    "total and notes": PLAIN + "Total,3170.75,0\n\nSource: Table 2, page 5\nPrinted,2020\n",
    "repeated header": PLAIN.replace("1,980", "t,S_h (ADM),I_h (ADM)\n1,980"),
    "quoted": 't,"S_h (ADM)","I_h\n(ADM)"\n0,"1,200.5",1.2e-3\n0.5,990.25,-.5\n1,980,NA\n',
    "quoted commas": 't,S_h (ADM),I_h (ADM)\n0,"1.200,5","0,0012"\n"0,5","990,25","-0,5"\n1,980,-',
    "spaced thousands": "t;S_h (ADM);I_h (ADM)\n0;1\u202f200,5;0,0012\n0,5;990,25;−0,5\n1;980;–\n",
    "two rows": "t,S_h,I_h\n,(ADM),(ADM)\n" + PLAIN.partition("\n")[2],
    "markdown": "| t | S_h (ADM) | I_h (ADM) |\n|---|:---:|---|\n| 0 | 1200.5 | 0.0012 |\n"
    "| 0.5 | 990.25 | -0.5 |\n| 1 | 980 | |\n",
    "pasted": "Table 3: The 2 classes\nt S_h (ADM) I_h (ADM)\n0 1200.5 1.2 × 10^-3\n"
    "0.5 990.25 −0.5\n1 980 —\nValues at 3 times.\n",
    "pasted commas": "t S_h (ADM) I_h (ADM)\n0 1200,5 1,2×10−3\n0,5 990,25 –0,5\n1 980 NA\n",
    "aligned": "t     S_h (ADM)   I_h (ADM)\n-----------\n0     1 200.5     1.2 × 10⁻³\n"
    "0.5   990.25      -0.5\n1     980         n/a\n",
    "latex": r"""\begin{table}[h]\caption{Results of \emph{ADM}} % a & b \\
        \begin{tabular}{@{}l|r@{\,}r}\toprule
        $t$ & $S_{h}$ (ADM) & \textbf{$I_h$ (ADM)} \\ \midrule
        0 & 1\,200.5 & $1.2\times10^{-3}$ \\[2pt]
        0.5 & \num{990.25} & $-$0.5 \\ \cline{1-2}
        1 & 980 & -- \\ \bottomrule \end{tabular}\end{table}""",
    "latex rows": PLAIN.replace(",", " & ").replace("\n", " \\\\\n"),
}


@pytest.fixture
def read(tmp_path):
    def read(content, encoding="utf-8"):
        path = tmp_path / "données 1.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return read_table(path)

    return read


def values(table):
    return np.column_stack([table.numbers(i) for i in range(len(table.header))])


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_table(read, form):
    table = read(FORMS[form])
    assert table.header == HEADER
    np.testing.assert_array_equal(values(table), VALUES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    table = read("Año;Población\n1;2,5\n2;3\n", encoding)
    assert table.header == ["Año", "Población"]
    assert table.numbers(table.column("poblacion")).tolist() == [2.5, 3]


def test_another_code_page_is_read_with_a_warning(read):
    table = read("Неделя;Число заболевших за неделю\n1;2\n", "cp1251")
    assert table.header == ["Неделя", "Число заболевших за неделю"]
    assert "was read as cp1251" in table.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "t,S,,I,\n,RK4,ADM,RK4,ADM\n0,1,2,3,4\n",
        ",S,,I,\nt,RK4,ADM,RK4,ADM\n0,1,2,3,4\n",
        "t,S,S,I,I\nt,RK4,ADM,RK4,ADM\n0,1,2,3,4\n",
        "t S I\nRK4 ADM RK4 ADM\n0 1 2 3 4\n",
        "S I\nt RK4 ADM RK4 ADM\n0 1 2 3 4\n",
        "t S RK4 S ADM I RK4 I ADM\n0 1 2 3 4\n",
        r"\begin{tabular}{ccccc}\multirow{2}{*}{$t$}&\multicolumn{2}{c|}{$S$}&"
        r"\multicolumn{2}{c}{$I$}\\\cmidrule(lr){2-3} &RK4&ADM&RK4&ADM\\0&1&2&3&4\end{tabular}",
    ],
)
def test_names_over_methods(read, text):
    table = read(text)
    assert table.header == ["t", "S RK4", "S ADM", "I RK4", "I ADM"]
    assert values(table).tolist() == [[0, 1, 2, 3, 4]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1.50", "1.50"),
        ("1,234,567.0", "1234567.0"),
        ("12,34,567", "1234567"),
        ("1'234.5", "1234.5"),
        ("0.123 456 7", "0.1234567"),
        ("−1.20 × 10^−3", "-0.00120"),
        ("1.2x10^(-3)", "0.0012"),
        ("1.2·10⁵", "1.2E+5"),
        ("10⁻³", "0.001"),
        ("1.5D+02", "1.5E+2"),
        *((text, None) for text in ("12¹", "1,23", "1 23", "1_000", "inf", "5%", "1.2.3", "e5")),
    ],
)
def test_numerals_keep_their_digits(text, expected):
    assert str(read_numeral(text, ".")) == str(expected and Decimal(expected))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('t,n\n1,950\n2,"1,234"\n', [950, 1234]),
        ("t,n\n1,950\n2,1.234\n", [950, 1.234]),
        ("t;n\n0,5;950\n2;1.234\n", [950, 1234]),
        ("t;n\n0.5;950\n2;1,234\n", [950, 1234]),
        ("t;n\n1;100\n2;98,904\n", [100, 98.904]),
        ("t;n\n1;800\n2;950\n3;1.234\n", [800, 950, 1234]),
        ("t\tn\n1\t800\n2\t950\n3\t1,234\n", [800, 950, 1234]),
        ("t\tn\n1\t0,800\n3\t1,234\n", [0.8, 1.234]),
    ],
)
def test_three_digits_after_a_mark(read, text, expected):
    assert read(text).numbers(1).tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("t,S\n", "no rows"),
        ("0,1\n1,2\n", "no header"),
        ("t,S\n0,1,5\n", "row 2: it has more cells"),
        ("t,S,\n0,1,234\n", "row 2: it has more cells"),
        ("t\tS\n0\t1,234\n", "row 2, column `S`: `1,234` could be 1234 or 1.234"),
        ("t;S\n0;1.5\n1;2,5\n", "row 3, column `S`: `2,5` does not use .* point"),
        ("t,S\n0,1\n\n1,many\n", "row 4, column `S`: `many` is not a number"),
        ("t,S\n0,1\nlater,2\n", "row 3, column `t`: `later` is not a number"),
        ("t,S\n0,1\nlost\n2,3\n", "row 3, column `t`: `lost` is not a number"),
        ("t,S\n\n0,1\n\nl0,2\n", "row 5, column `t`: `l0` is not a number"),
        ("t,S\n0,1\0\n1,2\n", "neither a workbook nor text"),
        ("n;x\n6965;6,25\n7,018;4,5\n", "`7,018` could be 7018 or 7.018"),
        ("t,S\n0,1e999\n", "too large"),
        ("t,S\n0,1\nt,I\n0,2\n", "row 3: .* second table"),
        ('t,S\n0,"1\n1,2\n2,3\n', "row 2: .* quote"),
        ("t S I\n0 1 2\n1 2\n2 3 4\n", "row 3: it has 2 cells where most rows have 3"),
        ("t well people sick\n0 1 2\n", "row 1: .* two spaces"),
        pytest.param("t,S\n0," + "1" * 10**6, "row 2: it has more than 100,000", id="long line"),
        pytest.param("t,S\n0,1\n1," + "1" * 90_000 + "x", "not a number", id="long cell"),
        ("%PDF-1.4", "is a PDF"),
        ("PK\x03\x04 torn", "cannot be opened as a workbook"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(read, text, message):
    with pytest.raises(DataError, match=message):
        values(read(text))


def test_rows_that_are_left_out_are_listed(read):
    table = read(FORMS["total and notes"])
    assert table.row_numbers == [2, 3, 4]
    assert table.notes == ("Left out as totals: row 5.", "Left out as notes: rows 7, 8.")


def test_dates_and_months_stay_text(read):
    table = read("Report 2019\nMonth,Year,n\nenero,2019,\nfebrero,2019,4\nTotal,2019,4\nBy hand\n")
    assert table.rows == [["enero", "2019", None], ["febrero", "2019", "4"]]
    assert read("Mes,a,b\nJan-94,,\nFeb-94,1,2\n").rows[0] == ["Jan-94", None, None]
    assert len(read("Year,Month,n\n2019,Jan,3\n,Feb,\n,Mar,5\n,Apr,\n").rows) == 4
    assert read("2020 report\nt S RK4 ADM Error\n0 1 1 0\n").header == [
        "t",
        "S RK4",
        "ADM",
        "Error",
    ]
    assert read("week,2019,2020\n1,5,6\n").header == ["week", "2019", "2020"]


def test_finding_a_column(read):
    table = read("date,In bed,n,n\n(ISO),(boys),(a),(b)\n1,2,3,4\n")
    assert table.column("in_bed") == 1
    with pytest.raises(DataError, match="more than one column `n`"):
        table.column("n")
    with pytest.raises(DataError, match=r"Did you mean `date \(ISO\)`"):
        table.column("dote (ISO)")


def test_workbook(tmp_path):
    path = tmp_path / "book.xlsx"
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as book:
        book.add_worksheet("About").write("A1", "Cases by day")
        sheet = book.add_worksheet("Data")
        sheet.write("B1", "Clinic 4")
        sheet.write_row("B3", ["date", "cases"])
        sheet.write_row("B4", [date(2020, 1, 2), 1.25])
        sheet.write_row("B5", [datetime(2020, 1, 3, 12), "NA"])
        sheet.write_row("B6", ["Total", 1.25])
        other = book.add_worksheet("More")
        for i, row in enumerate([["t", "S"], [0, 1], [1, 2]]):
            other.write_row(i, 0, row)
    table = read_table(path)
    assert table.header == ["date", "cases"]
    assert table.rows == [[date(2020, 1, 2), 1.25], [datetime(2020, 1, 3, 12), None]]
    assert table.row_numbers == [4, 5]
    assert "`Data` was read, and not `About`, `More`" in table.warnings[0]


def test_data_frame():
    frame = pd.DataFrame(
        {"a": np.float32([0.1, np.nan]), "b": pd.array([1, None], "Int64"), "c": ["1,5", "2"]},
        index=pd.to_datetime(["2020-01-01", "2020-01-02"]),
    )
    table = read_table(frame)
    assert table.header == ["index", "a", "b", "c"]
    assert table.rows == [[date(2020, 1, 1), 0.1, 1, "1,5"], [date(2020, 1, 2), None, None, "2"]]
    assert table.numbers(3).tolist() == [1.5, 2]
    with pytest.raises(DataError, match="not list"):
        read_table([1, 2])


def test_a_long_table(read):
    table = read("t,n\n" + "".join(f"{i},{i}.5\n" for i in range(100_000)))
    np.testing.assert_array_equal(table.numbers(1), np.arange(100_000) + 0.5)


@needs_outside
@pytest.mark.parametrize("path", sorted(OUTSIDE.glob("data/*.csv")), ids=lambda path: path.name)
def test_real_files_agree_with_pandas(path):
    encoding = "latin-1" if "nuqui" in path.name else "utf-8-sig"
    expected = pd.read_csv(path, encoding=encoding, thousands=",")
    table = read_table(path)
    assert table.header == list(expected.columns)
    for i in range(1, len(table.header)):
        np.testing.assert_array_equal(table.numbers(i), expected.iloc[:, i].to_numpy(float))


def test_damaged_files_raise_nothing_but_our_errors(monkeypatch):
    files = {}
    monkeypatch.setattr("cinchona._formats.tables.table.read_bytes", files.get)
    chance = random.Random(3)
    pieces = [*'\n\t ,;|"&{}$#%-.×^e0(\0é²', "\\\\", "Total", "NA", "10", r"\multicolumn{9}{c}"]
    outcomes = set()
    for _ in range(600):
        text = chance.choice(list(FORMS.values()))
        for _ in range(chance.randint(1, 6)):
            at = chance.randrange(len(text) + 1)
            text = text[:at] + chance.choice(pieces) + text[at + chance.choice([0, 1, 1, 20]) :]
        files["damaged.csv"] = text.encode()
        try:
            table = read_table("damaged.csv")
            assert values(table).shape == (len(table.row_numbers), len(table.header))
            outcomes.add("read")
        except CinchonaError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
