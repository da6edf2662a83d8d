"""`report`: computes each section in turn. If one fails, the rest are still written."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from cinchona._engine.kernel import BRIEF
from cinchona._formats.load import as_model
from cinchona._language.options import Settings
from cinchona._model.announce import announces
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import CinchonaError, ModelError, suggestion
from cinchona._model.model import BASELINE, Model
from cinchona._present.blocks import Paragraph
from cinchona._present.math import rounded
from cinchona._present.progress import progress
from cinchona._report import long_run, methods, structure, time_course
from cinchona._report.document import Report, check_destination
from cinchona._report.layout import Layout, Section
from cinchona._report.reproduce import reproduction
from cinchona._report.study import DoesNotApply, Part, Study
from cinchona._report.wording import with_math
from cinchona._solvers.grid import DEFAULT_UNTIL, output_times
from cinchona._studies.compare import read_choices

# By the name that `--skip` knows, in the order of the document.
SECTIONS: dict[str, tuple[str, Callable[[Study], Part]]] = {
    "equations": ("Equations", structure.equations),
    "diagram": ("Flow diagram", structure.diagram),
    "parameters": ("Parameters and initial values", structure.parameters),
    "positivity": ("Positivity and bounds", long_run.positivity),
    "equilibria": ("Equilibria", long_run.equilibria),
    "r0": ("The basic reproduction number", long_run.r0),
    "stability": ("Stability", long_run.stability),
    "sensitivity": ("Sensitivity", long_run.sensitivity),
    "bifurcation": ("Bifurcation", long_run.bifurcation),
    "solution": ("Solution", time_course.solution),
    "series": ("Series methods against RK4 and the true solution", methods.methods),
    "scenarios": ("Scenarios", time_course.scenarios),
}
SKIPPABLE = ("findings", *SECTIONS, "reproduce")
_ALIASES = {
    "analysis": ("positivity", "equilibria", "r0", "stability", "sensitivity"),
    "analyze": ("positivity", "equilibria", "r0", "stability", "sensitivity"),
    "compare": ("series",),
    "methods": ("series",),
    "solve": ("solution",),
    "summary": ("findings",),
}
# A reader wants the findings by importance, which is not the order of their derivation.
_FINDINGS = "r0 equilibria solution sensitivity bifurcation scenarios positivity series".split()


def _read_skip(skip: Any) -> list[str]:
    texts = [skip] if isinstance(skip, str) else skip or []
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise ModelError('`skip` takes the names of sections, as in ["bifurcation", "series"].')
    names = re.findall(r"[^,\s]+", " ".join(texts).lower())
    skipped = [key for name in names for key in _ALIASES.get(name, (name,))]
    for name in skipped:
        if name not in SKIPPABLE:
            raise ModelError(
                f"A report has no section `{name:.40}`.{suggestion(name, SKIPPABLE)} "
                f"Choose from: {', '.join(SKIPPABLE)}."
            )
    return list(dict.fromkeys(skipped))


def _as_typed(changes: Any) -> list[str]:
    if isinstance(changes, Mapping):
        return [f"{name}={str(value).removesuffix('.0')}" for name, value in changes.items()]
    return [changes] if isinstance(changes, str) else list(changes or ())


def _compute_section(study: Study, key: str) -> tuple[Section, Part]:
    title, compute = SECTIONS[key]
    try:
        part = compute(study)
    except (ModelError, DoesNotApply) as error:
        reason, warnings = f"This section does not apply. {error}", []
    except Exception as error:
        cause = error if isinstance(error, CinchonaError) else f"It failed unexpectedly: {error!r}."
        reason = f"This section could not be computed. {cause}"
        warnings = [Caution(Kind.INCOMPLETE, f"The section `{key}` could not be computed. {cause}")]
    else:
        return Section(key, title, part.blocks), part
    return Section(key, title, [Paragraph(reason)], reason), Part((), (), warnings)


@announces
def report(
    model: Model | str | os.PathLike[str],
    *,
    method: str | Sequence[str] | None = None,
    skip: str | Sequence[str] | None = None,
    until: float | None = None,
    output: str | os.PathLike[str] | None = None,
    set: Settings | None = None,
    scenario: str | None = None,
) -> Report:
    """The whole study of a model as one document: findings, equations, analysis and methods.

    `method` chooses the series, as for `compare`: `["adm:order=6", "ham:hbar=-0.8"]`. `skip` names
    sections to leave out. `output` is an `.html`, `.docx` or `.tex` file to write.
    """
    if output is not None:
        check_destination(output)
    base, skipped = as_model(model).sharing_code({BRIEF: True}), _read_skip(skip)
    chosen, changed = as_model(base, set, scenario), as_model(base, set)
    choices = read_choices(methods.DEFAULT_METHODS if method is None else method, {})
    end = float(output_times(chosen, until, None, None)[-1])
    baseline = "no scenario" if BASELINE in base.scenarios else BASELINE
    scenarios = {baseline: changed} | {name: as_model(base, set, name) for name in base.scenarios}
    study = Study(chosen, end, choices, scenarios)
    keys, sections, parts = [key for key in SECTIONS if key not in skipped], [], {}
    with progress("Writing the report", len(keys)) as advance:
        for key in keys:
            section, parts[key] = _compute_section(study, key)
            sections.append(section)
            advance()
    if "reproduce" not in skipped:
        options = {
            "method": [] if method is None else [choice.typed for choice in choices],
            "skip": skipped,
            "until": [] if until is None else [rounded(end, 15)],
            "scenario": [] if scenario is None else [scenario],
            "set": _as_typed(set),
        }
        sections.append(
            Section("reproduce", "Reproducing this report", reproduction(base, options))
        )
    findings = [text for key in _FINDINGS if key in parts for text in parts[key].findings]
    warnings = [*chosen.warnings, *(text for part in parts.values() for text in part.warnings)]
    if base.until is None and until is None:
        note = f"The model has no `until:`, so it runs to t = {DEFAULT_UNTIL:g}."
        warnings.append(Caution(Kind.INPUT, note))
    title = chosen.title or Path(chosen.origin).stem or "A compartmental model"
    about = [f"Source: {chosen.source}"] * bool(chosen.source)
    if changes := [f"the scenario {scenario}"] * (scenario is not None) + _as_typed(set):
        about.append(f"With {', '.join(changes)}")
    said = tuple(dict.fromkeys(warnings))
    cautions = [with_math(text, chosen) for text in said]
    opening = () if "findings" in skipped else findings
    result = Report(Layout(title, about, opening, cautions, sections), said)
    if output is not None:
        result.save(output)
    return result
