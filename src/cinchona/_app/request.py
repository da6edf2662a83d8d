"""What a tab asks for. The call and the command that is shown both come from this one record."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cinchona
from cinchona._app.views import Field, View
from cinchona._formats.files import write_atomically
from cinchona._language.parse import parse_number
from cinchona._model.errors import DataError, ModelError
from cinchona._model.model import Model
from cinchona._present.result import Result
from cinchona._solvers.table import offered_in, taking

PASTED_FILE = "pasted-table.txt"


@dataclass(frozen=True)
class Subject:
    """The model in the editor, as the sliders have it. `name` is what a command would call it."""

    model: Model
    text: str
    name: str
    scenario: str | None = None
    values: Mapping[str, str] = field(default_factory=dict)

    def numbers(self) -> dict[str, float]:
        return {name: _number(name, text) for name, text in self.values.items()}


@dataclass(frozen=True)
class Upload:
    """A file in the workspace. `serial` tells it from an earlier one of the same name."""

    path: Path
    serial: str


@dataclass(frozen=True)
class Request:
    view: View
    subject: Subject
    # By option, for those that are given.
    options: Mapping[str, Any]

    def command(self) -> list[str]:
        """The words of the command line that gives the same result."""
        words = ["cinchona", self.view.command, self.subject.name]
        for item in self.view.fields:
            if item.option in self.options:
                words += _words(item, self.options[item.option])
        if self.subject.scenario:
            words += ["--scenario", self.subject.scenario]
        for name, value in self.subject.values.items():
            words += ["--set", f"{name}={value}"]
        if self.view.command == "report":
            words += ["--output", "report.html"]
        return words

    def compute(self, folder: Path, **more: Any) -> Result:
        """Call the public function. A pasted table is saved in `folder`."""
        subject, tables, keywords = self.subject, [], {}
        for item in self.view.fields:
            value = self.options.get(item.option)
            if item.kind in ("pasted", "upload"):
                tables.append(_table_file(item, value, folder))
            elif value is not None:
                is_number = item.kind in ("number", "scale")
                keywords[item.option] = _number(item.label, value) if is_number else value
        function = getattr(cinchona, self.view.command)
        changes = {"set": subject.numbers() or None, "scenario": subject.scenario}
        return function(subject.model, *tables, **changes, **keywords | more)


def _number(label: str, text: str) -> float:
    try:
        value = parse_number(text)
    except ModelError as error:
        raise ModelError(f"{label}: {error}") from None
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def _table_file(item: Field, value: Upload | str | None, folder: Path) -> Path:
    if value is None:
        raise DataError(
            "Upload a data file first." if item.kind == "upload" else "Paste a table first."
        )
    if isinstance(value, Upload):
        return value.path
    write_atomically(folder / PASTED_FILE, value)
    return folder / PASTED_FILE


def _words(item: Field, value: Any) -> Iterator[str]:
    if item.kind in ("pasted", "upload"):
        yield value.path.name if isinstance(value, Upload) else PASTED_FILE
    elif item.kind == "flag":
        yield f"--{item.option}".replace("_", "-")
    else:
        for one in value if isinstance(value, list) else [value]:
            yield from (f"--{item.option}", one)


def read_options(view: View, model: Model, read: Callable[[Field], Any]) -> dict[str, Any]:
    """The options that the fields give. `read` gets what a field holds."""
    options: dict[str, Any] = {}
    for item in view.fields:
        value = read(item)
        if item.kind in ("text", "number", "lines"):
            value = (value or "").strip() or (item.default(model) if item.default else "")
        if item.kind == "lines":
            value = [line.strip() for line in value.splitlines() if line.strip()]
        elif item.kind == "choices":
            value = list(value or ())
        elif item.kind == "scale":
            value = f"{value:g}"
        if value:
            options[item.option] = value
    # A slider always has a value, even when none of the methods to be run takes it.
    for option in ("order", "hbar"):
        if set(options.get("method", offered_in("compare"))).isdisjoint(taking(option)):
            options.pop(option, None)
    return options
