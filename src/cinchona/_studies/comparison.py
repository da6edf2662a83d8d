"""What `compare` returns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cinchona._model.caution import Caution
from cinchona._present.blocks import Block, Cell, Heading, Inline, Items, Paragraph, Table
from cinchona._present.math import name_math, number_math
from cinchona._present.result import Result
from cinchona._solvers.accuracy import Array, ReferenceSolution
from cinchona._solvers.plots import Trace, solution_figure


@dataclass(frozen=True, eq=False, repr=False)
class Compared:
    """One method. `values` and `errors` are [time, compartment]; `method` is as it was typed."""

    method: str
    name: str
    values: Array
    errors: Array
    settings: Mapping[str, Any]
    _trace: Trace
    _warnings: tuple[Caution, ...]

    @property
    def label(self) -> str:
        """The method with every choice that was made for it."""
        return self._trace.label

    @property
    def valid_until(self) -> float | None:
        return self._trace.valid_until

    @property
    def error(self) -> float:
        """The largest of `errors`."""
        return float(self.errors.max())

    def __repr__(self) -> str:
        return f"<{self.label}: error {self.error:.2g}, valid until {self.valid_until}>"


def _rough(values: Iterable[float]) -> list[float]:
    """A difference needs only its first digits."""
    return [float(f"{x:.2e}") for x in values]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """Methods beside the true solution, which is `reference[time, compartment]`."""

    t: Array
    names: tuple[str, ...]
    reference: Array
    methods: tuple[Compared, ...]
    within: float
    notes: tuple[str, ...]
    warnings: tuple[Caution, ...]
    _reference: ReferenceSolution

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(run.label for run in self.methods)}>"

    def _by_name(self, values: Array) -> dict[str, Array]:
        return dict(zip(self.names, values.T, strict=True))

    def _json(self) -> dict[str, Any]:
        methods = [
            {
                "method": run.method,
                "name": run.name,
                "label": run.label,
                **run.settings,
                "values": self._by_name(run.values),
                "error": run.error,
                "errors": self._by_name(run.errors),
                "valid_until": run.valid_until,
            }
            for run in self.methods
        ]
        found = {"t": self.t, "reference": self._by_name(self.reference), "methods": methods}
        return found | {"within": self.within, "notes": self.notes}

    def _short_names(self) -> list[str]:
        """The shortest names that tell the methods apart."""
        short = [run.label.split(" (")[0] for run in self.methods]
        pairs = zip(short, self.methods, strict=True)
        return [name if short.count(name) == 1 else run.label for name, run in pairs]

    def _summary(self) -> Table:
        rows: list[list[Cell]] = [
            [
                run.label,
                _rough([run.error])[0],
                name_math(self.names[int(run.errors.max(axis=0).argmax())]),
                "the end" if run.valid_until is None else number_math(run.valid_until, 6),
            ]
            for run in self.methods
        ]
        caption = (
            "Errors are relative to the largest size that a compartment has had so far. A method "
            f"is valid until its error passes {self.within:g}."
        )
        return Table(["Method", "Largest error", "In", "Valid until"], rows, caption)

    def _table(self, i: int) -> Table:
        true = self.reference[:, i]
        header: list[Inline] = [name_math("t"), "True"]
        columns = [self.t.tolist(), true.tolist()]
        for name, run in zip(self._short_names(), self.methods, strict=True):
            header += [name, "Difference"]
            columns += [run.values[:, i].tolist(), _rough(np.abs(run.values[:, i] - true))]
        return Table(header, list(zip(*columns, strict=True)), (name_math(self.names[i]),), 10)

    def _data(self) -> Table:
        header, columns = ["t"], [self.t]
        for i, name in enumerate(self.names):
            header.append(f"{name} reference")
            columns.append(self.reference[:, i])
            for run in self.methods:
                header += [f"{name} {run.method}", f"{name} {run.method} difference"]
                columns += [run.values[:, i], np.abs(run.values[:, i] - self.reference[:, i])]
        return Table(
            header, np.column_stack(columns).tolist(), "Comparison", data=True, hidden=True
        )

    def _describe(self) -> Sequence[Block]:
        reference, traces = self._reference, [run._trace for run in self.methods]
        unit = f" {reference.model.unit}".rstrip()
        return [
            Heading(reference.model.title or "Comparison"),
            Paragraph(
                f"Each method beside the true solution, up to t = {reference.until:g}{unit}."
            ),
            self._summary(),
            *([Items(self.notes)] if self.notes else []),
            *map(self._table, range(len(self.names))),
            self._data(),
            solution_figure(reference, reference.until, traces, self.within),
        ]
