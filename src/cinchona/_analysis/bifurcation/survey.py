"""Every branch: start from the equilibria at several values, and switch where branches meet."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cinchona._analysis.bifurcation.continuation import (
    Curve,
    End,
    along_parameter,
    correct,
    tangent,
    trace,
)
from cinchona._analysis.bifurcation.crossings import Crossing, Spectrum, find_crossings, spectrum_at
from cinchona._analysis.bifurcation.faces import SPAN, Face, Family
from cinchona._analysis.bifurcation.invasion import (
    Invasion,
    crossing_seeds,
    invading_seed,
    invasion_at,
)
from cinchona._analysis.equilibria.find import find_equilibria
from cinchona._analysis.equilibria.search import is_same, search
from cinchona._analysis.structure.program import Array
from cinchona._analysis.threshold.next_generation import next_generation_of
from cinchona._model.caution import Caution, Kind
from cinchona._present.progress import progress

MAX_BRANCHES = 64
# More shares of the range at which to search for equilibria. They are uneven, so as not to fall on
# a round threshold. A model whose Jacobian takes more than `_LARGE` operations goes without them.
_SEARCHED = (0.8543, 0.2631, 0.1159, 0.0213)
_LARGE = 2000


@dataclass(frozen=True)
class TracedBranch:
    curve: Curve
    spectra: list[Spectrum]
    crossings: list[tuple[Crossing, Invasion | None]]


class Survey:
    """`branches` and `warnings` fill as `run` goes."""

    def __init__(self, family: Family) -> None:
        self.family = family
        self.branches: list[TracedBranch] = []
        self.warnings: list[Caution] = []
        self._seeds: deque[tuple[Face, Array]] = deque()

    def _where(self, position: float) -> str:
        return f"{self.family.name} = {self.family.value(position):.7g}"

    def _warn(self, sentence: str) -> None:
        self.warnings.append(Caution(Kind.INCOMPLETE, sentence))

    def _give_up(self, position: float) -> None:
        where = self._where(position)
        self._warn(f"An equilibrium at {where} could not be followed, and is not shown.")

    def _positions(self) -> list[float]:
        family, (low, high) = self.family, self.family.ends
        # At 0 a parameter removes terms, and the model is of another kind.
        ends = [
            end if family.value(end) else end + inward
            for end, inward in ((high, -1e-4 * SPAN), (low, 1e-4 * SPAN))
        ]
        own = family.model.parameters.get(family.name, 0)
        more = [family.ordinary[1], *(low + share * SPAN for share in _SEARCHED)]
        if own and family.varied.low < own < family.varied.high:
            more.append(family.position(own))
        large = len(family.core.field.derivatives.program) > _LARGE
        return [family.ordinary[0], *([] if large else more), *ends]

    def _search(self, position: float) -> Iterator[tuple[Face, Array]]:
        family = self.family
        ordinary = position == family.ordinary[0]
        found = find_equilibria(next_generation_of(family.system_at(position)))
        for rank, equilibrium in enumerate(found):
            if equilibrium.family and ordinary:
                self._warn(
                    "Some equilibria are not isolated: they form a continuum. Of those, only the "
                    "disease-free state that R0 refers to is followed."
                )
            if not equilibrium.family or (rank == 0 and equilibrium.kind == "disease-free"):
                x = self._picked(np.nan_to_num(equilibrium.state(family.core.names)), position)
                seeds = [] if x is None else list(self._on_face(x, position))
                if not seeds and position in family.ordinary:
                    self._give_up(position)
                yield from seeds

    def _picked(self, x: Array, position: float) -> Array | None:
        """Of a family of equilibria, the one that the history picks."""
        family = self.family
        if not (family.delays and family.remembers):
            return x
        found = family.delays.memory.picked(family.core.widened(x), family.inputs(position))
        return None if found is None else found[family.core.columns]

    def _may_hold_more(self, position: float) -> bool:
        """A quicker search, which only asks whether any equilibrium is off the known branches."""
        sizes = [
            branch.curve.face.state(nodes[np.abs(nodes[:, -1] - position).argmin()])
            for branch in self.branches
            if (nodes := branch.curve.nodes)[:, -1].min() <= position <= nodes[:, -1].max()
        ]
        checked: list[Array] = []
        for x in search(self.family.system_at(position), sizes):
            if not any(is_same(x, other) for other in checked):
                checked.append(x)
                if not all(self._is_known(*seed) for seed in self._on_face(x, position)):
                    return True
        return False

    def _on_face(self, x: Array, position: float) -> Iterator[tuple[Face, Array]]:
        """The state as a seed, if it is an equilibrium whose empty compartments stay empty."""
        present = {name for name, value in zip(self.family.core.names, x, strict=True) if value > 0}
        if self.family.closed(present) == present:
            face = self.family.face(present)
            y = face.point(x, position)
            at_end = position in self.family.ends
            across = along_parameter(y) if at_end else tangent(face, y)
            if across is not None and (found := correct(face, y, across)) is not None:
                yield face, found

    def _is_known(self, face: Face, y: Array) -> bool:
        return any(b.curve.face is face and b.curve.passes_through(y) for b in self.branches)

    def _switch(self, curve: Curve, crossing: Crossing) -> tuple[Crossing, Invasion | None]:
        """Queue the branch that meets this one here, and tell what kind of meeting it is."""
        face, y = curve.face, crossing.y
        if crossing.invader is not None:
            invasion = invasion_at(face, y, crossing.invader)
            if invasion and (seed := invading_seed(face, y, crossing.invader, invasion)):
                self._seeds.append(seed)
            return crossing, invasion
        if crossing.kind == "transcritical":
            index = min(int(crossing.place), len(curve.nodes) - 2)
            seeds = list(crossing_seeds(face, y, curve.nodes[index + 1] - curve.nodes[index]))
            self._seeds.extend((face, seed) for seed in seeds)
            if len(seeds) == 2 and (seeds[0][-1] - y[-1]) * (seeds[1][-1] - y[-1]) > 0:
                return replace(crossing, kind="pitchfork"), None
        return crossing, None

    def _look_past_ends(self, curve: Curve) -> None:
        for end, (y, before) in zip(
            curve.ends, (curve.nodes[:2], curve.nodes[:-3:-1]), strict=True
        ):
            # Many models are degenerate at the very end of a range, where a rate is 0.
            if np.abs(y[-1] - self.family.ends).min() < 1e-7 * SPAN:
                continue
            if end is End.LOST:
                self._warn(
                    f"A branch could not be followed beyond {self._where(y[-1])}, where the "
                    "equations may jump or be undefined. Any bifurcation past that is missing."
                )
            elif end is End.LIMIT:
                vanishing = (y - before)[:-1] < -0.05 * np.abs(y - before).max()
                x = curve.face.state(np.append(np.where(vanishing, -np.inf, y[:-1]), 0))
                self._seeds.extend(self._on_face(x, y[-1]) if vanishing.any() else ())

    def _follow(self, face: Face, seed: Array) -> None:
        low, high = self.family.ends
        if not low <= seed[-1] <= high or self._is_known(face, seed):
            return
        curve = trace(face, seed)
        if curve is None:
            return self._give_up(seed[-1])
        # A continuum of equilibria at a single value is no branch.
        upright = np.ptp(curve.nodes[:, -1]) < 1e-8 * min(self.family.resolution(seed[-1]), SPAN)
        if upright or self._is_known(face, curve.nodes[len(curve.nodes) // 2]):
            return
        spectra = [spectrum_at(face, y) for y in curve.nodes]
        crossings = [self._switch(curve, found) for found in find_crossings(curve, spectra)]
        self.branches.append(TracedBranch(curve, spectra, crossings))
        self._look_past_ends(curve)

    @np.errstate(all="ignore")
    def run(self) -> Survey:
        positions = self._positions()
        with progress("Following branches", len(positions)) as advance:
            for position in positions:
                thorough = position == positions[0] or self._may_hold_more(position)
                for seed in self._search(position) if thorough else ():
                    self._seeds.append(seed)
                    while self._seeds and len(self.branches) < MAX_BRANCHES:
                        self._follow(*self._seeds.popleft())
                advance(1)
        if self.family.delays and self.family.delays.incomplete:
            self._warn(
                "In part of the range the characteristic equation has too many roots to search. "
                "A Hopf point can be missing there, and a branch shown as stable may not be."
            )
        if self._seeds:
            self._warn(f"Only the first {MAX_BRANCHES} branches were followed.")
        return self
