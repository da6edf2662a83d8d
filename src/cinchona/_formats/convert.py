"""`convert`: a model file to or from SBML, and from MATLAB, R, Python or LaTeX."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cinchona._formats.code.read import Translation, translate
from cinchona._formats.code.recognise import SUFFIXES, ForeignTextError, language_of
from cinchona._formats.files import (
    FilePath,
    check_writable,
    read_bytes,
    same_file,
    write_atomically,
)
from cinchona._formats.load import MAX_FILE_BYTES, as_model, is_sbml, load, parse
from cinchona._formats.paths import with_paths_from
from cinchona._language.decode import decode
from cinchona._language.options import Settings
from cinchona._language.write import model_text
from cinchona._model.announce import announces
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import DataError, ModelError
from cinchona._model.model import Model
from cinchona._present.blocks import Block, Paragraph
from cinchona._present.result import Result

_FORMATS = {".model": "model", ".xml": "sbml", ".sbml": "sbml"}


@dataclass(frozen=True)
class Conversion(Result):
    """The file that `convert` wrote. Its `format` is "model" or "sbml".

    `missing` has the names whose values a script did not give. Their lines are left to fill in.
    """

    path: str
    format: str
    text: str
    warnings: tuple[Caution, ...]
    missing: tuple[str, ...] = ()

    def _json(self) -> dict[str, Any]:
        return {"path": self.path, "format": self.format, "missing": list(self.missing)}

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


def _translated(source: Model | FilePath) -> Translation | None:
    """A script or a LaTeX file, read. One that is a model as it stands gives None."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(os.path.expanduser(source))
    if not os.path.isfile(path) or path.suffix.lower() in (".xml", ".sbml"):
        return None
    try:
        load(source)
    except ModelError as error:
        if isinstance(error, ForeignTextError) or path.suffix.lower() in SUFFIXES:
            text = decode(read_bytes(path, MAX_FILE_BYTES, ModelError))
            name = os.fspath(source)
            return translate(text, str(language_of(text, name)), name, path.parent)
    return None


def _left_to_fill_in(missing: tuple[str, ...], target: FilePath) -> Caution:
    names = ", ".join(f"`{name}`" for name in missing)
    fix = f"Put each in place of its `?`, on the lines marked FILL IN in {target}."
    return Caution(Kind.INCOMPLETE, f"No value was found for {names}. {fix}")


@announces
def convert(
    source: Model | FilePath,
    target: FilePath,
    *,
    set: Settings | None = None,
    scenario: str | None = None,
) -> Conversion:
    """Write a model to `target`: as a model file (`.model`), or as SBML (`.xml`, `.sbml`).

    `source` is a Model, a bundled name, or the path of a model file, an SBML file, a MATLAB, R or
    Python script, or LaTeX equations. A script is parsed and never run. What the other format
    cannot hold is refused by name. An existing `target` is replaced, unless it is `source`.
    """
    format = _format_of(target)
    check_writable(target)
    kept = DataError(f"`{target}` is the file to convert, and is kept. Choose another name.")
    if not isinstance(source, Model) and (found := _translated(source)):
        if same_file(source, target):
            raise kept
        if format == "model" and not set and scenario is None:
            write_atomically(target, found.text)
            blanks = [_left_to_fill_in(found.missing, target)] if found.missing else []
            cautions = (*found.warnings, *blanks)
            return Conversion(os.fspath(target), format, found.text, cautions, found.missing)
        if found.missing:
            raise ModelError(
                f"No value was found for `{found.missing[0]}`. Convert to a .model file with no "
                "options first, and fill in the marked lines."
            )
        source = replace(parse(found.text), warnings=found.warnings)
    model = as_model(_tidied(source) if format == "model" else source, set, scenario)
    if same_file(model.origin, target):
        raise kept
    if format == "sbml":
        from cinchona._formats.sbml.write import write_sbml

        text, warnings = write_sbml(model)
    else:
        folder = Path(target).absolute().parent
        text, warnings = with_paths_from(folder, model_text(model), model), []
    write_atomically(target, text)
    return Conversion(os.fspath(target), format, text, (*model.warnings, *warnings))
