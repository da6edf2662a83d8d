"""What every reader ends with, and how that is written as a model file."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count, groupby

from cinchona._formats.code.recognise import BLANK
from cinchona._formats.code.syntax import Line, Source, check_size
from cinchona._model.caution import Caution, Kind
from cinchona._model.expression import (
    PI,
    SWITCHING,
    Apply,
    Expression,
    Name,
    initial,
    names_in,
    needed,
    rewrite,
    substitute,
    walk,
)
from cinchona._model.functions import FUNCTIONS
from cinchona._model.names import canonical
from cinchona._model.text import number_text, to_text

_TAKEN = frozenset(("t", "ln", *SWITCHING, *FUNCTIONS))
# An unnamed part that is used twice is written out twice, unless it has this many characters.
_SHORT = 80


@dataclass
class Quantity:
    """A value under the author's name. With no `formula` it is a compartment, or is missing.

    One that is not `named` is only an element of a vector, and `name` is at most a suggestion.
    """

    name: str
    formula: Expression | None
    lines: list[Line]
    named: bool = True
    about: str = ""


@dataclass
class Draft:
    """Expressions refer to quantities by their keys, since one name may be assigned many times."""

    source: Source
    quantities: dict[str, Quantity] = field(default_factory=dict)
    rates: dict[str, Expression] = field(default_factory=dict)
    initials: dict[str, Expression] = field(default_factory=dict)
    until: Fraction | None = None
    warnings: list[Caution] = field(default_factory=list)

    def add(self, quantity: Quantity) -> Name:
        self.quantities[key := f"#{len(self.quantities)}"] = quantity
        return Name(key)

    def warn(self, line: Line, sentence: str, kind: Kind = Kind.INPUT) -> None:
        if (warning := Caution(kind, f"{line}: {sentence}")) not in self.warnings:
            self.warnings.append(warning)

    def formulas(self) -> dict[str, Expression]:
        return {key: x.formula for key, x in self.quantities.items() if x.formula is not None}

    def used(self, *roots: Expression) -> list[str]:
        """The keys that `roots` rest on, in the order in which they were made."""
        formulas = self.formulas()
        found = {*names_in(*roots, *(formulas[key] for key in needed(formulas, roots)))}
        return [key for key in self.quantities if key in found]


def _plain(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


class _Comments:
    """Hands out each comment of the source once."""

    def __init__(self) -> None:
        self.given: set[Line] = set()

    def take(self, line: Line) -> str:
        text = "" if line in self.given else _plain(line.source.comments.get(line.number, ""))
        self.given.add(line)
        return text if re.search(r"\w", text) else ""

    def run(self, source: Source, first: int, step: int) -> list[str]:
        """The comment lines that follow one another from `first`, up or down."""
        numbers = []
        while first in source.alone and Line(source, first) not in self.given:
            numbers.append(first)
            first += step
        return [f"# {text}" for n in sorted(numbers) if (text := self.take(Line(source, n)))]

    def around(self, statement: str, lines: list[Line], about: str = "") -> list[str]:
        above = [x for line in lines for x in self.run(line.source, line.number - 1, -1)]
        beside = "; ".join(filter(None, dict.fromkeys([_plain(about), *map(self.take, lines)])))
        joint = ": " if statement.endswith(BLANK) else "  # "
        return [*above, f"{statement}{joint}{beside}" if beside else statement]


def _spellings(draft: Draft, keys: list[str]) -> dict[str, str]:
    """A name of the model language for each key. Of two with one name, the later keeps it."""
    wanted = {}
    for key in [*draft.rates, *reversed(keys)]:
        name = re.sub(r"[^\w]", "_", canonical(draft.quantities[key].name))[:100]
        wanted[key] = name if name[:1].isalpha() and name.isidentifier() else f"x{name}"
    names: dict[str, str] = {}
    taken, spoken_for = set(_TAKEN), set(wanted.values())
    if any(x == PI for x in walk(*draft.rates.values(), *draft.formulas().values())):
        taken.add("pi")
    for key, name in wanted.items():
        if name in taken:
            spare = (f"{name}_{n}" for n in count(1))
            name = next(x for x in spare if x not in taken and x not in spoken_for)
        taken.add(name)
        names[key] = name
    return names


def _flat(node: Expression) -> Expression:
    """`(a + b) + c` as one sum, so that a long one is not deep, and `(-a)*b` as `-a*b`."""
    if isinstance(node, Apply) and node.op in ("*", "/"):
        first = node.args[0]
        if isinstance(first, Apply) and first.op == "neg":
            return Apply("neg", (_flat(Apply(node.op, (*first.args, *node.args[1:]))),))
    if isinstance(node, Apply) and node.op in ("+", "*"):
        first = node.args[0]
        if isinstance(first, Apply) and first.op == node.op:
            return Apply(node.op, (*first.args, *node.args[1:]))
    return node


def write_draft(draft: Draft) -> tuple[str, tuple[str, ...]]:
    """The text of the model file, and the names whose values are left to fill in."""
    quantities, formulas = draft.quantities, draft.formulas()
    roots = [*draft.rates.values(), *draft.initials.values()]
    keys = [key for key in draft.used(*roots) if key not in draft.rates]
    trees = [*roots, *(formulas[key] for key in keys if key in formulas)]
    uses = Counter(name for tree in trees for name in names_in(tree))
    whole = {x.name for x in roots if isinstance(x, Name)}
    rates = {x.name for x in draft.rates.values() if isinstance(x, Name)}
    inlined: dict[str, Expression] = {}
    for key in needed(formulas, roots):
        quantity, formula = quantities[key], substitute(formulas[key], inlined)
        check_size(quantity.lines[0], formula)
        is_small = uses[key] == 1 or len(to_text(formula)) < _SHORT
        is_parameter = quantity.name and key not in whole and not names_in(formula)
        if (key in rates and uses[key] == 1) or (is_small and not (quantity.named or is_parameter)):
            inlined[key] = formula
    check_size(Line(draft.source, 1), *(substitute(x, inlined) for x in roots))
    starts = {x.name: key for key, x in draft.initials.items() if isinstance(x, Name)}
    # A missing initial value is asked for as `S(0)`. So is `R0`, lest it pass for the threshold.
    moved = {
        key: state
        for key, state in starts.items()
        if key in keys and key not in inlined
        if quantities[key].name == "R0" or not (quantities[key].named or key in formulas)
    }
    keys = [key for key in keys if key not in inlined and key not in moved]
    names = _spellings(draft, keys)
    names |= {key: initial(names[state]) for key, state in moved.items()}
    spelled: dict[str, Expression] = {key: Name(name) for key, name in names.items()}
    comments, blanks = _Comments(), []

    def statement(left: str, formula: Expression | None) -> str:
        if formula is None:
            blanks.append(left)
            return f"{left} = {BLANK}"
        tree = rewrite(substitute(substitute(formula, inlined), spelled), _flat)
        return f"{left} = {to_text(tree)}"

    def lines_of(formula: Expression) -> list[Line]:
        is_gone = isinstance(formula, Name) and (formula.name in inlined or formula.name in moved)
        return quantities[names_in(formula)[0]].lines if is_gone else []

    first = min(draft.source.alone, default=99)
    parts = [comments.run(draft.source, first, 1) if first <= 3 else []]
    parts.append([f"# Warning: {_plain(warning)}" for warning in draft.warnings])
    parts.append([f"until: {number_text(draft.until)}"] if draft.until else [])
    moving = {"t", *draft.rates}
    for key in needed(formulas, roots):
        moving |= {key} if moving.intersection(names_in(formulas[key])) else {*()}
    for _, group in groupby(sorted(keys, key=moving.__contains__), moving.__contains__):
        parts.append([])
        for key in group:
            text = statement(names[key], formulas.get(key))
            parts[-1] += comments.around(text, quantities[key].lines, quantities[key].about)
    parts += [[], []]
    for key, rate in draft.rates.items():
        parts[-2] += comments.around(statement(f"{names[key]}'", rate), lines_of(rate))
    for key, start in draft.initials.items():
        held = start.name if isinstance(start, Name) and moved.get(start.name) == key else ""
        text = statement(initial(names[key]), formulas.get(held) if held else start)
        about = quantities[key].about or (held and quantities[held].about)
        parts[-1] += comments.around(text, [*quantities[key].lines, *lines_of(start)], about)
    return "\n\n".join("\n".join(part) for part in parts if part) + "\n", tuple(blanks)
