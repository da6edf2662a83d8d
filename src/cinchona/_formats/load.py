"""Getting a model: from a file, a bundled name or a text."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, partial
from pathlib import Path, PureWindowsPath
from typing import Any

from cinchona._formats.code.recognise import explained
from cinchona._formats.files import read_bytes
from cinchona._language.decode import decode, encoding_warning
from cinchona._language.options import Settings, read_settings
from cinchona._language.parse import parse_model
from cinchona._language.problems import TextError
from cinchona._model.errors import DataError, ModelError, suggestion
from cinchona._model.expression import Lookup
from cinchona._model.model import Model
from cinchona._model.triggers import with_trigger_warnings

BUNDLED = Path(__file__).parent.parent / "_bundled"
MAX_FILE_BYTES = 50_000_000
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")
_SBML_SUFFIXES = (".xml", ".sbml")
_XML = re.compile(rb"[\s\x80-\xff]*<(\?xml|sbml|!--)")


@cache
def models() -> tuple[str, ...]:
    """The names of the bundled models. Each can stand wherever a model is asked for."""
    return tuple(sorted(path.stem for path in BUNDLED.glob("*.model")))


@dataclass
class _Files:
    """The files of one model, each read once. It travels with the model, so it can be pickled.

    A path is relative to `folder`, or, if there are `uploads`, must be one of them by its name.
    """

    folder: Path = Path()
    uploads: Mapping[str, Path] | None = None
    lookups: dict[tuple[object, ...], Lookup] = field(default_factory=dict)
    sheets: dict[tuple[str, tuple[str, ...]], Any] = field(default_factory=dict)

    def _locate(self, path: str) -> tuple[Path, str]:
        if self.uploads is None:
            return self.folder, path
        file = self.uploads.get(path) or self.uploads.get(PureWindowsPath(path).name)
        if file is None:
            hint = suggestion(path, self.uploads) or " Upload it first."
            raise DataError(f"There is no data file `{path}` here.{hint}")
        return file.parent, file.name

    def table(
        self,
        path: str,
        column: str,
        step: bool,
        choices: tuple[str, ...],
        start: date | None,
        unit: str,
    ) -> Lookup:
        from cinchona._formats.tables.lookup import read_lookup

        if (key := (path, column, step, choices, start, unit)) not in self.lookups:
            folder, name = self._locate(path)
            found = read_lookup(name, column, step, folder, start, unit, choices)
            self.lookups[key] = replace(found, path=path)
        return self.lookups[key]

    def data(
        self, path: str, choices: tuple[str, ...], axes: Sequence[Sequence[str]]
    ) -> tuple[Any, list[str]]:
        from cinchona._formats.arrays.layout import laid_out
        from cinchona._formats.arrays.sheet import read_sheet

        if (path, choices) not in self.sheets:
            folder, name = self._locate(path)
            self.sheets[path, choices] = read_sheet(folder / name.replace("\\", "/"), choices)
        return laid_out(self.sheets[path, choices], axes)


def _parse(text: str, origin: str, files: _Files) -> Model:
    again = partial(_parse, origin=origin, files=files)
    try:
        model = parse_model(text, origin, files.table, files.data, again)
    except TextError as error:
        raise explained(error, text, origin) from None
    if model.groups and files.sheets:
        opened = {path: sheet.file for (path, _), sheet in files.sheets.items()}
        model = replace(model, groups=replace(model.groups, files=opened))
    if not files.lookups:
        return model
    from cinchona._formats.tables.lookup import align_tables

    return align_tables(model)


def parse(text: str) -> Model:
    """Read a model from its text. Paths of data files are relative to the working folder."""
    return _parse(text, "", _Files())


def parse_confined(text: str, files: Mapping[str, Path], origin: str = "") -> Model:
    """Read a model that can open nothing but `files`, which go by file name."""
    return _parse(text, origin, _Files(uploads=dict(files)))


@cache
def _bundled(name: str) -> Model:
    return _parse(decode((BUNDLED / f"{name}.model").read_bytes()), name, _Files(BUNDLED))


def _missing(source: str) -> ModelError:
    path = Path(source)
    try:
        beside = [str(path.with_name(p.name)) for p in path.parent.glob("*.model*")]
    except (OSError, ValueError):
        beside = []
    # Notepad adds `.txt`, and Explorer hides it.
    extended = [name for name in beside if name.startswith(f"{path}.")]
    hint = (
        f" Did you mean `{extended[0]}`?" if extended else suggestion(source, [*beside, *models()])
    )
    hint = hint or suggestion(path.stem, models())
    if not hint and (begun := [name for name in models() if source and name.startswith(source)]):
        hint = f" Did you mean {' or '.join(f'`{name}`' for name in begun)}?"
    hint = hint or " `cinchona models` lists the bundled ones."
    return ModelError(f"There is no file or bundled model `{source[:200]}`.{hint}")


def is_sbml(data: bytes, name: str) -> bool:
    """Whether a file is SBML, by its suffix or by how it starts."""
    return name.lower().endswith(_SBML_SUFFIXES) or bool(_XML.match(data[:400].replace(b"\0", b"")))


def load(source: str | os.PathLike[str]) -> Model:
    """Read a model from a `.model` or SBML file, or take a bundled one by its name.

    A file wins over a bundled model of the same name.
    """
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"Give a path or a bundled model's name, not {type(source).__name__}.")
    name = os.fsdecode(source)
    if name in models() and not os.path.isfile(name):
        return _bundled(name)
    if "\n" in name:
        raise ModelError("This is a model's text, not a path. Read it with `cinchona.parse`.")
    file = os.path.expanduser(name)
    if not os.path.exists(file):
        raise _missing(name)
    if name.lower().endswith(_TABLE_SUFFIXES):
        raise ModelError(f"`{name}` is a data table, not a model. Name the model first.")
    data = read_bytes(file, MAX_FILE_BYTES, ModelError)
    if is_sbml(data, name):
        from cinchona._formats.sbml.read import read_sbml

        return read_sbml(data, name)
    try:
        text = decode(data)
    except ModelError as error:
        raise ModelError(f"{name}: {error}") from None
    model = _parse(text, name, _Files(Path(file).parent))
    if warning := encoding_warning(data, text):
        return replace(model, warnings=(warning.after(f"{name}: "), *model.warnings))
    return model


def as_model(
    model: Model | str | os.PathLike[str],
    set: Settings | None = None,
    scenario: str | None = None,
) -> Model:
    """What every public function does with its first argument. The scenario comes before `set`."""
    found = model if isinstance(model, Model) else load(model)
    if scenario is not None:
        found = found.scenario(scenario)
    return with_trigger_warnings(found if set is None else found.set(read_settings(set)))
