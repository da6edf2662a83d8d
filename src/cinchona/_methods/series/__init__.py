"""The `series` function: a method's series as a paper prints it."""

from cinchona._methods.series.compute import series
from cinchona._methods.series.result import SeriesResult

__all__ = ["SeriesResult", "series"]
