"""Estimates from data, by maximum likelihood."""

from cinchona._studies.fit.run import fit

__all__ = ["fit"]
