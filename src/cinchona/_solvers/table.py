"""The table of methods. Help, validation and every command that runs a model read it.

A row names its code as text, which is imported on first use, so that `--help` loads no solver.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache, partial
from importlib import import_module
from typing import Any

from cinchona._model.errors import ModelError, suggestion
from cinchona._model.model import KINDS, Model
from cinchona._solvers.method import Method


@cache
def _load(path: str) -> Any:
    module, _, name = path.partition(":")
    return getattr(import_module(f"cinchona.{module}"), name)


def _lazy(path: str) -> Callable[..., Any]:
    return lambda *arguments: _load(f"_solvers.{path}")(*arguments)


def _series(name: str, title: str, path: str, *options: str, **facts: Any) -> Method:
    run, definition = _lazy("series.run:run_series"), partial(_load, f"_series.{path}")
    options, kinds = ("order", "step", "pade", *options), frozenset({"events", "fractional"})
    return Method(name, title, options, run, kinds, series=definition, **facts)


def _scheme(name: str, title: str, **facts: Any) -> Method:
    run = _lazy("fractional.schemes:run_scheme")
    return Method(name, title, ("step",), run, frozenset({"fractional"}), **facts)


_CAPUTO, _COMPARED = ("caputo",), ("compare fractional",)
AUTO = Method(
    "auto",
    "The best solver for the model",
    ("tolerance",),
    _lazy("adaptive.taylor:run_auto"),
    reference=True,
    run_many=_lazy("adaptive.lanes:run_in_lanes"),
)
_EVERYWHERE = ("compare", "report", "app")
_WITH_DELAYS = frozenset({"events", "delays"})
_TICKED = ("report", "app", "app default")

METHODS = [
    AUTO,
    Method("taylor", "Adaptive Taylor steps", ("tolerance",), _lazy("adaptive.taylor:run_taylor")),
    Method("stiff", "Implicit steps", ("tolerance",), _lazy("adaptive.taylor:run_stiff")),
    Method(
        "delays",
        "Collocation for delay equations",
        ("tolerance",),
        _lazy("delays.single:run_delays"),
        kinds=_WITH_DELAYS,
        reference=True,
        run_many=_lazy("delays.many:run_many"),
    ),
    _series(
        "dtm", "Differential transform", "dtm:DTM", derivatives=_CAPUTO, offered_in=_EVERYWHERE
    ),
    _series("adm", "Adomian decomposition", "adm:ADM", "degree", offered_in=("compare", *_TICKED)),
    _series("ladm", "Laplace-Adomian decomposition", "adm:LADM", "degree"),
    _series("ham", "Homotopy analysis", "ham:HAM", "degree", "hbar", offered_in=_TICKED),
    _series("hpm", "Homotopy perturbation", "ham:HPM", "degree", fixed_options=("hbar",)),
    _series("vim", "Variational iteration", "vim:VIM", "degree", offered_in=("report", "app")),
    _series(
        "msdtm",
        "Differential transform, multi-step",
        "dtm:MSDTM",
        derivatives=_CAPUTO,
        offered_in=("report",),
    ),
    Method(
        "rk4",
        "Classical Runge-Kutta",
        ("step",),
        _lazy("fixed.rk4:run_rk4"),
        kinds=_WITH_DELAYS,
        offered_in=_EVERYWHERE,
    ),
    Method(
        "fractional",
        "Adaptive steps for fractional orders",
        ("tolerance",),
        _lazy("fractional.run:run_fractional"),
        kinds=frozenset({"events", "fractional"}),
        reference=True,
        run_many=_lazy("fractional.run:run_many"),
    ),
    _scheme("pece", "Fractional predictor-corrector", derivatives=_CAPUTO, offered_in=_COMPARED),
    _scheme("grunwald-letnikov", "Grünwald-Letnikov", derivatives=_CAPUTO),
    _scheme("toufik-atangana", "Toufik-Atangana", offered_in=_COMPARED),
]
# How other tools' names for their adaptive solvers begin. They are not misspellings of ours.
_ADAPTIVE = ("ode", "rk45", "rk23", "rkf", "dop", "lsod")


def series_methods() -> list[Method]:
    return [method for method in METHODS if method.series]


def offered_in(place: str, series: bool = False) -> tuple[str, ...]:
    methods = series_methods() if series else METHODS
    return tuple(method.name for method in methods if place in method.offered_in)


def offered_for(place: str, model: Model) -> tuple[str, ...]:
    """The methods of that place which take the model, with those offered for its kinds."""
    places = {place, *(f"{place} {kind}" for kind in model.kinds)}
    return tuple(x.name for x in METHODS if places & {*x.offered_in} and x.takes(model))


def taking(option: str) -> list[str]:
    return [method.name for method in METHODS if option in method.options]


def help_text(methods: Iterable[Method] = METHODS) -> str:
    return "; ".join(f"{method.name}: {method.title}" for method in methods) + "."


def method_named(name: str, series: bool = False) -> Method:
    """The row of that name; with `series`, it must be a series method."""
    methods = series_methods() if series else METHODS
    for method in methods:
        if method.name == name:
            return method
    names = [method.name for method in methods]
    hint = suggestion(name, names)
    if "," in name:
        hint = " Give one method at a time. `compare` takes `--method` once for each."
    elif name.startswith(_ADAPTIVE) and not series:
        hint = f" For an adaptive solver, use {AUTO.name}."
    what = "series method" if series else "method"
    raise ModelError(f"There is no {what} `{name:.40}`.{hint} Choose from: {', '.join(names)}.")


def check_options(method: Method, options: Iterable[str]) -> None:
    for option in options:
        if option not in method.options and option not in method.fixed_options:
            hint = f"{suggestion(option, method.options)} It takes: {', '.join(method.options)}."
            if others := taking(option):
                hint = f" It goes with: {', '.join(others)}."
            raise ModelError(f"`--{option:.40}` does not apply to {method.name}.{hint}")


def method_for(model: Model, method: Method = AUTO) -> Method:
    """`method`, if it takes this kind of model. `auto` is the first reference method that does."""
    if method.takes(model):
        return method
    able = [other for other in METHODS if other.takes(model)]
    if method is AUTO and (references := [other for other in able if other.reference]):
        return references[0]
    kinds = " and ".join(KINDS.get(kind, kind) for kind in sorted(model.kinds - method.kinds))
    kinds = kinds or f"the {model.derivative.title()} derivative"
    advice = f"Use: {', '.join(x.name for x in able)}." if able else "No method takes it."
    raise ModelError(f"{method.name} cannot solve a model with {kinds}. {advice}")
