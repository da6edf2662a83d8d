"""The layout of the page."""

from __future__ import annotations

import json
from pathlib import Path

from htmltools import Tag, TagChild, TagList, tags
from shiny import module, ui
from shiny.types import NavSetArg

from cinchona._app.guard import TOO_LARGE
from cinchona._app.views import SOLVE, VIEWS, Field, View
from cinchona._app.workspace import FIRST_MODEL, Opening
from cinchona._formats.files import LARGEST_FILE
from cinchona._formats.load import models
from cinchona._present.html import STYLE

ASSETS = Path(__file__).resolve().parent / "www"


def _field(item: Field) -> TagChild:
    name, label = item.option, item.label
    match item.kind:
        case "text" | "number":
            return ui.input_text(name, label, placeholder=item.hint, spellcheck="false")
        case "lines" | "pasted":
            rows = 2 if item.kind == "lines" else 7
            return ui.input_text_area(
                name, label, rows=rows, placeholder=item.hint, spellcheck="false"
            )
        case "choice":
            return ui.input_select(name, label, {c: c or "automatic" for c in item.choices})
        case "choices":
            choices = {choice: choice.upper() for choice in item.choices}
            return ui.input_checkbox_group(
                name, label, choices, selected=list(item.selected), inline=True
            )
        case "flag":
            return ui.input_checkbox(name, label)
        case "upload":
            return ui.input_file(name, label, button_label="Choose")
    low, high, step, value = item.scale
    slider = tags.input(
        type="range",
        id=module.resolve_id(name),
        min=low,
        max=high,
        step=step,
        value=value,
        class_="option",
    )
    return tags.label(tags.span(label, ": ", tags.output(f"{value:g}")), slider)


@module.ui
def _panel(view: View) -> TagList:
    fields = [tags.div(_field(item), class_=f"field {item.kind}") for item in view.fields]
    if view.button:
        run = tags.button(
            view.button, id=module.resolve_id("run"), class_="action-button button primary"
        )
        fields.append(tags.div(run, class_="field run"))
    return TagList(
        tags.p(view.about, class_="quiet") if view.about else None,
        tags.div(*fields, class_="fields"),
        tags.div(
            ui.output_ui("status", class_="status", aria_live="polite"),
            tags.button(
                "Cancel", id=module.resolve_id("cancel"), class_="action-button button cancel"
            ),
            class_="status-bar",
        ),
        ui.output_ui("result", class_="result"),
    )


def _tab(view: View) -> NavSetArg:
    equations = ui.output_ui("equations") if view is SOLVE else None
    content = tags.div(_panel(view.command, view), equations, class_="view", id=view.command)
    return ui.nav_panel(view.title, content, value=view.command)


def _upload(name: str, label: str, title: str, *, multiple: bool = False) -> Tag:
    field = ui.input_file(name, None, button_label=label, multiple=multiple)
    return tags.div(field, class_="upload-button", title=title)


def _header() -> Tag:
    return tags.header(
        tags.h1("cinchona"),
        tags.select(
            id="picker", aria_label="Model", class_="form-select", data_shiny_no_bind_input=""
        ),
        _upload("open", "Open", "Open a model file, SBML, a script or LaTeX"),
        _upload("tables", "Add data", "Upload the files that table(...) names", multiple=True),
        tags.button("Download model", id="save", class_="button"),
        ui.output_ui("notice", role="status"),
    )


def _editor() -> Tag:
    return tags.section(
        tags.div(
            tags.h2("Model"),
            tags.button("Restore the original", id="restore", class_="link", hidden=""),
            class_="heading",
        ),
        tags.div(
            tags.div(id="backdrop", aria_hidden="true"),
            tags.textarea(
                id="editor",
                wrap="off",
                spellcheck="false",
                autocapitalize="off",
                aria_label="The model's text",
                data_shiny_no_bind_input="",
            ),
            class_="editor",
        ),
        tags.div(id="problems", aria_live="polite"),
        tags.button("Convert", id="convert", class_="action-button button primary", hidden=""),
    )


def _values() -> Tag:
    return tags.section(
        tags.div(
            tags.h2("Values"),
            tags.button("Reset", id="reset", class_="link", hidden=""),
            tags.button(
                "Keep",
                id="keep",
                title="Write these values into the text",
                class_="action-button link",
                hidden="",
            ),
            ui.input_select("scenario", "Scenario", {"": "none"}),
            class_="heading",
        ),
        ui.output_ui("sliders"),
        class_="values",
    )


def page(opening: Opening) -> Tag:
    start = {
        "texts": opening.texts,
        "bundled": models(),
        "chosen": opening.chosen,
        "first": FIRST_MODEL,
        "upload": {"most": LARGEST_FILE, "refusal": TOO_LARGE},
    }
    return ui.page_bootstrap(
        ui.head_content(
            tags.link(rel="icon", href="data:,"),
            tags.style(ui.HTML(STYLE)),
            tags.link(rel="stylesheet", href="www/app.css"),
            tags.script(type="module", src="www/app.js"),
        ),
        ui.busy_indicators.use(spinners=False, pulse=False, fade=False),
        _header(),
        tags.p(
            "The app has stopped. Your text is kept: start it again, and reload.",
            id="stopped",
            hidden="",
        ),
        tags.p(
            "The browser cannot store your text. Download the model before you leave.",
            id="unsaved",
            hidden="",
        ),
        tags.div(
            tags.aside(_editor(), _values()),
            tags.main(ui.output_ui("top"), ui.navset_underline(*map(_tab, VIEWS), id="tab")),
            id="workbench",
            class_="cinchona",
            data_start=json.dumps(start),
        ),
        title="cinchona",
        lang="en",
    )
