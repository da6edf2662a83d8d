"""The search for the fewest slips that reproduce a table.

It is a floating beam search (Pudil, Novovičová and Kittler, 1994). The best guesses of n slips are
each given one more, in every possible way, and refitted. The best of those are then tried without
each of their slips in turn, since a slip that helped at first may only have stood in for another.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from cinchona._solvers.accuracy import Array
from cinchona._studies.check.polish import Candidate, polished, shifted
from cinchona._studies.check.slips import Slip
from cinchona._studies.check.trials import Guesses, Trials

MOST_SLIPS = 4
_BEAM = 8
_MOST_CHILDREN = 3500
_FINALISTS = 48
_POLISHED = 12
# What one more slip must take off the loss to be worth a look.
_CLEAR_GAIN = 0.5
_FACTORS = (0.02, 0.05, 0.2, 0.35, 0.5, 0.7, 0.85, 1.2, 1.5, 2, 3, 5, 20, 50, -1, 0)

Key = frozenset[int]


class BeamSearch:
    def __init__(self, trials: Trials, advance: Callable[[], None]) -> None:
        self.trials, self.slips, self.advance = trials, trials.variants.slips, advance
        self.timed_out = False
        valued = [i for i, slip in enumerate(self.slips) if not np.isnan(slip.stated)]
        self.starts = {i: self._starts(self.slips[i]) for i in valued}
        self.possible = self._slips_if_stiff(valued) if trials.stiff else range(len(self.slips))
        self.beam = 2 if trials.stiff else min(_BEAM, max(3, _MOST_CHILDREN // len(self.slips)))
        self.known: dict[Key, tuple[float, Guesses]] = {}
        self.extended: dict[Key, float] = {}
        self.candidates: dict[Key, Candidate | None] = {}

    def run(self) -> list[Candidate]:
        """Every guess found that reproduces the table."""
        try:
            self._search()
        except TimeoutError:
            self.timed_out = True
        return list(filter(None, self.candidates.values()))

    def _search(self) -> None:
        size = 0
        self._record(*self.trials.fitted(Guesses(np.zeros((1, 0), np.intp), np.zeros((1, 0))), 0))
        self._examine(0)
        while size < self._largest_useful():
            size += 1
            parents = [key for key in self._best(size - 1, self.beam) if self._is_new(key)]
            if not parents:
                continue
            self._extend(parents)
            self._examine(size)
            if size > 1 and self._reduce(size):
                self._examine(size - 1)
                size -= 2 if size > 2 else 1
            self.advance()

    def _slips_if_stiff(self, valued: list[int]) -> list[int]:
        """A number that is changed at only one end of a flow can make a stiff run very long."""
        joint = {
            site for i in valued if len(self.slips[i].sites) > 1 for site in self.slips[i].sites
        }
        return [
            i for i in valued if len(sites := self.slips[i].sites) != 1 or sites[0] not in joint
        ]

    def _largest_useful(self) -> int:
        """One slip more than the fewest is worth trying only while some digits are unexplained."""
        found = list(filter(None, self.candidates.values()))
        printed = self.trials.printed
        # With few cells for each slip, almost any would do.
        most = min(MOST_SLIPS, int(np.sum(~np.isnan(printed.values[printed.t > 0]))) // 2 or 1)
        if not found:
            return most
        best = min(found, key=lambda candidate: (candidate.changes, candidate.misfit))
        return min(most, max(best.changes, best.guess.slips.size + (best.misfit > 20)))

    def _best(self, size: int, count: int) -> list[Key]:
        keys = (key for key in self.known if len(key) == size)
        return sorted(keys, key=lambda key: self.known[key][0])[:count]

    def _is_new(self, key: Key) -> bool:
        return key not in self.extended or self.known[key][0] < self.extended[key] - _CLEAR_GAIN

    def _starts(self, slip: Slip) -> list[float]:
        """Values to try: the stated one first, if it can be nudged."""
        printed, name = self.trials.printed, getattr(slip.old, "name", "")
        shown = [
            float(value)
            for quantity, value in zip(printed.quantities, printed.values[0], strict=True)
            if f"{getattr(quantity, 'name', '')}(0)" == name and np.isfinite(value)
        ]
        if self.trials.stiff:
            return [*dict.fromkeys([*(shifted(slip.stated, n) for n in (0, 1, -1)), *shown])]
        if not slip.stated:
            return [*shown, *(10.0**power for power in range(-8, 5))]
        shifts = [shifted(slip.stated, places) for places in (1, -1, 2, -2, 3, -3)]
        return [slip.stated, *shown, *shifts, *(slip.stated * factor for factor in _FACTORS)]

    def _children(self, key: Key) -> Iterator[Guesses]:
        parent = self.known[key][1]
        taken = set().union(*(self.slips[i].places for i in key))
        open_ = [i for i in self.possible if i not in key and not taken & self.slips[i].places]
        plain = [i for i in open_ if i not in self.starts]
        yield _with_one_more(parent, plain, [np.nan] * len(plain))
        valued = [i for i in open_ if i in self.starts]
        slips = [i for i in valued for _ in self.starts[i]]
        scan = _with_one_more(parent, slips, [x for i in valued for x in self.starts[i]])
        losses = self.trials.loss(self.trials.residuals(scan))
        for i in valued:
            rows = np.flatnonzero(scan.slips[:, -1] == i)
            yield scan[np.union1d(rows[np.argsort(losses[rows])[:2]], rows[0])]

    def _extend(self, parents: list[Key]) -> None:
        self.extended.update({key: self.known[key][0] for key in parents})
        guesses = Guesses.joined([part for key in parents for part in self._children(key)])
        # Successive halving, in which guesses with a new value to fit compete only with each other.
        for rounds, share in ((2, 0.25), (4, 0.3)):
            guesses, losses = self.trials.fitted(guesses, rounds)
            order = np.argsort(losses, kind="stable")
            valued = ~np.isnan(guesses.values[order, -1])
            groups = (order[valued], order[~valued])
            guesses = guesses[
                np.concatenate([g[: _FINALISTS + int(share * len(g))] for g in groups])
            ]
        self._record(*self.trials.fitted(guesses, 20))

    def _reduce(self, size: int) -> bool:
        """Try the best guesses with a slip fewer. Return whether one beats all that were known."""
        before = min((self.known[key][0] for key in self._best(size - 1, 1)), default=np.inf)
        parts = [
            Guesses(np.delete(guess.slips, i, axis=1), np.delete(guess.values, i, axis=1))
            for guess in (self.known[key][1] for key in self._best(size, 2 * self.beam))
            for i in range(size)
        ]
        if not parts:
            return False
        guesses, losses = self.trials.fitted(Guesses.joined(parts), 20)
        self._record(guesses, losses)
        return bool(losses.min() < before - 0.1)

    def _record(self, guesses: Guesses, losses: Array) -> None:
        for i, loss in enumerate(losses.tolist()):
            key = frozenset(guesses.slips[i].tolist())
            if key not in self.known or loss < self.known[key][0] - 1e-3:
                self.known[key] = (loss, guesses[[i]])
                if self.candidates.get(key) is None:
                    self.candidates.pop(key, None)

    def _examine(self, size: int) -> None:
        for key in self._best(size, _POLISHED):
            loss, guess = self.known[key]
            shorter = (
                self.known[k][0] for k, found in self.candidates.items() if found and k < key
            )
            if key not in self.candidates and loss < min(shorter, default=np.inf) - _CLEAR_GAIN:
                self.candidates[key] = polished(self.trials, guess)


def _with_one_more(parent: Guesses, slips: list[int], values: list[float]) -> Guesses:
    many = parent[[0] * len(slips)]
    added = np.array(slips, dtype=np.intp)
    return Guesses(np.column_stack([many.slips, added]), np.column_stack([many.values, values]))
