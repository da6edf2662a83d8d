"""The sections on the course of the disease: the solution, and the scenarios."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cinchona._analysis.measures.batch import r0_values
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import CinchonaError, ModelError
from cinchona._model.expression import Name
from cinchona._model.model import Model
from cinchona._present.blocks import Block, Cell, Heading, Inline, Math, Paragraph, Table
from cinchona._present.math import name_math, number_math
from cinchona._report.structure import scenario_list
from cinchona._report.study import DoesNotApply, Part, Study
from cinchona._report.wording import R0, Words, listed, polished
from cinchona._solvers.ensemble import run_ensemble
from cinchona._solvers.grid import round_steps
from cinchona._solvers.solution import Solution, figure_of
from cinchona._studies.solve import solve

MOST_COLUMNS = 16
_FEWEST_ROWS = 7


def round_interval(until: float) -> float:
    """The time between the rows of a table that is short enough to print."""
    return next(step for step in round_steps(until) if until / step >= _FEWEST_ROWS)


class _Run(NamedTuple):
    """A solution, with the peak of each main compartment and its time (NaN if not found)."""

    model: Model
    solution: Solution
    peaks: Sequence[float]
    peak_times: Sequence[float]


def _run(study: Study, model: Model) -> _Run:
    found = solve(model, until=study.until, every=round_interval(study.until))
    # Located on the solver's own polynomials, so that no peak falls between two rows.
    highest = run_ensemble(
        model, {}, [study.until], peaks=tuple(map(Name, study.main_compartments))
    )
    return _Run(model, found, highest.peaks[0].tolist(), highest.peak_times[0].tolist())


def _course_in_words(study: Study, run: _Run, index: int) -> Words:
    name, peak, when = study.main_compartments[index], run.peaks[index], run.peak_times[index]
    start, end = run.solution[name][[0, -1]]
    words: Words = (name_math(name), " goes from ", number_math(start, 4))
    if peak > max(start, end) + 1e-3 * abs(peak):
        words += (" through a peak of ", number_math(peak, 4), " at ", *study.time(when))
    return (*words, " to ", number_math(end, 4))


def _first_columns(table: Table) -> Table:
    if len(table.header) <= MOST_COLUMNS + 1:
        return table
    rows = [row[: MOST_COLUMNS + 1] for row in table.rows]
    caption = f"The first {MOST_COLUMNS} compartments of the solution."
    return replace(table, header=table.header[: MOST_COLUMNS + 1], rows=rows, caption=caption)


def solution(study: Study) -> Part:
    run = _run(study, study.model)
    blocks = [
        _first_columns(block) if isinstance(block, Table) else block
        for block in run.solution._describe()
        if not isinstance(block, Heading)
    ]
    courses = listed(
        (_course_in_words(study, run, i) for i in range(len(study.main_compartments))),
        "; ",
        "; and ",
    )
    finding = ("By ", *study.time(study.until, 10), ", ", *courses, ".")
    return Part(polished(blocks, study.model), [finding], run.solution.warnings)


def _r0(model: Model) -> float | None:
    try:
        value = float(r0_values(model, {})[0])
    except ModelError:
        return None
    return None if np.isnan(value) else value


def _scenario_table(study: Study, runs: dict[str, _Run]) -> Table:
    columns: list[tuple[Inline, list[Cell]]] = [("Scenario", list(runs))]
    if any(values := [_r0(run.model) for run in runs.values()]):
        columns.append((R0, list(values)))
    for index, name in enumerate(study.main_compartments):
        symbol = name_math(name)
        columns += [
            (("Peak ", symbol), [run.peaks[index] for run in runs.values()]),
            (("at ", Math("t", "t")), [run.peak_times[index] for run in runs.values()]),
            (("Final ", symbol), [run.solution[name][-1] for run in runs.values()]),
        ]
    header, cells = zip(*columns, strict=True)
    caption = ("Each scenario, up to ", *study.time(study.until, 10), ".")
    return Table(header, list(zip(*cells, strict=True)), caption, digits=4)


def _scenario_finding(name: str, runs: dict[str, _Run]) -> Words:
    """Both peak and end: a measure that flattens an outbreak also leaves more cases at the end."""

    def each(values: Iterable[float]) -> Words:
        pairs = zip(values, runs, strict=True)
        return listed((number_math(value, 4), f" ({scenario})") for value, scenario in pairs)

    peaks = [run.peaks[0] for run in runs.values()]
    ends = [run.solution[name][-1] for run in runs.values()]
    lead = ("Across the scenarios, ", name_math(name), " reaches at most ")
    return (*lead, *each(peaks), ". It ends at ", *each(ends), ".")


def scenarios(study: Study) -> Part:
    if not study.model.scenarios:
        raise DoesNotApply(
            "The model has no scenarios. A line such as `scenario nets: beta = 0.1` adds one."
        )
    runs, warnings = {}, []
    blocks: list[Block] = [Paragraph("Each scenario makes these changes:"), *scenario_list(study)]
    for name, model in study.scenarios.items():
        try:
            runs[name] = _run(study, model)
        except CinchonaError as error:
            note = f"Scenario {name} could not be solved. {error}"
            warnings.append(Caution(Kind.UNDEFINED, note))
            continue
        own = (text for text in runs[name].solution.warnings if text not in model.warnings)
        warnings += [text.after(f"In scenario {name}: ") for text in own]
    if not runs:
        return Part(blocks, (), warnings)
    blocks += [
        _scenario_table(study, runs),
        figure_of({k: run.solution for k, run in runs.items()}),
    ]
    return Part(blocks, [_scenario_finding(study.main_compartments[0], runs)], warnings)
