"""The model at rest: without delays, but with the same equilibria and the same R0.

A class that is left after a fixed time has `E' = f - f(t - tau)*exp(-mu*tau) - mu*E`. Its second
term is no rate of moving on, as the next-generation matrix would read it. Here the first two are
one gain, `(1 - exp(-mu*tau))*f`: the share of each cohort that ends its life in the class.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cinchona._model.delays import checked_lengths, is_valid, lengths, without
from cinchona._model.errors import ModelError
from cinchona._model.expression import (
    Apply,
    Expression,
    Name,
    add,
    divide,
    multiply,
    names_in,
    negate,
    rewrite,
    signed_terms,
)
from cinchona._model.model import Model

_MOST_TERMS = 200


class _Term(NamedTuple):
    """A signed product. Each factor goes with its power, 1 or -1."""

    sign: int
    delayed: bool
    constant: tuple[tuple[Expression, int], ...]
    varying: tuple[tuple[Expression, int], ...]


def _product(factors: tuple[tuple[Expression, int], ...]) -> Expression:
    top, bottom = (multiply(*(x for x, power in factors if power == side)) for side in (1, -1))
    return divide(top, bottom)


def _now(root: Expression) -> Expression:
    return rewrite(root, lambda x: x.args[0] if isinstance(x, Apply) and x.op == "delay" else x)


def _terms(model: Model, root: Expression, delayed: bool = False, top: bool = True) -> list[_Term]:
    """`root` as a sum of products. A sum stays whole where it is multiplied by what varies."""

    def varies(x: Expression) -> bool:
        return not model.varying.isdisjoint(names_in(x))

    if not varies(root):
        return [_Term(1, False, ((root, 1),), ())]
    match root:
        case Apply("delay", (name, _)):
            return _terms(model, name, True, top)
        case Name(name) if name in model.named:
            return _terms(model, model.named[name], delayed, top)
        case Apply("+" | "neg") if top or root.op == "neg":
            parts = signed_terms(root) if top else [(-1, root.args[0])]
            found = [
                x._replace(sign=x.sign * sign)
                for sign, part in parts
                for x in _terms(model, part, delayed, top)
            ]
            if len(found) <= _MOST_TERMS:
                return found
        case Apply("*", factors):
            alone, found = top and sum(map(varies, factors)) == 1, [_Term(1, delayed, (), ())]
            for factor in factors:
                found = [
                    _Term(a.sign * b.sign, a.delayed or b.delayed, a[2] + b[2], a[3] + b[3])
                    for a in found
                    for b in _terms(model, factor, delayed, alone)
                ]
            return found
        case Apply("/", (above, below)):
            over = ((_now(below), -1),)
            if varies(below):
                return [
                    x._replace(varying=x.varying + over)
                    for x in _terms(model, above, delayed, False)
                ]
            return [
                x._replace(constant=x.constant + over) for x in _terms(model, above, delayed, top)
            ]
    return [_Term(1, delayed or _now(root) != root, (), ((_now(root), 1),))]


def _net(terms: list[_Term]) -> Expression | None:
    """The sum of the terms' constants, less what cancels as it is written."""
    left: list[_Term] = []
    for term in terms:
        twins = (x for x in left if x.sign != term.sign and Counter(x[2]) == Counter(term[2]))
        if twin := next(twins, None):
            left.remove(twin)
        else:
            left.append(term)
    if not left:
        return None
    common = Counter(left[0].constant)
    for term in left:
        common &= Counter(term.constant)
    shares = [(x.sign, _product((*(Counter(x.constant) - common).elements(),))) for x in left]
    share = add(*(x if sign > 0 else negate(x) for sign, x in shares))
    return multiply(_product((*common.elements(),)), share)


def _merged(model: Model, rate: Expression) -> tuple[Expression, bool] | None:
    """The rate with each delayed loss taken off the gain that it repeats; and if one cancels."""
    alike: dict[Any, list[_Term]] = {}
    for term in _terms(model, rate):
        alike.setdefault(frozenset(Counter(term.varying).items()), []).append(term)
    parts, changed, cancels = [], False, False
    for terms in alike.values():
        repeats = [x for x in terms if x.sign > 0 or x.delayed]
        if len({x.sign for x in repeats}) == 2:
            net, changed = _net(repeats), True
            parts += [multiply(net, _product(terms[0].varying))] if net else []
            cancels |= net is None
            terms = [x for x in terms if x not in repeats]
        for x in terms:
            whole = _product(x.constant + x.varying)
            parts.append(whole if x.sign > 0 else negate(whole))
    return (add(*parts), cancels) if changed else None


def _changes(model: Model) -> Mapping[str, tuple[Expression, bool]]:
    if "merged rates" not in model.compiled:
        found = {name: _merged(model, rate) for name, rate in model.equations.items()}
        model.compiled["merged rates"] = {name: x for name, x in found.items() if x}
    changes: Mapping[str, tuple[Expression, bool]] = model.compiled["merged rates"]
    return changes


def left_only_by_delay(model: Model) -> list[str]:
    """The compartments from which all who enter leave again after a fixed time."""
    return [name for name, (_, cancels) in _changes(model).items() if cancels]


def at_rest(model: Model) -> Model:
    """The model itself, if it has no delays. The stability of its equilibria is not kept."""
    if not model.delays:
        return model
    if "at rest" not in model.memo:
        if model.orders:
            raise ModelError("No method takes a model with both delays and fractional orders.")
        checked_lengths(model)
        plain = replace(without(model, set(model.delays)), history={})
        if rates := {name: rate for name, (rate, _) in _changes(model).items()}:
            plain = replace(plain, equations={**plain.equations, **rates}, flows=())
        model.memo["at rest"] = plain.sharing_code(model.compiled.setdefault("at rest", {}))
    rested: Model = model.memo["at rest"]
    return rested


def runs_at_rest(model: Model, values: Mapping[str, Any]) -> tuple[Model, Mapping[str, Any]]:
    """The same for many sets of values. Those that make a delay negative become NaN."""
    if not model.delays:
        return model, values
    arrays = {model.settable(name): np.asarray(x, float) for name, x in values.items()}
    valid = np.all(np.broadcast_arrays(*map(is_valid, lengths(model, arrays))), axis=0)
    return at_rest(model), {name: np.where(valid, x, np.nan) for name, x in arrays.items()}
