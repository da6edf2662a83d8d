"""Why a model cannot be run in whole individuals, and what to do about it."""

from __future__ import annotations

import math
from collections.abc import Mapping

from cinchona._model.errors import CinchonaError, ModelError, SolveError
from cinchona._model.expression import initial
from cinchona._model.model import Flow, Model
from cinchona._model.text import to_text
from cinchona._solvers.chance.network import Network
from cinchona._solvers.chance.rows import MOST_INDIVIDUALS, Status


def flow_text(flow: Flow) -> str:
    return f"{flow.source or ''} -> {flow.target or ''}".strip() + f": {to_text(flow.rate)}"


def require_individuals(model: Model) -> None:
    """Refuse a model whose start is not a count of individuals."""
    model.refuse("`simulate`", "delays", "fractional")
    start = model.initial_values
    if not start:
        raise ModelError("The model has no compartments, so there is nobody to simulate.")
    for name, value in start.items():
        if not -1e-9 <= value <= MOST_INDIVIDUALS:
            raise ModelError(
                f"`{initial(name)}` is {value:g}, but `simulate` counts individuals. Give a whole "
                f"number from 0 to {MOST_INDIVIDUALS:g}."
            )
    broken = [x for x, value in start.items() if not _is_whole(value)]
    if broken and max(start.values()) <= 1:
        raise ModelError(
            f"The model seems to be in proportions (`{initial(broken[0])}` is "
            f"{start[broken[0]]:g}), but `simulate` moves whole individuals. Write it in counts: "
            "choose a population size N, multiply the initial values by it, and divide each "
            "contact term by it, as in `beta*S*I/N`."
        )
    if broken:
        name, value = initial(broken[0]), start[broken[0]]
        others = f" {len(broken) - 1} more initial values are not whole." * (len(broken) > 2)
        raise ModelError(
            f"`{name}` is {value:.12g}, but `simulate` moves whole individuals. Give a whole "
            f'number, as with `--set "{name}={round(value) or 1}"`, or use `floor` in the model.'
            + others
        )


def _is_whole(value: float) -> bool:
    nearest = round(value)
    return abs(value - nearest) <= (1e-9 + 1e-15 * nearest if nearest else 1e-14)


def fault(
    network: Network, status: int, time: float, state: Mapping[str, float], least: float
) -> CinchonaError:
    """The error for a run that stopped in `state`. A rate below `least` is negative."""
    model, when = network.model, f"at t = {time:.6g}"
    if status == Status.CASCADE:
        return SolveError(
            f"Events keep setting each other off {when}. Change them so that one does not undo "
            "the condition of another."
        )
    if status == Status.UNDECIDED:
        return SolveError(
            f"A run cannot get past t = {time:.6g}: a rate grows without limit there, or a "
            "condition stays on its boundary. Use an earlier `--until`, or check those terms."
        )
    for name, value in state.items():
        counted = name in model.equations
        if status == Status.BAD_ASSIGNMENT and not (
            0 <= value <= MOST_INDIVIDUALS if counted else math.isfinite(value)
        ):
            fix = f" Take no more than are there, as in `{name} = max({name} - 10, 0)`."
            return ModelError(
                f"In one run, an event sets `{name}` to {value:g} {when}."
                + (fix if counted and value < 0 else " Check its right side.")
            )
        if counted and value > MOST_INDIVIDUALS:
            return SolveError(
                f"In one run, `{name}` passes {MOST_INDIVIDUALS:g} individuals {when}, which is "
                "the most that can be counted. Use an earlier `--until`, or limit its growth."
            )
    return _bad_flow(network, time, state, least)


def _bad_flow(
    network: Network, time: float, state: Mapping[str, float], least: float
) -> CinchonaError:
    model, when = network.model, f"at t = {time:.6g}"
    emptied = [name for name in model.compartments if state[name] < 0]
    now = {**state, **dict.fromkeys(emptied, 0.0), "t": time}
    rates = model.evaluate([flow.rate for flow in network.flows], None, now)
    rated = list(zip(network.flows, map(float, rates), strict=True))
    if emptied:
        name = emptied[0]
        flow, _ = max((x for x in rated if x[0].source == name), key=lambda x: x[1])
        return ModelError(
            f"The flow `{flow_text(flow)}` takes an individual out of `{name}` when it is empty, "
            f"in one run {when}. Make the rate 0 there: multiply it by `{name}`, or write "
            f"`if({name} > 0, RATE, 0)`."
        )
    for flow, rate in rated:
        if rate < least:
            return ModelError(
                f"The flow `{flow_text(flow)}` has the negative rate {rate:.6g} in one run {when}. "
                "A rate is a chance per unit of time. Write each direction as a flow of its own, "
                "such as births and deaths, or use `max(RATE, 0)`."
            )
    # 0/0 counts as 0, so an infinite rate is the likelier cause.
    for flow, rate in sorted(rated, key=lambda x: not math.isinf(x[1])):
        if not math.isfinite(rate):
            return ModelError(
                f"The rate of `{flow_text(flow)}` is infinite or undefined in one run {when}. "
                "Counts can reach 0 by chance: guard a division or a logarithm with `if`."
            )
    return SolveError(f"A rate has no bound in one run {when}. Check each division in the rates.")
