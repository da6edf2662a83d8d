"""`control`: read the problem, optimise it, and solve the model again to check."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from cinchona._analysis.structure.program import Array
from cinchona._formats.load import as_model
from cinchona._language.options import Settings
from cinchona._model.announce import announces
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError, SolveError
from cinchona._model.expression import Lookup
from cinchona._model.model import Model
from cinchona._solvers.grid import DEFAULT_UNTIL, output_times
from cinchona._studies.control.dynamics import Dynamics
from cinchona._studies.control.mesh import Mesh, first_mesh
from cinchona._studies.control.optimise import Optimum, optimise
from cinchona._studies.control.problem import read_measure, read_problem
from cinchona._studies.control.replay import Replay, replay, schedules, under
from cinchona._studies.control.result import OptimalControl
from cinchona._studies.control.strategies import Strategy, ranked
from cinchona._studies.control.verify import (
    DOUBTFUL,
    InfeasibleError,
    broken,
    doubts,
    require_optimum,
)
from cinchona._studies.runs.measures import Measure

MOST_IN_STRATEGIES = 8


@dataclass(frozen=True)
class _Found:
    optimum: Optimum
    tables: dict[str, Lookup]
    again: Replay
    warnings: list[Caution]


@dataclass(frozen=True)
class _Study:
    dynamics: Dynamics
    mesh: Mesh
    times: Array
    # The measures of cost and of effect, or none.
    compared: Sequence[Measure]

    def solve(self, model: Model) -> Replay:
        return replay(model, [*self.dynamics.problem.measures, *self.compared], self.times)

    def best(self, controls: Sequence[str]) -> _Found:
        problem, free = self.dynamics.problem, list(map(self.dynamics.controls.index, controls))
        optimum = optimise(self.dynamics, free, self.mesh)
        tables = schedules(optimum)
        again = self.solve(under(problem.model, tables))
        require_optimum(problem, optimum, again)
        warnings = [*again.course.warnings, *doubts(problem, optimum, again)]
        return _Found(optimum, tables, again, warnings)

    def strategy(self, controls: tuple[str, ...], again: Replay, without: Replay) -> Strategy:
        problem = self.dynamics.problem
        cost, rise = [again.value(x) - without.value(x) for x in self.compared] or [math.nan] * 2
        objective = again.value(problem.objective)
        return Strategy(controls, objective, cost, 0 - rise, not broken(problem, again))

    def strategies(self, full: _Found, without: Replay, warnings: list[Caution]) -> list[Strategy]:
        names, found = self.dynamics.controls, [self.strategy((), without, without)]
        for subset in (x for size in range(1, len(names)) for x in combinations(names, size)):
            where = f"In strategy {' + '.join(subset)}: "
            try:
                own = self.best(subset)
            except InfeasibleError:
                found.append(Strategy(subset, math.nan, feasible=False))
            except SolveError as error:
                raise SolveError(f"{where}{error}") from None
            else:
                found.append(self.strategy(subset, own.again, without))
                warnings += (x.after(where) for x in own.warnings if x not in full.warnings)
        return ranked([*found, self.strategy(names, full.again, without)])


def _compared(model: Model, cost: str | None, averted: str | None) -> list[Measure]:
    if cost is None and averted is None:
        return []
    if cost is None or averted is None:
        raise ModelError(
            "`--cost` and `--averted` go together, as in "
            '`--cost "total(spending)" --averted "total(infections)"`.'
        )
    return [read_measure(model, cost, "`--cost`"), read_measure(model, averted, "`--averted`")]


def _beaten(strategies: Sequence[Strategy], size: float) -> Iterator[Caution]:
    """More controls can do no worse than fewer, so this exposes a minimum that is only local."""
    feasible = [x for x in strategies if x.feasible]
    for more in feasible:
        fewer = (x for x in feasible if set(x.controls) < set(more.controls))
        if better := [x for x in fewer if x.objective < more.objective - 10 * DOUBTFUL * size]:
            yield Caution(
                Kind.AMBIGUOUS,
                f"Strategy {better[0].name} has a lower objective than {more.name}, whose minimum "
                "is therefore only local.",
            )


@announces
def control(
    model: Model | str | os.PathLike[str],
    *,
    until: float | None = None,
    every: float | None = None,
    minimize: str | None = None,
    strategies: bool = False,
    cost: str | None = None,
    averted: str | None = None,
    save: str | os.PathLike[str] | None = None,
    set: Settings | None = None,
    scenario: str | None = None,
) -> OptimalControl:
    """Find the controls, as functions of time, that minimise the model's objective.

    `minimize` replaces the objective. `strategies` also optimises each subset of the controls,
    and the measures `cost` and `averted` compare those by cost-effectiveness. `save` names a model
    file to write, with the optimal controls in a table beside it.
    """
    own = as_model(model, set, scenario)
    times = output_times(own, until, every, None)
    problem = read_problem(own, float(times[-1]), minimize)
    compared = _compared(own, cost, averted)
    if (strategies or compared) and len(own.controls) > MOST_IN_STRATEGIES:
        raise ModelError(
            f"`--strategies` takes at most {MOST_IN_STRATEGIES} controls. The model has "
            f"{len(own.controls)}, which make {2 ** len(own.controls):,} strategies."
        )
    if save is not None:
        from cinchona._studies.control.save import check_destinations, save_controlled

        check_destinations(save, own)
    warnings = list(own.warnings)
    if own.until is None and until is None:
        note = f"The model has no `until:`, so it runs to t = {DEFAULT_UNTIL:g}. Use `--until`."
        warnings.append(Caution(Kind.INPUT, note))

    dynamics = Dynamics(problem)
    study = _Study(dynamics, first_mesh(dynamics), times, compared)
    without = study.solve(own)
    if math.isnan(uncontrolled := without.value(problem.objective)):
        note = "With the controls as in the file, the objective is undefined. "
        note += without.course.failure or ""
        warnings.append(Caution(Kind.UNDEFINED, note.strip()))
    found = study.best(own.controls)
    warnings += found.warnings
    table = study.strategies(found, without, warnings) if strategies or compared else []
    warnings += _beaten(table, found.optimum.size)
    result = OptimalControl(
        found.again.value(problem.objective),
        uncontrolled,
        tuple(table),
        problem,
        found.optimum,
        found.tables,
        found.again,
        without,
        (compared[0].text, compared[1].text) if compared else None,
        every is None,
        tuple(dict.fromkeys(warnings)),
    )
    if save is not None:
        save_controlled(save, result.model, found.tables)
    return result
