"""Equilibria as one parameter moves."""

from cinchona._analysis.bifurcation.study import bifurcation

__all__ = ["bifurcation"]
