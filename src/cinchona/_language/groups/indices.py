"""Indices and their labels. Each label has a whole number as its code, so arrays can hold them."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cinchona._language.problems import SUBSCRIPTED

Codes = NDArray[np.int32]
# A label for each index, or an array of them for each, all of one length.
Env = dict[str, Any]

# A number is its own code. The codes of other labels start here.
NAMED = 10**9
NO_LABEL = -1


def shown(index: str) -> str:
    """The name of an index as the user wrote it."""
    return index.partition(SUBSCRIPTED)[0]


def spelling_of(label: str) -> str:
    """What a label adds to a plain name: `5-14` adds `5_14`, and `65+` adds `65plus`."""
    for sign, word in (("+", "plus"), ("<", "under"), (">", "over")):
        label = label.replace(sign, word)
    return re.sub(r"\W+", "_", label).strip("_")


class Indices:
    def __init__(self) -> None:
        self.labels: dict[str, Codes] = {}
        # The indices that list their labels, on which `+ 1` means the next in the list.
        self.listed: set[str] = set()
        self.codes: dict[str, int] = {}
        self._texts: list[tuple[str, str]] = []

    def __contains__(self, name: object) -> bool:
        return name in self.labels

    def code(self, label: str) -> int:
        if label not in self.codes:
            self.codes[label] = NAMED + len(self._texts)
            self._texts.append((label, spelling_of(label)))
        return self.codes[label]

    def text(self, code: int) -> str:
        return self._texts[code - NAMED][0] if code >= NAMED else str(code)

    def spelling(self, code: int) -> str:
        return self._texts[code - NAMED][1] if code >= NAMED else str(code)

    def texts(self, index: str) -> tuple[str, ...]:
        return tuple(map(self.text, self.labels[index].tolist()))

    def is_named(self, index: str) -> bool:
        return index in self.listed and int(self.labels[index].max()) >= NAMED

    def plain(self, base: str, codes: tuple[int, ...]) -> str:
        return "_".join([base, *map(self.spelling, codes)])

    def written(self, base: str, codes: tuple[int, ...]) -> str:
        return f"{base}[{', '.join(map(self.text, codes))}]" if codes else base

    def listing(self, index: str) -> str:
        texts = self.texts(index)
        if index not in self.listed and texts:
            return f"{texts[0]}..{texts[-1]}"
        return ", ".join(texts if len(texts) < 12 else [*texts[:8], "...", texts[-1]])

    def position(self, index: str, codes: Any) -> Any:
        """Where each label stands among those of `index`, or -1."""
        return positions(self.labels[index], codes)

    def step(self, index: str, codes: Any, by: Any) -> Any:
        labels = self.labels[index]
        place = np.nan_to_num(self.position(index, codes) + by, nan=-1)
        inside = (place >= 0) & (place < len(labels)) & (place % 1 == 0)
        return np.where(inside, labels[np.where(inside, place, 0).astype(int)], NO_LABEL)


def positions(labels: Codes, codes: Any) -> Any:
    """Where each of `codes` stands in `labels`, or -1."""
    if not len(labels):
        return np.full(np.shape(codes), -1)
    if labels[-1] - labels[0] == len(labels) - 1 and (len(labels) < 3 or _rises(labels)):
        place = codes - labels[0]
        return np.where((place >= 0) & (place < len(labels)), place, -1)
    order = np.argsort(labels)
    place = order[np.minimum(np.searchsorted(labels, codes, sorter=order), len(labels) - 1)]
    return np.where(labels[place] == codes, place, -1)


def _rises(labels: Codes) -> bool:
    return bool((labels[1:] > labels[:-1]).all())


def size_of(env: Env) -> int:
    return max([getattr(codes, "size", 1) for codes in env.values()], default=1)


def chosen(env: Env, which: Any) -> Env:
    return {name: codes[which] if np.ndim(codes) else codes for name, codes in env.items()}


def rows(env: Env) -> list[Env]:
    """Each combination of labels on its own."""
    columns = [codes.tolist() for codes in env.values()]
    return [dict(zip(env, row, strict=True)) for row in zip(*columns, strict=True)] if env else [{}]
