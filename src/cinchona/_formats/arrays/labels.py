"""Matching the labels of a file with those of an index."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

Labels = Sequence[str]
# What R, pandas and spreadsheets call columns that have no names.
_AUTOMATIC = re.compile(
    r"(?:V|X|\.\.\.|Column ?|Var|Unnamed: )?(\d+)|\[,? ?(\d+),?\]", re.IGNORECASE
)
_INTERVAL = re.compile(r"(?:\[|X\.)(\d+)[,.] ?(\d+|Inf)[).]")
_AGES = re.compile(r"(?:x|ages?|a|y)?_?(\d+)(?:_(?:to_)?(\d+)|_?(plus)|(_))?(?:_?(?:y|yrs|years))?")


def label_key(label: str) -> str:
    """One spelling for `[5,15)`, `X.5.15.`, `5-14`, `05 to 14` and `age5_14`, and for `Adult`."""
    if match := _INTERVAL.fullmatch(label):
        label = f"{match[1]}+" if match[2] == "Inf" else f"{match[1]}-{int(match[2]) - 1}"
    letters = unicodedata.normalize("NFKD", label.casefold().replace("+", "plus"))
    plain = re.sub(r"\W+", "_", "".join(c for c in letters if not unicodedata.combining(c)))
    if match := _AGES.fullmatch(plain):
        low, high = int(match[1]), int(match[2] or match[1])
        return f"{low}+" if match[3] or match[4] else str(low) if low == high else f"{low}-{high}"
    return plain.replace("_", "")


def only_counts(labels: Labels) -> bool:
    """Whether labels only count the rows or the columns, from 0 or from 1."""
    matches = [_AUTOMATIC.fullmatch(label) for label in labels]
    numbers = [int(match[1] or match[2]) if match else -1 for match in matches]
    return numbers in (list(range(len(labels))), list(range(1, len(labels) + 1)))


def youngest_first(labels: Labels, given: Labels) -> list[int] | None:
    """The order of a file's age bands, for an index whose own labels state no ages."""
    bands = [re.fullmatch(r"(\d+)(\+|-\d+)", label_key(label)) for label in given]
    is_ageless = only_counts(labels) or not any(re.search(r"\d", label) for label in labels)
    starts = [int(band[1]) for band in bands if band]
    if is_ageless and len(labels) == len(given) == len(set(starts)):
        return sorted(range(len(given)), key=starts.__getitem__)
    return None


def find_labels(labels: Labels, given: Labels) -> list[int] | None:
    """Where each of the model's labels is among the file's, if each is there just once."""
    for spell in (str, label_key):
        places: dict[str, list[int]] = {}
        for place, label in enumerate(given):
            places.setdefault(spell(label), []).append(place)
        found = [places.get(spell(label), []) for label in labels]
        if all(len(at) == 1 for at in found) and len({at[0] for at in found}) == len(labels):
            return [at[0] for at in found]
    return None
