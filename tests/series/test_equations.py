import math
import re
from functools import cache

import pytest
from support import CASES

import cinchona as cn

# Tests of one model share its compiled code.
parse = cache(cn.parse)


@pytest.mark.parametrize("method", ["dtm", "msdtm", "adm", "ham", "vim"])
def test_a_point_with_no_series_is_named(method):
    with pytest.raises(cn.SolveError, match=r"`I\^p` has no Taylor series at t = 0, where `I` is"):
        cn.series(CASES / "power.model", method=method, order=1)


@pytest.mark.parametrize("term", ["sqrt(y)", "log(y)", "y/y", "asin(1 - y)", "y^0.9"])
def test_each_kind_of_singular_term(term):
    with pytest.raises(cn.SolveError, match=re.escape(f"`{term}`")):
        cn.series(parse(f"y' = 1 + {term}\ny(0) = 0"), until=1)


@pytest.mark.parametrize("method", ["dtm", "adm", "ham", "vim"])
def test_a_power_of_what_stays_at_zero_is_zero(method):
    model = cn.load(CASES / "power.model").set({"E(0)": 0})
    result = cn.series(model, method=method, order=3)
    assert result.coefficients["S"] == [990, 0, 0, 0]


def test_a_whole_exponent_has_a_series_at_zero_even_as_a_parameter():
    model = parse("p = 2\ny' = 1 + y^p\ny(0) = 0")
    assert cn.series(model, order=5, until=1).coefficients["y"] == [0, 1, 0, 1 / 3, 0, 2 / 15]
    assert cn.series(model, order=1, symbolic=True, until=1).coefficients["y"][1] == "1 + y(0)^2"


def test_a_branch_that_is_not_taken_may_be_undefined():
    model = parse("y' = if(t > 5, 1/y, 1)\ny(0) = 0")
    assert cn.series(model, order=2, exact=True, until=1).coefficients["y"] == ["0", "1", "0"]


def test_a_switch_on_its_edge_takes_the_side_that_time_leads_to():
    model = parse("y' = if(t > 0, 2, 0) + abs(y)\ny(0) = 0")
    result = cn.series(model, order=12, until=1)
    assert result.coefficients["y"][:3] == [0, 2, 1]
    assert result.valid_until is None


def test_the_series_starts_after_an_event_at_zero():
    model = parse("k = 1\ny' = -k*y\ny(0) = k\nat 0: y = 3*y, k = 0.5")
    result = cn.series(model, until=1)
    assert result(1)[0] == pytest.approx(3 * math.exp(-0.5))
    assert result.valid_until is None


def test_a_data_table_holds_until_its_next_row(tmp_path):
    (tmp_path / "rain.csv").write_text("t,mm\n0,1\n2,5\n4,0\n", encoding="utf-8")
    (tmp_path / "m.model").write_text('y\' = table("rain.csv", "mm")\ny(0) = 0', encoding="utf-8")
    result = cn.series(tmp_path / "m.model", order=3, until=4, exact=True, recurrences=True)
    assert result.coefficients["y"] == ["0", "1", "1", "0"]
    assert result.valid_until == pytest.approx(2)
    assert "#" not in str(result)
