"""Which method suits a model, judged by the work that its equations predict. Nothing is timed."""

from __future__ import annotations

from typing import Any

import numpy as np

from cinchona._model.errors import ModelError, suggestion
from cinchona._model.expression import Name
from cinchona._solvers.chance import direct
from cinchona._solvers.chance.leap import JUMPS_A_FLOW, SMALL_COUNT, TURNOVER
from cinchona._solvers.chance.network import Network
from cinchona._solvers.trajectory import Trajectory

METHODS = ("auto", "exact", "leap")
# Jumps in one run: up to the first `auto` is exact, and past the second a run is refused.
MANY_JUMPS, MOST_JUMPS = 1e6, 1e11
# The cost of a jump in a vector lane, against one by rejection: at least, and for each flow.
_LANE_JUMP, _LANE_FLOW = 0.06, 0.01


def read_method(method: Any) -> str:
    name = str(method).strip().lower()
    if name not in METHODS:
        raise ModelError(
            f"`simulate` has no method `{name:.40}`.{suggestion(name, METHODS)} Choose from: "
            "auto, exact (Gillespie's method), leap (tau-leaping)."
        )
    return name


@np.errstate(all="ignore")
def _work_left_by_leaps(network: Network, course: Trajectory) -> float:
    """The cost of a run that leaps, as a share of the cost of making each jump by rejection."""
    model = network.model
    counts = {name: course.evaluate(Name(name)) for name in model.compartments}
    now = {"t": course.t, **counts, **course.changed}
    rates = model.evaluate([flow.rate for flow in network.flows], None, now)
    total, critical, fastest = np.zeros((3, len(course.t)))
    for flow, rate in zip(
        network.flows, np.abs(np.broadcast_arrays(*rates, total))[:-1], strict=True
    ):
        least = np.min([counts[x] for x in (flow.source, flow.target) if x], axis=0)
        rate = np.nan_to_num(rate)
        total += rate
        critical += np.where(least < SMALL_COUNT, rate, 0)
        fastest = np.maximum(fastest, np.where(least < SMALL_COUNT, 0, rate / least))
    leaping = (critical + fastest / TURNOVER) * JUMPS_A_FLOW * (len(rates) + 1)
    return float(np.nan_to_num(np.minimum(leaping, total).sum() / total.sum()))


def leaps(method: str, network: Network, course: Trajectory, jumps: float) -> bool:
    """Whether to leap. `course` is the solution at even times, and `jumps` NaN if it failed."""
    if not jumps > MANY_JUMPS:
        return method == "leap" or (method == "auto" and bool(np.isnan(jumps)))
    share = _work_left_by_leaps(network, course)
    if share * jumps > MOST_JUMPS:
        raise ModelError(
            f"One run would take about {jumps:.2g} jumps, and leaps cannot shorten it: some flow "
            f"is very fast for its compartment. The limit is {MOST_JUMPS:g}. Use an earlier "
            "`--until`, or leave the fastest stage out."
        )
    if method == "exact" and jumps > MOST_JUMPS:
        raise ModelError(
            f"One exact run would take about {jumps:.2g} jumps, and the limit is {MOST_JUMPS:g}. "
            "Use `--method leap`, or an earlier `--until`."
        )
    exact = _LANE_JUMP + _LANE_FLOW * len(network.flows) if direct.suits(network) else 1
    return method == "leap" or (method == "auto" and (2 * share < exact or jumps > MOST_JUMPS))
