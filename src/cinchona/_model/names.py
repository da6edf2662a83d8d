"""One spelling for each name: a Greek letter and its spelled name are the same."""

from __future__ import annotations

import re
import unicodedata

_SPELLED = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "sigma tau upsilon phi chi psi omega"
).split()
_LETTERS = "αβγδεζηθικλμνξοπρστυφχψω"

GREEK = {
    **dict(zip(_SPELLED, _LETTERS, strict=True)),
    **{name.title(): letter.upper() for name, letter in zip(_SPELLED, _LETTERS, strict=True)},
}
_SPELL = str.maketrans({letter: name for name, letter in GREEK.items()} | {"ς": "sigma"})


def canonical(name: str) -> str:
    """`β_h` as `beta_h`, and `S (0)` as `S(0)`.

    NFKC folds what PDFs use for the same letters: the micro sign, ϵ, ϕ and mathematical italics.
    """
    return re.sub(r"\s+", "", unicodedata.normalize("NFKC", name)).translate(_SPELL)
