"""What a method is: a row of the table, what it is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from cinchona._engine.kernel import Floats
    from cinchona._model.model import Model
    from cinchona._series.recipe import SeriesMethod
    from cinchona._solvers.accuracy import Approximation, ReferenceSolution
    from cinchona._solvers.trajectory import Ensemble, Trajectory


class Method(NamedTuple):
    """A row of the table of methods."""

    name: str
    title: str
    options: tuple[str, ...]
    run: Callable[[Request], Solved]
    # The kinds of model that it takes. One that has any other in `Model.kinds` is refused.
    kinds: frozenset[str] = frozenset({"events"})
    # The kinds of fractional derivative that it is for, if it is not for all.
    derivatives: tuple[str, ...] = ()
    # Whether it keeps its error within a `tolerance`, and so may stand for the true solution.
    # Such a method must not call `Request.reference`, which would be itself.
    reference: bool = False
    # Many runs at once, with the arguments of `run_ensemble`. Without it, they are run one by one.
    run_many: Callable[..., Ensemble] | None = None
    # For a method that `series` can print: loads its definition.
    series: Callable[[], SeriesMethod] | None = None
    # Options that it accepts at only one value, and so does not list.
    fixed_options: tuple[str, ...] = ()
    # Where it appears unasked: "compare", "report", "app" (listed) and "app default" (ticked).
    # "compare fractional" adds it to "compare" for a model of that kind.
    offered_in: tuple[str, ...] = ()

    def takes(self, model: Model) -> bool:
        is_for = not (model.orders and self.derivatives) or model.derivative in self.derivatives
        return model.kinds <= self.kinds and is_for


class Request(NamedTuple):
    """One run. `options` holds those that the user gave, perhaps still as text."""

    method: Method
    model: Model
    times: Floats
    options: Mapping[str, Any]
    # A method is valid until its error, against the solution that `reference` gives, passes this.
    within: float
    reference: Callable[[], ReferenceSolution]


class Solved(NamedTuple):
    """A method's answer. A `failure` in the `course` means that the solution itself ends early."""

    course: Trajectory
    # The method with its options, for a legend; and a sentence on the run, made when it is shown.
    label: str
    summary: Callable[[], str]
    # The same method with the same choices, at other times up to the same end.
    again: Callable[[Floats], Trajectory]
    # For JSON: the value that each option had, and what the run found out, such as `valid_until`.
    options: Mapping[str, Any]
    findings: Mapping[str, Any] = {}
    # A formula for all times, whose `valid_until` has been found; or else the length of a step.
    curve: Approximation | None = None
    step: float | None = None
