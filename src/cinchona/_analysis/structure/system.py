"""A model as it stands at t = 0: an autonomous system, in numbers and in terms."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from cinchona._analysis.structure.graphs import (
    components,
    filled,
    reached,
    strong_components,
)
from cinchona._analysis.structure.program import Array, Field, Inputs, Program
from cinchona._analysis.structure.terms import Expansion, exact_value
from cinchona._analysis.structure.totals import Total, conserved_totals
from cinchona._model.calculus import simplified, substitute_all
from cinchona._model.errors import ModelError
from cinchona._model.evaluate import evaluate
from cinchona._model.expander import unvisited
from cinchona._model.expression import (
    ZERO,
    Apply,
    Expression,
    Lookup,
    Name,
    Number,
    divide,
    fold_all,
    initial,
    multiply,
    names_in,
    needed,
    number,
    operands,
)
from cinchona._model.flows import handovers_of, transfers_of
from cinchona._model.model import Model
from cinchona._model.monomials import Monomial, Polynomial, Term, divided, merged

MAX_COMPARTMENTS = 5000
# Past this size only R0 is found: the rest of the analysis works with dense matrices.
MAX_DENSE = 500


def system_of(model: Model) -> AutonomousSystem:
    if "system" not in model.memo:
        model.refuse("The analysis of equilibria and R0", "delays", "fractional")
        model.memo["system"] = AutonomousSystem(model)
    return model.memo["system"]


class AutonomousSystem:
    """The equations in terms of compartments, parameters and initial values alone.

    Its structure (signs, conserved totals) is that at the model's own values. Its numbers can be
    had at any others: `inputs(changes)` gives what `Subsystem` and the solvers take.
    """

    def __init__(self, model: Model) -> None:
        if len(model.compartments) > MAX_COMPARTMENTS:
            raise ModelError(
                f"The analysis takes up to {MAX_COMPARTMENTS:,} compartments, and this model has "
                f"{len(model.compartments)}. Merge some groups; `solve` takes the model as it is."
            )
        self.model = model
        self.names = model.compartments
        self.places = {name: i for i, name in enumerate(self.names)}
        self._shared: dict[Expression, Expression] = {}
        # Each node with its inlined form. Holding the node keeps its id from being used again.
        self._done: dict[int, tuple[Expression, Expression]] = {}
        self._inlined: dict[str, Expression] = {"t": ZERO}
        for name, value in model.named.items():
            self._inlined[name] = self.inline(value)
        self.rates = {name: self.inline(rate) for name, rate in model.equations.items()}
        self.starts = self._starts()
        self._start_program = Program(list(self.starts.values()))
        self._restricted: dict[tuple[str, ...], Subsystem] = {}

    def inline(self, root: Expression) -> Expression:
        """An expression of the model at t = 0, with its named expressions written out."""
        done = self._done
        for node in unvisited(root, done):
            new = node
            if isinstance(node, Lookup):
                new = _first_value(node)
            elif isinstance(node, Name):
                new = self._inlined.get(node.name, node)
            elif isinstance(node, Apply):
                new = _cancelled(simplified(node.op, [done[id(arg)][1] for arg in node.args]))
            # Equal parts become one object, which keeps comparisons shallow.
            done[id(node)] = node, self._shared.setdefault(new, new)
        return done[id(root)][1]

    def _starts(self) -> dict[str, Expression]:
        """Each initial value, in terms of parameters and the initial values that are constants."""
        found: dict[str, Expression] = {}
        for name in needed(self.model.at_start, map(Name, self.names)):
            value = self.model.at_start[name]
            if name in self.places or (name.endswith("(0)") and names_in(value)):
                found[name] = substitute_all([self.inline(value)], found)[0]
        return {initial(name): found[name] for name in self.names}

    @cached_property
    def constants(self) -> dict[str, float]:
        """The value of every parameter and initial value."""
        starts = {initial(name): value for name, value in self.model.initial_values.items()}
        return {**self.model.parameters, **starts}

    def inputs(self, changes: Inputs | None = None) -> Inputs:
        """Every parameter and initial value, after changes (floats or arrays) to constants."""
        values = {**self.constants, **(changes or {})}
        if changes:
            starts = np.moveaxis(self._start_program(values), -1, 0)
            moved = zip(self.starts.items(), starts, strict=True)
            values |= {k: v for (k, e), v in moved if not changes.keys().isdisjoint(names_in(e))}
        return values

    def input_slopes(self, direction: Inputs) -> Inputs:
        """How every input moves when the parameters move along `direction`."""
        slopes = np.moveaxis(self._start_program.slope(self.constants, direction), -1, 0)
        return {**dict(zip(self.starts, slopes, strict=True)), **direction}

    @cached_property
    def exact(self) -> dict[str, Fraction]:
        """The inputs as exact numbers."""
        values: dict[str, Fraction] = {}

        def visit(node: Expression, args: list[Fraction]) -> Fraction:
            if isinstance(node, Apply):
                return exact_value(node.op, args)
            return node.value if isinstance(node, Number) else values[names_in(node)[0]]

        for name in self.constants:
            if not names_in(self.model.definitions[name]):
                values[name] = fold_all([self.model.definitions[name]], visit)[0]
        return values | dict(
            zip(self.starts, fold_all([*self.starts.values()], visit), strict=True)
        )

    @cached_property
    def expansion(self) -> Expansion:
        return Expansion(self.names, self.exact)

    @cached_property
    def terms(self) -> dict[str, list[Term]]:
        return {name: self.expansion(rate) for name, rate in self.rates.items()}

    @cached_property
    def net(self) -> dict[str, dict[Monomial, Fraction]]:
        """Each equation with like terms added up."""
        return {name: merged(terms) for name, terms in self.terms.items()}

    def net_among(self, names: Collection[str]) -> dict[str, dict[Monomial, Fraction]]:
        """The equations of some compartments, when the others are 0."""
        present, is_alive = set(names), self.expansion.is_alive
        return {x: {m: v for m, v in self.net[x].items() if is_alive(m, present)} for x in names}

    def divided_out(
        self, rates: Mapping[str, Polynomial], present: Collection[str]
    ) -> Mapping[str, Polynomial]:
        """The rates in a form in which `x*x/(x + y)` and `x*y/(x + y)` add up to x."""
        count, expansion = len(self.names), self.expansion
        squared = (m for rate in rates.values() for m in rate if any(p > 1 for _, p in m))
        for place in sorted({i for m in squared for i, power in m if power == -1 and i >= count}):
            node = expansion.factors[place]
            if isinstance(node, Apply) and node.op == "+":
                terms = merged(term for arg in node.args for term in expansion(arg))
                total = {m: v for m, v in terms.items() if expansion.is_alive(m, present)}
                rates = {name: divided(rate, place, total) for name, rate in rates.items()}
        return rates

    @cached_property
    def sinks(self) -> tuple[str, ...]:
        """The compartments that only collect: nothing that feeds back depends on them."""

        def used(node: Expression, args: list[frozenset[str]]) -> frozenset[str]:
            if isinstance(node, Name) and node.name in self.places:
                return frozenset([node.name])
            return frozenset().union(*args)

        uses = dict(zip(self.names, fold_all(list(self.rates.values()), used), strict=True))
        groups = strong_components(self.names, ((x, y) for x in uses for y in uses[x]))
        looped = [group[0] for group in groups if not uses[group[0]].isdisjoint(group)]
        kept = reached(uses, [*looped, *(self.model.infected or ()), *self.model.new_infections])
        return tuple(name for name in self.names if name not in kept) if kept else ()

    @cached_property
    def transfers(self) -> list[tuple[str, str]]:
        return [*transfers_of(self.model), *handovers_of(self.model)]

    @cached_property
    def populations(self) -> list[tuple[str, ...]]:
        """The groups of compartments that exchange members."""
        return components(self.names, self.transfers)

    @cached_property
    def totals(self) -> list[Total]:
        """The conserved totals, leaving out the sinks that only count."""
        counts = set(self.sinks) - {target for _, target in self.transfers}
        members = [x for x in self.names if x not in counts or not self.net[x]]
        return conserved_totals(self.divided_out({x: self.net[x] for x in members}, self.places))

    @cached_property
    def core(self) -> Subsystem:
        """The system without its sinks. Equilibria and their stability are those of this."""
        return self.restricted(self.names)

    def restricted(self, present: Collection[str]) -> Subsystem:
        """The core when only the `present` compartments are other than 0."""
        kept = set(present).difference(self.sinks)
        names = tuple(x for x in self.names if x in kept)
        if names not in self._restricted:
            self._restricted[names] = Subsystem(self, names)
        return self._restricted[names]

    @cached_property
    def field(self) -> Field:
        """The right-hand side of every compartment, sinks too."""
        return Field(list(self.rates.values()), self.names, self.has_limits)

    def closure(self, seeds: Iterable[str], barred: Collection[str] = ()) -> frozenset[str]:
        """The seeds, and every compartment that fills once they are present."""
        feeds = {name: needs for name, needs in self._filled_by.items() if name not in barred}
        return frozenset(filled(feeds, seeds))

    @cached_property
    def sourced(self) -> frozenset[str]:
        """The compartments that fill from outside, even if all start empty."""
        return self.closure(())

    @cached_property
    def has_limits(self) -> bool:
        """Whether a rate such as `h/(exp(h) - 1)` may be 0/0 where compartments are empty."""
        expansion = self.expansion
        for monomial in {term.monomial for terms in self.terms.values() for term in terms}:
            below = [((place, 1),) for place, power in monomial if power < 0]
            curved = below and any(expansion.is_curved(place) for place, _ in monomial)
            if curved and not all(expansion.is_alive(factor, ()) for factor in below):
                return True
        return False

    @property
    def is_large(self) -> bool:
        return len(self.names) > MAX_DENSE

    def require_dense(self, work: str) -> None:
        if self.is_large:
            raise ModelError(
                f"{work} takes up to {MAX_DENSE} compartments, and this model has "
                f"{len(self.names)}. Merge some groups; `solve` takes the model as it is."
            )

    @cached_property
    def _filled_by(self) -> dict[str, set[frozenset[str]]]:
        return {
            name: {n for m, value in net.items() if value > 0 for n in self.expansion.needs(m)}
            for name, net in self.net.items()
        }


def _cancelled(node: Expression) -> Expression:
    """A product without a sum that is both above and below its bar, as N is in `b*N*(I/N)`."""
    if not isinstance(node, Apply) or node.op not in ("*", "/"):
        return node
    if not any(type(x) is Apply and x.op == "/" for x in (node, *node.args)):
        return node
    above, below = [], []
    for part in operands("*", node):
        is_quotient = isinstance(part, Apply) and part.op == "/"
        top, *bottom = part.args if isinstance(part, Apply) and is_quotient else (part,)
        above += operands("*", top)
        below += bottom
    for total in below:
        if isinstance(total, Apply) and total.op == "+" and total in above:
            above.remove(total)
            below.remove(total)
            return divide(multiply(*above), multiply(*below))
    return node


def _first_value(table: Lookup) -> Expression:
    value = evaluate(table, {"t": 0.0})
    if not math.isfinite(value):
        raise ModelError(
            f"The analysis takes the model at t = 0, where `{table.path}` has no value for "
            f"`{table.column}`. Add a row for that time, or give the name a value with `--set`."
        )
    return number(value)


class Subsystem:
    """Some compartments of a system, the others being 0. A state is `x[..., len(names)]`."""

    def __init__(self, system: AutonomousSystem, names: Sequence[str]) -> None:
        self.system, self.names = system, tuple(names)
        self.columns = [system.places[name] for name in names]
        self._zeros = dict.fromkeys(system.places.keys() - set(names), ZERO)
        rates = substitute_all([system.rates[x] for x in names], self._zeros)
        self.field = Field(rates, names, system.has_limits)
        self.totals = conserved_totals(system.divided_out(system.net_among(names), set(names)))
        # A total's pivot is the compartment whose equation it makes redundant.
        self.weights, self.pivots = self.weigh(self.totals)

    def weigh(self, totals: Sequence[Total]) -> tuple[Array, list[int]]:
        """Totals as a matrix [total, compartment], and their pivots."""
        place = {name: i for i, name in enumerate(self.names)}
        rows = np.zeros((len(totals), len(place)))
        for row, total in zip(rows, totals, strict=True):
            row[[place[name] for name in total]] = list(map(float, total.values()))
        return rows, [place[next(iter(total))] for total in totals]

    @cached_property
    def turnover(self) -> Field:
        """Every compartment's gain, and then every compartment's loss."""
        pairs = self.system.expansion.gain_and_loss([self.system.rates[x] for x in self.names])
        halves = [pair[side] for side in (0, 1) for pair in pairs]
        return Field(substitute_all(halves, self._zeros), self.names, self.system.has_limits)

    def start(self, inputs: Inputs) -> Array:
        """The initial state."""
        return Program([Name(initial(name)) for name in self.names])(inputs)

    def residual(self, x: Array, inputs: Inputs, anchor: Array) -> Array:
        """Zero at an equilibrium with the totals of `anchor`: each total takes its pivot's row."""
        rates = self.field(x, inputs)
        rates[..., self.pivots] = (x - anchor) @ self.weights.T
        return rates

    def bordered(self, jacobian: Array) -> Array:
        """The Jacobian of `residual`, from that of the field."""
        matrix = jacobian.copy()
        matrix[..., self.pivots, :] = self.weights
        return matrix

    def reduced(self, jacobian: Array) -> Array:
        """The Jacobian at fixed totals, which lacks their zero eigenvalues."""
        free = sorted(set(range(len(self.names))).difference(self.pivots))
        rows = jacobian[..., free, :]
        return rows[..., free] - rows[..., self.pivots] @ self.weights[:, free]

    def widened(self, x: Array) -> Array:
        """A state with every compartment of the system, the others 0."""
        full = np.zeros((*x.shape[:-1], len(self.system.names)))
        full[..., self.columns] = x
        return full
