"""Each row's start and end, for the periods that health systems write."""

import math
import random
from datetime import date, timedelta

import pytest

from cinchona._formats.tables.across import one_row_a_time
from cinchona._formats.tables.choice import Choice
from cinchona._formats.tables.rows import chosen_rows
from cinchona._formats.tables.table import read_table
from cinchona._formats.tables.timeline import TimeOptions, read_timeline
from cinchona._model.errors import DataError


@pytest.fixture
def read(monkeypatch):
    files = {}
    monkeypatch.setattr("cinchona._formats.tables.table.read_bytes", files.get)

    def timeline(text, where=None, start=None, **options):
        files["a.csv"] = text.encode()
        table = chosen_rows(read_table("a.csv", Choice.of(where, None)))
        table = one_row_a_time(table, ["cases"])
        return read_timeline(table, [table.column("cases")], TimeOptions(**options), start)

    return timeline


def column(heading, cells):
    return f"{heading};cases\n" + "".join(f"{x};{i}\n" for i, x in enumerate(cells.split("|")))


def spans(timeline):
    """The first and last day of each row."""
    ends = zip(timeline.periods.begin, timeline.periods.end - 1, strict=True)
    return [tuple(str(date.fromordinal(int(day))) for day in pair) for pair in ends]


def values(timeline):
    return timeline.numbers(timeline.table.column("cases")).tolist()


# The first row's first and last day. The codes' days are those of DHIS2's own examples and parser.
SPELLINGS = {
    ("2004-01-01", "2004-06-30"): [
        "2004S1|2004S2",
        "H1 2004|H2 2004",
        "2004-H1|2004-H2",
        "1H04|2H04",
        "2004-I|2004-II|2005-I",
        "1ro semestre 2004|2do semestre 2004",
        "S1 2004|S2 2004|S1 2005",
        "1er semestre 2004|2ème semestre 2004",
        "Primer semestre de 2004|Segundo semestre de 2004",
        "1º semestre 2004|2º semestre 2004",
        "January - June 2004|July - December 2004",
        "Janvier à Juin 2004|Juillet à Décembre 2004",
    ],
    ("2004-01-01", "2004-02-29"): [
        "200401B|200402B",
        "Enero - Febrero 2004|Marzo - Abril 2004",
        "1º bimestre 2004|2º bimestre 2004",
    ],
    ("2004-01-01", "2004-03-31"): [
        "2004Q1|2004Q2",
        "T1 2004|T2 2004",
        "1T2004|2T2004",
        "I trimestre 2004|II trimestre 2004",
        "Q1-04|Q2-04",
        "Jan to Mar 2004|Apr to Jun 2004",
        "janeiro a março de 2004|abril a junho de 2004",
        "2004 Jan-Mar|2004 Apr-Jun",
        "Q1 2004 (Jan - Mar 2004)|Q2 2004 (Apr - Jun 2004)",
    ],
    ("2004-04-01", "2004-09-30"): ["2004AprilS1|2004AprilS2"],
    ("2003-11-01", "2004-04-30"): ["2004NovS1|2004NovS2", "November 2003 - April 2004"],
    ("2003-11-01", "2004-01-31"): ["2004NovQ1|2004NovQ2", "Nov - Jan 2004|Feb - Apr 2004"],
    ("2004-04-01", "2005-03-31"): ["2004April|2005April", "April 2004 - March 2005"],
    ("2004-10-01", "2005-09-30"): ["2004Oct|2005Oct"],
    ("2003-11-01", "2004-10-31"): ["2004Nov|2005Nov"],
    ("2004-10-01", "2004-10-31"): ["2004Oct|2004Nov"],
    ("2004-07-01", "2005-06-30"): [
        "2004July|2005July",
        "FY2004-05|FY2005-06",
        "FY 2004/2005|FY 2005/2006",
        "FY04/05|FY05/06",
        "FY2005|FY2006",
        "2004/05|2005/06",
        "2004–2005|2005–2006",
    ],
    ("2004-07-01", "2004-09-30"): ["FY2004-05 Q1|FY2004-05 Q2", "Q1 2004/05|Q2 2004/05"],
    ("2015-01-28", "2015-02-03"): ["2015WedW5|2015WedW6"],
    ("2015-02-05", "2015-02-11"): ["2015ThuW6|2015ThuW7"],
    ("2015-02-14", "2015-02-20"): ["2015SatW7|2015SatW8"],
    ("2015-02-22", "2015-02-28"): ["2015SunW8|2015SunW9"],
    ("2014-12-29", "2015-01-11"): [
        "2015BiW1|2015BiW2",
        "Bi-Week 1 2014-12-29 - 2015-01-11|Bi-Week 2 2015-01-12 - 2015-01-25",
        "Weeks 1-2, 2015|Weeks 3-4, 2015",
    ],
    ("2014-12-29", "2015-01-04"): [
        "2015S1|2015S2|2015S3",
        "Semaine 1 2014-12-29 - 2015-01-04",
        "2015W1 2014-12-29 - 2015-01-04",
        "W1 (29 Dec - 4 Jan 2015)|W2 (5 Jan - 11 Jan 2015)",
        "du 29/12/2014 au 04/01/2015|du 05/01/2015 au 11/01/2015",
        "29/12 - 04/01/2015|05/01 - 11/01/2015",
        "12/29/14-1/4/15|1/5/15-1/11/15",
        "del 29 de diciembre al 4 de enero de 2015|del 5 al 11 de enero de 2015",
        "Dec 29 – Jan 4, 2015|Jan 5–11, 2015",
        "2014-12-29/2015-01-04|2015-01-05/2015-01-11",
        "Week ending 4 Jan 2015|Week ending 11 Jan 2015",
        "2014-12-29 - 2015-01-04 (W1)|5-11/01/2015",
        "20141229-20150104|20150105-20150111",
        "2014-12-29 to 2015-01-05|2015-01-05 to 2015-01-12",
    ],
    ("2017-01-01", "2017-12-31"): ["2017|2018|2019-01|2019-02", "2017|2018|2019|202001|202002"],
}


@pytest.mark.parametrize(
    ("cells", "span"), [(cells, span) for span, some in SPELLINGS.items() for cells in some]
)
def test_spellings(read, cells, span):
    timeline = read(column("period", cells))
    assert spans(timeline)[0] == span
    assert timeline.periods.begin[1:].tolist() == timeline.periods.end[:-1].tolist()


def test_weeks_from_any_day_have_four_days_in_their_year(read):
    for weekday, name in enumerate("Mon Tue Wed Thu Fri Sat Sun".split()):
        timeline = read(column("pe", "|".join(f"{year}{name}W1" for year in range(1995, 2025))))
        for year, begin in enumerate(timeline.periods.begin, 1995):
            days = [date.fromordinal(int(begin) + k) for k in range(-7, 7)]
            inside = [day.year == year for day in days]
            assert days[7].weekday() == weekday and sum(inside[:7]) < 4 <= sum(inside[7:])


def test_a_financial_year_says_what_it_assumes(read):
    text = column("year", "2015/16|2016/17")
    assert "begin in July" in read(text).warnings[0]
    assert spans(read(text, dates="years-from-april"))[0] == ("2015-04-01", "2016-03-31")
    with pytest.raises(DataError, match="--dates years-from-MONTH"):
        read(text, start=date(2015, 1, 1))


@pytest.mark.parametrize(
    "headings",
    ["from;to", "startdate;enddate", "Date de début;Date de fin", "fecha_inicio;fecha_fin", "a;b"],
)
def test_rows_of_any_length_count_their_own_days(read, headings):
    chance, day, rows = random.Random(headings), date(2019, 3, 1), []
    for _ in range(12):
        rows.append((day, (day := day + timedelta(chance.randint(1, 90))) - timedelta(1)))
    cells = [f"{a:%d/%m/%Y};{b:%d/%m/%Y}" for a, b in chance.sample(rows, len(rows))]
    assert spans(read(column(headings, "|".join(cells)))) == [(str(a), str(b)) for a, b in rows]


def test_ranges_of_plain_numbers(read):
    for cells in ("1;7|8;14|15;15", "0;7|7;14|14;15"):
        _, begin, end = read(column("from;to", cells)).times(None)
        assert (begin.tolist(), end.tolist()) == ([0, 7, 14], [7, 14, 15])


def test_doubtful_readings_are_said(read):
    halves = column("period", "2019-1|2019-2|2020-1|2020-2")
    assert "--period half-year" in read(halves).warnings[0]
    assert spans(read(halves, period="half-year"))[1] == ("2019-07-01", "2019-12-31")
    both = column("what;pe", "Total ill;202201|Total ill;202202|Died;202201|Died;202202")
    assert '--where "what=Total ill"' in read(both).warnings[0]
    assert "`Febuary` is left out" in read("Year,Jan,Febuary,Mar\n2019,1,2,3\n").warnings[0]
    assert not read(column("t;population", "1;201901|2;201902|3;201903")).dated


def test_overlapping_rows(read):
    text = "period,cases\n2020Q1,{}\n202001,1\n202002,2\n202003,3\n202004,4\n"
    assert values(read(text.format(6))) == [1, 2, 3, 4]
    with pytest.raises(DataError, match="overlaps"):
        read(text.format(7))
    with pytest.raises(DataError, match=r"row 2.*ends before it begins"):
        read(column("start;end", "2020-01-09;2020-01-02|2020-01-10;2020-01-16"))


@pytest.mark.parametrize(
    "heading",
    ["WEEKENDING", "WeekEndDate", "week_end", "W/E", "Fin de semaine", "fimdasemana", "enddate"],
)
def test_week_ending(read, heading):
    timeline = read(column(heading, "2023-01-14|2023-01-21|2023-01-28"))
    assert spans(timeline)[0] == ("2023-01-08", "2023-01-14") and not timeline.periods.warning


def test_a_change_of_spacing(read):
    days = "2023-01-01|2023-01-02|2023-01-03|2023-01-04|2023-01-11|2023-01-18|2023-01-25|2023-02-08"
    periods = read(column("date", days)).periods
    assert (periods.end - periods.begin).tolist() == [1, 1, 1, 7, 7, 7, 7, 7]
    assert "spacing" in periods.warning
    days = "2020-01-01|2021-01-01|2022-01-01|2022-02-01|2022-03-01|2022-04-01"
    periods = read(column("date", days)).periods
    assert (periods.end - periods.begin).tolist() == [366, 365, 31, 28, 31, 30]


@pytest.mark.parametrize("stamp", ["lastUpdated", "Date de mise à jour", "created", "checked"])
@pytest.mark.parametrize("time", ["pe", "periodid", "x"])
def test_a_stamp_is_not_the_time(read, stamp, time):
    rows = [f"2023-02-{day};2022{i:02}" for i, day in enumerate((15, 16, 24, 20, 11, 28), 1)]
    assert spans(read(column(f"{stamp};{time}", "|".join(rows))))[0] == ("2022-01-01", "2022-01-31")


@pytest.mark.parametrize(
    ("heading", "cells", "first", "last"),
    [
        ("season;week", "2020/21;52|2020/21;53|2020/21;1", "2020-12-21", "2021-01-10"),
        ("year;week", "2022;51|2022;52|2022;1|2022;2", "2022-12-19", "2023-01-15"),
        ("year;week", "2022;52|2022;1|2022;2", "2021-12-27", "2022-01-16"),
        ("FY;month", "2019-20;Nov|2019-20;Dec|2019-20;Jan", "2019-11-01", "2020-01-31"),
        ("trimestre", "2019-3|2019-4|2020-1", "2019-07-01", "2020-03-31"),
        ("quarter", "20193|20194|20201", "2019-07-01", "2020-03-31"),
        ("week", "2020-01|2020-02", "2019-12-30", "2020-01-12"),
        ("year;week;weekending", "2023;1;2023-01-07|2023;2;2023-01-14", "2023-01-01", "2023-01-14"),
        ("from;to", "2020-01-01 00:00;2020-01-07 23:59", "2020-01-01", "2020-01-07"),
        ("Año;Semestre", "2019;1|2019;2|2020;1", "2019-01-01", "2020-06-30"),
        ("Year;Period", "2019;Jan-Mar|2019;Apr-Jun", "2019-01-01", "2019-06-30"),
        ("Year;Quarter", "2019;Q3|2019;Q4|2020;Q1", "2019-07-01", "2020-03-31"),
    ],
)
def test_years_beside_their_parts(read, heading, cells, first, last):
    found = spans(read(column(heading, cells)))
    assert (found[0][0], found[-1][1]) == (first, last)


def test_weeks_with_no_year_wrap(read):
    assert read(column("Semana", "SE 52|SE 53|SE 1|SE 3")).at.tolist() == [52, 53, 54, 56]
    both = "|".join(f"{place};{week}" for place in "AB" for week in range(1, 53))
    with pytest.raises(DataError, match='--where "place=A"'):
        read(column("place;week", both))


@pytest.mark.parametrize(
    "text",
    [
        "Year,Nov,Dec,Total\n2022,1,2,3\n2023,,4,4\nTotal,1,6,7\n",
        "Casos de malaria\n\nAño;Noviembre;Diciembre;Promedio\n2022;1;2;1,5\n2023;-;4;4\n",
        "Year,Nov,Dec\n2022,1,2\n2023*,,4\n,1,6\n",
        "Month,2022,2023 (provisional)\nNov,1,\nDec,2,4\n",
        ",Nov,Dec\n2022,1,2\n2023,,4\n",
        "Month,2022,2023,Total\nNov,1,,1\nDec,2,4,6\nTotal,3,4,7\n",
        "Source,Ministry\n\n,2023,2022\nnov.,,1\ndéc.,4,2\n",
        "Mês,2022,2023\n11,1,\n12,2,4\n",
        "Cases,2022,2023\nNov,1,\nDec,2,4\n",
        "District,Year,Nov,Dec\nA,2022,1,2\nA,2023,,4\n",
        "unit,November 2022,December 2022,November 2023,December 2023,Total\nA,1,2,,4,7\n",
        "unit,202211,202212,202311,202312\nA,1,2,,4\n",
        "unit,Malaria November 2022,Malaria December 2022,Malaria December 2023\nA,1,2,4\n",
        "2022-11,2022-12,2023-12\n1,2,4\n",
        ",2022,,2023,\nunit,Nov,Dec,Nov,Dec\nA,1,2,,4\n",
    ],
)
def test_time_across_the_page(read, text):
    timeline = read(text)
    pairs = zip(spans(timeline), values(timeline), strict=True)
    found = {first: value for (first, _), value in pairs if not math.isnan(value)}
    assert found == {"2022-11-01": 1, "2022-12-01": 2, "2023-12-01": 4}


def test_a_grid_of_financial_years(read):
    timeline = read("FY,Nov,Dec,Jan\n2021/22,1,2,3\n2022/23,4,5,6\n")
    assert values(timeline) == [1, 2, 3, 4, 5, 6] and spans(timeline)[2][0] == "2022-01-01"


def test_series_are_listed_and_chosen(read):
    rows = [
        f"2022-0{month},{place},{sex},{100 * month + 10 * i + k}"
        for month in (1, 2, 3)
        for i, place in enumerate(["Nuquí", "Nuquí Alto"])
        for k, sex in enumerate(["F", "M", "All"])
    ]
    text = "month,place,sex,cases\n" + "\n".join(rows)
    with pytest.raises(
        DataError, match=r'`Nuquí`, `Nuquí Alto`.*--where "place=Nuquí" --where "sex=F"'
    ):
        read(text)
    assert values(read(text, ["place=nuqui", "Sex = All"])) == [102, 202, 302]
    assert values(read(text, {"place": "Nuquí", "sex": "M", "month": ["2022-01", "2022-03"]})) == [
        101,
        301,
    ]
    with pytest.raises(DataError, match=r"no row with `Nuqí`.*Did you mean `Nuquí`"):
        read(text, "place=Nuqí")
    merged = "place,month,cases\nA,2022-01,1\n,2022-02,2\nB,2022-01,3\n,2022-02,4\n"
    assert values(read(merged, "place=B")) == [3, 4]
    wide = "State,Country,1/22/23,1/23/23\n,X,1,2\nN,Y,3,4\n,Y,5,6\n"
    with pytest.raises(DataError, match='--where "Country=X"'):
        read(wide)
    assert values(read(wide, ["Country=Y", "State="])) == [5, 6]


@pytest.mark.parametrize(
    ("heading", "cells", "dates", "second"),
    [
        ("period", "Wed W4 2015|Wed W5 2015", None, "2015-01-28 2015-02-03"),
        ("Week (Sun-Sat)", "2021-W01|2021-W02", None, "2021-01-10 2021-01-16"),
        ("Week ending Friday", "2021-W01|2021-W02", None, "2021-01-09 2021-01-15"),
        ("Semaines", "S1-S4 2021|S5-S8 2021", None, "2021-02-01 2021-02-28"),
        ("Year;Bi-Week", "2021;1|2021;2", None, "2021-01-18 2021-01-31"),
        ("Cuatrimestre", "2020-1|2020-2|2020-3", None, "2020-05-01 2020-08-31"),
        ("Year;Month;Dekad", "2020;2;2|2020;2;3", None, "2020-02-21 2020-02-29"),
        ("date", "2021-01-01|2021-01-16|2021-02-01|2021-02-16", None, "2021-01-16 2021-01-31"),
        ("date", "2021-01-20|2021-01-31|2021-02-10|2021-02-20", None, "2021-01-21 2021-01-31"),
        ("Year ending", "June 2020|June 2021", None, "2020-07-01 2021-06-30"),
        ("Quarter ending", "2020-03-01|2020-06-01|2020-09-01", None, "2020-04-01 2020-06-30"),
        ("Month ending", "2021-01-25|2021-02-25|2021-03-25", None, "2021-01-26 2021-02-25"),
        ("Fiscal Year;Quarter", "2020;Q1|2020;Q2", "years-from-october", "2020-01-01 2020-03-31"),
        ("Fiscal Year", "2019|2020", "years-from-july", "2019-07-01 2020-06-30"),
        ("period", "FY2019|FY2020", "years-from-january", "2020-01-01 2020-12-31"),
        ("FY;Month", "2020;Jan|2020;Feb", "years-from-january", "2020-02-01 2020-02-29"),
        ("Year;Week", "2019;52|2019;1|2020;2", None, "2019-12-30 2020-01-05"),
        ("Year;Week", "2020;52|2021;53|2021;1", None, "2020-12-28 2021-01-03"),
        (
            "reported;week_start",
            "2021-02-17;2021-02-01|2021-02-24;2021-02-08|2021-03-03;2021-02-15",
            None,
            "2021-02-08 2021-02-14",
        ),
    ],
)
def test_headings_and_neighbours_say_what_a_row_covers(read, heading, cells, dates, second):
    assert spans(read(column(heading, cells), dates=dates))[1] == tuple(second.split())


def test_named_weeks_with_no_year_are_weeks_in_a_model_of_days(read):
    table = read(column("Semaine", "S51|S52|S01")).table
    assert read_timeline(table, [1], unit="days").at.tolist() == [357, 364, 371]


def test_weeks_of_a_month_are_not_taken_for_weeks_of_the_year(read):
    with pytest.raises(DataError, match="week of its month"):
        read(column("Year;Month;Week", "2021;Mar;1|2021;Mar;2|2021;Mar;3"))
    weeks = read(column("Year;Month;Week", "2021;Jan;4|2021;Feb;5"))
    assert spans(weeks)[1] == ("2021-02-01", "2021-02-07")
