"""`convert`, as a function and as a command."""

import subprocess
import sys

import pytest
from sbml_models import Draft, decay

import cinchona as cn
from cinchona._cli.main import run


def converted(draft, folder):
    (folder / "in.xml").write_text(draft.text(), encoding="utf-8")
    return cn.convert(folder / "in.xml", folder / "out.model").text


def test_a_converted_file_has_flows_and_descriptions_and_no_unit_compartment(tmp_path):
    draft = Draft()
    draft.model.setName("An outbreak")
    draft.species("I", 1, Name="people with fever")
    draft.species("S", 99)
    draft.parameter("beta", 0.01).setName("transmission")
    draft.reaction("infection", "S I", "I I", "beta*S*I")
    assert converted(draft, tmp_path).split("\n\n") == [
        "title: An outbreak",
        "beta = 0.01  # transmission",
        "S -> I: beta*S*I",
        "S(0) = 99\nI(0) = 1  # people with fever\n",
    ]


def test_a_compartment_of_another_size_stays(tmp_path):
    assert "cell = 3" in converted(decay(size=3), tmp_path)


def test_rules_alone_make_a_file_that_loads(tmp_path):
    draft = Draft()
    draft.parameter("y")
    draft.rule("y", "2*time")
    assert cn.solve(cn.parse(converted(draft, tmp_path)), times=[3])["y"] == [6]


def test_the_command_applies_set(tmp_path, capsys):
    assert run(["convert", "putri2014", str(tmp_path / "a.SBML"), "--set", "b=0.05"]) == 0
    assert "Level 3 Version 2" in capsys.readouterr().out
    assert cn.load(tmp_path / "a.SBML").parameters["b"] == 0.05


@pytest.mark.parametrize(
    ("target", "message"),
    [("a.txt", "must end in"), ("in.xml", "is kept"), ("nowhere/a.model", "no folder")],
)
def test_a_bad_target_is_refused_and_nothing_is_lost(target, message, tmp_path, capsys):
    source, text = tmp_path / "in.xml", decay().text()
    source.write_text(text, encoding="utf-8")
    assert run(["convert", str(source), str(tmp_path / target)]) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text(encoding="utf-8") for path in tmp_path.iterdir()] == [text]


def test_without_the_extra_the_command_says_what_to_install(tmp_path):
    code = "import sys; sys.modules['libsbml'] = None; from cinchona._cli.main import main; main()"
    command = [sys.executable, "-c", code, "convert", "putri2014", str(tmp_path / "a.xml")]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2
    assert "cinchona[sbml]" in done.stderr
