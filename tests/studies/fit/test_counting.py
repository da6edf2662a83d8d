"""Line lists and running totals become the counts that were put into them."""

import random
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pytest

import cinchona as cn
from cinchona._formats.tables.choice import Choice
from cinchona._formats.tables.timeline import TimeOptions
from cinchona._studies.fit.data import DataOptions, read_dataset

MODEL = cn.parse("until: 365 days\nk = 1 in [0.01, 1000]\n-> C: k\nC(0) = 0")
MONDAY = date(2023, 1, 2)


@pytest.fixture
def read(tmp_path):
    def dataset(text, per_case=False, cumulative=False, where=None, **time):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        options = DataOptions(TimeOptions(**time), Choice.of(where, None), per_case, cumulative)
        return read_dataset(MODEL, tmp_path / "a.csv", "cases = incidence(k)", "poisson", options)

    return dataset


def counts(dataset):
    (data,), (readout,) = dataset.observed, dataset.readouts
    return list(zip(readout.begin.tolist(), readout.end.tolist(), data.y.tolist(), strict=True))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id,village,onset", "C{0},Soma,{1}"),
        ("onset,sex,age", "{1},F,{2}"),
        ("n,date of birth,onset,last updated", "{0},19{2}-03-04,{1},2023-05-{2}"),
        ("name;fecha;edad", "Ana María;{1};{2}"),
        ("onset", "{1}"),
    ],
)
def test_a_line_list(read, header, row):
    chance = random.Random(header)
    days = [0, 41, *(chance.randrange(42) for _ in range(60))]
    chance.shuffle(days)
    dates = [f"{MONDAY + timedelta(day):%d/%m/%Y}" for day in days]
    lost = [3, 4, 20] if header != "onset" else []
    for i in lost:
        dates.insert(i, "")
    text = "\n".join([header, *(row.format(i, x, 10 + i % 18) for i, x in enumerate(dates))])
    daily = read(text, per_case=True)
    assert counts(daily) == [(day, day + 1, Counter(days)[day]) for day in range(42)]
    assert [w for w in daily.warnings if "3 of 65" not in w] == [] and len(daily.warnings) == bool(
        lost
    )
    weeks = Counter(day // 7 for day in days)
    weekly = counts(read(text, per_case=True, period="week"))
    assert weekly == [(7 * week, 7 * week + 7, weeks[week]) for week in range(6)]


def test_a_line_list_by_month_and_with_doubts(read):
    text = (
        "id,onset,report\na,2023-01-30,2023-02-02\nb,2023-03-02,2023-03-09\nc,2023-03-03,2023-03-09"
    )
    with pytest.raises(cn.DataError, match=r'`onset`, `report`.*--time "onset"'):
        read(text, per_case=True)
    monthly = read(text, per_case=True, time="onset", period="month")
    assert counts(monthly) == [(0, 31, 1), (31, 59, 0), (59, 90, 2)]
    assert "only part" in monthly.warnings[0]
    with pytest.raises(cn.DataError, match="--per-case"):
        read(text)
    with pytest.raises(cn.DataError, match="row 3: `unknown` is not a date"):
        read("id,onset\na,2023-01-30\nb,unknown\nc,2023-01-31\nd,2023-02-01\n", per_case=True)
    assert counts(read("id,day\na,1\nb,3\nc,3", per_case=True)) == [(0, 1, 1), (1, 2, 0), (2, 3, 2)]


def totals(values, days=None):
    days = days or range(len(values))
    rows = (f"{MONDAY + timedelta(day)},{x}\n" for day, x in zip(days, values, strict=True))
    return "date,cases\n" + "".join(rows)


def test_a_total_rises_over_gaps_and_keeps_its_net_rise(read):
    found = read(totals([10, 14, "", 30, 41], [0, 1, 2, 5, 12]), cumulative=True)
    assert counts(found) == [(1, 2, 4), (2, 6, 16), (6, 13, 11)] and not found.warnings
    weekly = read(totals([10, 14, 30], [0, 7, 14]), cumulative=True)
    assert counts(weekly) == [(1, 8, 4), (8, 15, 16)] and not weekly.warnings
    chance = np.random.default_rng(1)
    for _ in range(20):
        values = 100 + np.cumsum(chance.integers(-4, 12, 25))
        found = read(totals(values), cumulative=True)
        begin, end, rises = np.array(counts(found)).T
        assert rises.min() >= 0 and rises.sum() == values[-1] - values[0]
        assert (end - begin).sum() == 24
        assert f"row {np.argmax(np.diff(values) < 0) + 3} " in found.warnings[0]


def test_a_total_that_begins_again(read):
    yearly = read("month,cases\n2022-11,90\n2022-12,100\n2023-01,8\n2023-02,20\n", cumulative=True)
    assert [count for *_, count in counts(yearly)] == [10, 8, 12]
    with pytest.raises(cn.DataError, match=r"row 4.*too far for a revision"):
        read(totals([90, 100, 8, 20]), cumulative=True)


@pytest.mark.filterwarnings("ignore::cinchona.CinchonaWarning")
def test_a_total_is_noticed_while_it_still_rises(tmp_path):
    new = np.random.default_rng(2).poisson(12, 9)
    for values, expected in ((new, False), (np.cumsum(new), True)):
        (tmp_path / "a.csv").write_text(totals(values))
        found = cn.fit(MODEL, tmp_path / "a.csv", observe="cases = incidence(k)", estimate="k")
        assert any("--cumulative" in warning for warning in found.warnings) == expected
