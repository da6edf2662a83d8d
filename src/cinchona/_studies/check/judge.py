"""When a printed cell agrees with a computed one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cinchona._model.caution import Caution
from cinchona._model.model import Model
from cinchona._solvers.accuracy import Array
from cinchona._solvers.run import reference_solution, trajectory
from cinchona._studies.check.printed import Printed

Mask = NDArray[np.bool_]

# A difference this small, relative to the compartment's size, may be the solver's own.
RESOLUTION = 1e-10


@dataclass(frozen=True, eq=False)
class TableErrors:
    """A table against computed `values`. Arrays are [row, column], and empty cells agree.

    `sizes` is the largest size that each column's quantity has had by each row.
    """

    printed: Printed
    values: Array
    sizes: Array
    within: float
    warnings: tuple[Caution, ...] = ()

    @property
    def distances(self) -> Array:
        with np.errstate(all="ignore"):
            found = np.abs(self.printed.values - self.values)
        return np.where(
            np.isnan(self.printed.values), 0.0, np.where(np.isnan(found), np.inf, found)
        )

    @property
    def scales(self) -> Array:
        """Where a compartment has been empty so far, anything printed is wholly wrong."""
        fallback = np.where(np.abs(self.printed.values) > 0, np.abs(self.printed.values), 1.0)
        return np.where(self.sizes > 0, self.sizes, fallback)

    @property
    def errors(self) -> Array:
        with np.errstate(all="ignore"):
            return self.distances / self.scales

    @property
    def precision(self) -> Array:
        """The distance up to which a cell is right in every printed digit."""
        return self.printed.rounding + RESOLUTION * self.scales

    @property
    def allowed(self) -> Array:
        return np.maximum(self.precision, self.within * self.scales)

    @property
    def wrong(self) -> Mask:
        return self.distances > self.allowed

    @property
    def misfits(self) -> Array:
        """Each distance in units of `precision`, so up to 1 for a cell that is right as printed."""
        with np.errstate(all="ignore"):
            return self.distances / self.precision

    @property
    def excused(self) -> Mask:
        """Cells that agree only by being much shorter than their column's: `1` among `0.8312`."""
        rounding, distances = self.printed.rounding, self.distances
        filled = np.ma.masked_invalid(self.printed.values)
        usual = np.ma.median(np.ma.array(rounding, mask=filled.mask), axis=0)
        usual_share = np.ma.median(rounding / np.ma.abs(filled), axis=0).filled(0)
        bound = 10 * np.maximum(usual, usual_share * np.abs(self.values))
        return ~self.wrong & (distances > np.maximum(bound, self.within * self.scales))

    def columns(self, chosen: list[int]) -> TableErrors:
        printed = self.printed.columns(chosen)
        return TableErrors(printed, self.values[:, chosen], self.sizes[:, chosen], self.within)

    def thinned(self, most: int) -> TableErrors:
        """About `most` rows: the first, where slips have not yet mixed, and an even spread.

        Rows with the first and the worst mismatch stay too, or there might be none to explain.
        """
        count = len(self.printed.t)
        if count <= most:
            return self
        spread = np.linspace(0, count - 1, most - 2).round().astype(int)
        notable = [np.argmax(self.wrong.any(axis=1)), np.argmax(self.misfits.max(axis=1))]
        rows = np.union1d(spread, [1, 2, *notable]).tolist()
        return TableErrors(
            self.printed.rows(rows), self.values[rows], self.sizes[rows], self.within
        )


def judge(model: Model, printed: Printed, within: float) -> TableErrors:
    """Set a table against the true solution, whose peaks may lie between the table's rows."""
    end = float(printed.t[-1])
    grid = np.union1d(reference_solution(model, end).run.t, printed.t) if end > 0 else printed.t[:1]
    run = trajectory(model, grid)
    values = np.column_stack([run.evaluate(quantity) for quantity in printed.quantities])
    sizes = np.fmax.accumulate(np.where(np.isfinite(values), np.abs(values), 0.0))
    rows = np.searchsorted(grid, printed.t)
    return TableErrors(printed, values[rows], sizes[rows], within, tuple(run.warnings))


def lone_misprints(judged: TableErrors) -> Mask | None:
    """The wrong cells, if each stands out from right neighbours. If any does not, None.

    The end of a slow drift is no misprint, though it may be the only cell that is wrong.
    """
    wrong, misfits, errors = judged.wrong, judged.misfits, judged.errors
    for row, column in np.argwhere(wrong):
        rows = np.flatnonzero(~np.isnan(judged.printed.values[:, column]))
        at = np.searchsorted(rows, row)
        near = [rows[i] for i in (at - 1, at + 1) if 0 <= i < len(rows)]
        drifts = (misfits[near, column] > 1) & (10 * errors[near, column] > errors[row, column])
        if len(rows) < 3 or np.any(wrong[near, column] | drifts):
            return None
    return wrong
