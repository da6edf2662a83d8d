"""Fixtures that every test can use."""

import gc
import json
import os
from dataclasses import dataclass

import pytest

from cinchona._cli.main import run

os.environ["MPLBACKEND"] = "Agg"
# Workers already fill the cores, and the matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)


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
