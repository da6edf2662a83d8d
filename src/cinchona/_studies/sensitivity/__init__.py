"""`sensitivity`: which parameters matter most, over the whole of their ranges."""

from cinchona._studies.sensitivity.compute import sensitivity

__all__ = ["sensitivity"]
