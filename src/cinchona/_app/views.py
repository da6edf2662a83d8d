"""The tabs. Each is one command, and each of its fields one option of that command."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from cinchona._formats.tables.days import ORDERS
from cinchona._formats.tables.periods import PERIODS
from cinchona._model.model import Model
from cinchona._solvers.table import offered_in


@dataclass(frozen=True)
class Field:
    """`lines` is a repeatable option, one to a line. `pasted` and `upload` are a table's file.

    An empty field stands for `default(model)`, or else leaves the option out.
    """

    option: str
    label: str
    kind: Literal[
        "text", "number", "lines", "choice", "choices", "scale", "flag", "pasted", "upload"
    ]
    hint: str = ""
    default: Callable[[Model], str] | None = None
    choices: tuple[str, ...] = ()
    selected: tuple[str, ...] = ()
    # A slider's low end, high end, step and first value.
    scale: tuple[float, float, float, float] = (0, 1, 1, 0)


@dataclass(frozen=True)
class View:
    """A view with a `button` waits for it. The others follow the model while they are open."""

    command: str
    title: str
    about: str = ""
    fields: tuple[Field, ...] = ()
    button: str = ""
    figures_first: bool = False


def _a_range(model: Model) -> str:
    if model.ranges:
        name, (low, high) = next(iter(model.ranges.items()))
        return f"{name}={low:g}..{high:g}"
    return next((f"{name}=50%" for name, value in model.parameters.items() if value), "")


_UNTIL = Field("until", "Until", "number", "as in the model")
_WHERE = Field("where", "Only rows where, one to a line", "lines", "all, or such as district=North")
_SHEET = Field("sheet", "Sheet", "text", "the first with a table")
_CALENDARS = ("iso-weeks", "cdc-weeks", "decimal-years", "excel", "numbers", "week-numbers")
_FINANCIAL = ("years-from-april", "years-from-july", "years-from-october")
_MEASURES = "peak(x), peak_time(x), final(x), total(x), endemic(x)"

SOLVE = View(
    "solve",
    "Solution",
    fields=(Field("columns", "Plot", "text", "all, or such as I, I/N"), _UNTIL),
)
COMPARE = View(
    "compare",
    "Series",
    "Series methods beside the true solution, and how long each holds.",
    (
        Field(
            "method",
            "Methods",
            "choices",
            choices=offered_in("app"),
            selected=offered_in("app default"),
        ),
        Field("order", "Order", "scale", scale=(1, 20, 1, 6)),
        Field("hbar", "ħ, for HAM", "scale", scale=(-2, -0.05, 0.05, -1)),
        Field("step", "Step", "number", "none"),
        replace(_UNTIL, hint="end"),
    ),
)
FIT = View(
    "fit",
    "Fit",
    "Estimates from a table of cases, with 95% intervals.",
    (
        Field("data", "Data (CSV or Excel)", "upload"),
        Field(
            "observe", "What a column measures", "lines", "such as: cases = incidence(beta*S*I/N)"
        ),
        Field("estimate", "Estimate, one to a line", "lines", default=_a_range),
        Field("noise", "Noise", "choice", choices=("", "poisson", "negbin", "normal", "lognormal")),
        Field("time", "Time column", "text", "automatic"),
        Field("dates", "Dates", "choice", choices=("", *ORDERS, *_CALENDARS, *_FINANCIAL)),
        Field("period", "A row counts", "choice", choices=("", *PERIODS)),
        _WHERE,
        _SHEET,
        Field("per_case", "Each row is one case", "flag"),
        Field("cumulative", "The column is a running total", "flag"),
    ),
    "Fit",
)
REPORT = View(
    "report",
    "Report",
    "The whole study as one document, which works offline and in print.",
    (
        Field("method", "Series methods, one to a line", "lines", "all, or such as adm:order=6"),
        Field("skip", "Leave out", "text", "such as series"),
        _UNTIL,
    ),
    "Write the report",
)
VIEWS = (
    SOLVE,
    View("show", "Model", figures_first=True),
    COMPARE,
    View("analyze", "Analysis"),
    View(
        "bifurcation",
        "Bifurcation",
        "Equilibria and their stability as one parameter moves.",
        (
            Field("vary", "Vary", "text", "automatic, or beta=0..1"),
            Field("against", "Draw against", "choice", choices=("parameter", "R0")),
        ),
        "Follow",
        figures_first=True,
    ),
    View(
        "sweep",
        "Sweep",
        "Many runs, over ranges (beta=0.1..0.5), lists (gamma=0.1,0.2) or spreads (mu=20%).",
        (
            Field("vary", "Vary, one to a line", "lines", default=_a_range),
            Field("measure", "Measures, one to a line", "lines", f"none, or R0, {_MEASURES}"),
            Field("points", "Points of a grid", "number", "automatic"),
            Field("samples", "Or samples", "number", "none"),
            _UNTIL,
        ),
        "Sweep",
        figures_first=True,
    ),
    View(
        "sensitivity",
        "Sensitivity",
        "Which parameters matter most, over the whole of their ranges.",
        (
            Field("vary", "Vary, one to a line", "lines", "all=20%"),
            Field("measure", "Measures, one to a line", "lines", f"R0, or {_MEASURES}"),
            Field("method", "Method", "choice", choices=("prcc", "sobol")),
            Field("samples", "Samples", "number", "automatic"),
        ),
        "Rank",
        figures_first=True,
    ),
    View(
        "check",
        "Check",
        "Does a printed table follow from the model?",
        (
            Field(
                "table",
                "The table",
                "pasted",
                "Paste it from a PDF, a spreadsheet or LaTeX, with its headings.",
            ),
            Field("only", "Only columns headed", "text", "all, or such as RK4"),
            _WHERE,
            Field("within", "Relative error allowed", "number", "0.001"),
            Field("explain", "Look for slips that would explain it", "flag"),
        ),
        "Check",
    ),
    FIT,
    REPORT,
)
