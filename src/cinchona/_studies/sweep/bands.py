"""The median and central bands of many runs."""

from __future__ import annotations

import numpy as np

from cinchona._studies.runs.design import Array

QUANTILES = {"2.5%": 0.025, "25%": 0.25, "median": 0.5, "75%": 0.75, "97.5%": 0.975}


def quantiles(values: Array) -> Array:
    """`QUANTILES` along the first axis, of the runs that have a value.

    It takes one column at a time, since a copy of the whole may not fit in memory.
    """
    found = np.full((len(QUANTILES), *values.shape[1:]), np.nan)
    for index in np.ndindex(values.shape[1:]):
        column = values[:, *index]
        if len(known := column[~np.isnan(column)]):
            found[:, *index] = np.quantile(known, list(QUANTILES.values()), overwrite_input=True)
    return found
