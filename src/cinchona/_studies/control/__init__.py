"""`control`: optimal controls, and the cost-effectiveness of strategies."""

from cinchona._studies.control.run import control

__all__ = ["control"]
