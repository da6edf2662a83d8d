"""R0, as it stands above every tab."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

from htmltools import HTML, Tag, tags

from cinchona._analysis.measures.batch import r0_values
from cinchona._analysis.structure.autonomy import time_warnings
from cinchona._app.request import Subject
from cinchona._formats.load import as_model
from cinchona._model.caution import Caution
from cinchona._model.errors import CinchonaError
from cinchona._present.html import inline_html, math_html
from cinchona._present.math import name_math, rounded


@dataclass(frozen=True)
class Reproduction:
    """The R0 of a subject, or None, with a remark."""

    subject: Subject
    value: float | None
    remark: str


def reproduction(subject: Subject) -> Reproduction:
    notes: Counter[Caution] = Counter()
    try:
        # Values given apart from the model reuse its derivation of R0.
        model = as_model(subject.model, scenario=subject.scenario)
        value = float(r0_values(model, subject.numbers(), notes)[0])
    except CinchonaError as error:
        return Reproduction(subject, None, str(error).partition("\n")[0])
    remark = f"A few cases {'can start an outbreak' if value > 1 else 'do not start an outbreak'}."
    if notes:
        remark = "In doubt at these values. Analysis says why."
    elif time_warnings(model):
        remark = "At t = 0 only. The model changes in time, so this is no threshold."
    return Reproduction(subject, value, remark)


def headline(title: str, found: Reproduction | None, *, is_stale: bool) -> Tag:
    parts: list[Tag] = []
    if found and found.value is not None:
        number = tags.span(rounded(found.value, 4), id="r0")
        parts.append(tags.div(HTML(math_html(name_math("R_0"))), " = ", number, class_="number"))
    if found:
        parts.append(tags.div(HTML(inline_html(found.remark)), class_="quiet"))
    return tags.div(
        tags.h2(title), tags.div(*parts, class_="r0"), class_="stale" if is_stale else None
    )
