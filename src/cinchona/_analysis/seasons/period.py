"""The period of a model's forcing, and the time from which it repeats.

Each `sin`, `cos`, `tan`, `mod`, `floor` and `every` proposes a period. Their common multiple is
then tried on the forcing itself, early and very late, which exposes a trend or a one-off change.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cinchona._analysis.seasons.found import NoSeasonalR0
from cinchona._analysis.seasons.reading import scattered
from cinchona._analysis.seasons.tables import own_period, repeats, title
from cinchona._analysis.structure.program import Array, Program
from cinchona._model.caution import Caution, Kind
from cinchona._model.evaluate import OPERATIONS, evaluate
from cinchona._model.expression import Apply, Expression, Lookup, fold_all, names_in, number, walk
from cinchona._model.model import Event
from cinchona._model.text import to_text

# The common period may be this many times the longest single one.
MAX_MULTIPLE = 100
# A transient may last as many periods as the last but one of these.
_LOOKS = np.array([0, *(2 ** np.arange(13)), 9973])
_PHASES = scattered(509)
_SAME = 1e-8
_TURNS = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi, "floor": 1.0, "ceil": 1.0}
_NOT_PERIODIC = "The forcing is not periodic"


class Cycle(NamedTuple):
    """The model repeats every `period`, after the first `lead` periods."""

    period: float
    lead: int
    notes: tuple[Caution, ...] = ()


def _forcings(roots: Sequence[Expression], states: set[str]) -> list[Expression]:
    """The largest parts that depend on time and not on the state."""
    found: dict[Expression, None] = {}
    stack, seen = list(roots), set()
    while stack:
        node = stack.pop()
        if id(node) in seen or "t" not in (names := names_in(node)):
            continue
        seen.add(id(node))
        if states.isdisjoint(names):
            found[node] = None
        elif isinstance(node, Apply):
            free = tuple(x for x in node.args if states.isdisjoint(names_in(x)))
            if node.op in ("+", "*") and len(free) > 1 and "t" in names_in(*free):
                found[Apply(node.op, free)] = None
                stack += [x for x in node.args if x not in free]
            else:
                stack += node.args
    return list(found)


def _is_multiple(whole: float, part: float) -> bool:
    return round(whole / part) >= 1 and abs(whole / part / round(whole / part) - 1) < 1e-12


def _common(periods: Sequence[float]) -> float:
    longest, multiple = max(periods), 1
    for period in periods:
        multiple = math.lcm(
            multiple, Fraction(longest / period).limit_denominator(MAX_MULTIPLE).denominator
        )
    if multiple > MAX_MULTIPLE or not all(_is_multiple(longest * multiple, x) for x in periods):
        shown = ", ".join(dict.fromkeys(f"{x:.10g}" for x in sorted(periods)))
        raise NoSeasonalR0(
            f"{_NOT_PERIODIC}: its periods ({shown}) have no common multiple within "
            f"{MAX_MULTIPLE} times the longest. If they are meant to fit, write them exactly."
        )
    return longest * multiple


class Forcing:
    """All that depends on time in some expressions and events."""

    def __init__(
        self, roots: Sequence[Expression], events: Sequence[Event], states: set[str]
    ) -> None:
        self.events, self._parts = events, _forcings(roots, states)
        self.tables = list({x: None for x in walk(*self._parts) if isinstance(x, Lookup)})
        # A table is judged by its rows, so here a constant stands for it.
        self._formulas = fold_all(self._parts, self._without_tables)
        self._program = Program(self._formulas)
        timing = [x for e in events if e.kind != "when" for x in (e.trigger, e.period) if x]
        self.names = [name for name in names_in(*self._parts, *timing) if name != "t"]

    @staticmethod
    def _without_tables(node: Expression, args: list[Expression]) -> Expression:
        if isinstance(node, Lookup):
            return number(max(node.values))
        return Apply(node.op, tuple(args)) if isinstance(node, Apply) else node

    def _proposed(self, values: Mapping[str, float]) -> tuple[list[float], list[float]]:
        """The periods of the waves, and those of the steps."""
        waves: list[float] = []
        steps: list[float] = []

        def visit(node: Expression, args: list[tuple[float, float]]) -> tuple[float, float]:
            """The value of a constant (else NaN), and the mean slope in time (NaN if unknown)."""
            if not isinstance(node, Apply):
                return (math.nan, 1.0) if "t" in names_in(node) else (evaluate(node, values), 0.0)
            levels, slopes = [x for x, _ in args], [x for _, x in args]
            moving = [i for i, level in enumerate(levels) if math.isnan(level)]
            if not moving:
                return OPERATIONS[node.op](*levels), 0.0
            if node.op in _TURNS or node.op == "mod":
                turn = abs(np.divide(_TURNS.get(node.op, levels[-1]), slopes[0]))
                if 0 < turn < math.inf:
                    (waves if node.op in ("sin", "cos") else steps).append(float(turn))
                return math.nan, slopes[0] if node.op in ("floor", "ceil") else 0.0
            if node.op in ("+", "neg"):
                return math.nan, OPERATIONS[node.op](*slopes)
            if (node.op == "*" and len(moving) == 1) or (node.op == "/" and moving == [0]):
                levels[moving[0]] = slopes[moving[0]]
                return math.nan, OPERATIONS[node.op](*levels)
            if node.op in ("max", "abs"):
                return math.nan, max(map(abs, slopes) if node.op == "abs" else slopes)
            return math.nan, 0.0 if node.op[0] in "<>" or not any(slopes) else math.nan

        fold_all(self._formulas, visit)
        return waves, steps

    def _at(self, values: Mapping[str, float], period: float, turns: Array) -> Array:
        """The forcing as [turn, phase, part]."""
        return self._program({**values, "t": period * (turns[:, None] + _PHASES)})

    def _lead(self, values: Mapping[str, float], period: float) -> int:
        """The periods that pass before the formulas repeat."""
        found = self._at(values, period, _LOOKS)
        sizes = np.abs(found).max(1)
        # A sample may fall on the other side of a jump by rounding, but hardly two.
        differs = (~(np.abs(found - found[-1]) <= _SAME * sizes[-1])).sum(1) > 1
        fades = (sizes[-1] == 0) & ((sizes > 0) & (sizes < 1e-30 * sizes.max(0))).any(0)
        if (drifts := differs[-2] | fades | ~np.isfinite(sizes[-1])).any():
            text = to_text(self._parts[int(drifts.argmax())])
            text = text if len(text) < 90 else f"{text[:87]}..."
            raise NoSeasonalR0(f"{_NOT_PERIODIC}: `{text}` does not repeat every {period:.10g}.")
        late = np.flatnonzero(differs.any(1))
        return int(_LOOKS[late[-1] + 1]) if len(late) else 0

    def _halves(self, values: Mapping[str, float], period: float, lead: int) -> bool:
        """Whether half the period will do, as for the square of a sine."""
        first, second = self._at(values, period, lead + np.array([0, 0.5]))
        sizes = np.abs(first).max(0)
        shows = (np.ptp(first, axis=0) > 1e-3 * sizes).all()
        return bool(shows and (np.abs(first - second) <= 1e-11 * sizes).all())

    def _table_periods(self, given: float | None) -> tuple[list[float], list[Caution]]:
        periods, notes = [], []
        for table in self.tables:
            if (period := given or own_period(table)) is None:
                raise NoSeasonalR0(
                    f"No period can be read from column {title(table)}. If it has seasons, give "
                    "their period with `--period`."
                )
            periods.append(period)
            if not repeats(table, period):
                text = (
                    f"Column {title(table)} does not repeat every {period:g}. The seasonal R0 is "
                    f"that of its values from t = 0 to {period:g}, repeated for ever."
                )
                notes.append(Caution(Kind.ASSUMPTION, text))
        return periods, notes

    @np.errstate(all="ignore")
    def cycle(self, values: Mapping[str, float], given: float | None = None) -> Cycle:
        waves, steps = self._proposed(values)
        tabled, notes = self._table_periods(given)
        timed = [e for e in self.events if e.kind != "when"]
        firsts = [float(evaluate(e.trigger, values)) for e in timed]
        gaps = [float(evaluate(e.period, values)) if e.period else 0.0 for e in timed]
        if not all(gap > 0 for gap, e in zip(gaps, timed, strict=True) if e.period):
            raise NoSeasonalR0("The period of an `every` event is not positive.")
        steps += [*tabled, *filter(None, gaps)]
        if not (waves or steps or given):
            raise NoSeasonalR0(
                f"{_NOT_PERIODIC}: nothing that a few cases depend on repeats by `sin`, `cos`, "
                "`mod` or `every`. If it does repeat, give `--period`."
            )
        period = _common([*waves, *steps] or [given or 0.0])
        lead = self._lead(values, period)
        while all(_is_multiple(period / 2, x) for x in steps) and waves:
            if period < min(waves) / 3 or not self._halves(values, period, lead):
                break
            period, lead = period / 2, 2 * lead
        if given and _is_multiple(given, period):
            period, lead = given, math.ceil(lead * period / given)
        elif given:
            text = (
                f"The model does not repeat every {given:.10g}, as `--period` says, but every "
                f"{period:.10g}. That period is used."
            )
            notes.append(Caution(Kind.INPUT, text))
        # An `every` is in step once no firing of its series would have come before its first.
        last = max((first - gap for first, gap in zip(firsts, gaps, strict=True)), default=-1.0)
        lead = max(lead, math.ceil(last / period - 1e-12))
        return Cycle(float(f"{period:.15g}"), lead, tuple(notes))
