"""The section that sets each series method against RK4 and the true solution."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import filterfalse
from typing import Any

from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import CinchonaError
from cinchona._present.blocks import (
    Block,
    Cell,
    Equations,
    Figure,
    Heading,
    Inline,
    Items,
    Math,
    Paragraph,
    Table,
)
from cinchona._present.math import name_math, number_math
from cinchona._report.study import DoesNotApply, Part, Study
from cinchona._report.time_course import round_interval
from cinchona._report.wording import Words, listed, polished, with_math
from cinchona._solvers.grid import round_steps
from cinchona._solvers.series.run import recipe_of
from cinchona._solvers.table import method_named, offered_in
from cinchona._studies.compare import Choice, compare
from cinchona._studies.comparison import Compared, Comparison
from cinchona._studies.series import SeriesResult, series

DEFAULT_METHODS = offered_in("report", series=True)
# The step-by-step methods that are added to whichever series are asked for.
_ALWAYS = tuple(name for name in offered_in("report") if name not in DEFAULT_METHODS)
MOST_COMPARTMENTS = 12
_OVERREACH = (
    "Past its valid time a method must not be trusted. It is shown there only to see how it "
    "fails: dotted in the plots, and marked in the tables."
)
_DAGGER = Math("†", r"{}^{\dagger}")


def _as_run(choice: Choice, found: SeriesResult) -> str:
    """The method with the step and ħ that were chosen for it, so that they stay the same."""
    chosen = {"step": found.step, "hbar": found.hbar if "hbar" in choice.method.options else None}
    options = choice.options | {key: value for key, value in chosen.items() if value is not None}
    return f"{choice.method.name}:{','.join(f'{key}={value}' for key, value in options.items())}"


def _span(study: Study, found: Sequence[SeriesResult]) -> float:
    """A round time a little past where the last series fails: the rest shows nothing more."""
    limits = [one.valid_until for one in found]
    if not limits or None in limits or not any(limits):
        return study.until
    reach = 1.2 * max(filter(None, limits))
    return min((t for t in round_steps(study.until) if t >= reach), default=study.until)


def _marked(value: float, t: float, run: Compared) -> Cell:
    if run.valid_until is None or t <= run.valid_until:
        return value
    return _DAGGER, number_math(value)


def _tables(comparison: Comparison) -> Iterator[Table]:
    runs, times = comparison.methods, comparison.t.tolist()
    names = comparison._short_names()
    errors = [[t, *(float(run.errors[i].max()) for run in runs)] for i, t in enumerate(times)]
    rough = [[t, *(float(f"{error:.1e}") for error in row)] for t, *row in errors]
    yield Table([name_math("t"), *names], rough, "Each method's largest error at each time.")
    for column, name in enumerate(comparison.names[:MOST_COMPARTMENTS]):
        rows = [
            [t, true, *(_marked(float(run.values[i, column]), t, run) for run in runs)]
            for i, (t, true) in enumerate(zip(times, comparison.reference[:, column], strict=True))
        ]
        is_marked = any(isinstance(cell, tuple) for row in rows for cell in row)
        key = (" A value marked ", _DAGGER, " is past its method's valid time.") * is_marked
        caption = (name_math(name), " by each method.", *key)
        yield Table([name_math("t"), "True", *names], rows, caption)


def _each_series(found: Sequence[SeriesResult]) -> Iterator[Block]:
    printed: list[tuple[str, list[Block]]] = []
    said: set[Inline] = set()
    for one in found:
        recipe, blocks = one._found.recipe, one._describe()
        validity, *facts = next(block for block in blocks if isinstance(block, Items)).items
        news = [validity, *(fact for fact in facts if fact not in said)]
        said.update(facts)
        yield Heading(one._title, 2)
        yield Paragraph(listed([f"{recipe.label}.", *news], " ", " "))
        formulas: list[Block] = [block for block in blocks if isinstance(block, Equations)]
        if one.step is not None or len(one.names) > MOST_COMPARTMENTS:
            yield Paragraph("The polynomials are too many to print. `cinchona series` gives them.")
        elif twin := next((label for label, other in printed if other == formulas), None):
            yield Paragraph(f"For this model the polynomials are those of {twin}.")
        else:
            printed.append((recipe.label, formulas))
            yield from formulas


def _holding(study: Study, found: Sequence[SeriesResult]) -> Inline:
    def holds(one: SeriesResult) -> Words:
        label = with_math(one._found.recipe.label, study.model)
        if one.valid_until is None:
            return (*label, " all the way to ", *study.time(one.until, 10))
        return (*label, " until ", *study.time(one.valid_until))

    lead = f"Each series stays within {found[0].within:.1%} of the true solution for this long: "
    return (lead, *listed(map(holds, found), "; ", "; and "), ".")


def _is_multistep(choice: Choice) -> bool:
    return recipe_of(choice.method, choice.options).multistep


def _tried(study: Study) -> tuple[dict[str, SeriesResult], dict[str, list[str]], float]:
    """Each series by its typed name, the names that failed by their reason, and the span to show.

    Single series set the span. Multi-step ones are run over it alone, since one over a long study
    can take thousands of steps.
    """
    found: dict[str, SeriesResult] = {}
    failures: dict[str, list[str]] = {}

    def attempt(choice: Choice, **options: Any) -> None:
        try:
            found[choice.typed] = series(
                study.model, method=choice.method.name, **options | choice.options
            )
        except CinchonaError as error:
            failures.setdefault(str(error), []).append(choice.typed)

    choices = [choice for choice in study.methods if choice.method.series]
    for choice in filterfalse(_is_multistep, choices):
        attempt(choice, until=study.until)
    span = _span(study, list(found.values()))
    step = round_interval(span) if found else None
    for choice in filter(_is_multistep, choices):
        attempt(choice, until=span, step=step)
    return found, failures, span


def methods(study: Study) -> Part:
    by_name, failures, span = _tried(study)
    found = list(by_name.values())
    texts = [
        _as_run(choice, by_name[choice.typed]) if choice.typed in by_name else choice.typed
        for choice in study.methods
        if choice.typed in by_name or not choice.method.series
    ]
    reasons = [f"There is no series by {', '.join(k)}. {why}" for why, k in failures.items()]
    if not texts:
        raise DoesNotApply(" ".join(reasons))
    asked = {choice.method.name for choice in study.methods}
    texts += (name for name in _ALWAYS if name not in asked)
    comparison = compare(study.model, method=texts, until=span, every=round_interval(span))
    described = comparison._describe()
    blocks = [
        Paragraph(("Each method is set beside the true solution, up to ", *study.time(span), ".")),
        *[Paragraph(_OVERREACH)] * any(run.valid_until is not None for run in comparison.methods),
        *map(Paragraph, reasons),
        next(block for block in described if isinstance(block, Table)),
        *(block for block in described if isinstance(block, Figure)),
        *_each_series(found),
        Heading("Values", 2),
        *_tables(comparison),
    ]
    findings = [_holding(study, found)] if found else []
    return Part(polished(blocks, study.model), findings, _warnings(comparison))


def _warnings(comparison: Comparison) -> list[Caution]:
    """The comparison's, without those on valid times, which the findings and the section state."""
    of_series = [run._warnings for run in comparison.methods if method_named(run.name).series]
    stated = {warning for own in of_series for warning in own if warning.kind is Kind.VALIDITY}
    return [warning for warning in comparison.warnings if warning not in stated]
