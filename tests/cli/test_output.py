import csv
import errno
import io
import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

DECAY = "until: 2\nk = 1\nx' = -k*x\nx(0) = 1\nscenario slow: k = 0.5\n"


@pytest.fixture
def decay(cli):
    Path("decay.model").write_text(DECAY)
    return "decay.model"


@pytest.mark.parametrize(
    ("options", "end"),
    [
        (["--set", "k=1/50"], np.exp(-2 / 50)),
        (["--set", " k = 2 ", "--set", "x(0)=3"], 3 * np.exp(-4)),
        (["--set", "k=min(2, 3), x(0)=3"], 3 * np.exp(-4)),
        (["--scenario", "slow"], np.exp(-1)),
        (["--scenario", "slow", "--set", "k=3"], np.exp(-6)),
        (["--until", "1/2"], np.exp(-0.5)),
    ],
)
def test_values_and_scenarios_reach_the_model(cli, decay, options, end):
    ran = cli("solve", decay, "--format", "json", *options)
    assert ran.json["values"]["x"][-1] == pytest.approx(end, rel=1e-10)


@pytest.mark.parametrize("setting", ["k", "k=", "=1", "k=0,5", "k=nan", "k=1/0", "q=1", "x=1"])
def test_a_bad_setting_is_refused(cli, decay, setting):
    ran = cli("solve", decay, "--set", setting)
    assert (ran.status, ran.out) == (2, "")


def test_every_format_holds_the_same_numbers(cli, decay):
    for suffix in ("json", "CSV", "xlsx", "tex", "txt"):
        ran = cli("solve", decay, "--every", 1, "--output", f"é 1.{suffix}")
        assert (ran.status, ran.out, ran.err) == (0, "", "")
    exact = json.loads(Path("é 1.json").read_text())["values"]["x"]
    header, *rows = csv.reader(Path("é 1.CSV").read_text().splitlines())
    assert (header, [float(x) for _, x in rows]) == (["t", "x"], exact)
    sheet = CalamineWorkbook.from_path("é 1.xlsx").get_sheet_by_index(0).to_python()
    assert [x for _, x in sheet[1:]] == pytest.approx(exact, rel=1e-15)
    assert all("0.3678794" in Path(f"é 1.{suffix}").read_text() for suffix in ("tex", "txt"))


def test_a_plot_is_written_beside_the_printed_result(cli, decay):
    ran = cli("solve", decay, "--plot", "decay.PDF")
    assert ran.out and Path("decay.PDF").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--format", "jsn"], "Did you mean `json`?"),
        (["--output", "out.odt"], ".xlsx"),
        (["--output", "out.png"], "--plot"),
        (["--output", "out.csv", "--format", "json"], "disagree"),
        (["--output", "nowhere/out.csv"], "no folder"),
        (["--output", "other.model", "--format", "text"], ".csv"),
        (["--plot", "out.jpg"], ".png"),
        (["--plot", "nowhere/out.png"], "no folder"),
    ],
)
def test_a_bad_destination_is_refused_before_the_model_is_read(cli, options, message):
    ran = cli("solve", "absent.model", *options)
    assert ran.status == 2 and message in ran.err
    assert os.listdir() == []


@pytest.mark.parametrize("output", ["./rain.txt", "rain.csv"])
def test_an_input_is_never_overwritten(cli, output):
    Path("rain.csv").write_text("t,mm\n0,1\n2,3\n")
    Path("rain.txt").write_text('until: 2\nx\' = table("rain.csv", "mm")\nx(0) = 0\n')
    before = Path(output).read_text()
    ran = cli("solve", "rain.txt", "--output", output)
    assert ran.status == 2 and "is an input" in ran.err
    assert Path(output).read_text() == before


def test_a_warning_is_printed_once_and_apart_from_the_result(cli):
    ran = cli("solve", "sir", "--method", "dtm", "--order", 2, "--format", "json")
    assert ran.json["warnings"]
    assert ran.err.splitlines() == [f"Warning: {warning}" for warning in ran.json["warnings"]]


def test_a_full_disk_behind_standard_output_is_reported(cli, monkeypatch):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Full())
        ran = cli("models")
    assert ran.status == 2 and "disk is full" in ran.err
