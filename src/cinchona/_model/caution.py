"""A warning that a result carries: a sentence for the reader, and a kind for the code."""

from __future__ import annotations

from enum import Enum, auto


class Kind(Enum):
    """What a warning is about. Code tests this, never the wording."""

    INPUT = auto()  # A file or an option was read by a guess or a default.
    IDLE_EVENT = auto()  # An event does not fire although its condition holds.
    NEGATIVE = auto()  # A compartment goes, or can go, below zero.
    UNDERFLOW = auto()  # A compartment fell below the smallest float.
    UNDEFINED = auto()  # Some values do not exist, or some runs failed.
    ACCURACY = auto()  # Digits may be wrong: rounding, step size, or too few samples.
    VALIDITY = auto()  # An approximation is used beyond the time up to which it holds.
    ASSUMPTION = auto()  # The model does not meet a condition that the result rests on.
    AMBIGUOUS = auto()  # There are other answers: readings, stable states or optima.
    INCOMPLETE = auto()  # Part of the work was left out, or a search may have missed something.
    MISFIT = auto()  # The data do not scatter about the model as the noise says they should.


class Caution(str):
    """The sentence itself, so that results show it as any other string."""

    kind: Kind

    def __new__(cls, kind: Kind, sentence: str) -> Caution:
        caution = super().__new__(cls, sentence)
        caution.kind = kind
        return caution

    def __reduce__(self) -> tuple[type[Caution], tuple[Kind, str]]:
        return Caution, (self.kind, str(self))

    def after(self, words: str) -> Caution:
        """The same warning, with `words` in front to say where it applies."""
        return Caution(self.kind, f"{words}{self}")
