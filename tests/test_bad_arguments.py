"""Whatever a public function is given, it returns a result or raises a `CinchonaError`."""

import inspect
import math
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import cinchona as cn

MODEL = cn.parse("until: 2\nb = 2 in [1, 3]; g = 1\nI' = b*I*(1 - I) - g*I\nI(0) = 0.1")
TABLE = "t,I\n0,0.1\n1,0.2023\n2,0.3244\n3,0.4170\n"
GOOD = {
    "show": {},
    "solve": {},
    "solve_many": {"values": {"b": [1, 2]}},
    "series": {"method": "ham", "order": 1},
    "compare": {"method": ["ham", "rk4"], "order": 1, "every": 1},
    "check": {"table": "table.csv"},
    "bifurcation": {"vary": "b"},
    "sweep": {"vary": "b", "measure": "final(I)"},
    "sensitivity": {"vary": "b", "measure": "final(I)", "samples": 16},
    "fit": {"data": "table.csv", "observe": "I = I", "estimate": "b"},
    "report": {},
}
BAD = [
    *(math.nan, math.inf, -math.inf, 10**5000, 1j, object()),
    *("\0", "\ud800", "b=", b"x", [math.nan], {1: 2}, {"b": "x"}),
    *(np.array([math.nan, 2.0]), np.array(math.nan)),
]
# These name a place to reach or to write to.
PLACES = {"cluster", "save", "output"}


@pytest.mark.parametrize("name", GOOD)
def test_a_bad_argument_raises_our_own_error(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("table.csv").write_text(TABLE, encoding="utf-8")
    function = getattr(cn, name)
    accepted = []
    for keyword in inspect.signature(function).parameters.keys() - PLACES:
        for index, value in enumerate(BAD):
            with suppress(cn.CinchonaError):
                function(**{"model": MODEL, **GOOD[name], keyword: value})
                accepted.append((keyword, index))
    assert accepted == []


@pytest.mark.parametrize("value", BAD, ids=range(len(BAD)))
def test_a_model_refuses_a_bad_change(value):
    for change in (MODEL.set, MODEL.scenario, lambda x: MODEL.set(b=x)):
        with pytest.raises(cn.ModelError):
            change(value)


def test_arrays_stand_for_lists_and_numbers():
    solution = cn.solve(MODEL, columns=np.array(["I", "2*I"]), until=np.array(1.0))
    assert (solution.names, solution.t[-1]) == (("I", "2*I"), 1)


@pytest.mark.parametrize(
    "changes",
    ["b=min(3, 4), I(0)=1/4", ["b = 3", "I(0)=0.25"], {"b": "6/2", "I(0)": 0.25}],
    ids=["text", "list", "mapping"],
)
def test_set_takes_what_the_command_line_takes(changes):
    shown = cn.show(MODEL, set=changes).to_dict()
    assert (shown["parameters"]["b"], shown["initial_values"]["I"]) == (3, 0.25)


def test_a_flag_is_not_set_by_a_word():
    with pytest.raises(cn.ModelError, match="`exact` must be True or False"):
        cn.series(MODEL, exact="no")
