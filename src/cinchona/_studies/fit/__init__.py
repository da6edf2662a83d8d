"""Estimates from data, by maximum likelihood or as a posterior; and forecasts."""

from cinchona._studies.fit.run import fit

__all__ = ["fit"]
