"""Single dates, and dates as model time."""

from datetime import date, datetime

import numpy as np
import pytest

from cinchona._formats.tables.clock import Clock
from cinchona._formats.tables.dates import DateParts, month_number, parse_date
from cinchona._model.errors import ModelError

MONTHS = [
    "January February March April May June July August September October November December",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "ENERO FEBRERO MARZO ABRIL MAYO JUNIO JULIO AGOSTO SEPTIEMBRE OCTUBRE NOVIEMBRE DICIEMBRE",
    "ene feb mar abr may jun jul ago set oct nov dic",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "jan fev mar abr mai jun jul ago set out nov dez",
]


@pytest.mark.parametrize("names", MONTHS)
def test_month_names(names):
    assert [month_number(name) for name in names.split()] == list(range(1, 13))


@pytest.mark.parametrize(
    "cell",
    [
        "2015-10-21",
        "2015/10/21",
        "2015.10.21",
        "20151021",
        "2015‑10‑21",
        "21 October 2015",
        "21-Oct-2015",
        "21OCT2015",
        "Oct 21, 2015",
        "October 21st, 2015",
        "Wednesday, 21 October 2015",
        "mercredi 21 octobre 2015",
        "21 de octubre de 2015",
        "2015-Oct-21",
        "2015-10-21 00:00:00",
        "2015-10-21T00:00:00.000Z",
        "2015-10-21 00:00:00+05:30",
        "Oct 21, 2015 12:00 AM",
        date(2015, 10, 21),
        datetime(2015, 10, 21),
    ],
)
def test_spellings_of_a_day(cell):
    assert parse_date(cell) == DateParts("day", 2015, 10, 21)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Jan-94", ("month", 94, 1)),
        ("March-98", ("month", 98, 3)),
        ("03/2019", ("month", 2019, 3)),
        ("2019-03", ("month", 2019, 3)),
        ("2019M03", ("month", 2019, 3)),
        ("mars 2019", ("month", 2019, 3)),
        ("2019-W07", ("week", 2019, 7)),
        ("2019W7", ("week", 2019, 7)),
        ("SE 07/2019", ("week", 2019, 7)),
        ("2019-Q3", ("quarter", 2019, 3)),
        ("01/02/2019", ("either", 2019, 1, 2)),
        ("2019-03-04 6:00 pm", ("day", 2019, 3, 4, 0.75)),
    ],
)
def test_other_spellings(text, expected):
    assert parse_date(text) == DateParts(*expected)


@pytest.mark.parametrize(
    "text", ["Total", "jui 2019", "2O19-01-05", "2019-01-05*", "2019-01-05 25:00", "1" * 5000, ""]
)
def test_what_is_no_date(text):
    assert parse_date(text) is None


@pytest.mark.parametrize(
    ("unit", "expected"),
    [("", 14), ("days", 14), ("Weeks", 2), ("hours", 336), ("años", 14 / 365.25)],
)
def test_units(unit, expected):
    clock = Clock(date(2020, 2, 20), unit)
    assert clock.times(date(2020, 3, 5).toordinal()) == pytest.approx(expected, rel=1e-15)


def test_months_are_equal_in_a_model_that_counts_them():
    firsts = [date(2020, month, 1).toordinal() for month in (1, 2, 3)]
    assert Clock(date(2019, 12, 1), "months").times(firsts, monthly=True).tolist() == [1, 2, 3]
    assert Clock(date(2019, 12, 1), "days").times(firsts, monthly=True).tolist() == [31, 62, 91]
    years = Clock(date(2020, 1, 1), "years").times(firsts, monthly=True)
    np.testing.assert_allclose(years, [0, 1 / 12, 2 / 12])


def test_a_unit_that_is_not_the_calendars():
    with pytest.raises(ModelError, match="generations"):
        Clock(date(2020, 1, 1), "generations").times(1.0)
