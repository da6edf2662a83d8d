"""Printing a result and writing its files."""

from __future__ import annotations

import json
import os
import shutil
import sys
from collections.abc import Iterable

from cinchona._cli.console import is_terminal, show, tell
from cinchona._cli.options import chosen_format, overwrites_input
from cinchona._formats.files import Content, FilePath, was_read, write_atomically
from cinchona._present.result import Result
from cinchona._present.sheets import to_csv, to_xlsx
from cinchona._present.text import to_text


def emit(
    result: Result,
    format: str | None = None,
    output: FilePath | None = None,
    plot: FilePath | None = None,
) -> None:
    """Print the result or write it to `output`, draw it to `plot`, and print its warnings."""
    try:
        protect_inputs(output, plot)
        content = _render(result, chosen_format(format, output), to_screen=output is None)
        if output is not None:
            save(output, content)
        elif not isinstance(content, bytes):
            show(content)
        if plot is not None:
            from cinchona._present.figures import to_image

            save(plot, to_image(result._describe(), os.path.splitext(plot)[1][1:].lower()))
    finally:
        # Last, so that a long table does not scroll them out of sight.
        warn(result.warnings)


def protect_inputs(*paths: FilePath | None) -> None:
    """Refuse to write over a file that this command has read."""
    for path in filter(None, paths):
        if was_read(path):
            raise overwrites_input(path)


def warn(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        tell(f"Warning: {warning}")


def save(path: FilePath, content: Content) -> None:
    write_atomically(path, content)
    wrote(path)


def wrote(path: FilePath) -> None:
    """Say that a file was written, if standard error is a terminal."""
    if is_terminal(sys.stderr):
        tell(f"Wrote {path}")


def _render(result: Result, format: str, to_screen: bool) -> Iterable[str] | bytes:
    match format:
        case "json":
            return [json.dumps(result.to_dict(), allow_nan=False), "\n"]
        case "latex":
            return [result.to_latex()]
        case "csv":
            return to_csv(result._describe())
        case "xlsx":
            return to_xlsx(result._describe(), result.warnings)
    on_terminal = to_screen and is_terminal(sys.stdout)
    width = shutil.get_terminal_size().columns - 1 if on_terminal else None
    return [to_text(result._describe(), width), "\n"]
