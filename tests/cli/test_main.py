import os
import re
import shlex
import subprocess
import sys

import pytest
from support import CASES, ROOT

import cinchona
from cinchona._cli.main import COMMANDS, command


def python(*arguments, **options):
    return subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options
    )


def test_version(cli):
    assert cli("--version").out == f"cinchona {cinchona.__version__}\n"


@pytest.mark.parametrize("arguments", [[], ["--help"], ["help"]])
def test_the_overview_lists_every_command(cli, arguments):
    ran = cli(*arguments)
    assert ran.status == 0
    assert re.findall(r"^  ([a-z]+)  ", ran.out, re.MULTILINE) == list(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_gives_examples_whose_options_exist(cli, name):
    ran = cli(name, "--help")
    examples = re.findall(rf"cinchona {name}\b(?! \[OPTIONS)(.*)", ran.out.replace("\\\n", " "))
    assert ran.status == 0 and examples
    flags = {flag for parameter in command(name).params for flag in parameter.opts}
    for example in examples:
        assert {word for word in shlex.split(example) if word.startswith("--")} <= flags


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["analyse", "sir"], "Did you mean `analyze`?"),
        (["solve"], "MODEL"),
        (["solve", "sir", "--untill", "3"], "--until"),
        (["solve", "sir", "--order", "two"], "--order"),
        (["solve", "sir", "--until", "soon"], "`--until` needs a number"),
        (["solve", "nothing.model"], "nothing.model"),
    ],
)
def test_bad_input_exits_2(cli, arguments, message):
    ran = cli(*arguments)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


def test_a_failed_computation_exits_3(cli):
    ran = cli("solve", CASES / "blowup.model")
    assert (ran.status, ran.out) == (3, "")


@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [
        (ZeroDivisionError("oops"), 3, "ZeroDivisionError: oops"),
        (MemoryError(), 3, "Out of memory"),
        (KeyboardInterrupt(), 130, "Interrupted"),
    ],
)
def test_nothing_ends_in_a_traceback(cli, monkeypatch, failure, status, message):
    def fail():
        raise failure

    monkeypatch.delenv("CINCHONA_DEBUG")
    monkeypatch.setattr("cinchona._formats.load.models", fail)
    ran = cli("models")
    assert ran.status == status
    assert message in ran.err and ran.err.count("\n") == 1


def test_a_console_without_greek_and_a_reader_that_leaves_early():
    arguments = ["solve", "sir", "--every", "0.01", "--columns", "β*S−I", "--format", "csv"]
    environment = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    with python("-m", "cinchona", *arguments, env=environment) as process:
        assert process.stdout.readline().strip() == b"t,beta*S-I"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_help_survives_a_closed_pipe(cli, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w", encoding="utf-8") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        ran = cli("solve", "--help")
    assert (ran.status, ran.err) == (0, "")


def test_solve_starts_without_the_heavy_libraries():
    script = (
        "import sys; from cinchona._cli.main import run; run(['solve', 'abioye2020']);"
        "heavy = {'scipy', 'sympy', 'matplotlib', 'rich', 'pandas', 'jinja2', 'latex2mathml'};"
        "sys.exit(', '.join(heavy & set(sys.modules)) or 0)"
    )
    with python("-c", script) as process:
        out, err = process.communicate()
    assert (err, process.returncode) == (b"", 0)
    assert b"S_h" in out


@pytest.mark.parametrize("name", COMMANDS)
def test_the_manual_lists_exactly_the_options_of_each_command(name):
    manual = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    row = re.search(rf"^\| \[?`{name}\b.*", manual, re.MULTILINE)[0]
    flags = {flag for parameter in command(name).params for flag in parameter.opts}
    shared = {"--set", "--scenario", "--format", "--output", "--plot"}
    assert set(re.findall(r"--[\w-]+", row)) == {f for f in flags if f.startswith("--")} - shared
