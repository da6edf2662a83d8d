"""From a script to a draft: finding the call of the solver, and reading the rates that it gets."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

from cinchona._formats.code.calls import Calls
from cinchona._formats.code.draft import Draft, Quantity
from cinchona._formats.code.expressions import Arguments
from cinchona._formats.code.interpreter import Leave
from cinchona._formats.code.ledger import Ledger
from cinchona._formats.code.solvers import SOLVERS, Problem, problem_of
from cinchona._formats.code.syntax import MATLAB, MAX_STEPS, PYTHON, Line, Node, R, Source, inside
from cinchona._formats.code.values import (
    External,
    Function,
    Grid,
    Missing,
    Scope,
    Unknown,
    Value,
    Vector,
    known,
    vector,
)
from cinchona._formats.code.variables import Exhausted
from cinchona._model.caution import Kind
from cinchona._model.expression import TIME, Expression, Name, add, names_in, number
from cinchona._model.text import number_text

_RATE = re.compile(r"d_?(\w+?)(?:[_.]?dt)?|(\w+?)_?(?:dot|prime)")
_TIME = re.compile(r"t|tt|times?|_|~", re.IGNORECASE)
_OTHER_SOLVERS = r"dde(23|sd)|dede|fde12|ode15i|ddeint|daspk|ode\.[123]D|pdepe|bvp[45]c"


class _Script(Calls):
    def __init__(self, source: Source, language: str, beside: Callable[[str], Node | None]) -> None:
        self.draft = Draft(source)
        super().__init__(language, Ledger(self.draft), beside)
        self.solvers = dict.fromkeys(SOLVERS[language], self.solve)
        self.first: Line | None = None
        self.start = Fraction(0)

    def solve(self, name: str, given: Arguments) -> Value:
        line = self.ledger.line
        result = Unknown("This rests on the result of an earlier run.", line)
        if self.variables.held is not None or self.variables.undecided:
            raise line.refusal("Whether the solver is called here cannot be told. Call it plainly.")
        if self.first is None:
            self.first = line
            try:
                self.read(problem_of(name, given, self.language))
            except Unknown as why:
                raise (why.line or line).refusal(why.reason) from None
            return result
        with suppress(Unknown):
            later = problem_of(name, given, self.language)
            goes_on = any(isinstance(x, Unknown) for x in self.items(later.initial))
            with suppress(Unknown):
                goes_on |= self.ends_of(later.times)[0] > self.start
            if goes_on:
                raise line.refusal(
                    "This run may go on from an earlier one, and runs are not joined. Convert the "
                    "first alone, and add the change as an event, such as `at 30: beta = 0.1`."
                )
        self.again(line)
        return result

    def items(self, value: Value) -> tuple[Value, ...]:
        return value.items if isinstance(value, Vector) else (value,)

    def again(self, line: Line) -> None:
        if not any(x.kind is Kind.INCOMPLETE for x in self.draft.warnings):
            self.draft.warn(
                line,
                f"The script solves more than once. Only its first run, on line "
                f"{(self.first or line).number}, is converted. Add the others as scenarios.",
                Kind.INCOMPLETE,
            )

    def ends_of(self, times: Value) -> tuple[Fraction, Fraction | None]:
        if isinstance(times, Missing):
            return Fraction(0), None
        if isinstance(times, Grid):
            return times.first, times.first + (times.size - 1) * times.step
        if len(items := vector(times).items) < 2:
            raise Unknown("The times must have a start and an end.")
        first, last = self.ledger.fixed(items[0], settles=False), items[-1]
        if self.ledger.constant(last) is None:
            return first, None
        return first, self.ledger.fixed(last, settles=False)

    def rates(self, problem: Problem, time: Expression, states: Value) -> tuple[Value, ...]:
        function = problem.function
        if isinstance(function, str):
            function = self.find(function.lstrip("@"))
        if not isinstance(known(function), Function) and getattr(function, "kind", "") != "method":
            name = f" `{function.name}`" if isinstance(function, External | Missing) else ""
            where = "the script's folder" if self.language == MATLAB else ""
            raise Unknown(
                f"The function{name} that gives the rates is not in the script. Paste it in"
                + (f", or put its file in {where}." if where else ".")
            )
        first: Arguments = [("", time), ("", states)][
            :: 1 if self.ledger.fixed(problem.time_first) else -1
        ]
        self.variables.held = [states, function, *(value for _, value in problem.extra)]
        self.variables.read.clear()
        try:
            found = known(self.apply(function, first + problem.extra))
        finally:
            self.variables.held = None
        if isinstance(found, Vector) and found.kind in ("record", "outputs") and found.items:
            found = found.items[0]
        if isinstance(found, Missing) or found is None:
            raise Unknown("The function does not return the rates.")
        return vector(found).items

    def name_of(self, value: Value, pattern: re.Pattern[str]) -> str:
        """`S`, for a rate called `dSdt` or an initial value called `S0`."""
        quantity = self.draft.quantities.get(value.name) if isinstance(value, Name) else None
        found = quantity and quantity.named and pattern.fullmatch(quantity.name)
        return (found[1] or found[found.lastindex or 1]) if found else ""

    def own_names(self, starts: list[Expression], rates: tuple[Value, ...]) -> list[str]:
        """`S`, `I` and `R` for `[S I R]`, if each has a name and none is a parameter."""
        used = self.draft.used(*map(self.ledger.scalar, rates))
        names = [
            "" if any(y in used for y in names_in(x)) else self.name_of(x, re.compile(r"(\w+)"))
            for x in starts
        ]
        return names if all(names) and len({*names}) == len(names) > 1 else [""] * len(names)

    def blank_start(self, problem: Problem) -> Vector:
        """Initial values to fill in. A first reading shows how many there are."""
        rates = self.rates(problem, TIME, Missing("y", self.ledger.line))
        names = tuple(self.name_of(x, _RATE) for x in rates)
        by_name = (
            any(x.kind == "with" for x in inside(problem.function.node))
            if isinstance(problem.function, Function)
            else False
        )
        if by_name and not all(names):
            raise Unknown("The compartments have no names. Give the initial values, by name.")
        blanks = tuple(self.draft.add(Quantity("", None, [], named=False)) for _ in rates)
        return Vector(blanks, names=names if by_name else ())

    def read(self, problem: Problem) -> None:
        draft, line = self.draft, self.ledger.line
        if problem.remark:
            draft.warn(line, problem.remark)
        self.start, end = self.ends_of(problem.times)
        if end is not None and end <= self.start:
            raise Unknown("The times must run forwards.")
        draft.until = None if end is None else end - self.start
        time = add(TIME, number(self.start))
        if self.start:
            start = number_text(self.start)
            draft.warn(line, f"The script starts at time {start}, which is t = 0 in the model.")
        is_blank = isinstance(problem.initial, Missing)
        given = self.blank_start(problem) if is_blank else vector(problem.initial)
        starts = [self.ledger.scalar(x) for x in given.items]
        names = given.names or ("",) * len(starts)
        states = [draft.add(Quantity(x, None, [], named=bool(x))) for x in names]
        kind = "column" if self.language == MATLAB else "array"
        rates = self.rates(problem, time, Vector(tuple(states), kind, given.names))
        if len(rates) != len(states) or not states:
            list(map(known, rates))
            raise Unknown(f"There are {len(states)} initial values, but {len(rates)} rates.")
        own = self.own_names(starts, rates)
        for i, (state, rate, start_) in enumerate(zip(states, rates, starts, strict=True), 1):
            draft.rates[state.name], draft.initials[state.name] = self.ledger.scalar(rate), start_
            quantity, meant = draft.quantities[state.name], self.name_of(rate, _RATE)
            if not quantity.named:
                by_start = self.name_of(start_, re.compile(r"(\w+?)(?:_?0|_?init\w*)"))
                by_start = by_start or own[i - 1]
                stem = quantity.name.rpartition("_")[0] or "y"
                quantity.name = meant or by_start or (f"{stem}{i}" if states[1:] else stem)
            first = draft.quantities.get(getattr(start_, "name", ""))
            if first and first.name == quantity.name:
                is_shared = any(
                    names_in(start_)[0] in names_in(x) for x in draft.formulas().values()
                )
                first.name, first.named = f"{first.name}0", is_shared
        self.check_order(states, rates, line)
        used = draft.used(*draft.rates.values(), *draft.initials.values())
        for key, where in self.ledger.settled.items():
            if key in used and (quantity := draft.quantities[key]).named:
                draft.warn(
                    where,
                    f"The value of `{quantity.name}` decided a branch, a size or a time here. "
                    "Changing it in the model does not decide that again.",
                )

    def check_order(self, states: list[Name], rates: tuple[Value, ...], line: Line) -> None:
        names = [self.draft.quantities[x.name].name for x in states]
        for name, rate in zip(names, rates, strict=True):
            if (meant := self.name_of(rate, _RATE)) != name and meant in names:
                self.draft.warn(
                    line,
                    f"The rate named after `{meant}` stands in the place of `{name}`. The solver "
                    "goes by place, and so does the model. Check the order in the script.",
                )

    def calls(self, node: Node, pattern: str) -> list[Node]:
        found = (x for x in inside(node) if x.kind == "call")
        return [x for x in found if re.fullmatch(pattern, str(x.args[0].value))]

    def follow(self, program: Node) -> None:
        solver = "|".join(self.solvers)
        self.functions |= self.declare(program, Scope())
        with suppress(Leave):
            self.value(program)
        found = [*self.functions.values(), *self.variables.globals.names.values()]
        functions = list(dict.fromkeys(x for x in found if isinstance(x, Function)))
        is_file = bool(program.args) and program.args[0].kind == "function"
        for function in functions:
            # A function that is never called takes its arguments as values to fill in.
            if (
                self.first is None
                and (is_file or self.calls(function.node, solver))
                and not self.skipped_solver(solver)
                and self.calls(program, solver)
            ):
                self.enter(function, [])
        passed = self.skipped_solver(solver)
        if self.first:
            return self.again(passed[0]) if passed else None
        if passed:
            raise (passed[1].line or passed[0]).refusal(passed[1].reason)
        for node in self.calls(program, _OTHER_SOLVERS):
            raise node.line.refusal(
                f"`{node.args[0].value}` is not read: only ordinary equations are."
            )
        for node in self.calls(program, solver):
            raise node.line.refusal(
                "The script never reaches this call in a way that is understood."
            )
        found = [*self.variables.scope.names.values()]
        return self.rates_alone(
            list(dict.fromkeys([*functions, *(x for x in found if isinstance(x, Function))]))
        )

    def skipped_solver(self, solver: str) -> tuple[Line, Unknown] | None:
        found = ((x.line, why) for node, why in self.skipped for x in self.calls(node, solver))
        return next(found, None)

    def rates_alone(self, functions: list[Function]) -> None:
        """With no solver, the one function of time and a state is taken to give the rates."""
        found = []
        for function in functions:
            names = [x.value for x in function.node.args[1:]]
            times = [bool(_TIME.fullmatch(x)) for x in names[:2]]
            if times == [True, False] or (times == [False, True] and self.language != R):
                found.append((function, times[0]))
        if len(found) != 1:
            usual = {MATLAB: "`ode45`", R: "`ode`", PYTHON: "`odeint` or `solve_ivp`"}
            raise Line(self.draft.source, 1).refusal(
                f"No solver is called, and {len(found) or 'no'} functions take time and a state. "
                f"Add the call of {usual[self.language]} that solves the model."
            )
        (function, time_first), line = found[0], found[0][0].node.line
        self.ledger.line = line
        self.draft.warn(line, "No solver is called, so this function is taken to give the rates.")
        try:
            self.read(
                Problem(
                    function, Missing("y0", line), Missing("t", line), [], number(time_first + 0)
                )
            )
        except Unknown as why:
            raise (why.line or line).refusal(why.reason) from None


def draft_of(program: Node, language: str, beside: Callable[[str], Node | None]) -> Draft:
    script = _Script(program.line.source, language, beside)
    try:
        script.follow(program)
    except (Exhausted, RecursionError):
        line = script.ledger.line
        if not script.draft.rates:
            raise line.refusal(
                f"This takes over {MAX_STEPS:,} steps to follow, or is nested too deeply. Keep "
                "only the model and the call of its solver."
            ) from None
        script.draft.warn(line, "The script is not followed past here. Later runs are left out.")
    except Unknown as why:
        raise (why.line or script.ledger.line).refusal(why.reason) from None
    return script.draft
