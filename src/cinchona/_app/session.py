"""One open page: the editor, the sliders, R0, and a panel for each tab."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from htmltools import HTML, TagChild, tags
from shiny import Inputs, Outputs, Session, reactive, render, ui
from shiny.types import SilentCancelOutputException

from cinchona._analysis.show import show
from cinchona._app.headline import Reproduction, headline, reproduction
from cinchona._app.jobs import Runner
from cinchona._app.panel import panel
from cinchona._app.request import Subject
from cinchona._app.sliders import Slider, sliders_html, sliders_of, stamp
from cinchona._app.views import VIEWS
from cinchona._app.workspace import Opening, Workspace, read_model_text
from cinchona._formats.code.read import translate
from cinchona._formats.code.recognise import ForeignTextError
from cinchona._formats.load import models
from cinchona._language.problems import Problem, TextError
from cinchona._language.write import with_values
from cinchona._model.errors import CinchonaError, ModelError
from cinchona._model.model import Model
from cinchona._present.blocks import Equations
from cinchona._present.html import inline_html, to_html

_MAX_EQUATIONS = 60


@dataclass(frozen=True)
class Reading:
    """The editor's text as a model, or else its problems. `name` is for commands.

    `language` is set if the text is a script or LaTeX, which can be converted.
    """

    name: str
    model: Model | None
    problems: tuple[Problem, ...] = ()
    language: str = ""

    def required(self) -> Model:
        """The model. Without one, whatever asked for it stays as it was."""
        if self.model is None:
            raise SilentCancelOutputException
        return self.model


def _read(name: str, text: str, opening: Opening, workspace: Workspace) -> Reading:
    if name in models() and text != opening.texts[name]:
        name = f"{name}.model"
    try:
        return Reading(name, workspace.parse(text, name))
    except ForeignTextError as error:
        return Reading(name, None, error.problems, error.language)
    except CinchonaError as error:
        return _refused(name, error)


def _refused(name: str, error: CinchonaError) -> Reading:
    if isinstance(error, TextError):
        return Reading(name, None, error.problems)
    return Reading(name, None, (Problem(1, 1, 0, "", str(error)),))


def _marks(reading: Reading, workspace: Workspace) -> list[dict[str, Any]]:
    return [
        {
            "line": p.line,
            "column": p.column,
            "length": p.length,
            "html": inline_html(workspace.plain(p.message)),
        }
        for p in reading.problems
    ]


def _editor(
    input: Inputs, session: Session, opening: Opening, workspace: Workspace
) -> Callable[[], Reading]:
    """Reads the text whenever it or the uploads change, and opens files into it."""
    uploads, message = reactive.Value(0), reactive.Value("")

    @reactive.calc
    def reading() -> Reading:
        uploads()
        return _read(input.source()["name"], input.source()["text"], opening, workspace)

    @reactive.effect
    async def mark() -> None:
        marks, language = _marks(reading(), workspace), reading().language
        await session.send_custom_message("problems", {"problems": marks, "language": language})

    @reactive.effect
    @reactive.event(input.convert)
    async def convert() -> None:
        name, text = input.source()["name"], input.source()["text"]
        if not (language := reading().language):
            return
        try:
            text = translate(text, language).text
        except CinchonaError as error:
            marks = _marks(_refused(name, error), workspace)
            await session.send_custom_message("problems", {"problems": marks, "language": ""})
        else:
            stem = "converted" if name in models() else Path(name).stem
            await session.send_custom_message("open", {"name": f"{stem}.model", "text": text})

    @reactive.effect
    @reactive.event(input.open)
    async def open_file() -> None:
        file = input.open()[0]
        try:
            name, text = read_model_text(Path(file["datapath"]), file["name"])
        except CinchonaError as error:
            message.set(str(error).replace(file["datapath"], file["name"]))
        else:
            message.set("")
            await session.send_custom_message("open", {"name": name, "text": text})

    @reactive.effect
    @reactive.event(input.tables)
    def add_tables() -> None:
        try:
            for file in input.tables():
                workspace.add(file["name"], Path(file["datapath"]))
            message.set(f"Data: {', '.join(workspace.files)}")
        except CinchonaError as error:
            message.set(str(error))
        uploads.set(uploads() + 1)

    @render.ui
    def notice() -> TagChild:
        return HTML(inline_html(message()))

    return reading


def _values(
    input: Inputs, session: Session, reading: Callable[[], Reading]
) -> Callable[[], Subject | None]:
    """Keeps the scenarios and sliders in step with the model, and applies them to it."""
    shown: reactive.Value[tuple[Slider, ...]] = reactive.Value(())
    scenarios: list[str] = []

    @reactive.calc
    def base() -> tuple[str | None, tuple[Slider, ...]]:
        model = reading().required()
        scenario = input.scenario() if input.scenario() in model.scenarios else None
        return scenario, sliders_of(model.scenario(scenario) if scenario else model)

    @reactive.effect
    def renew() -> None:
        if reading().model is None:
            return
        scenario, sliders = base()
        if (names := list(reading().required().scenarios)) != scenarios:
            scenarios[:] = names
            choices = {"": "none", **dict(zip(names, names, strict=True))}
            ui.update_select("scenario", choices=choices, selected=scenario or "")
        with reactive.isolate():
            if sliders != shown():
                shown.set(sliders)

    @render.ui
    def sliders() -> TagChild:
        return sliders_html(shown())

    @reactive.calc
    def subject() -> Subject | None:
        if (model := reading().model) is None:
            return None
        scenario, sliders = base()
        moved = input.moved()["values"] if input.moved()["stamp"] == stamp(sliders) else {}
        return Subject(model, model.text, reading().name, scenario, moved)

    @reactive.effect
    @reactive.event(input.keep)
    async def keep() -> None:
        if (current := subject()) and not current.scenario:
            with suppress(ModelError):  # The tab already shows what is wrong with a value.
                text = with_values(current.text, current.numbers())
                await session.send_custom_message("rewrite", {"text": text})

    return subject


def _overview(
    session: Session, reading: Callable[[], Reading], subject: Callable[[], Subject | None]
) -> None:
    """R0 and the equations. Both stay on the page through a mistake in the editor."""
    runner: Runner[Reproduction] = Runner(nullcontext())
    session.on_ended(runner.cancel)

    @reactive.effect
    def follow() -> None:
        if current := subject():
            runner.submit(partial(reproduction, current))

    @render.ui
    def top() -> TagChild:
        found = None if runner.error() else runner.value()
        about = subject() or (found and found.subject)
        title = (about and about.model.title) or reading().name
        return headline(title, found, is_stale=subject() is None or runner.progress() is not None)

    @render.ui
    def equations() -> TagChild:
        model = reading().required()
        if len(model.equations) + len(model.named) > _MAX_EQUATIONS:
            return tags.p("The equations are under Model.", class_="quiet")
        blocks = show(model)._describe()
        lines = [line for block in blocks if isinstance(block, Equations) for line in block.lines]
        return HTML(to_html([Equations(lines)]))


def start_session(opening: Opening, input: Inputs, output: Outputs, session: Session) -> None:
    workspace = Workspace(opening.tables)
    session.on_ended(workspace.close)
    reading = _editor(input, session, opening, workspace)
    subject = _values(input, session, reading)
    _overview(session, reading, subject)
    for view in VIEWS:
        panel(view.command, view, subject, partial(_is_open, input, view.command), workspace)


def _is_open(input: Inputs, tab: str) -> bool:
    return bool(input.tab() == tab)
