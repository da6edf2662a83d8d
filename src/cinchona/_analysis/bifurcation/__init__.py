"""Equilibria as one parameter moves."""

from cinchona._analysis.bifurcation.compute import bifurcation

__all__ = ["bifurcation"]
