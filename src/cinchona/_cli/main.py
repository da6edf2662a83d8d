"""The `cinchona` command: finds the subcommand, runs it, and turns failures into exit statuses."""

from __future__ import annotations

import gc
import inspect
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib import import_module
from typing import Any

from cinchona import __version__
from cinchona._cli.console import is_terminal, show, spell_out_missing_characters, tell
from cinchona._model.errors import CinchonaError, ModelError, SolveError, suggestion

DONE, BAD_INPUT, FAILED, INTERRUPTED = 0, 2, 3, 130

# Each is the function of that name in the module of that name, imported only when it is run.
COMMANDS = {
    "models": "List the models that come with cinchona.",
    "new": "Write a model file to edit.",
    "show": "Print a model's equations and parameters, or draw its flow diagram.",
    "solve": "Compute the solution over time.",
    "series": "Give a series solution (such as DTM or ADM) and how long it is accurate.",
    "adomian": "Give the Adomian polynomials of an expression.",
    "compare": "Measure the errors of methods against the true solution.",
    "check": "Test whether a printed table follows from a model.",
    "analyze": "Find R0, equilibria, stability, positivity and sensitivity indices.",
    "bifurcation": "Show how the equilibria change with one parameter.",
    "sweep": "Compute R0, peaks or curves for many parameter values.",
    "sensitivity": "Find which parameters matter most (PRCC or Sobol indices).",
    "simulate": "Run a model with chance, in whole individuals.",
    "fit": "Estimate parameters from data.",
    "control": "Find optimal controls, and compare strategies by cost-effectiveness.",
    "convert": "Convert a model to or from SBML, the format of other modelling tools.",
    "report": "Write the whole study as one HTML or LaTeX document.",
    "app": "Edit a model and see its results in a browser.",
}
_OVERVIEW = """\
Usage: cinchona COMMAND [ARGUMENTS] [OPTIONS]

  A workbench for compartmental disease models.

Commands:
{commands}

Options:
  --version    Print the version.
  --help       Print this help. `cinchona COMMAND --help` gives a command's options.

Examples:
  cinchona solve sir --plot sir.png    Solve the bundled SIR model, and draw it.
  cinchona analyze sir                 Find its R0.
  cinchona new my.model                Start a model of your own."""


def main() -> None:
    """Run as a process."""
    spell_out_missing_characters()
    # Most objects come from imports and never die. Looking for cycles among them, while loading
    # and again on exit, only slows a short command.
    gc.set_threshold(100_000)
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)


def run(argv: Sequence[str]) -> int:
    """Run one command line, given without the program's name, and return its exit status."""
    try:
        return _dispatch(list(argv))
    except CinchonaError as error:
        tell(f"Error: {error}")
        return FAILED if isinstance(error, SolveError) else BAD_INPUT
    except KeyboardInterrupt:
        tell("Interrupted.")
        return INTERRUPTED
    except MemoryError:
        tell("Error: Out of memory. Ask for fewer times, samples or terms.")
    except Exception as error:
        if os.environ.get("CINCHONA_DEBUG"):
            raise
        tell(
            f"Error: cinchona {__version__} failed unexpectedly ({type(error).__name__}: "
            f"{str(error)[:300]}). Please report this, with the command and the model."
        )
    return FAILED


def _dispatch(argv: list[str]) -> int:
    name, *arguments = argv or ["--help"]
    if name == "help" and arguments:
        return _dispatch([arguments[0], "--help"])
    if name in ("--help", "-h", "help"):
        rows = (f"  {command:<13}{summary}" for command, summary in COMMANDS.items())
        show(_OVERVIEW.format(commands="\n".join(rows)))
        return DONE
    if name in ("--version", "-V"):
        show(f"cinchona {__version__}")
        return DONE
    if name not in COMMANDS:
        hint = suggestion(name, [*COMMANDS, "--version", "--help"])
        raise ModelError(f"There is no command `{name}`.{hint} `cinchona --help` lists them.")
    return _invoke(name, arguments)


def command(name: str) -> Any:
    """The parser of one subcommand."""
    import typer

    function = getattr(import_module(f"cinchona._cli.{name}"), name)
    # A paragraph that starts with \b keeps its lines, so an example can be copied.
    paragraphs = inspect.cleandoc(function.__doc__ or "").split("\n\n")
    is_example = re.compile(r"^ *(cinchona |Example)", re.MULTILINE).search
    kept = (f"\b\n{text}" if is_example(text) else text for text in paragraphs)
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    settings = {"help_option_names": ["--help", "-h"], "max_content_width": 100}
    app.command(name, help="\n\n".join(kept), context_settings=settings)(function)
    return typer.main.get_command(app)


def _parse_arguments(parser: Any, name: str, arguments: list[str]) -> Any:
    """Parse the arguments. Any help goes through `show`, which copes with a closed pipe."""
    printed = io.StringIO()
    try:
        with redirect_stdout(printed):
            return parser.make_context(f"cinchona {name}", arguments)
    finally:
        if printed.getvalue():
            show([printed.getvalue()])


def _invoke(name: str, arguments: list[str]) -> int:
    import typer

    from cinchona._cli.options import check_destinations
    from cinchona._formats.files import remembering_reads
    from cinchona._present.progress import shown_by, terminal_bar

    parser = command(name)
    bar = terminal_bar if is_terminal(sys.stderr) else None
    try:
        with warnings.catch_warnings(), remembering_reads(), shown_by(bar):
            # A result's own warnings are printed with it. Those of libraries are not for users.
            warnings.simplefilter("ignore")
            with _parse_arguments(parser, name, arguments) as context:
                check_destinations(context.params)
                parser.invoke(context)
    except typer.Exit as stop:
        return stop.exit_code
    except Exception as error:
        # Usage errors have no public class that is common to all versions of Typer.
        if not hasattr(error, "format_message"):
            raise
        message = error.format_message()
        raise ModelError(f"{message}\n`cinchona {name} --help` lists the options.") from None
    return DONE
