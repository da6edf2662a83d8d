"""Whether a printed table follows from a model, and if not, what would make it so."""

from cinchona._studies.check.run import check

__all__ = ["check"]
