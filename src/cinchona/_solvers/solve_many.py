"""`solve_many`: one model under many sets of values."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cinchona._engine.kernel import Floats
from cinchona._formats.load import as_model
from cinchona._language.options import Settings, read_tolerance, whole
from cinchona._language.parse import parse_expression
from cinchona._model.announce import announces
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError
from cinchona._model.model import Model
from cinchona._present.blocks import Block, Figure, Heading, Paragraph, Table
from cinchona._present.math import name_math
from cinchona._present.plots import BLUE, MOST_PANELS, label, time_label
from cinchona._present.progress import progress
from cinchona._present.result import Result
from cinchona._solvers.ensemble import run_ensemble
from cinchona._solvers.grid import output_times
from cinchona._solvers.memory import require_memory

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_THREADS = 1024
_MOST_DRAWN = 200


@dataclass(frozen=True, eq=False, repr=False)
class Solutions(Result):
    """`values[run, time, compartment]`, with `t` and `names`.

    A run that failed has `ok[run]` false, NaN for its values, and its cause in `reasons[run]`.
    `solutions["I/N"]` gives any name or expression as [run, time].
    """

    t: Floats
    names: tuple[str, ...]
    values: Floats
    ok: NDArray[np.bool_]
    reasons: Mapping[int, str]
    warnings: tuple[Caution, ...]
    _model: Model
    _varied: Mapping[str, Floats]
    _changed: Mapping[str, Floats]

    def __getitem__(self, expression: str) -> Floats:
        states = dict(zip(self.names, np.moveaxis(self.values, 2, 0), strict=True))
        (found,) = self._model.evaluate(
            [parse_expression(expression, self._model)],
            {name: values[:, None] for name, values in self._varied.items()},
            {"t": self.t, **states, **self._changed},
        )
        return np.where(self.ok[:, None], found + np.zeros(len(self.t)), np.nan)

    def __repr__(self) -> str:
        return f"<Solutions: {len(self.ok):,} runs of {', '.join(self.names)}>"

    def _json(self) -> dict[str, Any]:
        values = dict(zip(self.names, np.moveaxis(self.values, 2, 0), strict=True))
        return {"t": self.t, "values": values, "ok": self.ok, "reasons": self.reasons}

    def to_pandas(self) -> Any:
        """One row for each run and time, with the values that were varied."""
        frame = super().to_pandas()
        runs = np.repeat(np.arange(len(self.ok)), len(self.t))
        columns = {"run": runs, **{name: values[runs] for name, values in self._varied.items()}}
        states = dict(zip(self.names, self.values.reshape(len(runs), -1).T, strict=True))
        return type(frame)({**columns, "t": np.tile(self.t, len(self.ok)), **states})

    def _draw(self, axes: Sequence[Axes]) -> None:
        shown = self.values[self.ok][:_MOST_DRAWN]
        for column, (ax, name) in enumerate(zip(axes, self.names, strict=False)):
            style = "-" if len(self.t) > 1 else "o"
            alpha = max(0.1, 1 / np.sqrt(len(shown) or 1))
            ax.plot(self.t, shown[:, :, column].T, style, color=BLUE, alpha=alpha, linewidth=0.8)
            ax.set(xlabel=time_label(self._model), ylabel=label(name))

    def _describe(self) -> Sequence[Block]:
        last = self.values[self.ok, -1]
        spread = np.percentile(last, [0, 50, 100], axis=0).T.tolist() if len(last) else []
        rows = [[name_math(name), *row] for name, row in zip(self.names, spread, strict=False)]
        return [
            Heading(self._model.title or "Solutions"),
            Paragraph(f"{len(self.ok):,} runs, of which {len(self.reasons):,} failed."),
            Table(["compartment", "least", "median", "most"], rows, f"At t = {self.t[-1]:g}."),
            Figure(self._draw, f"Up to {_MOST_DRAWN} runs.", min(len(self.names), MOST_PANELS)),
        ]


def _read_values(model: Model, values: Any) -> dict[str, Floats]:
    if not hasattr(values, "items") or not len(given := dict(values.items())):
        raise ModelError('Give an array for each name that varies, as in {"beta": [0.1, 0.2]}.')
    arrays = {}
    for name, array in given.items():
        key = model.settable(name)
        try:
            arrays[key] = np.asarray(array, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise ModelError(f"The values of `{name}` must be numbers.") from None
        if arrays[key].ndim > 1:
            raise ModelError(f"The values of `{name}` must be a flat array, one for each run.")
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
    count = max(lengths.values(), default=1)
    if not count or min(lengths.values(), default=1) != count:
        found = ", ".join(f"`{name}` has {length}" for name, length in lengths.items())
        raise ModelError(f"Each array needs one value for each run, but {found}.")
    return {name: x if x.ndim else np.broadcast_to(x, count) for name, x in arrays.items()}


def available_threads() -> int:
    own = getattr(os, "sched_getaffinity", None)
    return len(own(0)) if own else os.cpu_count() or 1


@announces
def solve_many(
    model: Model | str | os.PathLike[str],
    values: Mapping[str, ArrayLike],
    *,
    until: float | None = None,
    every: float | None = None,
    times: ArrayLike | None = None,
    tolerance: float = 1e-10,
    threads: int | None = None,
    set: Settings | None = None,
    scenario: str | None = None,
) -> Solutions:
    """Solve a model once for each set of `values`: an array for each parameter or initial value.

    Times are as for `solve`. `threads` defaults to every core, and does not change the result.
    """
    model = as_model(model, set, scenario)
    varied, grid = _read_values(model, values), output_times(model, until, every, times)
    count = len(next(iter(varied.values())))
    threads = available_threads() if threads is None else whole("threads", threads, 1, MOST_THREADS)
    size = 8 * count * ((len(grid) + 1) * len(model.equations) + 6)
    require_memory(size, f"{count:,} runs at {len(grid):,} times")
    with progress("Solving", count) as advance:
        runs = run_ensemble(model, varied, grid, read_tolerance(tolerance), threads, (), advance)
    warnings = [
        Caution(x.kind, f"In {n:,} of {count:,} runs, {x}.") for x, n in runs.doubts.items()
    ]
    if runs.reasons:
        run, reason = next(iter(runs.reasons.items()))
        failed = f"{len(runs.reasons):,} of {count:,} runs failed, and are marked in `ok`."
        warnings.insert(0, Caution(Kind.UNDEFINED, f"{failed} The first is run {run}: {reason}"))
    said = (*model.warnings, *warnings)
    names = model.compartments
    return Solutions(
        grid, names, runs.values, runs.ok, runs.reasons, said, model, varied, runs.changed
    )
