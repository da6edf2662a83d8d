"""Finding a model, whatever its file's encoding, and the tables that it names."""

import pytest

from cinchona import DataError, ModelError, load, models, parse
from cinchona._formats.load import as_model, is_sbml, parse_confined
from cinchona._model.expression import Name

TEXT = "title: Décès\nµ = 2 × 0.5  # mortalité\nS’ = –µ·S²\nS(0) = 3\n"
RAINY = 'rain = table("data/rain.csv", "mm")\nM\' = rain - M\nM(0) = 0\n'


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(tmp_path, encoding, end):
    path = tmp_path / "mon modèle.model"
    path.write_bytes(TEXT.replace("\n", end).encode(encoding))
    model = load(path)
    assert (model.title, model.descriptions) == ("Décès", {"mu": "mortalité"})
    assert model.evaluate(model.equations.values()) == [-9]
    assert (model.lines["S"], model.warnings) == (3, ())


@pytest.mark.parametrize("comment", ["смертность".encode("cp1251"), "décès".encode() + b"\xe9"])
def test_another_code_page_brings_a_warning(tmp_path, comment):
    (tmp_path / "a.model").write_bytes(b"x' = 1\nx(0) = 0 # " + comment)
    assert "line 2 may be misread" in load(tmp_path / "a.model").warnings[0]


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"PK\x03\x04", "Word"), (b"{\\rtf1", "RTF"), (bytes(range(256)), "not text")],
)
def test_files_that_are_not_text(tmp_path, data, message):
    (tmp_path / "a.model").write_bytes(data)
    with pytest.raises(ModelError, match=f"a.model: .*{message}"):
        load(tmp_path / "a.model")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("abioye2021", "Did you mean `abioye2020`"),
        ("SIR", "Did you mean `sir`"),
        ("sir.model", "Did you mean `sir`"),
        ("ross", "Did you mean `ross-macdonald`"),
        ("notes.model", "Did you mean `notes.model.txt`"),
        ("", "cinchona models"),
        ("a\0b", "no file"),
        ("x" * 5000, "no file"),
        (".", "folder"),
        ("S' = 1\nS(0) = 0", "cinchona.parse"),
        (None, "Give a path"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_what_cannot_be_found(tmp_path, monkeypatch, source, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.model.txt").touch()
    with pytest.raises(ModelError, match=message):
        load(source)


def test_a_file_wins_over_a_bundled_name_and_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sir").write_text("x' = 1; x(0) = 0")
    (tmp_path / "seir").mkdir()
    assert load("sir").compartments == ("x",)
    assert load("seir").compartments == ("S", "E", "I", "R")


@pytest.mark.parametrize("name", ["sir", "seir", "ross-macdonald"])
def test_starters_are_complete(name):
    model = load(name)
    assert name in models()
    assert model.ranges and model.scenarios and not model.warnings
    assert {*model.parameters, *model.compartments} <= set(model.descriptions)


@pytest.mark.parametrize("changes", [{"β": 0.5}, {"beta": "1/2"}, "beta=1/2", ["beta = 0.5"]])
def test_set_comes_after_the_scenario(changes):
    assert as_model("sir", changes, "distancing").parameters["beta"] == 0.5


@pytest.mark.parametrize(
    "options", [{"set": 3}, {"set": "beta"}, {"set": {1: 2}}, {"scenario": []}]
)
def test_bad_changes(options):
    with pytest.raises(ModelError):
        as_model("sir", **options)


def test_sbml_is_known_by_suffix_or_content():
    assert is_sbml(b"", "a.XML")
    assert is_sbml('<?xml version="1.0"?>'.encode("utf-16"), "a.txt")
    assert not is_sbml(b"# <sbml> was the source\nx' = 1", "a.model")


@pytest.fixture
def rain(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "rain.csv").write_text("t,mm\n0,10\n4,30\n")
    return tmp_path / "data" / "rain.csv"


@pytest.mark.parametrize(("third", "expected"), [("", 15), (", ‘step’", 10)])
def test_a_table_is_found_beside_the_model(tmp_path, rain, third, expected):
    path = tmp_path / "a.model"
    path.write_text(RAINY.replace('"mm"', f"“mm”{third}"), encoding="utf-8")
    assert load(path).evaluate([Name("rain")], now={"t": 1.0}) == [expected]


def test_a_missing_table_names_the_line():
    with pytest.raises(DataError, match=r"Line 1: .*rain\.csv"):
        parse(RAINY)


def test_a_confined_model_opens_only_what_it_is_given(rain):
    assert parse_confined(RAINY, {"rain.csv": rain}).evaluate([Name("rain")]) == [10]
    with pytest.raises(DataError, match="Upload"):
        parse_confined(RAINY.replace("data/rain.csv", str(rain)), {})
