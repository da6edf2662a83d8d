"""`--save`: the model with its optimal controls as tables, which every other command can use."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cinchona._formats.files import FilePath, write_atomically
from cinchona._formats.paths import with_paths_from
from cinchona._language.groups.edit import with_definitions
from cinchona._language.groups.source import Text
from cinchona._language.groups.syntax import read_lines
from cinchona._language.problems import Report
from cinchona._language.write import model_text
from cinchona._model.errors import CinchonaError
from cinchona._model.expression import Lookup, Name, add, number
from cinchona._model.model import Model
from cinchona._model.text import to_text
from cinchona._studies.fit.save import check_destination


def _table_path(path: FilePath) -> Path:
    """Beside the model, with a name that can stand between quotes in it."""
    return Path(path).with_name(re.sub(r"[^\w .-]", "_", Path(path).stem) + ".controls.csv")


def check_destinations(path: FilePath, model: Model) -> None:
    check_destination(path, model, None)
    check_destination(_table_path(path), model, None)


def _edited(source: Text, model: Model, controls: Mapping[str, str]) -> str:
    """The user's text with these values for the controls, and without their ranges or problem."""
    text = with_definitions(source.text_of(model), controls, source.data)
    nodes = (line.node for line in read_lines(Report(text, ""))[0])
    for node in sorted(nodes, key=lambda x: -x.start):
        before, after = text[: node.start], text[node.end :]
        if node.type in ("controls", "minimize", "subject"):
            text = before + re.sub(r"\A[ \t]*([;,] *|([#%].*)?\r?\n)?", "", after)
            if before.rsplit("\n", 1)[-1].strip():
                text = before.rstrip(" \t;,") + after
        elif node.type == "definition":
            value = node.parts[1]
            if any(x in text[value.start : value.end] for x in controls.values()):
                text = text[: value.end] + after
    if source.read(source.text).until != model.until:
        text = re.sub(r"(?m)^[ \t]*until *:.*\n?", "", text)
        text = f"until: {to_text(number(model.until or 0))} {model.unit}".rstrip() + f"\n{text}"
    return text


def _meaning(model: Model) -> tuple[object, ...]:
    """The model written out, whatever the order of its definitions."""
    definitions = dict(sorted(model.definitions.items()))
    plain = replace(model, groups=None, definitions=definitions, descriptions={})
    return model.compartments, sorted(model_text(plain).splitlines())


def _text(model: Model, filed: Mapping[str, Lookup]) -> str:
    """It keeps the user's indices and functions, if that text reads back as the same model."""
    if model.groups and isinstance(source := model.groups.source, Text):
        # The table is not among the files of the source, so the trial has stand-ins.
        trial = {name: add(Name("t"), number(i + 0.12345)) for i, name in enumerate(filed)}
        given = model.redefine({name: model.groups.written[name] for name in filed})
        with suppress(CinchonaError):
            read = source.read(_edited(source, given, {k: to_text(x) for k, x in trial.items()}))
            if _meaning(read) == _meaning(model.redefine(trial)):
                return _edited(source, given, {k: to_text(x) for k, x in filed.items()})
    return model_text(replace(model.redefine(filed), groups=None))


def save_controlled(path: FilePath, model: Model, tables: Mapping[str, Lookup]) -> None:
    """The table has a row for each node of the mesh, so the saved model solves as `model` does."""
    file, times = _table_path(path), next(iter(tables.values())).times
    rows = zip(times, *(table.values for table in tables.values()), strict=True)
    lines = [",".join(["t", *tables]), *(",".join(map(repr, row)) for row in rows)]
    filed = {name: replace(x, path=file.name) for name, x in tables.items()}
    write_atomically(file, "\n".join(lines) + "\n")
    text = _text(model, filed)
    write_atomically(path, with_paths_from(Path(path).absolute().parent, text, model))
