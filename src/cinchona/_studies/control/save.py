"""`--save`: the model with its optimal controls as tables, which every other command can use."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from cinchona._formats.files import FilePath, write_atomically
from cinchona._formats.paths import with_paths_from
from cinchona._language.write import model_text
from cinchona._model.expression import Lookup
from cinchona._model.model import Model
from cinchona._studies.fit.save import check_destination


def _table_path(path: FilePath) -> Path:
    """Beside the model, with a name that can stand between quotes in it."""
    return Path(path).with_name(re.sub(r"[^\w .-]", "_", Path(path).stem) + ".controls.csv")


def check_destinations(path: FilePath, model: Model) -> None:
    check_destination(path, model, None)
    check_destination(_table_path(path), model, None)


def save_controlled(path: FilePath, model: Model, tables: Mapping[str, Lookup]) -> None:
    """The table has a row for each node of the mesh, so the saved model solves as `model` does."""
    file, times = _table_path(path), next(iter(tables.values())).times
    rows = zip(times, *(table.values for table in tables.values()), strict=True)
    lines = [",".join(["t", *tables]), *(",".join(map(repr, row)) for row in rows)]
    filed = model.redefine({name: replace(x, path=file.name) for name, x in tables.items()})
    write_atomically(file, "\n".join(lines) + "\n")
    write_atomically(path, with_paths_from(Path(path).absolute().parent, model_text(filed), model))
