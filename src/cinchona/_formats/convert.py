"""`convert`: a model file to or from SBML."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cinchona._formats.files import (
    FilePath,
    check_writable,
    read_bytes,
    same_file,
    write_atomically,
)
from cinchona._formats.load import MAX_FILE_BYTES, as_model, is_sbml
from cinchona._formats.paths import with_paths_from
from cinchona._language.options import Settings
from cinchona._language.write import model_text
from cinchona._model.announce import announces
from cinchona._model.caution import Caution
from cinchona._model.errors import DataError, ModelError
from cinchona._model.model import Model
from cinchona._present.blocks import Block, Paragraph
from cinchona._present.result import Result

_FORMATS = {".model": "model", ".xml": "sbml", ".sbml": "sbml"}


@dataclass(frozen=True)
class Conversion(Result):
    """The file that `convert` wrote. Its `format` is "model" or "sbml"."""

    path: str
    format: str
    text: str
    warnings: tuple[Caution, ...]

    def _json(self) -> dict[str, Any]:
        return {"path": self.path, "format": self.format}

    def _describe(self) -> Sequence[Block]:
        kind = "SBML Level 3 Version 2" if self.format == "sbml" else "a model file"
        return [Paragraph(f"Wrote {self.path} as {kind}.")]


def _format_of(target: FilePath) -> str:
    if not isinstance(target, str | os.PathLike):
        raise ModelError(f"The file to write must be a path, not {type(target).__name__}.")
    if Path(target).suffix.lower() not in _FORMATS:
        raise ModelError(f"`{target}` must end in .model, or in .xml or .sbml for SBML.")
    return _FORMATS[Path(target).suffix.lower()]


def _tidied(source: Model | FilePath) -> Model | FilePath:
    """An SBML file read for editing. Any other source is left as it is."""
    if isinstance(source, str | os.PathLike) and os.path.isfile(source):
        data = read_bytes(source, MAX_FILE_BYTES, ModelError)
        if is_sbml(data, os.fspath(source)):
            from cinchona._formats.sbml.read import read_sbml

            return read_sbml(data, os.fspath(source), tidy=True)
    return source


@announces
def convert(
    source: Model | FilePath,
    target: FilePath,
    *,
    set: Settings | None = None,
    scenario: str | None = None,
) -> Conversion:
    """Write a model to `target`: as a model file (`.model`), or as SBML (`.xml`, `.sbml`).

    `source` is a Model, a bundled name, or the path of a model file or an SBML file. What the other
    format cannot hold is refused by name. An existing `target` is replaced, unless it is `source`.
    """
    format = _format_of(target)
    check_writable(target)
    model = as_model(_tidied(source) if format == "model" else source, set, scenario)
    if same_file(model.origin, target):
        raise DataError(f"`{target}` is the file to convert, and is kept. Choose another name.")
    if format == "sbml":
        from cinchona._formats.sbml.write import write_sbml

        text, warnings = write_sbml(model)
    else:
        folder = Path(target).absolute().parent
        text, warnings = with_paths_from(folder, model_text(model), model), []
    write_atomically(target, text)
    return Conversion(os.fspath(target), format, text, (*model.warnings, *warnings))
