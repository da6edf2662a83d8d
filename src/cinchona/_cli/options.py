"""The arguments and options that commands share."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from cinchona._formats.files import FilePath, check_writable, same_file
from cinchona._language.options import constant
from cinchona._model.errors import DataError, ModelError, suggestion

OUTPUT_SUFFIXES = {
    ".txt": "text",
    ".csv": "csv",
    ".json": "json",
    ".tex": "latex",
    ".xlsx": "xlsx",
    ".docx": "docx",
}
# These cannot be printed, so only the suffix of `--output` asks for them.
BINARY_FORMATS = ("xlsx", "docx")
PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def option(name: str, metavar: str, help: str) -> Any:
    return Option(None, name, metavar=metavar, help=help)


def flag(name: str, help: str) -> Any:
    return Option(False, name, help=help)


def number_option(name: str, help: str, metavar: str = "NUMBER") -> Any:
    """An option that takes a constant as the model language writes it: `0.5`, `1e-8` or `1/50`."""
    return Option(name, help=help, metavar=metavar, parser=lambda text: constant(name, text))


ModelArgument = Annotated[
    str, Argument(metavar="MODEL", help="A model file, or a name from `cinchona models`.")
]
SetOption = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help='Change a value: beta=0.3, "S(0)=90". Repeatable.'),
]
ScenarioOption = Annotated[
    str | None, Option("--scenario", metavar="NAME", help="Use a scenario from the model file.")
]
FormatOption = Annotated[
    str | None, Option("--format", metavar="FORMAT", help="text (default), csv, json or latex.")
]
OutputOption = Annotated[
    str | None,
    Option("--output", metavar="FILE", help="Write a .txt, .csv, .json, .tex, .xlsx or .docx."),
]
PlotOption = Annotated[
    str | None, Option("--plot", metavar="FILE", help="Save a figure as .png, .svg or .pdf.")
]
UntilOption = Annotated[
    float | None, number_option("--until", "The end time. Default: the model's `until:`.", "TIME")
]
PeriodOption = Annotated[
    float | None,
    number_option("--period", "The period of the seasons. Default: read from the model.", "TIME"),
]
EveryOption = Annotated[
    float | None, number_option("--every", "The time between rows of output.", "TIME")
]
ToleranceOption = Annotated[
    float | None,
    number_option("--tolerance", "The error allowed in one step, relative to each compartment."),
]
OrderOption = Annotated[
    int | None, Option("--order", metavar="N", help="How many terms or iterations after the first.")
]
StepOption = Annotated[
    float | None, number_option("--step", "The fixed step of rk4 or a multi-step series.", "TIME")
]
HbarOption = Annotated[
    str | None,
    Option("--hbar", metavar="NUMBER|best", help="Controls whether HAM converges. Default: -1."),
]
WithinOption = Annotated[
    float | None, number_option("--within", "The relative error that still counts as agreement.")
]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user gave, so that the function's own defaults apply to the rest."""
    return {name: value for name, value in options.items() if value is not None}


def chosen_format(
    format: str | None, output: FilePath | None, suffixes: Mapping[str, str] = OUTPUT_SUFFIXES
) -> str:
    """The format that `--format` and the suffix of `--output` agree on."""
    asked = format and format.lower()
    formats = [name for name in dict.fromkeys(suffixes.values()) if name not in BINARY_FORMATS]
    if asked is not None and asked not in formats:
        hint = suggestion(asked, formats)
        raise ModelError(
            f"There is no format `{format}`.{hint} Choose from: {', '.join(formats)}. "
            "For Excel or Word, use `--output FILE.xlsx` or `--output FILE.docx`."
        )
    if output is None:
        return asked or "text"
    suffix = Path(output).suffix.lower()
    implied = suffixes.get(suffix)
    if suffix in PLOT_SUFFIXES:
        raise ModelError(f"`--output` writes text and tables. For a figure, use `--plot {output}`.")
    if suffix == ".model" or not (asked or implied):
        known = ", ".join(suffixes)
        raise ModelError(f"`--output {output}` must end in one of: {known}.")
    if asked and implied not in (None, "text", asked):
        raise ModelError(f"`--format {format}` and `--output {output}` disagree. Drop `--format`.")
    return asked or implied or "text"


def check_destinations(options: Mapping[str, Any]) -> None:
    """Refuse a bad `--format`, `--output` or `--plot` before the computation starts."""
    output, plot = options.get("output"), options.get("plot")
    if "format" in options:
        chosen_format(options["format"], output)
    if plot is not None and Path(plot).suffix.lower() not in PLOT_SUFFIXES:
        raise ModelError(f"`--plot {plot}` must end in one of: {', '.join(PLOT_SUFFIXES)}.")
    inputs = [options[name] for name in ("model", "table", "data") if options.get(name)]
    for path in (path for path in (output, plot) if path is not None):
        check_writable(path)
        if any(same_file(path, source) for source in inputs):
            raise overwrites_input(path)


def overwrites_input(path: FilePath) -> DataError:
    return DataError(f"`{path}` is an input, so it was not overwritten. Choose another name.")
