"""Which series is wanted: a method and its options, checked and completed with defaults."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from cinchona._language.options import finite, positive, whole
from cinchona._model.errors import ModelError
from cinchona._model.expression import number
from cinchona._series.algebra.base import Algebra
from cinchona._series.algebra.polynomials import HIGHEST_DEGREE, Polynomial
from cinchona._series.equations import SmoothSystem, Start
from cinchona._series.scheme import Scheme, Steps

Rows = Sequence[Sequence[Any]]
# One list for each order, with one polynomial for each compartment.
Terms = list[list[Polynomial]]

HIGHEST_PADE = 50
LARGEST_HBAR = 100


@dataclass(frozen=True)
class Expanded:
    """One row of coefficients for each compartment, and the same for a Padé approximant.

    `terms` are the polynomials that the method builds on the way, if it does.
    """

    rows: Rows
    numerators: Rows = ()
    denominators: Rows = ()
    terms: Terms | None = None
    cut: bool = False
    # The compartments whose approximant does not exist, and has a lower denominator instead.
    lowered: tuple[int, ...] = ()
    # Coefficient k belongs to t^(k·power).
    power: float = 1.0

    def flat(self) -> Rows:
        return [*self.rows, *self.numerators, *self.denominators]


class SeriesMethod(NamedTuple):
    """All that is particular to one series method. Each is defined in the method's own file."""

    # The series in any arithmetic. The last argument is ħ: a fraction or a symbol.
    expand: Callable[[Recipe, SmoothSystem, Start, Algebra, Any], Expanded]
    # The method's recurrences for one model, written out.
    recurrences: Callable[[Scheme], Steps]
    default_order: int
    highest_order: int
    # The highest order that `check` tries against a printed column.
    searched_order: int
    # What its terms are called, and what `--symbolic` means by a name with indices.
    terms_heading: str
    legend: str
    cut_note: str = "The terms are not polynomials in t, so they are expanded and cut"
    # From `Expanded.terms` and ħ to the terms that `--terms` lists, if those differ.
    listed_terms: Callable[[Terms, Any, Algebra], Terms] | None = None
    # Whether its terms are functions of t, and not single Taylor coefficients.
    decomposed: bool = True
    # Whether it takes the sources into its first term, and has Adomian polynomials.
    adomian: bool = False
    # The default ħ, if it has one, and whether the user may choose another.
    hbar: float | None = None
    free_hbar: bool = False
    multistep: bool = False
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Recipe:
    """`hbar` is None for `best` until it has been found, and so is a `step` to be chosen."""

    name: str
    method: SeriesMethod
    order: int
    degree: int
    hbar: float | None = None
    step: float | None = None
    pade: tuple[int, int] | None = None

    @property
    def multistep(self) -> bool:
        return self.method.multistep or self.step is not None

    @property
    def exact_hbar(self) -> Any:
        return number(self.hbar or -1).value

    @property
    def label(self) -> str:
        """A short name for a legend or a message: `HAM (order 10, hbar -0.7)`."""
        options = [f"order {self.order}"]
        if self.method.free_hbar and self.hbar is not None:
            options.append(f"hbar {self.hbar:.10g}")
        if self.step is not None:
            options.append(f"step {self.step:.10g}")
        if self.pade:
            options.append("Padé {}/{}".format(*self.pade))
        name = f"MS-{self.name.removeprefix('ms')}" if self.multistep else self.name
        return f"{name.upper()} ({', '.join(options)})"


def _pade(given: Any) -> tuple[int, int]:
    parts = given.strip("[] ").split("/") if isinstance(given, str) else given
    if not isinstance(parts, list | tuple) or len(parts) != 2:
        raise ModelError(f"`--pade` needs two degrees, as in `--pade 4/4`, not `{given!s:.40}`.")
    return whole("pade", parts[0], 0, HIGHEST_PADE), whole("pade", parts[1], 0, HIGHEST_PADE)


def _hbar(name: str, method: SeriesMethod, given: Any) -> float | None:
    if given is None:
        return method.hbar
    best = isinstance(given, str) and given.strip().lower() == "best"
    hbar = None if best else finite("hbar", given)
    if not method.free_hbar and hbar != method.hbar:
        raise ModelError(f"{name} has hbar = {method.hbar:g}. For another, use `--method ham`.")
    if hbar is not None and not 0 < abs(hbar) <= LARGEST_HBAR:
        raise ModelError(
            f"`--hbar` must not be 0, nor above {LARGEST_HBAR} in size. Useful values lie "
            "between -2 and 0; `--hbar best` finds one."
        )
    return hbar


def read_recipe(
    name: str,
    method: SeriesMethod,
    order: Any = None,
    step: Any = None,
    hbar: Any = None,
    degree: Any = None,
    pade: Any = None,
) -> Recipe:
    ratio = None if pade is None else _pade(pade)
    if order is None:
        order = method.default_order if ratio is None else sum(ratio)
    order = whole("order", order, 0, method.highest_order)
    degree = 2 * order + 1 if degree is None else whole("degree", degree, 0, HIGHEST_DEGREE)
    step = None if step is None else positive("step", step)
    return Recipe(name, method, order, degree, _hbar(name, method, hbar), step, ratio)
