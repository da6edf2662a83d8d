"""The files that the app may touch: the model that it was started with, and uploads."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from cinchona._formats.files import cause, read_bytes
from cinchona._formats.load import BUNDLED, MAX_FILE_BYTES, is_sbml, load, models, parse_confined
from cinchona._formats.tables.lookup import tables_of
from cinchona._language.decode import decode, encoding_warning
from cinchona._language.problems import TextError
from cinchona._language.write import model_text
from cinchona._model.errors import DataError, ModelError
from cinchona._model.model import Model

FIRST_MODEL = "ross-macdonald"


@dataclass(frozen=True)
class Opening:
    """The texts in the picker, by name, and the data files that the chosen one came with."""

    texts: Mapping[str, str]
    chosen: str | None = None
    tables: tuple[Path, ...] = ()


def read_model_text(path: Path, name: str) -> tuple[str, str]:
    """The name and text of a file for the editor. SBML becomes a model file."""
    data = read_bytes(path, MAX_FILE_BYTES, ModelError)
    if not is_sbml(data, name):
        text = decode(data)
        warning = encoding_warning(data, text)
        return name, f"# Warning: {warning}\n{text}" if warning else text
    from cinchona._formats.sbml.read import read_sbml

    model = read_sbml(data, name)
    # Keep in sight what the conversion had to say.
    notes = "".join(f"# Warning: {' '.join(warning.split())}\n" for warning in model.warnings)
    return f"{Path(name).stem}.model", notes + model_text(model)


def opening(source: str | None) -> Opening:
    """A file with mistakes in it opens too, since the editor is the place to mend them."""
    texts = {name: decode((BUNDLED / f"{name}.model").read_bytes()) for name in models()}
    if source is None or (source in texts and not os.path.isfile(source)):
        return Opening(texts, source)
    try:
        tables = tuple(Path(table.file) for table in tables_of(load(source)))
    except TextError:
        tables = ()
    name, text = read_model_text(Path(source).expanduser(), Path(source).name)
    return Opening({**texts, name: text}, name, tables)


class Workspace:
    """A private folder for one page's uploads, under their own names."""

    def __init__(self, tables: tuple[Path, ...]) -> None:
        self._temporary = tempfile.TemporaryDirectory("", "cinchona-", ignore_cleanup_errors=True)
        self.folder = Path(self._temporary.name)
        self.files: dict[str, Path] = {}
        for path in tables:
            self.add(path.name, path)

    def close(self) -> None:
        self._temporary.cleanup()

    def add(self, name: str, source: Path) -> str:
        """Copy a file in, and return the name that it goes by."""
        name = re.sub(r'[\0-\x1f<>:"|?*]', "_", PureWindowsPath(name).name).rstrip(". ") or "data"
        try:
            shutil.copyfile(source, self.folder / name)
        except OSError as error:
            raise DataError(f"Cannot keep `{name}`: {cause(error)}.") from None
        self.files[name] = self.folder / name
        return name

    def parse(self, text: str, name: str) -> Model:
        bundled = {path.name: path for path in BUNDLED.glob("*.csv")}
        return parse_confined(text, {**bundled, **self.files}, name)

    def plain(self, text: str) -> str:
        """`text` with files called as the user knows them."""
        return text.replace(f"{self.folder}{os.sep}", "")
