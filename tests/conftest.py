"""Fixtures that every test can use."""

import gc
import json
import os
import signal
import sys
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module

import pytest

from cinchona._cli.main import run
from cinchona._engine import machine

os.environ["MPLBACKEND"] = "Agg"
# Workers already fill the cores, and the matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)
# Many tests parse the same model afresh, and the same assembly gives the same machine code.
machine._compile = lru_cache(256)(machine._compile)
# A shell's background job ignores Ctrl-C, so a test that sends it would run on for minutes.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    # What has been imported by now never dies, so the collector need not look at it again.
    gc.freeze()
    # Hypothesis would parse every loaded source file for constants to try. That takes seconds, and
    # makes a seeded test's examples depend on which tests ran before it.
    if providers := sys.modules.get("hypothesis.internal.conjecture.providers"):
        providers.is_local_module_file = lambda path: False


@dataclass(frozen=True)
class Ran:
    """What a command did: its exit status, standard output and standard error."""

    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run a command in this process, in an empty folder: `cli("solve", "sir", "--until", 5)`.

    An unexpected exception is raised, so that no test can take it for a proper exit status 3.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CINCHONA_DEBUG", "1")

    def run_command(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return Ran(status, *capsys.readouterr())

    return run_command


@pytest.fixture
def rough_figures(monkeypatch):
    """Draw figures quickly: with few ticks, untidy margins, few pixels and cheap PDF fonts.

    For tests that need a figure to be drawn, and do not judge its looks.
    """
    monkeypatch.setattr("matplotlib.layout_engine.ConstrainedLayoutEngine.execute", lambda *_: None)
    monkeypatch.setattr("matplotlib.axis.XAxis.get_tick_space", lambda _: 1)
    monkeypatch.setattr("matplotlib.axis.YAxis.get_tick_space", lambda _: 1)
    style = import_module("cinchona._present.figures")._STYLE
    monkeypatch.setitem(style, "savefig.dpi", 30)
    monkeypatch.setitem(style, "pdf.fonttype", 3)
