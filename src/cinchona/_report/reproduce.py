"""The section on reproducing the report: the command, and the model's text."""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import PureWindowsPath

from cinchona import __version__
from cinchona._formats.load import BUNDLED, load, models
from cinchona._formats.paths import files_of
from cinchona._formats.tables.lookup import tables_of
from cinchona._language.parse import parse_model
from cinchona._language.write import model_text
from cinchona._model.errors import CinchonaError
from cinchona._model.model import Model
from cinchona._present.blocks import Block, Code, Paragraph


def quoted(word: str) -> str:
    """One argument, in the double quotes that Windows and Unix shells share where they can."""
    if re.fullmatch(r"[\w./:=+-]+", word):
        return word
    return shlex.quote(word) if re.search(r'["$`\\]|!(?!=)', word) else f'"{word}"'


def _text(model: Model) -> str:
    """The user's own file, unless the model has been changed since it was read."""
    lookups = {(x.path, x.column, x.step): x for x in tables_of(model)}
    try:
        again = parse_model(model.text, tables=lambda *key: lookups[key[:3]])
    except (CinchonaError, KeyError):
        return model_text(model)
    return model.text if again == model else model_text(model)


def _file_name(model: Model) -> str:
    """The file's name without its folders, which may be private."""
    path = PureWindowsPath(model.origin)
    return path.name if path.suffix == ".model" else f"{path.stem or 'my'}.model"


def reproduction(base: Model, options: Mapping[str, Sequence[str]]) -> list[Block]:
    """The command and the model's text. `options` has the values of each option, as typed."""
    bundled = base.origin in models() and base == load(BUNDLED / f"{base.origin}.model")
    name = base.origin if bundled else _file_name(base)
    words = [word for key, values in options.items() for v in values for word in (f"--{key}", v)]
    command = " ".join(map(quoted, ["cinchona", "report", name, *words, "--output", "report.html"]))
    where = "It comes with cinchona." if bundled else f"Save it as `{name}`."
    if paths := dict.fromkeys(f"`{path}`" for path in files_of(base)):
        where += f" It reads data from {', '.join(paths)}, which this report does not hold."
    return [
        Paragraph(f"With cinchona {__version__}, this command makes the report again:"),
        Code(command),
        Paragraph(f"The model follows. {where}"),
        Code(_text(base).strip()),
    ]
