"""Fixtures that every test can use."""

import json
import os
from dataclasses import dataclass

import pytest

from cinchona._cli.main import run

os.environ["MPLBACKEND"] = "Agg"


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
