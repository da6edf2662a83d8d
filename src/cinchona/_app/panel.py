"""What one tab does: it turns its fields into a request, runs that, and serves its downloads."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from htmltools import HTML, TagChild, TagList, tags
from shiny import Inputs, Outputs, Session, module, reactive, render, ui
from starlette.requests import Request as WebRequest
from starlette.responses import PlainTextResponse, Response

from cinchona._app.downloads import MEDIA, Shown, file_of
from cinchona._app.jobs import Progress, Runner
from cinchona._app.render import show
from cinchona._app.request import Request, Subject, Upload, read_options
from cinchona._app.views import SOLVE, Field, View
from cinchona._app.workspace import Workspace
from cinchona._model.errors import CinchonaError
from cinchona._present.html import inline_html
from cinchona._report.reproduce import quoted

# Studies take turns, since SymPy and mpmath keep their settings for the whole process.
_STUDY = threading.Lock()


def _progress(progress: Progress) -> TagChild:
    bar = tags.progress(value=progress.share, max=1)
    return tags.div(tags.span(f"{progress.description}…"), bar, class_="working")


def _error(message: str) -> TagChild:
    first, _, excerpt = message.partition("\n")
    return tags.div(
        HTML(inline_html(first)), tags.pre(excerpt) if excerpt else None, class_="error"
    )


def _command(request: Request) -> TagChild:
    words = " ".join(f"<span>{escape(quoted(word))}</span>" for word in request.command())
    return tags.div(
        tags.code(HTML(words)),
        tags.button("Copy", class_="link copy"),
        class_="command",
        title="The command that gives the same result",
    )


@module.server
def panel(
    input: Inputs,
    output: Outputs,
    session: Session,
    view: View,
    subject: Callable[[], Subject | None],
    is_open: Callable[[], bool],
    workspace: Workspace,
) -> None:
    """`subject` is None while the editor has a mistake in it."""
    runner: Runner[Shown] = Runner(nullcontext() if view is SOLVE else _STUDY)
    asked: reactive.Value[Request | None] = reactive.Value(None)
    session.on_ended(runner.cancel)

    async def download(web_request: WebRequest) -> Response:
        shown, query = runner.value(), web_request.query_params
        if shown is None or query.get("serial") != shown.serial:
            return PlainTextResponse("That result has been replaced by a newer one.", 410)
        try:
            index = int(query["block"]) if "block" in query else None
            name, content = await asyncio.to_thread(file_of, shown, query["format"], index)
        except (LookupError, ValueError):
            return PlainTextResponse("The result has no such file.", 404)
        except CinchonaError as error:
            return PlainTextResponse(str(error), 422)
        manner = "inline" if "inline" in query else "attachment"
        headers = {"Content-Disposition": f'{manner}; filename="{name}"'}
        return Response(content, headers=headers, media_type=MEDIA[query["format"]])

    route = session.dynamic_route("download", download)  # type: ignore[arg-type]

    @reactive.calc
    def upload() -> Upload | None:
        for file in input.data() or ():
            name = workspace.add(file["name"], Path(file["datapath"]))
            return Upload(workspace.files[name], file["datapath"])
        return None

    def read(item: Field) -> Any:
        return upload() if item.kind == "upload" else input[item.option]()

    @reactive.calc
    def request() -> Request | None:
        current = subject()
        return Request(view, current, read_options(view, current.model, read)) if current else None

    def start(wanted: Request | None) -> None:
        if wanted:
            asked.set(wanted)
            runner.submit(partial(show, wanted, workspace, route))

    @reactive.effect
    def follow() -> None:
        if not view.button and is_open():
            wanted = request()
            with reactive.isolate():
                if wanted != asked():
                    start(wanted)

    @reactive.effect
    @reactive.event(input.run)
    def run() -> None:
        start(request())

    @reactive.effect
    @reactive.event(input.cancel)
    def cancel() -> None:
        runner.cancel()
        runner.error.set("Cancelled.")
        with reactive.isolate():
            asked.set(None)

    @reactive.effect
    def suggest() -> None:
        if is_open() and (current := subject()):
            for item in view.fields:
                if item.default:
                    ui.update_text(
                        item.option, placeholder=item.default(current.model) or item.hint
                    )

    @render.ui
    def status() -> TagChild:
        shown, progress, wanted = runner.value(), runner.progress(), request()
        stale = shown is not None and shown.request != wanted
        if wanted is None:
            note: TagChild = (
                "Out of date: the model has an error." if shown else "The model has an error."
            )
        elif progress:
            note = _progress(progress)
        elif runner.error():
            note = _error(workspace.plain(runner.error()))
        elif stale and view.button and asked() != wanted:
            note = f"Out of date: press {view.button} again."
        else:
            return None
        return tags.div(note, class_="stale" if stale else None)

    @render.ui
    def result() -> TagChild:
        shown = runner.value()
        return TagList(_command(shown.request), HTML(shown.html)) if shown else None
