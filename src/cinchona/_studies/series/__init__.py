"""The `series` function: a method's series as a paper prints it."""

from cinchona._studies.series.compute import series
from cinchona._studies.series.result import SeriesResult

__all__ = ["SeriesResult", "series"]
