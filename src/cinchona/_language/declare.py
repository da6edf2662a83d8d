"""Which names a text defines, and as what. This comes first since the order of lines is free."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise

from cinchona._language.expressions import ALIASES, ARITY, argument_of
from cinchona._language.grammar import Node, Syntax
from cinchona._language.limits import MAX_COMPARTMENTS, MAX_NAME_LENGTH
from cinchona._language.problems import Fault, Report, brief
from cinchona._language.split import KEYWORDS, Statement
from cinchona._language.tokens import Token
from cinchona._model.errors import suggestion
from cinchona._model.expression import initial


@dataclass
class Declared:
    """Where each name is first defined. `definitions` has initial values too, as `S(0)`."""

    compartments: dict[str, Syntax] = field(default_factory=dict)
    definitions: dict[str, Syntax] = field(default_factory=dict)
    # The names that were written with `(t)` where they were defined.
    timed: set[str] = field(default_factory=set)
    # What statements that do not parse seem to define. Nothing more is said of these names.
    doubtful: set[str] = field(default_factory=set)


def target(place: Syntax) -> str:
    """The name that `S`, `S(t)` or `S(0)` stands for on the left of `=`."""
    if isinstance(place, Token):
        if place.type in ("NAME", "DERIVATIVE"):
            return place.value
    elif place.type == "call":
        name = place.parts[0].value
        if argument := argument_of(place):
            return initial(name) if argument == "0" else name
        raise Fault(
            place,
            f"Only `(0)` or `(t)` may follow {brief(name)} here. A model starts at t = 0, and "
            "a function is defined as in `f(x, k) = x/(1 + k*x)`.",
        )
    raise Fault(place, "A name must stand here.")


def flow_ends(node: Node) -> tuple[Syntax | None, Syntax | None]:
    *ends, _ = node.parts
    return (
        None if ends[0].type == "ARROW" else ends[0],
        None if ends[-1].type == "ARROW" else ends[-1],
    )


def _own_name(place: Syntax) -> str:
    name = target(place)
    if name in ("t", "t(0)"):
        raise Fault(
            place, "`t` is time, which starts at 0 and ends at `until:`. Choose another name."
        )
    if len(name) > MAX_NAME_LENGTH:
        raise Fault(place, f"The name is longer than the limit of {MAX_NAME_LENGTH} characters.")
    return name


def _add_compartment(place: Syntax, declared: Declared, report: Report) -> None:
    name = _own_name(place)
    if name.endswith("(0)"):
        raise Fault(place, f"A flow joins compartments. Write {brief(name[:-3])}.")
    first = declared.compartments.setdefault(name, place)
    if first is place and (name in ARITY or name in ALIASES):
        raise Fault(place, f"`{name}` is a function. Give the compartment another name.")
    if len(declared.compartments) > MAX_COMPARTMENTS:
        report.stop(place, f"The model passes the limit of {MAX_COMPARTMENTS:,} compartments.")
    if first is place or "DERIVATIVE" not in (first.type, place.type):
        return
    line = report.line(first)
    if first.type == place.type:
        raise Fault(place, f"{brief(name)} already has an equation, on line {line}. Keep one.")
    raise Fault(
        place,
        f"{brief(name)} has both an equation and a flow (see line {line}). Write all its terms "
        "as flows, or all in its equation.",
    )


def _add_definition(place: Syntax, after: Node | None, declared: Declared, report: Report) -> None:
    name = _own_name(place)
    if place.type == "call":
        declared.timed.add(name)
    if (first := declared.definitions.setdefault(name, place)) is not place:
        fix = "Keep one, or rename the other."
        if after is not None and after.type in ("event", "scenario"):
            fix = f"If it belongs to the {after.type} before it, put a comma between them."
        raise Fault(
            place, f"{brief(name)} is defined twice: first on line {report.line(first)}. {fix}"
        )


def _guess(statement: Statement) -> set[str]:
    """The names on the left of a statement that does not parse."""
    names: set[str] = set()
    tokens = statement.tokens
    if tokens[0].type in KEYWORDS:
        return names
    for token in tokens[:12]:
        if token.type in ("_EQUALS", "_COLON"):
            break
        if token.type in ("NAME", "DERIVATIVE"):
            names |= {token.value, token.value.removeprefix("d")}
    # A missing `;` hides a second definition in the same statement.
    return names | {a.value for a, b in pairwise(tokens) if b.type == "_EQUALS"}


def _check_pairs(declared: Declared, report: Report) -> None:
    """Each compartment has an initial value, and each initial value a compartment."""
    compartments, definitions = declared.compartments, declared.definitions
    starts = [name[:-3] for name in definitions if name.endswith("(0)")]
    strays = [x for x in starts if x not in compartments and x not in declared.doubtful]
    lacking = [x for x in compartments if initial(x) not in definitions]
    for name, place in compartments.items():
        if name in definitions:
            report.add(
                definitions[name],
                f"{brief(name)} is a compartment (line {report.line(place)}), so it cannot be "
                f"defined too. For its start, write {brief(initial(name) + ' = ...')}.",
            )
        elif initial(name) not in definitions and name not in declared.doubtful:
            value = next((n for n in (f"{name}0", f"{name}_0") if n in definitions), "0")
            fix = f"Add a line such as {brief(f'{initial(name)} = {value}')}."
            report.add(place, f"{brief(name)} has no initial value. {fix}")
    for name in strays:
        spellings = (f"d{name}dt", f"d{name}_dt", f"d{name}", f"{name}dot", f"{name}_dot")
        if written := next((n for n in spellings if n in definitions), None):
            fix = f" Write {brief(name + chr(39))} in place of {brief(written)}."
        else:
            fix = suggestion(name, lacking or compartments)
        fix = fix or f" Add {brief(name + chr(39) + ' = ...')}, or remove this."
        message = f"{brief(name)} has an initial value, but no equation or flow.{fix}"
        report.add(definitions[initial(name)], message)
    declared.doubtful.update(strays)


def declare(nodes: list[Node], broken: list[Statement], report: Report) -> Declared:
    declared = Declared(doubtful={name for statement in broken for name in _guess(statement)})
    for index, node in enumerate(nodes):
        if node.type == "definition":
            with report.attempt():
                after = nodes[index - 1] if index else None
                _add_definition(node.parts[0], after, declared, report)
        elif node.type in ("equation", "flow"):
            for place in filter(None, flow_ends(node) if node.type == "flow" else node.parts[:1]):
                with report.attempt():
                    _add_compartment(place, declared, report)
    _check_pairs(declared, report)
    return declared
