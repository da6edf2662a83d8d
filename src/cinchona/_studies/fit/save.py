"""`--save`: the user's own model file, with the fitted values. And `--save-draws`."""

from __future__ import annotations

import os
from datetime import date
from pathlib import Path

from cinchona._formats.files import FilePath, check_writable, same_file, write_atomically
from cinchona._formats.paths import files_of, with_paths_from
from cinchona._formats.tables.lookup import tables_of
from cinchona._language.parse import parse_model
from cinchona._language.write import model_text, with_values
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import DataError
from cinchona._model.expression import Lookup, Name
from cinchona._model.model import Model
from cinchona._model.text import to_text
from cinchona._present.blocks import Table
from cinchona._present.sheets import to_csv, to_xlsx


def check_destination(path: object, model: Model, data: object) -> None:
    """Refuse before the work is done."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"--save takes the name of a file, not {type(path).__name__}.")
    if Path(path).suffix.lower() in (".xml", ".sbml"):
        raise DataError("--save writes a `.model` file. `cinchona convert` makes SBML of it.")
    check_writable(path)
    inputs = [model.origin, data, *files_of(model).values()]
    if any(
        isinstance(file, str | os.PathLike) and file and same_file(path, file) for file in inputs
    ):
        raise DataError(f"`{path}` is an input, and is kept. Choose another name.")


def save_table(path: FilePath, table: Table) -> None:
    is_workbook = Path(path).suffix.lower() == ".xlsx"
    write_atomically(path, to_xlsx([table]) if is_workbook else to_csv([table]))


def save_fitted(path: FilePath, given: Model, fitted: Model) -> list[Caution]:
    """Write a file that solves as `fitted` does, with `set` and `scenario`. Gives warnings."""
    text, warnings = _own_text(fitted), []
    if text is None:
        text = model_text(fitted)
        if given.text:
            warnings.append(
                Caution(
                    Kind.INPUT, f"`{path}` loses the model's layout, since an expression changed."
                )
            )
    elif given.start is None and _clocks(given) != _clocks(fitted):
        newline = "\r\n" if "\r\n" in text else "\n"
        text = f"start: {fitted.start}  # the first date of the fitted data{newline}{text}"
    write_atomically(path, with_paths_from(Path(path).absolute().parent, text, fitted))
    return warnings


def _clocks(model: Model) -> set[object]:
    return {table.clock for table in tables_of(model)}


def _own_text(fitted: Model) -> str | None:
    """The model's text with each changed value, if values are all that have changed."""
    if not fitted.text:
        return None
    if fitted.groups:
        return fitted.groups.source.text_of(fitted)

    def unread(
        path: str, column: str, step: bool, choices: tuple[str, ...], start: date | None, unit: str
    ) -> Lookup:
        return Lookup(path, column, step, (0.0, 1.0), (1.0, 1.0), choices=choices)

    written = parse_model(fitted.text, fitted.origin, unread).definitions
    changed = [k for k, v in fitted.definitions.items() if to_text(v) != to_text(written[k])]
    if not fitted.varying.isdisjoint(changed):
        return None
    values = map(float, fitted.evaluate(map(Name, changed)))
    return with_values(fitted.text, dict(zip(changed, values, strict=True)))
