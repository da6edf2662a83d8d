"""The model: an immutable record of what the user wrote."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import InitVar, dataclass, field, fields, replace
from datetime import date
from fractions import Fraction
from functools import cached_property
from types import MappingProxyType
from typing import Any, Literal

from cinchona._model.caution import Caution
from cinchona._model.errors import ModelError, suggestion
from cinchona._model.evaluate import evaluate, to_float
from cinchona._model.expression import (
    Apply,
    CircularError,
    Expression,
    Name,
    Number,
    delays_in,
    initial,
    names_in,
    needed,
    number,
    substitute,
)
from cinchona._model.groups import Groups
from cinchona._model.names import canonical

# What output calls the model as it stands, beside its scenarios.
BASELINE = "baseline"
DERIVATIVES = ("caputo", "caputo-fabrizio", "atangana-baleanu")
# The functions of a measure, each of which makes one number of a whole run.
OVER_TIME = ("final", "peak", "peak_time", "total")
SUMMARIES = (*OVER_TIME, "endemic")
# How messages name each of `Model.kinds`.
KINDS = {"events": "events", "delays": "delays", "fractional": "fractional orders"}


@dataclass(frozen=True)
class Flow:
    """Movement at a total `rate`. A missing end is the world outside the model."""

    source: str | None
    target: str | None
    rate: Expression


@dataclass(frozen=True)
class Event:
    """Assignments to compartments or parameters, all computed from the values just before.

    `trigger` is the time for `at`, the first time for `every`, and the condition for `when`.
    Times and periods are constants, taken at t = 0.
    """

    kind: Literal["at", "every", "when"]
    trigger: Expression
    assignments: tuple[tuple[str, Expression], ...]
    period: Expression | None = None
    line: int = field(default=0, compare=False)


@dataclass
class _Caches:
    """Derived work that a copy of a model may take over."""

    compiled: dict[Any, Any] = field(default_factory=dict)
    named: Mapping[str, Expression] | None = None
    numbers: Mapping[str, float] | None = None


@dataclass(frozen=True, repr=False)
class Model:
    """A compartmental model. Get one from `load` or `parse`.

    Public: `title`, `source`, `until`, `unit`, `start`, `compartments`, `parameters`,
    `initial_values`, `ranges`, `set` and `scenario`. The other members are internal.
    """

    # Each compartment's right-hand side, in order. For flows it is their signed sum.
    equations: Mapping[str, Expression]
    # Parameters, named expressions and initial values (under `S(0)`), in file order.
    definitions: Mapping[str, Expression]
    flows: tuple[Flow, ...] = ()
    events: tuple[Event, ...] = ()
    scenarios: Mapping[str, Mapping[str, Expression]] = field(default_factory=dict)
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    infected: tuple[str, ...] | None = None
    new_infections: Mapping[str, Expression] = field(default_factory=dict)
    # What a compartment was before t = 0, as an expression in t. By default its initial value.
    history: Mapping[str, Expression] = field(default_factory=dict)
    # The order of each compartment's fractional derivative (1 where absent), and their kind.
    orders: Mapping[str, Expression] = field(default_factory=dict)
    derivative: str = DERIVATIVES[0]
    # The parameters that `control` may vary in time, the measure that it minimises, and the
    # comparisons of measures that must hold.
    controls: tuple[str, ...] = ()
    objective: Expression | None = None
    constraints: tuple[Expression, ...] = ()
    title: str = ""
    source: str = ""
    until: float | None = None
    unit: str = ""
    start: date | None = None
    # By name. A compartment's comes from its equation or its initial value.
    descriptions: Mapping[str, str] = field(default_factory=dict, compare=False)
    # The line that defines each name, and of each compartment's equation or first flow.
    lines: Mapping[str, int] = field(default_factory=dict, compare=False)
    # What the user called it (a path or a bundled name), and the text as it was read.
    origin: str = field(default="", compare=False)
    text: str = field(default="", compare=False)
    # The indices and functions that it was written with, if any. All else here is written out.
    groups: Groups | None = field(default=None, compare=False)
    # What reading it had to say. Every result repeats these.
    warnings: tuple[Caution, ...] = field(default=(), compare=False)
    # `replace` does not hand this on, so a changed model starts with empty caches.
    inherit: InitVar[_Caches | None] = None
    _caches: _Caches = field(init=False, compare=False)

    def __post_init__(self, inherit: _Caches | None) -> None:
        object.__setattr__(self, "_caches", inherit or _Caches())

    def __hash__(self) -> int:
        return hash((*self.equations.items(), *sorted(self.definitions)))

    def __repr__(self) -> str:
        return f"<Model {self.title or self.origin!r}: {', '.join(self.compartments)}>"

    def __getstate__(self) -> dict[str, Any]:
        # Leaves out the caches, which hold machine code for this processor.
        return {x.name: getattr(self, x.name) if x.init else _Caches() for x in fields(self)}

    @cached_property
    def kinds(self) -> frozenset[str]:
        """What it has beyond ordinary equations. A method must take each, or refuse the model."""
        has = {"events": self.events, "delays": self.delays, "fractional": self.orders}
        return frozenset(kind for kind, present in has.items() if present)

    @property
    def delays(self) -> tuple[Apply, ...]:
        """Each distinct delayed value, such as `I(t - tau)`."""
        if "delays" not in self.compiled:
            changes = (x for event in self.events for _, x in event.assignments)
            triggers = (event.trigger for event in self.events)
            roots = (*self.equations.values(), *self.named.values(), *changes, *triggers)
            self.compiled["delays"] = tuple(delays_in(*roots))
        return self.compiled["delays"]

    def refuse(self, work: str, *kinds: str) -> None:
        """Raise if the model is of one of the `kinds` that `work` would get wrong."""
        if found := [KINDS[kind] for kind in kinds if kind in self.kinds]:
            raise ModelError(
                f"{work} does not take a model with {' and '.join(found)}. "
                "`cinchona solve` does, and so do `sweep` and `fit`."
            )

    @cached_property
    def compartments(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @cached_property
    def numbers(self) -> Mapping[str, float]:
        """The definitions that are plain numbers."""
        return self._caches.numbers or _numbers(self.definitions)

    @cached_property
    def parameters(self) -> Mapping[str, float]:
        """The value of each name that is defined as a constant."""
        return MappingProxyType(
            {
                name: float(evaluate(value, {}))
                for name, value in self.definitions.items()
                if not name.endswith("(0)") and (isinstance(value, Number) or not names_in(value))
            }
        )

    @cached_property
    def continuous_parameters(self) -> Mapping[str, float]:
        """The parameters, less those that decide which groups and terms there are."""
        shaping = self.groups.shaping if self.groups else ()
        return {name: x for name, x in self.parameters.items() if name not in shaping}

    @cached_property
    def initial_values(self) -> Mapping[str, float]:
        values = self.evaluate([Name(name) for name in self.equations])
        return MappingProxyType(dict(zip(self.equations, map(float, values), strict=True)))

    @cached_property
    def named(self) -> Mapping[str, Expression]:
        """The named expressions, each after those that it uses."""
        if self._caches.named is not None:
            return self._caches.named
        found = {
            name: value
            for name, value in self.definitions.items()
            if name not in self.parameters and not name.endswith("(0)")
        }
        return {name: found[name] for name in needed(found, map(Name, found))}

    @cached_property
    def varying(self) -> frozenset[str]:
        """`t`, the compartments, and the named expressions that use any of them."""
        found = {"t", *self.equations}
        for name, value in self.named.items():
            if not found.isdisjoint(names_in(value)):
                found.add(name)
        return frozenset(found)

    @property
    def compiled(self) -> dict[Any, Any]:
        """A cache for work that depends on the equations but not on values. `set` hands it on."""
        return self._caches.compiled

    def sharing_code(self, cache: dict[Any, Any]) -> Model:
        """A copy whose `compiled` is `cache`, which must be kept for these same equations."""
        return replace(self, inherit=_Caches(cache))

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """A cache for work that depends on the values too."""
        return {}

    @cached_property
    def at_start(self) -> Mapping[str, Expression]:
        """The definitions as they stand at t = 0, where `S` means `S(0)`."""
        starts = {name: Name(initial(name)) for name in self.equations}
        return {**self.definitions, **starts, "t": number(0)}

    def evaluate(
        self,
        roots: Iterable[Expression],
        given: Mapping[str, Any] | None = None,
        now: Mapping[str, Any] | None = None,
    ) -> list[Any]:
        """Compute expressions of the model, over floats or arrays.

        `given` replaces parameters, named expressions or initial values from the start. `now`
        holds `t`, the compartments and whatever events have changed; without it, t is 0.
        """
        roots, values = list(roots), dict(given or {})
        definitions = self.at_start
        if now:
            used = needed(self.named, roots, values)
            names = names_in(*roots, *(self.named[name] for name in used))
            starts = [name for name in names if name.endswith("(0)")]
            values.update(zip(starts, self.evaluate(map(Name, starts), given), strict=True))
            values.update(now)
        for name in needed(definitions, roots, values):
            values[name] = evaluate(definitions[name], values)
        return [evaluate(root, values) for root in roots]

    def settable(self, name: str) -> str:
        """The model's own spelling of a name that can take many values in one set of equations."""
        name = self._spelled(name)
        if self.groups and (why := self.groups.fixed(name, self.definitions)):
            raise ModelError(why)
        return self._defined(name)

    def _spelled(self, name: str) -> str:
        if name in self.definitions:
            return name
        return self.groups.source.plain(str(name)) if self.groups else canonical(str(name))

    def _reshapes(self, name: str) -> bool:
        """Whether a new value for `name` means that the indices must be expanded again."""
        return bool(self.groups and self.groups.fixed(name, self.definitions))

    def _defined(self, name: str) -> str:
        if name in self.equations:
            raise ModelError(f"`{name}` is a compartment. For its start, use `{initial(name)}`.")
        if name not in self.definitions:
            start = initial(name.removesuffix("0").removesuffix("_"))
            meant = start if start in self.definitions else name
            hint = suggestion(meant, self.definitions) or " `cinchona show` lists the names."
            raise ModelError(f"The model has no parameter or initial value `{name}`.{hint}")
        return name

    def set(self, changes: Mapping[str, float] | None = None, /, **named: float) -> Model:
        """A copy with other values: `model.set(beta=0.3)` or `model.set({"S(0)": 90})`."""
        if not isinstance(changes, Mapping | None):
            raise ModelError('Give the changes by name, as in {"beta": 0.3, "S(0)": 90}.')
        given = {**(changes or {}), **named}
        values = {self._spelled(k): _finite(k, v) for k, v in given.items()}
        shaping = {k: v for k, v in values.items() if self._reshapes(k)}
        if self.groups and any(self.definitions.get(k) != v for k, v in shaping.items()):
            model: Model = self.groups.source.changed(self, shaping)
            return model.set({k: v for k, v in given.items() if self._spelled(k) not in shaping})
        return self.redefine({self._defined(k): v for k, v in values.items()})

    def scenario(self, name: str) -> Model:
        """A copy with the changes of one of the file's scenarios."""
        if not isinstance(name, str):
            raise ModelError(f"A scenario goes by its name, not by {type(name).__name__}.")
        key = name if name in self.scenarios else canonical(name)
        if key == BASELINE and key not in self.scenarios:
            return self
        if key not in self.scenarios:
            known = ", ".join(self.scenarios)
            hint = f"Choose from: {known}." if known else "Add one: `scenario NAME: beta = 0.1`."
            raise ModelError(f"The model has no scenario `{name}`. {hint}")
        model, done = self, frozenset[str]()
        while True:
            # A new expansion may bring members that the scenario changes too.
            changes = {k: v for k, v in model.scenarios[key].items() if k not in done}
            shaping = {k: v for k, v in changes.items() if model._reshapes(k)}
            if not (model.groups and shaping):
                return model.redefine(changes)
            model = model.groups.source.changed(model, model._in_old_terms(shaping))
            done = done.union(shaping)

    def _in_old_terms(self, changes: Mapping[str, Expression]) -> dict[str, Expression]:
        return {
            k: v if isinstance(v, Number) else substitute(v, {k: self.definitions[k]})
            for k, v in changes.items()
        }

    def redefine(self, changes: Mapping[str, Expression]) -> Model:
        """A copy with new definitions. In its own definition a name means its old one."""
        new = self._in_old_terms(changes)
        definitions = {**self.definitions, **new}
        if self.named.keys().isdisjoint(new) and not names_in(*new.values()):
            plain = _numbers(new)
            numbers = {**self.numbers, **plain} if len(plain) == len(new) else None
            caches = _Caches(self.compiled, self.named, numbers)
            return replace(self, definitions=definitions, inherit=caches)
        model = replace(self, definitions=definitions)
        try:
            needed(model.at_start, map(Name, new))
        except CircularError as error:
            raise ModelError(f"These changes make a circular definition: {error}.") from None
        return model

    def extended(self, rates: Mapping[str, Expression]) -> Model:
        """A copy with more compartments, which start at 0 and so integrate their `rates`."""
        starts = {initial(name): number(0) for name in rates}
        return replace(
            self, equations={**self.equations, **rates}, definitions={**self.definitions, **starts}
        )


def _numbers(definitions: Mapping[str, Expression]) -> dict[str, float]:
    return {name: to_float(x.value) for name, x in definitions.items() if isinstance(x, Number)}


def _finite(name: str, value: Any) -> Number:
    try:
        if math.isfinite(float(value)):
            return number(value if isinstance(value, int | Fraction) else float(value))
    except OverflowError:
        value = math.inf
    except (TypeError, ValueError):
        pass
    raise ModelError(f"The value for `{name}` must be a finite number, not {value!r:.60}.")
