"""From a request to what its tab shows."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cinchona._app.chart import Line, chart
from cinchona._app.downloads import Links, Shown
from cinchona._app.request import Request, Subject
from cinchona._app.views import COMPARE, FIT, REPORT, SOLVE
from cinchona._app.workspace import Workspace
from cinchona._formats.load import as_model
from cinchona._model.errors import CinchonaError
from cinchona._present.blocks import Block, Figure, Heading, Table
from cinchona._present.cells import runs
from cinchona._present.html import block_html, to_html
from cinchona._present.plots import BLACK, BLUE, PALETTE
from cinchona._solvers.grid import round_steps

if TYPE_CHECKING:
    from cinchona._studies.comparison import Comparison

MAX_ROWS = 200
_CURVE_POINTS = 601
_DASHES = ("7 4", "2 3", "9 3 2 3", "4 2", "12 4")


def _shortened(table: Table) -> Table:
    if len(table.rows) <= MAX_ROWS:
        return table
    note = f" (The first {MAX_ROWS} of {len(table.rows):,} rows. A download has them all.)"
    return replace(
        table, rows=[table.rows[i] for i in range(MAX_ROWS)], caption=(*runs(table.caption), note)
    )


def _with_links(blocks: Sequence[Block], links: Links, *, figures: bool = True) -> str:
    parts = []
    for index, block in enumerate(blocks):
        if isinstance(block, Table):
            title = "All the data" if block.hidden else ""
            parts += [block_html(_shortened(block)), links.of(block, index, title)]
        elif not isinstance(block, Figure):
            parts.append(block_html(block))
        elif figures:
            parts += [block_html(block), links.of(block, index)]
    return "\n".join(parts)


def _only_links(blocks: Sequence[Block], links: Links, kind: type) -> str:
    """The downloads of the first block of a kind."""
    return next((links.of(block, i) for i, block in enumerate(blocks) if type(block) is kind), "")


def _curve(request: Request, workspace: Workspace, label: str, colour: str, dashes: str) -> Line:
    """The solution on a finer grid than its table has, with both sides of each event."""
    rough: Any = request.compute(workspace.folder)
    jumps = np.array(rough.events[:_CURVE_POINTS])
    times = np.concatenate([np.linspace(0, rough.t[-1], _CURVE_POINTS), jumps * (1 - 1e-9), jumps])
    fine: Any = request.compute(workspace.folder, times=np.unique(times), until=None)
    return Line(label, colour, fine.t, dict(zip(fine.names, fine.values.T, strict=True)), dashes)


def _solution_chart(request: Request, workspace: Workspace) -> str:
    subject, lines = request.subject, [_curve(request, workspace, "with these values", BLUE, "")]
    if subject.values or subject.scenario:
        unchanged = replace(request, subject=replace(subject, scenario=None, values={}))
        # The sliders may well be what makes the model solvable.
        with suppress(CinchonaError):
            lines.insert(0, _curve(unchanged, workspace, "as in the file", "#98a2ab", "4 3"))
    return chart(lines, subject.model)


def _series_chart(request: Request, result: Comparison) -> str:
    limits = [run.valid_until for run in result.methods if run.valid_until is not None]
    end, note = float(result.t[-1]), "A dot marks where a method stops being valid."
    all_fail_early = len(limits) == len(result.methods) and 0 < 8 * max(limits) < end
    if all_fail_early and "until" not in request.options:
        end, note = next(round_steps(8 * max(limits))), f"{note} Only the start is drawn."
    # A series that fails early in a long span gets points of its own.
    spans = [end, *(min(2 * limit, end) for limit in limits)]
    t = np.unique([np.linspace(0, span, _CURVE_POINTS // 3) for span in spans])

    def by_name(values: Any) -> dict[str, Any]:
        return dict(zip(result.names, values.T, strict=True))

    lines = [Line("true solution", BLACK, t, by_name(result._reference.at(t)), width=1)]
    for run, colour, dashes in zip(result.methods, PALETTE, _DASHES, strict=False):
        values = by_name(run._trace.values(t))
        lines.append(Line(run.label, colour, t, values, dashes, run.valid_until, width=2.4))
    return chart(lines, request.subject.model, note)


def _report(links: Links) -> str:
    preview = f'<iframe sandbox title="The report" src="{links.address("html")}&amp;inline=1">'
    page = links.button("Download the report", "html") + links.button("For Word", "docx")
    return f"{page}{links.button('As LaTeX, with figures', 'zip')}{preview}</iframe>"


def _body(
    request: Request, result: Any, blocks: Sequence[Block], workspace: Workspace, links: Links
) -> str:
    view, notes = request.view, to_html([], result.warnings)
    whole = links.row("The whole result", ("docx", "tex", "json"))
    # Warnings go under a live chart, which they would otherwise shake as they come and go.
    if view is SOLVE:
        rows = _only_links(blocks, links, Figure) + _only_links(blocks, links, Table)
        return f'{_solution_chart(request, workspace)}{notes}<div class="rows">{rows}</div>'
    if view is COMPARE:
        drawn = _series_chart(request, result)
        rows = _only_links(blocks, links, Figure)
        tables = _with_links(blocks, links, figures=False)
        return f'{drawn}{notes}<div class="rows">{rows}</div>{tables}{whole}'
    fitted = links.button("Download the fitted model", "model") if view is FIT else ""
    return notes + _with_links(blocks, links) + fitted + whole


def _on_kept_model(request: Request) -> Request:
    """The same, on a copy that has the sliders' values and keeps its series until they move."""
    subject, memo = request.subject, request.subject.model.memo
    changes = subject.scenario, dict(subject.values)
    known, model = memo.get(Subject, (None, None))
    if known != changes:
        model = as_model(subject.model, subject.numbers(), subject.scenario)
        memo[Subject] = changes, model
    return replace(request, subject=replace(subject, model=model, scenario=None, values={}))


def show(request: Request, workspace: Workspace, route: str) -> Shown:
    """Compute a request and render it. `route` is where its downloads will be served."""
    view, links = request.view, Links(route, secrets.token_hex(8))
    fitted = workspace.folder / f"fitted-{links.serial}.model"
    asked = _on_kept_model(request) if view is COMPARE else request
    result: Any = asked.compute(workspace.folder, **({"save": fitted} if view is FIT else {}))
    if view is REPORT:
        return Shown(request, result, (), _report(links), links.serial, {"html": result.to_html()})
    files = {"model": fitted.read_bytes().decode()} if view is FIT else {}
    blocks = result._describe()
    # The page already has the model's title.
    blocks = blocks[1:] if isinstance(blocks[0], Heading) else blocks
    if view.figures_first:
        blocks = sorted(blocks, key=lambda block: not isinstance(block, Figure))
    html = workspace.plain(_body(request, result, blocks, workspace, links))
    return Shown(request, result, blocks, html, links.serial, files)
