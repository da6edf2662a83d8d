"""Printing a result and writing its files."""

from __future__ import annotations

import inspect
import json
import os
import shutil
import sys
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any

from typer import Exit

import cinchona
from cinchona._cli import options
from cinchona._cli.console import is_terminal, show, tell
from cinchona._cli.options import chosen_format, overwrites_input
from cinchona._formats.files import Content, FilePath, was_read, write_atomically
from cinchona._present.result import Result
from cinchona._present.sheets import to_csv, to_xlsx
from cinchona._present.text import to_text


def _shared(
    set: options.SetOption = None,
    scenario: options.ScenarioOption = None,
    format: options.FormatOption = None,
    output: options.OutputOption = None,
    plot: options.PlotOption = None,
) -> None: ...


def forwards(declared: Callable[..., None]) -> Callable[..., None]:
    """A command that adds the shared options to its own, and calls the function of its name."""

    @wraps(declared)
    def run(format: str | None, output: str | None, plot: str | None, **chosen: Any) -> None:
        result = getattr(cinchona, declared.__name__)(**options.given(**chosen))
        emit(result, format, output, plot)
        if result._exit_status:
            raise Exit(result._exit_status)

    signatures = (inspect.signature(x, eval_str=True) for x in (declared, _shared))
    parameters = [x for signature in signatures for x in signature.parameters.values()]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {x.name: x.annotation for x in parameters}
    return run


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
        case "docx":
            return result.to_docx()
        case "xlsx":
            return to_xlsx(result._describe(), result.warnings)
    on_terminal = to_screen and is_terminal(sys.stdout)
    width = shutil.get_terminal_size().columns - 1 if on_terminal else None
    return [to_text(result._describe(), width), "\n"]
