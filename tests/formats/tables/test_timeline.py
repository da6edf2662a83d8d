"""Time columns as health offices save them."""

import random
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from support import OUTSIDE, needs_outside

from cinchona._formats.tables.clock import Clock
from cinchona._formats.tables.table import read_table
from cinchona._formats.tables.timeline import TimeOptions, read_timeline
from cinchona._model.errors import CinchonaError, DataError, ModelError

DAYS = [date(2019, 12, 20) + timedelta(i) for i in range(30)]
MONTHS = [date(1998 + i // 12, 1 + i % 12, 1) for i in range(10, 41)]
MONDAYS = [date(2020, 11, 2) + timedelta(7 * i) for i in range(25)]
SPANISH = "Enero Febrero Marzo Abril Mayo Junio Julio Agosto Septiembre Octubre Noviembre Diciembre"


def serial(day):
    return (day - date(1899, 12, 30)).days


@pytest.fixture
def read(monkeypatch):
    """The timeline of a file with these time cells, and a last column that numbers its rows."""

    files = {}
    monkeypatch.setattr("cinchona._formats.tables.table.read_bytes", files.get)

    def timeline(header, cells, start=None, unit="", **options):
        lines = [f"{header};cases", *(f"{cell};{i}" for i, cell in enumerate(cells))]
        return from_text("\n".join(lines), start, unit, **options)

    def from_text(text, start=None, unit="", **options):
        files["cases.csv"] = text.encode()
        table = read_table("cases.csv")
        return read_timeline(table, [table.column("cases")], TimeOptions(**options), start, unit)

    timeline.text = from_text
    return timeline


def periods(timeline):
    ends = zip(timeline.periods.begin, timeline.periods.end, strict=True)
    return [(date.fromordinal(int(begin)), date.fromordinal(int(end))) for begin, end in ends]


@pytest.mark.parametrize(
    ("header", "spelled"),
    [
        ("date", lambda d: d.isoformat()),
        ("when", lambda d: f"{d:%d/%m/%Y}"),
        ("date", lambda d: f"{d.month}/{d.day}/{d:%y}"),
        ("Fecha", lambda d: f"{d:%d.%m.%y}"),
        ("date", lambda d: f"{d:%d-%b-%y}"),
        ("date", lambda d: f"{d:%Y%m%d}"),
        ("date", lambda d: f"{d} {8 + d.day % 9}:30"),
        ("date", serial),
        ("date", lambda d: serial(d) if d.day == 25 else d.isoformat()),
        ("Year;Month;Day", lambda d: f"{d.year};{d.month};{d.day}"),
        ("year;doy", lambda d: f"{d:%Y;%j}"),
        ("id;downloaded;onset", lambda d: f"{d.toordinal()};2021-01-01;{d}"),
        ("year;month;date", lambda d: f"{d.year};{d.month};{d}"),
    ],
)
def test_days(read, header, spelled):
    timeline = read(header, map(spelled, DAYS))
    assert periods(timeline) == [(day, day + timedelta(1)) for day in DAYS]
    assert not timeline.warnings and not timeline.periods.warning


@pytest.mark.parametrize(
    ("header", "spelled"),
    [
        ("Mes", lambda d: f"{d:%b-%y}"),
        ("month", lambda d: f"{d:%B-%y}"),
        ("month", lambda d: f"{d:%m/%Y}"),
        ("month", lambda d: f"{d:%m.%Y}"),
        ("month", lambda d: f"{d:%Y.%m}"),
        ("period", lambda d: f"{d:%Y-%m}"),
        ("period", lambda d: f"{d:%Y%m}"),
        ("date", lambda d: d.isoformat()),
        ("date", lambda d: d.replace(day=15).isoformat()),
        ("date", lambda d: ((d + timedelta(31)).replace(day=1) - timedelta(1)).isoformat()),
        ("date", lambda d: f"{d:%d/%m/%Y}"),
        ("date", lambda d: f"{d:%m/%d/%y}"),
        ("date", serial),
        ("time", lambda d: round(d.year + (d.month - 1) / 12, 4)),
        ("time", lambda d: f"{d.year + (d.month - 1) / 12:.2f}".replace(".", ",")),
        ("time", lambda d: round(d.year + (d.month - 0.5) / 12, 3)),
        ("time", lambda d: d.year + (d - date(d.year, 1, 1)).days / 365.25),
        ("Year;Month", lambda d: f"{d.year};{d.month}"),
        ("Mes;Año", lambda d: f"{SPANISH.split()[d.month - 1]};{d.year}"),
        ("Année;Mois", lambda d: f"{d.year if d.month == 1 or d == MONTHS[0] else ''};{d:%b}"),
    ],
)
def test_months(read, header, spelled):
    timeline = read(header, map(spelled, MONTHS[:-1]))
    assert periods(timeline) == list(pairwise(MONTHS))
    assert not timeline.warnings and not timeline.periods.warning


@pytest.mark.parametrize(
    ("header", "spelled"),
    [
        ("week", lambda d: f"{d:%G-W%V}"),
        ("week", lambda d: f"{d:%G-%V}"),
        ("week", lambda d: f"{d:%G%V}"),
        ("Year;Week", lambda d: f"{d:%G;%V}"),
        ("Year;Month;Week", lambda d: f"{d:%G;%m;W%V}"),
        ("date", lambda d: d.isoformat()),
        ("Week ending", lambda d: (d + timedelta(6)).isoformat()),
    ],
)
def test_weeks(read, header, spelled):
    timeline = read(header, map(spelled, MONDAYS))
    assert periods(timeline) == [(day, day + timedelta(7)) for day in MONDAYS]


def test_weekly_dates_say_what_was_assumed(read):
    assert "week that starts" in read("date", MONDAYS).periods.warning
    ending = read("date", MONDAYS, period="week-ending")
    assert not ending.periods.warning and ending.first_date == MONDAYS[0] - timedelta(6)
    assert periods(read("date", MONDAYS, period="day"))[0][1] == MONDAYS[0] + timedelta(1)
    assert "14 days apart" in read("date", MONDAYS[::2]).periods.warning
    assert periods(read("date", MONDAYS[::2], period=14))[0] == (MONDAYS[0], MONDAYS[2])


def test_epidemiological_weeks_start_on_sunday(read):
    assert read("year;epiweek", ["2019;1", "2019;2"]).first_date == date(2018, 12, 30)
    assert read("year;week", ["2019;1", "2019;2"]).first_date == date(2018, 12, 31)
    assert read("week", ["2019-W01"], dates="cdc-weeks").first_date == date(2018, 12, 30)
    # 2014 has a 53rd week only by the CDC's count.
    assert read("week", ["2014-W53", "2015-W01"]).first_date == date(2014, 12, 28)


def test_quarters_and_years(read):
    assert periods(read("period", ["2019-Q4", "2020-Q1"]))[0] == (
        date(2019, 10, 1),
        date(2020, 1, 1),
    )
    assert periods(read("year", [2018, 2019]))[1] == (date(2019, 1, 1), date(2020, 1, 1))
    assert not read("day", [2018, 2019]).dated
    assert not read("year", [2018, 2019], dates="numbers").dated


def test_day_or_month_first_is_asked_for_where_no_row_tells(read):
    cells = [f"{day:02}/03/2020" for day in range(1, 11)]
    with pytest.raises(DataError, match=r"row 2.*--dates day-first or --dates month-first"):
        read("date", cells)
    assert read("date", cells, dates="day-first").first_date == date(2020, 3, 1)
    assert read("date", cells, dates="month-first").first_date == date(2020, 1, 1)


def test_the_year_may_come_first(read):
    cells = [f"{day:%y-%m-%d}" for day in DAYS]
    with pytest.raises(DataError, match="--dates year-first"):
        read("date", cells)
    assert read("date", cells, dates="year-first").first_date == DAYS[0]


def test_centuries(read):
    assert read("month", ["Dec-49", "Jan-50"]).first_date == date(1949, 12, 1)
    assert read("month", ["Dec-18", "Jan-19"]).first_date == date(2018, 12, 1)
    assert read("month", ["Dec-18", "Jan-19"], date(1918, 1, 1)).first_date == date(1918, 12, 1)


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("date", ["2020-01-01", "2020-01-02", "2020-01-01"], "row 4.*duplicate of row 2"),
        ("t", [1, 2, 2], "row 4.*duplicate of row 3"),
        ("date", ["2020-01-01", "soon", "2020-01-03"], "row 3: `soon` is not a date"),
        ("date", ["2021-02-28", "2021-02-29", "2021-03-01"], "row 3.*not a valid date"),
        ("date", ["13/01/2020", "01/14/2020"], "row 2.*day first.*row 3.*month first"),
        ("date", ["2020-01-01", "2020-02", "2020-03-01"], "row 3.*is a month"),
        ("date", ["2020-01-01", "", "2020-01-03"], "row 3 has a value but nothing"),
        ("date", ["Jan-05", "Jan-12", "Jan-19", "Feb-02"], "no year"),
        ("date", [43831, 43832, 3], "row 4.*not an Excel date"),
        ("month", ["January", "February"], "has no year"),
        ("week", ["2019-W52", "2019-W54"], "row 3.*not a week"),
        ("year;month", ["2019;11", "2019;12", "2019;13"], "row 4.*not a valid month"),
        ("t", [1, "x", 3], "row 3.*not a number"),
        ("town", ["A", "B"], "--time"),
    ],
)
def test_refusals_name_the_row(read, header, cells, message):
    with pytest.raises(DataError, match=message):
        read(header, cells)


@pytest.mark.parametrize(
    "options", [{"dates": "dayfirst"}, {"period": -1}, {"period": "nan"}, {"period": "week"}]
)
def test_bad_options(read, options):
    with pytest.raises(ModelError, match=f"--{next(iter(options))}"):
        read("t", [1, 2, 3], **options)


def test_unsorted_rows_gaps_and_totals(read):
    timeline = read.text("date,cases\n2020-01-05,7\n2020-01-01,2\nTotal,9\n2020-01-02,NA\n,9\n")
    np.testing.assert_array_equal(timeline.numbers(1), [2, np.nan, 7])
    at, begin, end = timeline.times(Clock(date(2019, 12, 31), "days"))
    assert (at.tolist(), begin.tolist(), end.tolist()) == ([1, 2, 5], [1, 2, 5], [2, 3, 6])
    assert timeline.place(2) == "row 2 (2020-01-05)"


def test_plain_numbers_end_the_usual_interval(read):
    _, begin, end = read("t", [7, 14, 21, 35, 42]).times(None)
    assert (begin.tolist(), end.tolist()) == ([0, 7, 14, 28, 35], [7, 14, 21, 35, 42])
    _, begin, end = read("t", [round(i / 12, 3) for i in range(1, 30)]).times(None)
    assert begin.tolist() == [0, *end[:-1]]
    assert "unevenly" in read("t", [1, 2, 3, 4.5, 5.5]).periods.warning


def test_numbers_under_another_unit(read):
    assert "--dates week-numbers" in read("week", [1, 2], unit="days").warnings[0]
    assert read("week", [1, 2], unit="days", dates="week-numbers").at.tolist() == [7, 14]
    assert not read("week", [1, 2], unit="weeks").warnings


def test_several_rows_a_day(read):
    timeline = read("time", [f"2020-01-0{1 + i // 4} {6 * (i % 4)}:00" for i in range(8)])
    _, begin, end = timeline.times(Clock(timeline.first_date, "hours"))
    assert (begin.tolist(), end.tolist()) == (list(range(0, 48, 6)), list(range(6, 54, 6)))


def test_a_choice_between_columns_is_told(read):
    cells = [f"{day};{day + timedelta(3)}" for day in DAYS]
    assert "`onset` is taken" in read("onset;report", cells).warnings[0]
    assert read("onset;report", cells, time="report").first_date == DAYS[3]
    assert read("A;B", ["2019;3", "2019;4"], time="A,B").first_date == date(2019, 3, 1)
    assert read("year;month", ["2019;3", "2019;4"], time="month").first_date == date(2019, 3, 1)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2019-03-01", periods=4, freq="MS"),
        pd.period_range("2019-03", periods=4, freq="M"),
    ],
)
def test_a_dataframe(index):
    timeline = read_timeline(read_table(pd.DataFrame({"cases": range(4)}, index=index)), [1])
    assert periods(timeline)[0] == (date(2019, 3, 1), date(2019, 4, 1))


def test_a_workbook_that_swapped_day_and_month(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx", {"default_date_format": "m/d/yyyy"}) as book:
        sheet = book.add_worksheet()
        sheet.write_column(
            0,
            0,
            [
                "date",
                date(2020, 11, 1),
                date(2020, 12, 1),
                "13/01/2020",
                "14/01/2020",
                "15/01/2020",
            ],
        )
        sheet.write_column(0, 1, ["cases", 1, 2, 3, 4, 5])
    with pytest.raises(DataError, match="swapped day and month"):
        read_timeline(read_table(tmp_path / "a.xlsx"), [1])


def test_fuzz_gives_a_timeline_or_our_error(read):
    choose = random.Random(7)
    pieces = [
        *"0 1 02 12 13 31 53 99 2019 0000 9999 43831 1e308 -5 Jan W Q T : - / . , ² ٣".split(),
        " ",
    ]
    headers = ["date", "t", "week", "year", "year;month", "year;week", "year;month;day", "year;day"]
    readings = [None] * 6 + ["day-first", "year-first", "excel", "decimal-years", "cdc-weeks"]
    read_well = 0
    for _ in range(1500):
        header = choose.choice(headers)
        shape = [
            choose.choices(pieces, k=choose.choice([1, 1, 1, 3, 5])) for _ in header.split(";")
        ]
        cells = []
        for _ in range(choose.randint(1, 5)):
            part = choose.choice(shape)
            part[choose.randrange(len(part))] = choose.choice(pieces[:12])
            cells.append(";".join(map("".join, shape)))
        try:
            period = choose.choice([None, None, None, "month", "week-ending", 2.5])
            timeline = read(header, cells, dates=choose.choice(readings), period=period)
        except CinchonaError:
            continue
        read_well += 1
        _, begin, end = timeline.times(
            Clock(timeline.first_date, "months") if timeline.dated else None
        )
        assert np.all(np.diff(timeline.at) > 0) and np.all(begin < end), cells
    assert read_well > 50


@needs_outside
@pytest.mark.parametrize(
    ("name", "column", "first", "end", "values"),
    [
        ("influenza-school", "in_bed", date(1978, 1, 22), date(1978, 2, 5), 14),
        ("zika-girardot", "cases", date(2015, 10, 19), date(2016, 1, 23), 93),
        ("malaria-nuqui", "Casos vivax", date(1994, 1, 1), date(2016, 6, 1), 244),
        ("malaria-nuqui", "Población total DANE", date(1994, 1, 1), date(2016, 6, 1), 269),
        ("malaria-surat", "PF", date(1997, 1, 1), date(2015, 1, 1), 216),
        ("climate-surat", "rain", date(1997, 1, 1), date(2015, 1, 1), 216),
    ],
)
def test_real_files(name, column, first, end, values):
    table = read_table(OUTSIDE / "data" / f"{name}.csv")
    timeline = read_timeline(table, [table.column(column)])
    assert (periods(timeline)[0][0], periods(timeline)[-1][1]) == (first, end)
    assert np.isfinite(timeline.numbers(table.column(column))).sum() == values
    assert not timeline.warnings


def test_two_columns_of_dates_that_are_spaced_differently_stop_the_fit(read):
    days = [(1, 4), (5, 6), (6, 15), (20, 21), (22, 29)]
    cells = [f"2020-01-{a:02};2020-01-{b:02}" for a, b in days]
    with pytest.raises(DataError, match='--time "onset"'):
        read("onset;admitted", cells)
