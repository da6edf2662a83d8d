import re
from pathlib import Path

import cinchona as cn


def test_models_lists_what_can_be_loaded(cli):
    listed = cli("models", "--format", "json").json["models"]
    assert [model["name"] for model in listed] == list(cn.models())
    assert all(model["title"] in cli("models").out for model in listed[:2])


def test_the_starter_solves_with_its_hints_taken(cli):
    assert cli("new", "my model.model").status == 0
    text = Path("my model.model").read_text()
    model = cn.parse(re.sub(r"^# (?=at |scenario )", "", text, flags=re.MULTILINE))
    assert model.events and model.scenarios
    assert cli("solve", "my model.model").status == 0


def test_a_copy_keeps_the_model_and_its_comments(cli):
    cli("new", "copy.model", "--from", "abioye2020")
    copy, original = cn.load("copy.model"), cn.load("abioye2020")
    assert (copy, copy.descriptions) == (original, original.descriptions)


def test_new_never_overwrites(cli):
    Path("mine.model").write_text("work")
    ran = cli("new", "mine.model")
    assert ran.status == 2 and "already exists" in ran.err
    assert Path("mine.model").read_text() == "work"


def test_a_copy_in_another_folder_is_told_of_its_data(cli):
    Path("away").mkdir()
    Path("rain.csv").write_text("t,mm\n0,1\n2,3\n")
    Path("a.model").write_text('x\' = table("rain.csv", "mm")\nx(0) = 0\n')
    assert cli("new", "b.model", "--from", "a.model").err == ""
    assert "rain.csv" in cli("new", "away/b.model", "--from", "a.model").err
    Path("c.model").write_text('x\' = 1; x(0) = 0\nat 1: x = table("rain.csv", "mm")\n')
    assert "rain.csv" in cli("new", "away/d.model", "--from", "c.model").err
