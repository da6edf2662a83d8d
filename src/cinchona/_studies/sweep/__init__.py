"""`sweep`: a model run over a grid or a sample of its parameters."""

from cinchona._studies.sweep.compute import sweep

__all__ = ["sweep"]
