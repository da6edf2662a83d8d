"""What users' scripts rely on: names, keywords, flags and JSON keys. More may be added."""

import ast
import dataclasses
import inspect
import json
from importlib import import_module
from pathlib import Path

import pytest

import cinchona as cn
from cinchona._cli.main import COMMANDS, command

CLASSES = "CinchonaError CinchonaWarning DataError Model ModelError SolveError"
# As in a signature: those before `*` may be given by position.
PARAMETERS = {
    "load": "source *",
    "models": "*",
    "parse": "text *",
    "show": "model * set scenario",
    "solve": "model * method until every times columns tolerance order step hbar set scenario",
    "solve_many": "model values * until every times tolerance threads set scenario",
    "series": "model * method order hbar hbar_curve degree within exact symbolic terms "
    "recurrences pade step until set scenario",
    "adomian": "expression * order of",
    "compare": "model * method until every times within order step hbar set scenario",
    "check": "model table * only within explain where sheet set scenario",
    "analyze": "model * period set scenario",
    "bifurcation": "model vary * against columns set scenario",
    "sweep": "model vary measure * points samples seed until every columns period tolerance "
    "threads cluster set scenario",
    "sensitivity": "model vary measure * method samples points seed until period tolerance "
    "threads cluster set scenario",
    "simulate": "model * runs seed until every columns measure method keep threads cluster set "
    "scenario",
    "fit": "model data * observe estimate noise time dates period where sheet per_case "
    "cumulative bayes prior draws seed measure forecast intervene save save_draws set scenario",
    "control": "model * until every minimize strategies cost averted save set scenario",
    "convert": "source target * set scenario",
    "report": "model * method skip until output set scenario",
}
SHARED = "set scenario format output plot"
FLAGS = {
    "models": "format output",
    "new": "from",
    "show": SHARED,
    "solve": f"method until every columns tolerance order step hbar {SHARED}",
    "series": "method order hbar hbar-curve degree within exact symbolic terms recurrences pade "
    f"step until {SHARED}",
    "adomian": "order of format output",
    "compare": f"method until every within order step hbar {SHARED}",
    "check": f"only within explain where sheet {SHARED}",
    "analyze": f"period {SHARED}",
    "bifurcation": f"vary against columns {SHARED}",
    "sweep": "vary measure points samples seed until every columns period tolerance threads "
    f"cluster {SHARED}",
    "sensitivity": "method vary measure points samples seed until period tolerance threads cluster "
    + SHARED,
    "simulate": f"runs seed until every columns measure method keep threads cluster {SHARED}",
    "fit": f"observe estimate noise time dates period where sheet per-case cumulative "
    f"bayes prior draws seed measure forecast intervene save save-draws {SHARED}",
    "control": f"until every minimize strategies cost averted save {SHARED}",
    "convert": "set scenario",
    "report": "method skip until set scenario format output",
    "app": "port no-browser",
}
SIS = """
until: 4
b = 2 in [0.5, 3]; g = 1
I' = b*I*(1 - I) - g*I
I(0) = 0.1
"""
# The logistic curve with b = 2 and g = 1, and then with g = 0.1.
FOLLOWS = "t,I\n0,0.1\n1,0.2023\n2,0.3244\n3,0.4170\n4,0.4659\n"
SLIPPED = "t,I\n0,0.1\n1,0.4183\n2,0.7982\n3,0.9237\n4,0.9460\n"
# A command, and the paths into its JSON. A dot leads into an object, or a list's first object.
KEYS = {
    "models": "models.name models.title models.compartments models.source",
    "show sis.model": "compartments equations.I parameters.b initial_values.I flows events "
    "scenarios",
    "solve sis.model": "method t values.I events",
    "series sis.model": "method order hbar valid_until series.I.coefficients series.I.expression",
    "adomian y^2": "polynomials",
    "compare sis.model --method dtm": "t reference.I methods.method methods.values.I "
    "methods.error methods.valid_until",
    "check sis.model slipped.csv --explain": "agrees columns.column columns.agrees columns.error "
    "columns.first_mismatch explanations.changes explanations.error",
    "analyze sis.model": "infected r0.value r0.expression r0.reason r0.growth r0.readings "
    "r0.initial equilibria.kind "
    "equilibria.values.I equilibria.stable equilibria.eigenvalues sensitivity.b",
    "bifurcation sis.model --vary b": "parameter direction branches points.kind points.value "
    "points.r0",
    "sweep sis.model --vary b --measure R0": "design runs vary.b measures.R0",
    "simulate sir --runs 8 --measure final(R)": "method runs seed t mean.I quantiles.I.50 "
    "measures.final(R)",
    "sensitivity sis.model --samples 32": "method indices.R0.b.prcc indices.R0.b.p",
    "sensitivity sis.model --samples 32 --method sobol": "method indices.R0.b.first "
    "indices.R0.b.total",
    "fit sis.model follows.csv --observe I=I --estimate b": "estimates.b.value estimates.b.lower "
    "estimates.b.upper log_likelihood aic observations",
    "report sis.model --skip series,bifurcation,sensitivity": "title findings sections.name "
    "sections.title sections.text sections.reason",
}


def options_of(name):
    options = (parameter for parameter in command(name).params if parameter.opts[0][:2] == "--")
    return {option.opts[0][2:]: option for option in options}


def test_the_public_names():
    assert cn.__all__ == sorted([*CLASSES.split(), *PARAMETERS])
    assert all(getattr(cn, name).__doc__ for name in cn.__all__)
    assert all(
        issubclass(x, cn.CinchonaError) for x in (cn.DataError, cn.ModelError, cn.SolveError)
    )


def test_the_stub_names_the_same_objects():
    stub = ast.parse(Path(cn.__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
    stubbed = {
        alias.asname: getattr(import_module(line.module), alias.name)
        for line in stub.body
        if isinstance(line, ast.ImportFrom)
        for alias in line.names
    }
    assert stubbed == {name: getattr(cn, name) for name in cn.__all__}


@pytest.mark.parametrize("name", PARAMETERS)
def test_a_function_keeps_its_parameters(name):
    positional, keywords = (part.split() for part in PARAMETERS[name].split("*"))
    found = inspect.signature(getattr(cn, name)).parameters
    in_order = [x.name for x in found.values() if x.kind is x.POSITIONAL_OR_KEYWORD]
    assert in_order[: len(positional)] == positional
    assert set(keywords) <= set(found)


def test_the_commands():
    assert list(COMMANDS) == list(FLAGS)


@pytest.mark.parametrize("name", FLAGS)
def test_a_command_keeps_its_flags(name):
    assert set(FLAGS[name].split()) <= set(options_of(name))


@pytest.mark.parametrize("name", [name for name in FLAGS if name in PARAMETERS])
def test_each_flag_that_computes_is_a_keyword(name):
    flags = {flag.replace("-", "_") for flag in options_of(name)} - {"format", "output", "plot"}
    assert flags <= set(inspect.signature(getattr(cn, name)).parameters)


def test_a_flag_repeats_in_every_command_or_in_none():
    repeats = {}
    for name in COMMANDS:
        for flag, option in options_of(name).items():
            repeats.setdefault(flag, set()).add(option.multiple)
    # Only `compare` and `report` can hold several methods.
    assert [flag for flag, ways in repeats.items() if len(ways) > 1] == ["method"]


@pytest.mark.parametrize("line", KEYS)
def test_a_command_keeps_its_json_keys(cli, line):
    for name, text in {"sis.model": SIS, "follows.csv": FOLLOWS, "slipped.csv": SLIPPED}.items():
        Path(name).write_text(text, encoding="utf-8")
    ran = cli(*line.split(), "--format", "json")
    assert ran.status == (1 if "slipped" in line else 0), ran.err
    whole = json.loads(ran.out, parse_constant=pytest.fail)
    for path in ["warnings", *KEYS[line].split()]:
        part = whole
        for key in path.split("."):
            part = part[0] if isinstance(part, list) else part
            assert key in part, path
            part = part[key]


def test_a_model_and_its_results_keep_their_members():
    model = cn.parse(SIS)
    shown = "title source until unit start compartments parameters initial_values ranges"
    every = "to_dict to_latex to_pandas plot warnings _repr_html_"
    for thing, members in [
        (model, f"{shown} set scenario"),
        (cn.solve(model), f"t names values {every}"),
        (cn.solve_many(model, {"b": [1, 2]}), f"t names values ok reasons {every}"),
    ]:
        assert [member for member in members.split() if not hasattr(thing, member)] == []
        with pytest.raises(dataclasses.FrozenInstanceError):
            thing.warnings = ()
