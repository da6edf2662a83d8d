"""Which series is wanted: a method and its options, checked and completed with defaults."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from cinchona._language.options import finite, positive, whole
from cinchona._model.errors import ModelError, suggestion
from cinchona._series.algebra.polynomials import HIGHEST_DEGREE


class _Method(NamedTuple):
    family: str
    title: str
    default_order: int
    highest_order: int


_METHODS = {
    "dtm": _Method("dtm", "Differential transform", 10, 1000),
    "msdtm": _Method("dtm", "Differential transform", 10, 1000),
    "adm": _Method("adm", "Adomian decomposition", 6, 100),
    "ladm": _Method("adm", "Laplace-Adomian decomposition", 6, 100),
    "ham": _Method("ham", "Homotopy analysis", 10, 200),
    "hpm": _Method("ham", "Homotopy perturbation", 10, 200),
    "vim": _Method("vim", "Variational iteration", 6, 100),
}
SERIES_METHODS = tuple(_METHODS)
HIGHEST_PADE = 50
LARGEST_HBAR = 100


@dataclass(frozen=True)
class Recipe:
    """`hbar` is None for `best` until it has been found, and so is the `step` of `msdtm`."""

    method: str
    order: int
    degree: int
    hbar: float | None = None
    step: float | None = None
    pade: tuple[int, int] | None = None

    @property
    def family(self) -> str:
        return _METHODS[self.method].family

    @property
    def title(self) -> str:
        return _METHODS[self.method].title + (", multi-step" if self.multistep else "")

    @property
    def multistep(self) -> bool:
        return self.method == "msdtm" or self.step is not None

    @property
    def label(self) -> str:
        """A short name for a legend or a message: `HAM (order 10, hbar -0.7)`."""
        options = [f"order {self.order}"]
        if self.method == "ham" and self.hbar is not None:
            options.append(f"hbar {self.hbar:.10g}")
        if self.step is not None:
            options.append(f"step {self.step:.10g}")
        if self.pade:
            options.append("Padé {}/{}".format(*self.pade))
        name = f"MS-{self.method.removeprefix('ms')}" if self.multistep else self.method
        return f"{name.upper()} ({', '.join(options)})"


def _pade(given: Any) -> tuple[int, int]:
    parts = given.strip("[] ").split("/") if isinstance(given, str) else given
    if not isinstance(parts, list | tuple) or len(parts) != 2:
        raise ModelError(f"`--pade` needs two degrees, as in `--pade 4/4`, not `{given!s:.40}`.")
    return whole("pade", parts[0], 0, HIGHEST_PADE), whole("pade", parts[1], 0, HIGHEST_PADE)


def _hbar(method: str, given: Any) -> float | None:
    if given is None:
        return -1.0 if _METHODS[method].family == "ham" else None
    best = isinstance(given, str) and given.strip().lower() == "best"
    hbar = None if best else finite("hbar", given)
    if method != "ham" and (method, hbar) != ("hpm", -1):
        raise ModelError(f"`--hbar` belongs to ham, not to {method}. Use `--method ham`.")
    if hbar is not None and not 0 < abs(hbar) <= LARGEST_HBAR:
        raise ModelError(
            f"`--hbar` must not be 0, nor above {LARGEST_HBAR} in size. Useful values lie "
            "between -2 and 0; `--hbar best` finds one."
        )
    return hbar


def read_recipe(
    method: Any,
    order: Any = None,
    step: Any = None,
    hbar: Any = None,
    degree: Any = None,
    pade: Any = None,
) -> Recipe:
    name = str(method).strip().lower()
    if name not in _METHODS:
        raise ModelError(
            f"`{method!s:.40}` is not a series method.{suggestion(name, _METHODS)} "
            f"Choose from: {', '.join(_METHODS)}."
        )
    facts = _METHODS[name]
    ratio = None if pade is None else _pade(pade)
    if order is None:
        order = facts.default_order if ratio is None else sum(ratio)
    order = whole("order", order, 0, facts.highest_order)
    if degree is not None and facts.family == "dtm":
        raise ModelError(
            f"`--degree` belongs to adm, ham and vim. That of {name} is its `--order`."
        )
    degree = 2 * order + 1 if degree is None else whole("degree", degree, 0, HIGHEST_DEGREE)
    step = None if step is None else positive("step", step)
    return Recipe(name, order, degree, _hbar(name, hbar), step, ratio)
