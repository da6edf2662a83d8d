"""The parts of the app that need no browser."""

import json
import math
import re
import shlex
import socket

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

pytest.importorskip("shiny", reason="the extra `app` is not installed")

from cinchona import load, parse
from cinchona._app.chart import Line, chart, tick_label, ticks
from cinchona._app.headline import reproduction
from cinchona._app.request import Request, Subject, read_options
from cinchona._app.sliders import sliders_of
from cinchona._app.views import VIEWS
from cinchona._app.workspace import Workspace, opening
from cinchona._cli.main import command
from cinchona._report.reproduce import quoted

TYPED = {
    "solve": {"columns": "I, I/N", "until": "2*7"},
    "compare": {"method": ("adm", "ham"), "order": 3, "hbar": -0.8, "until": "5"},
    "sweep": {"measure": "R0\n\npeak(I)", "points": "3"},
    "check": {"table": "t I\n0 1\n1 1.3\n2 1.7", "within": "0.1"},
}


@pytest.mark.parametrize("view", VIEWS, ids=lambda view: view.command)
def test_each_field_is_an_option_of_the_command(view):
    assert {item.option for item in view.fields} <= {p.name for p in command(view.command).params}


@pytest.mark.parametrize("name", TYPED)
def test_the_command_that_is_shown_gives_the_same_result(cli, tmp_path, name):
    model, view = load("sir"), next(view for view in VIEWS if view.command == name)
    subject = Subject(model, model.text, "sir", "vaccinated", {"gamma": "1/7", "I(0)": "1.0"})
    request = Request(view, subject, read_options(view, model, lambda f: TYPED[name].get(f.option)))
    shown = json.dumps(request.compute(tmp_path).to_dict())
    typed = shlex.split(" ".join(map(quoted, request.command())))
    assert cli(*typed[1:], "--format", "json").json == json.loads(shown)


@settings(max_examples=100, derandomize=True, database=None)
@given(st.text("a =\"'$`\\!(%;"))
def test_a_shell_reads_each_word_back(word):
    assert shlex.split(quoted(word)) == [word]


@settings(max_examples=300, derandomize=True, database=None)
@given(st.floats(-1e299, 1e299), st.floats(-1e299, 1e299))
def test_ticks_span_the_values_and_their_labels_differ(a, b):
    low, high = sorted([a, b])
    levels, power = ticks(low, high)
    slack = (levels[-1] - levels[0]) * 1e-3
    assert levels[0] - slack <= low <= high <= levels[-1] + slack
    assert 2 <= len(levels) == len({tick_label(level, power) for level in levels}) <= 8


def test_a_chart_puts_points_where_they_belong_and_breaks_at_gaps():
    line = Line("", "black", [0, 1, 2, 4], {"S": [0, 5, math.nan, 10]})
    assert re.search(r' d="(.*?)"', chart([line], load("sir")))[1] == ("M0 2000L1000 1000M4000 0")


def test_the_ranges_of_sliders():
    model = parse("a = 3 in [1, 2]; b = -2; c = 0; x' = a; x(0) = 5; y' = b; y(0) = 1 - x(0)")
    found = {slider.name: (slider.low, slider.high) for slider in sliders_of(model)}
    assert found == {"a": (1, 3), "b": (-4, 0), "c": (0, 1), "x(0)": (0, 10)}


def test_a_model_without_r0_says_why():
    found = reproduction(Subject(parse("x' = -x; x(0) = 1"), "", "decay"))
    assert found.value is None
    assert "no R0" in found.remark


def test_an_upload_stays_in_its_folder(tmp_path):
    (tmp_path / "data").write_text("1")
    workspace = Workspace(())
    for name in ("../a.csv", "C:\\Users\\b.csv", "..", "c:d?.csv"):
        assert workspace.files[workspace.add(name, tmp_path / "data")].parent == workspace.folder
    workspace.close()
    assert not workspace.folder.exists()


def test_a_file_opens_with_its_tables_or_its_mistakes(tmp_path):
    (tmp_path / "rain.csv").write_text("t,mm\n0,1\n9,1\n")
    (tmp_path / "a.model").write_text('M\' = table("rain.csv", "mm"); M(0) = 0')
    (tmp_path / "b.model").write_text("M' = ")
    assert opening(str(tmp_path / "a.model")).tables == (tmp_path / "rain.csv",)
    assert opening(str(tmp_path / "b.model")).texts["b.model"] == "M' = "


def test_what_stops_the_command(cli, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refusals = {"Choose another": cli("app", "--port", taken.getsockname()[1], "--no-browser")}
    refusals["0 to 65535"] = cli("app", "--port", 70000)
    refusals["Did you mean `seir`"] = cli("app", "SEIR")
    monkeypatch.setattr("cinchona._cli.app.find_spec", lambda name: None)
    refusals["cinchona[app]"] = cli("app")
    for message, ran in refusals.items():
        assert ran.status == 2
        assert message in ran.err
