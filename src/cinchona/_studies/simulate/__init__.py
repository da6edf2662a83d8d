"""`simulate`: runs with chance, in whole individuals."""

from cinchona._studies.simulate.compute import simulate

__all__ = ["simulate"]
