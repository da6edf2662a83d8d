"""The slips (typing mistakes) that a model may have, and one model that can make any of them.

Compiling a model for each slip would take minutes. Instead every place where one can happen gets a
selector, an extra parameter: a term is multiplied by 1, -1 or 0, and a compartment becomes a
weighted sum of all compartments. A slip is then a setting of a few selectors.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

from cinchona._model.evaluate import to_float
from cinchona._model.expression import (
    ONE,
    ZERO,
    Apply,
    Expression,
    Name,
    Number,
    add,
    initial,
    multiply,
    needed,
    negate,
    number,
    signed_terms,
)
from cinchona._model.model import Model

# Past this many selectors the one model is too slow to compile, and only values are tried.
MAX_SELECTORS = 4000

Path = tuple[int, ...]
Edit = Callable[[Expression], Expression]


class Site(NamedTuple):
    """A place in a line: which of its terms, and the arguments to follow from there."""

    line: str
    term: int
    path: Path


@dataclass(frozen=True)
class Slip:
    """`old` is what the model has, and `new` the name that was typed for it.

    A `value` belongs to the name `old`, and has no sites. A `number` stands in an equation. Both
    start from `stated`, and their `selectors` that are NaN take the value that is tried.
    """

    kind: Literal["value", "number", "name", "sign", "omission"]
    old: Expression
    sites: tuple[Site, ...]
    selectors: tuple[tuple[str, float], ...]
    new: str = ""
    stated: float = math.nan

    @property
    def acts_on_sign(self) -> bool:
        return self.kind in ("sign", "omission")

    @property
    def places(self) -> set[tuple[Site, bool]]:
        """Two slips cannot share one of these. A mistyped name can still have the wrong sign."""
        return {(site, self.acts_on_sign) for site in self.sites}

    def edit(self, value: float, node: Expression) -> Expression:
        if self.kind == "number":
            return number(value)
        return {"name": Name(self.new), "sign": negate(node), "omission": ZERO}[self.kind]


@dataclass(frozen=True)
class SlipModel:
    """`model` is the user's while its `selectors` are at these values."""

    model: Model
    selectors: Mapping[str, float]
    slips: Sequence[Slip]
    structural: bool


def lines_of(model: Model) -> dict[str, Expression]:
    """The equations, and the named expressions that they use."""
    used = needed(model.named, model.equations.values())
    return {**model.equations, **{name: model.named[name] for name in used}}


def edited(root: Expression, edits: Sequence[tuple[int, Path, Edit]]) -> Expression:
    """A line with an edit at each (term, path). Inner edits are made first."""
    terms = []
    for index, (sign, term) in enumerate(signed_terms(root)):
        new = _edited(term, [(path, edit) for at, path, edit in edits if at == index])
        terms.append(new if sign > 0 else negate(new))
    return add(*terms)


def _edited(node: Expression, edits: list[tuple[Path, Edit]]) -> Expression:
    if isinstance(node, Apply) and any(path for path, _ in edits):
        args = tuple(
            _edited(arg, [(path[1:], edit) for path, edit in edits if path[:1] == (i,)])
            for i, arg in enumerate(node.args)
        )
        node = add(*args) if node.op == "+" else Apply(node.op, args)
    for path, edit in edits:
        node = node if path else edit(node)
    return node


def with_edits(model: Model, edits: Sequence[tuple[Site, Edit]]) -> Model:
    by_line = defaultdict(list)
    for site, edit in edits:
        by_line[site.line].append((site.term, site.path, edit))
    if not by_line:
        return model
    lines = lines_of(model)
    new = {line: edited(lines[line], found) for line, found in by_line.items()}
    return replace(
        model,
        groups=None,
        equations={name: new.get(name, old) for name, old in model.equations.items()},
        definitions={name: new.get(name, old) for name, old in model.definitions.items()},
        flows=(),
    )


def with_slips(model: Model, made: Sequence[tuple[Slip, float]]) -> Model:
    """The model as it would have been typed."""
    values = {s.old.name: v for s, v in made if s.kind == "value" and isinstance(s.old, Name)}
    # A name is replaced before its sign is changed.
    ordered = sorted(made, key=lambda item: item[0].acts_on_sign)
    edits = [(site, partial(s.edit, value)) for s, value in ordered for site in s.sites]
    return with_edits(model, edits).set(values)


def _places(node: Expression, path: Path, signed: bool) -> Iterator[tuple[Path, Expression, bool]]:
    """Each node of a term, and whether it has a sign of its own. Exponents are left alone."""
    yield path, node, signed or (isinstance(node, Apply) and node.op == "neg")
    if isinstance(node, Apply):
        for i, arg in enumerate(node.args[:1] if node.op == "^" else node.args):
            yield from _places(arg, (*path, i), node.op == "+")


def _lookalikes(name: str, model: Model) -> list[str]:
    """Any compartment can be typed for another, and `mu_h` for `mu_m`."""
    if name in model.equations:
        return list(model.compartments)

    def stem(text: str) -> str:
        return re.split(r"[_\d]", text)[0]

    return [p for p in model.parameters if name in model.parameters and stem(p) == stem(name)]


class _Builder:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.selectors: dict[str, float] = {}
        self.edits: list[tuple[Site, Edit]] = []
        # Slips that are the same but for their line, by the term that they are in.
        self.alike: dict[tuple[object, ...], list[Slip]] = defaultdict(list)

    def selector(self, value: float) -> str:
        name = f"@selector{len(self.selectors)}"
        self.selectors[name] = value
        return name

    def visit(self, site: Site, term: Expression, node: Expression, signed: bool) -> None:
        slips = []
        if isinstance(node, Name) and len(names := _lookalikes(node.name, self.model)) > 1:
            weights = {name: self.selector(float(name == node.name)) for name in names}
            mixture = add(*(multiply(Name(weights[name]), Name(name)) for name in names))
            self.edits.append((site, lambda _: mixture))
            off = (weights.pop(node.name), 0.0)
            slips += [Slip("name", node, (site,), (off, (k, 1.0)), n) for n, k in weights.items()]
        if isinstance(node, Number) and node not in (ZERO, ONE):
            stated = to_float(node.value)
            own = self.selector(stated)
            self.edits.append((site, lambda _: Name(own)))
            slips.append(Slip("number", node, (site,), ((own, math.nan),), stated=stated))
        if signed and node != ZERO:
            factor = self.selector(1.0)
            self.edits.append((site, lambda inner: multiply(Name(factor), inner)))
            slips.append(Slip("sign", node, (site,), ((factor, -1.0),)))
            slips.append(Slip("omission", node, (site,), ((factor, 0.0),)))
        for slip in slips:
            self.alike[term, site.path, slip.kind, slip.new].append(slip)

    def slips(self) -> Iterator[Slip]:
        """Each slip alone, and made in every equation that has its term, as in a flow."""
        for group in self.alike.values():
            yield from group
            if len(group) > 1:
                sites = tuple(site for slip in group for site in slip.sites)
                selectors = tuple(selector for slip in group for selector in slip.selectors)
                yield replace(group[0], sites=sites, selectors=selectors)


def slip_model(model: Model) -> SlipModel:
    builder, structural = _Builder(model), True
    places = (
        (Site(line, index, path), term, node, signed)
        for line, root in lines_of(model).items()
        for index, (_, term) in enumerate(signed_terms(root))
        for path, node, signed in _places(term, (), True)
    )
    for place in places:
        builder.visit(*place)
        if len(builder.selectors) > MAX_SELECTORS:
            builder, structural = _Builder(model), False
            break
    variants = with_edits(model, builder.edits)
    stated = {
        **model.continuous_parameters,
        **{initial(k): v for k, v in model.initial_values.items()},
    }
    slips, starts = [], {}
    for name, value in stated.items():
        selectors: tuple[tuple[str, float], ...] = ((name, math.nan),)
        if name not in model.parameters:
            # An initial value may be a formula, which follows the parameters until it is replaced.
            kept, own = builder.selector(1.0), builder.selector(0.0)
            starts[name] = add(multiply(Name(kept), model.definitions[name]), Name(own))
            selectors = ((kept, 0.0), (own, math.nan))
        slips.append(Slip("value", Name(name), (), selectors, stated=value))
    added = {name: number(value) for name, value in builder.selectors.items()}
    variants = replace(variants, definitions={**variants.definitions, **starts, **added})
    settings = {**model.continuous_parameters, **builder.selectors}
    return SlipModel(variants, settings, [*slips, *builder.slips()], structural)
