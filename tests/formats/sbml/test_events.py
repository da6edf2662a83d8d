"""SBML's three flags on events. The expected values follow from Level 3's section on Event."""

import pytest
from sbml_models import Draft, formula

import cinchona as cn


def counters():
    """`x` is the time; `a` is 1, `b` 2 and `c` 0 until events change them."""
    draft = Draft()
    for key, value in {"x": 0, "a": 1, "b": 2, "c": 0}.items():
        draft.parameter(key, value)
    draft.rate("x", "1")
    return draft


def values(draft, time=2):
    solution = cn.solve(draft.load(), times=[time])
    return [solution[key][0] for key in "abc"]


@pytest.mark.parametrize("condition", ["time >= 0", "x >= 0", "true"])
@pytest.mark.parametrize(("initial", "count"), [(True, 0), (False, 1)])
def test_initial_value_decides_whether_a_true_condition_fires(condition, initial, count):
    draft = counters()
    draft.event(condition, {"c": "c + 1"}, initial=initial)
    assert list(cn.solve(draft.load(), times=[0, 2])["c"]) == [count, count]


@pytest.mark.parametrize("condition", ["time > 0", "x > 0", "time == 1"])
@pytest.mark.parametrize("initial", [True, False])
def test_a_condition_that_turns_true_fires_once(condition, initial):
    draft = counters()
    draft.event(condition, {"c": "c + 1"}, initial=initial)
    assert values(draft)[2] == 1


@pytest.mark.parametrize("condition", ["time >= 1", "x > 1", "x >= 0"])
@pytest.mark.parametrize(("trigger_values", "expected"), [(True, [2, 1]), (False, [2, 2])])
def test_events_at_one_instant_use_the_values_that_they_ask_for(
    condition, trigger_values, expected
):
    draft = counters()
    draft.event(condition, {"a": "b"}, initial=False, trigger_values=trigger_values)
    draft.event(condition, {"b": "a"}, initial=False, trigger_values=trigger_values)
    assert values(draft)[:2] == expected


@pytest.mark.parametrize("trigger_values", [True, False])
@pytest.mark.parametrize(("persistent", "count"), [(True, 1), (False, 0)])
def test_only_a_persistent_event_outlives_its_condition(persistent, count, trigger_values):
    draft = counters()
    draft.event("x > 1", {"a": "0"})
    draft.event("x > 1 && a > 0", {"c": "a + 1"}, True, persistent, trigger_values)
    assert values(draft)[2] == count * (2 if trigger_values else 1)


def test_one_event_sets_off_another_which_sees_its_results():
    draft = counters()
    draft.event("a > 5", {"c": "a + b"})
    draft.event("time >= 1", {"a": "10"})
    draft.event("c > 0", {"b": "c"})
    assert values(draft, 1) == [10, 12, 12]


def test_a_delay_of_0_is_no_delay():
    draft = counters()
    draft.event("x > 1", {"c": "x"}).createDelay().setMath(formula("0"))
    assert values(draft)[2] == pytest.approx(1)


@pytest.mark.parametrize(
    ("condition", "time", "count"),
    [("time > 2", 2, 0), ("b < time && a > 0", 2, 0), ("time > 0", 0, 0), ("time >= b", 2, 1)],
)
def test_a_strict_trigger_has_not_fired_at_its_own_time(condition, time, count):
    draft = counters()
    draft.event(condition, {"c": "1"})
    assert list(cn.solve(draft.load(), times=[time, time + 1e-9])["c"]) == [count, 1]
