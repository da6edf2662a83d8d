"""`table(...)`: a data column as a function of time."""

import pickle
from datetime import date

import numpy as np
import pytest

import cinchona as cn
from cinchona._formats.tables.lookup import on_calendar, tables_of
from cinchona._model.evaluate import evaluate

RAIN = "month,mm\nMar-2020,30\nJan-2020,10\nFeb-2020,\nApr-2020,0\nTotal,40\n"


@pytest.fixture
def model(tmp_path):
    def load(rate, head="until: 90 days", **files):
        for name, text in {"rain": RAIN, **files}.items():
            (tmp_path / f"{name}.csv").write_text(text)
        (tmp_path / "a.model").write_text(f"{head}\nx' = {rate}\nx(0) = 0\n")
        return cn.load(tmp_path / "a.model")

    return load


def test_rows_stand_at_the_start_of_their_month_and_empty_cells_are_skipped(model):
    (table,) = tables_of(model('table("rain.csv", "mm")'))
    assert (table.times, table.values) == ((0, 60, 91), (10, 30, 0))
    assert evaluate(table, {"t": 30.0}) == 20


def test_a_held_value_lasts_through_its_month(model):
    (table,) = tables_of(model('table("rain.csv", "mm", "step")'))
    values = evaluate(table, {"t": np.array([59, 60, 121, 122.0])})
    np.testing.assert_array_equal(values, [10, 30, 0, np.nan])


def test_the_models_start_and_unit(model):
    (table,) = tables_of(model('table("rain.csv", "mm")', "start: 2020-02-01\nuntil: 2 months"))
    assert table.times == (-1, 1, 2)


def test_plain_numbers_are_model_time(model):
    (table,) = tables_of(model('table("b.csv", "y")', "start: 2020-02-01", b="t,y\n0,1\n2.5,3\n"))
    assert table.times == (0, 2.5)


def test_tables_share_a_calendar(model):
    heat = "date,c\n2020-01-11,20\n2020-01-21,25\n"
    both = model('table("rain.csv", "mm") + table("heat.csv", "c")', heat=heat)
    assert [table.times for table in tables_of(both)] == [(-10, 50, 81), (0, 10)]
    assert "t = 0 is 2020-01-11" in both.warnings[0]


def test_a_model_moves_to_another_calendar_even_after_pickling(model):
    copy = pickle.loads(pickle.dumps(model('2*table("rain.csv", "mm")')))
    (table,) = tables_of(on_calendar(copy, date(2020, 3, 1)))
    assert table.times == (-60, 0, 31)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,y\n01/02/2020,1\n02/02/2020,2\n", "year first"),
        ("date,y\n2020-01-01,1\n2020-01-02,\n", "at least two"),
        ("date,y\n2020-01-01,1\n2020-01-01,2\n", "row 3"),
        ("date,z\n2020-01-01,1\n2020-01-02,2\n", "no column `y`"),
    ],
)
def test_refusals(model, text, message):
    with pytest.raises(cn.CinchonaError, match=message):
        model('table("b.csv", "y")', b=text)
