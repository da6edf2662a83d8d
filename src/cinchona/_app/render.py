"""From a request to what its tab shows."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cinchona._app.chart import Line, chart
from cinchona._app.downloads import Links, Shown
from cinchona._app.request import Request
from cinchona._app.views import COMPARE, FIT, REPORT, SOLVE
from cinchona._app.workspace import Workspace
from cinchona._model.errors import CinchonaError
from cinchona._present.blocks import Block, Figure, Table
from cinchona._present.cells import runs
from cinchona._present.html import block_html, to_html
from cinchona._present.plots import BLACK, BLUE, PALETTE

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
        if figures or not isinstance(block, Figure):
            parts.append(block_html(_shortened(block) if isinstance(block, Table) else block))
            if isinstance(block, Figure) or (isinstance(block, Table) and not block.hidden):
                parts.append(links.of(block, index))
    return "\n".join(parts)


def _only_links(blocks: Sequence[Block], links: Links, kinds: Sequence[type]) -> str:
    firsts = (next(((b, i) for i, b in enumerate(blocks) if type(b) is k), None) for k in kinds)
    return f'<div class="rows">{"".join(links.of(*first) for first in firsts if first)}</div>'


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


def _series_chart(request: Request, result: Any) -> str:
    data = result.to_dict()
    lines = [Line("true solution", BLACK, data["t"], data["reference"])]
    for index, method in enumerate(data["methods"]):
        colour, dashes = PALETTE[index], _DASHES[index]
        lines.append(
            Line(
                method["method"], colour, data["t"], method["values"], dashes, method["valid_until"]
            )
        )
    return chart(lines, request.subject.model, "A line is faint where it no longer holds.")


def _report(links: Links) -> str:
    preview = f'<iframe sandbox title="The report" src="{links.address("html")}&amp;inline=1">'
    return f"{links.button('Download the report', 'html')}{preview}</iframe>"


def show(request: Request, workspace: Workspace, route: str) -> Shown:
    """Compute a request and render it. `route` is where its downloads will be served."""
    view, links = request.view, Links(route, secrets.token_hex(8))
    fitted = workspace.folder / f"fitted-{links.serial}.model"
    result: Any = request.compute(workspace.folder, **({"save": fitted} if view is FIT else {}))
    if view is REPORT:
        return Shown(request, result, (), _report(links), links.serial, {"html": result.to_html()})
    blocks, files = result._describe(), {}
    if view is SOLVE:
        body = _solution_chart(request, workspace) + _only_links(blocks, links, (Figure, Table))
    elif view is COMPARE:
        body = _series_chart(request, result) + _only_links(blocks, links, (Figure,))
        body += _with_links(blocks, links, figures=False)
    else:
        body = _with_links(blocks, links)
    if view is not SOLVE:
        body += links.row("The whole result", ("tex", "json"))
    if view is FIT:
        files["model"] = fitted.read_bytes().decode()
        body = links.button("Download the fitted model", "model") + body
    html = workspace.plain(to_html([], result.warnings) + body)
    return Shown(request, result, blocks, html, links.serial, files)
