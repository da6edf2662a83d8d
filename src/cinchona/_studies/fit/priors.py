"""What is believed of each estimate before the data: `beta ~ lognormal(1.5, 0.3)`."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cinchona._formats.tables.clock import Floats
from cinchona._language.options import constant, split_list
from cinchona._model.errors import ModelError, suggestion
from cinchona._model.model import Model

Priors: TypeAlias = str | Iterable[str] | Mapping[str, str]

_FORM = '--prior "beta ~ lognormal(1.5, 0.3)"'
_PRIOR = re.compile(r"([^~∼=]+)[~∼=]\s*([\w -]+?)\s*\((.*)\)\s*", re.DOTALL)
# The share of each tail that is left out where a prior stands in for a range.
_TAIL = 1e-7


class _Family(NamedTuple):
    arguments: str
    condition: str
    holds: Callable[[float, float], bool]
    # From `scipy.stats` and the two arguments.
    distribution: Callable[[Any, float, float], Any]


def _positive(a: float, b: float) -> bool:
    return a > 0 and b > 0


_FAMILIES = {
    "lognormal": _Family(
        "median, spread", "both above 0", _positive, lambda s, a, b: s.lognorm(b, scale=a)
    ),
    "normal": _Family("mean, sd", "sd above 0", lambda a, b: b > 0, lambda s, a, b: s.norm(a, b)),
    "uniform": _Family(
        "low, high", "low below high", lambda a, b: a < b, lambda s, a, b: s.uniform(a, b - a)
    ),
    "gamma": _Family(
        "shape, rate", "both above 0", _positive, lambda s, a, b: s.gamma(a, scale=1 / b)
    ),
    "beta": _Family("a, b", "both above 0", _positive, lambda s, a, b: s.beta(a, b)),
}


@dataclass(frozen=True)
class Prior:
    """A density, up to a factor, and its distribution function. It is 0 outside `support`."""

    text: str
    log_density: Callable[[Floats], Floats]
    below: Callable[[Floats], Floats]
    support: tuple[float, float] = (-math.inf, math.inf)
    # A range that holds nearly all of it; for a default, none.
    span: tuple[float, float] | None = None


FLAT = Prior("flat", np.zeros_like, lambda x: x)


def _below_size(size: Floats) -> Floats:
    from scipy.special import erfc

    return erfc((2 * size) ** -0.5)


# A flat prior on the size would put nearly all its weight on Poisson noise.
SIZE = Prior("1/sqrt(size) ~ half-normal(1)", lambda x: -0.5 / x - 1.5 * np.log(x), _below_size)


def read_priors(model: Model, given: Priors | None) -> dict[str, Prior]:
    """By name, in the model's spelling if it is the model's; any other may be a spread."""
    if given is None:
        return {}
    if isinstance(given, Mapping):
        given = [f"{name} ~ {text}" for name, text in given.items()]
    texts: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    priors = {}
    for text in texts:
        for part in (split_list(text) if isinstance(text, str) else []) or [text]:
            name, prior = _read(model, part)
            if name in priors:
                raise ModelError(f"--prior names `{name}` twice. Give it once.")
            priors[name] = prior
    return priors


def _read(model: Model, text: object) -> tuple[str, Prior]:
    match = _PRIOR.fullmatch(text) if isinstance(text, str) else None
    if not match:
        raise ModelError(f"Cannot read --prior {text!r:.80}. Give {_FORM}.")
    name, kind = match[1].strip(), re.sub(r"[\s_-]", "", match[2].lower())
    if kind not in _FAMILIES:
        known = ", ".join(f"{key}({family.arguments})" for key, family in _FAMILIES.items())
        hint = suggestion(kind, _FAMILIES)
        raise ModelError(f"There is no prior `{match[2]:.40}`.{hint} Choose from: {known}.")
    family, arguments = _FAMILIES[kind], split_list(match[3])
    needs = f"In --prior `{text!s:.80}`, give {kind}({family.arguments}): two numbers"
    if len(arguments) != 2 or "=" in match[3]:
        raise ModelError(f"{needs}.")
    a, b = (constant("--prior", argument) for argument in arguments)
    if not family.holds(a, b):
        raise ModelError(f"{needs}, with {family.condition}.")
    from scipy import stats

    found = family.distribution(stats, a, b)
    low, high = map(float, found.support())
    support = low, high
    if kind not in ("uniform", "beta"):
        with np.errstate(over="ignore"):
            low, high = max(float(found.ppf(_TAIL)), -1e300), min(float(found.isf(_TAIL)), 1e300)
    if not re.match(r"(size|sd|sdlog)(_|$)", name) or name in model.definitions:
        name = model.settable(name)
    return name, Prior(f"{kind}({a:g}, {b:g})", found.logpdf, found.cdf, support, (low, high))


def within_support(name: str, low: float, high: float, prior: Prior) -> tuple[float, float]:
    """The part of a range that the prior allows."""
    least, most = max(low, prior.support[0]), min(high, prior.support[1])
    if not (least < most and (not prior.span or share_inside(least, most, prior) > _TAIL)):
        raise ModelError(
            f"The prior of `{name}`, {prior.text}, lies outside its range, {low:g}..{high:g}. "
            "Change one of them."
        )
    return least, most


def share_inside(low: float, high: float, prior: Prior) -> float:
    return float(np.ptp(prior.below(np.array([low, high]))))
