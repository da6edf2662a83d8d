"""`cinchona report`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from cinchona._cli import options
from cinchona._cli.console import is_terminal, show, tell
from cinchona._cli.options import option
from cinchona._cli.output import emit, protect_inputs, save, warn, wrote
from cinchona._model.caution import Caution, Kind
from cinchona._present.tex_text import unsettable
from cinchona._solvers.table import offered_in

_SUFFIXES = {".html": "html", ".htm": "html", **options.OUTPUT_SUFFIXES}
del _SUFFIXES[".csv"]


def report(
    model: options.ModelArgument,
    output: str | None = option(
        "--output", "FILE", "Write to an .html, .docx or .tex file. Default: print."
    ),
    method: list[str] | None = option(
        "--method",
        "METHOD",
        "A series method, with any options, as in ham:order=10,hbar=-0.8. Repeatable. "
        f"Default: {', '.join(offered_in('report', series=True))}.",
    ),
    skip: list[str] | None = option(
        "--skip",
        "SECTIONS",
        "Sections to leave out, with commas between: findings, equations, diagram, "
        "parameters, positivity, equilibria, r0, stability, sensitivity, bifurcation, "
        "solution, series, scenarios, reproduce. Repeatable.",
    ),
    until: options.UntilOption = None,
    set: options.SetOption = None,
    scenario: options.ScenarioOption = None,
    form: Annotated[
        str | None, Option("--format", metavar="FORMAT", help="text, html, latex or json.")
    ] = None,
) -> None:
    """Write the whole study of a model as one document.

    It gives the findings in plain words, then the equations, analysis, solution and figures.
    An .html report is one file that works offline. A .docx report has equations that Word can
    edit. A .tex report has its PDF figures beside it, and compiles with pdflatex.

    Example:
      cinchona report abioye2020 --output report.html
    """
    from cinchona._report.document import check_destination
    from cinchona._report.report import report as compute

    if output is not None and Path(output).suffix.lower() == ".pdf":
        check_destination(output)
    format = options.chosen_format(form, output, _SUFFIXES)
    given = options.given(method=method or None, skip=skip, until=until, scenario=scenario)
    result = compute(model, set=set, **given)
    protect_inputs(output)
    if output is not None and Path(output).suffix.lower() == ".tex":
        result.save(output)
        wrote(output)
        if missing := unsettable(str(result)):
            note = f"pdflatex cannot print {' '.join(missing[:12])}, so their codes are shown."
            warn([Caution(Kind.INCOMPLETE, note)])
    elif format == "html":
        page = result.to_html()
        if output is None:
            show(page.encode("ascii", "xmlcharrefreplace").decode())
        else:
            save(output, page)
    else:
        emit(result, None if format in options.BINARY_FORMATS else format, output)
        if output is None and is_terminal(sys.stdout):
            tell("For a document with figures, add --output report.html (or .docx, or .tex).")
        return
    warn(result.warnings)
