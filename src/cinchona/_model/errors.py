"""What can go wrong, sorted by whose move it is."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches


class CinchonaError(Exception):
    """Any failure that cinchona reports. The message names the cause and the next step."""


class ModelError(CinchonaError):
    """The model, or an option given with it, is wrong."""


class DataError(CinchonaError):
    """A data table, or a file to be written, cannot be used."""


class SolveError(CinchonaError):
    """The input is well formed, but the computation failed."""


class CinchonaWarning(UserWarning):
    """A result was returned, but part of it should not be trusted."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean `gamma`?" for a near miss, and otherwise nothing."""
    names = list(known)
    close = [other for other in names if other.lower() == name.lower()]
    close = close or get_close_matches(name[:100], names, n=1, cutoff=0.7)
    return f" Did you mean `{close[0]}`?" if close else ""
