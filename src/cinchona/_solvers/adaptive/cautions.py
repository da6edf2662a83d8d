"""What a finished run must warn of: negative compartments, and a return from underflow."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from cinchona._engine.kernel import Floats
from cinchona._engine.layout import SMALLEST
from cinchona._model.caution import Caution, Kind
from cinchona._model.expression import Name, initial, names_in, needed, signed_terms
from cinchona._model.model import Model
from cinchona._solvers.failures import on_line, short
from cinchona._solvers.trajectory import Trajectory

# A value is negative beyond rounding if it is this fraction of the largest that it has been.
_ROUNDING = 1e-9
_LOOKS = 1001
_SEED = 1e-150
_LARGEST_BLOCK = 60
_FEW_LOOKS = 20
# Ahead of a spreading wave, compartments that have never held anything underflow too. Growth by
# no more than this many powers of e leaves what they lost far below NEGLIGIBLE.
_HARMLESS_GROWTH = 100


def _first_negative(course: Trajectory) -> tuple[int, int] | None:
    size = np.maximum.accumulate(np.abs(course.values))
    # A running total, whose name starts with `#`, may have either sign.
    is_counted = [not name.startswith("#") for name in course.model.compartments]
    rows, columns = np.nonzero((course.values < -_ROUNDING * size - SMALLEST) & is_counted)
    return (int(rows[0]), int(columns[0])) if len(rows) else None


def _has_a_sign(model: Model, name: str, values: Floats) -> bool:
    """Whether a variable is one that may be negative, such as the speed of an oscillator."""
    if any(name in (flow.source, flow.target) for flow in model.flows):
        return False
    swings = np.count_nonzero(np.diff(values < 0))
    return bool(swings >= 3 or (values[0] == 0 and len(signed_terms(model.equations[name])) == 1))


def _fault(course: Trajectory, row: int, name: str) -> str:
    model = course.model
    for time, index in reversed(course.events):
        event = model.events[index]
        if course.t[max(row - 1, 0)] <= time <= course.t[row] and name in dict(event.assignments):
            return f"The event{on_line(event.line)} takes out more than there is."
    now = dict(zip(model.compartments, course.values[row], strict=True))
    now |= {key: values[row] for key, values in course.changed.items()}
    terms = signed_terms(model.equations[name])
    sizes = model.evaluate([x for _, x in terms], now=now | {"t": course.t[row], name: 0.0})
    rates = np.nan_to_num([sign * size for (sign, _), size in zip(terms, sizes, strict=True)])
    if rates.min() >= 0:
        return f"Check its equation{on_line(model.lines.get(name, 0))}."
    return f"The term {short(terms[int(rates.argmin())][1])} goes on draining it when it is empty."


def negative_warning(
    model: Model, end: float, solve: Callable[[Floats], Trajectory]
) -> Caution | None:
    """Name the first compartment to turn negative, when it does, and the term at fault."""
    if min(model.initial_values.values()) < 0:
        return None
    course = solve(np.linspace(0, end, _LOOKS))
    found = _first_negative(course)
    if found is None:
        return None
    row, column = found
    if _has_a_sign(model, model.compartments[column], course.values[:, column]):
        return None
    closer = solve(np.append(0, np.linspace(course.t[max(row - 1, 0)], course.t[row], _LOOKS)))
    if near := _first_negative(closer):
        course, (row, column) = closer, near
    name = model.compartments[column]
    when = f"`{name}` turns negative near t = {course.t[row]:.5g}."
    return Caution(Kind.NEGATIVE, f"{when} {_fault(course, row, name)}")


def _jacobian(
    model: Model, given: Mapping[str, Any], now: Mapping[str, Any], names: list[str], shape: Any
) -> Any:
    """[run, time, i, j] among empty compartments. All are seeded at once, along a new axis."""
    seeds = _SEED * np.eye(len(names), len(names) + 1, 1)[..., None, None]
    seeded = {name: now[name] + seed for name, seed in zip(names, seeds, strict=True)}
    found = model.evaluate([model.equations[name] for name in names], given, {**now, **seeded})
    rates = np.stack([np.broadcast_to(x, (len(names) + 1, *shape)) for x in found], -1)
    return np.nan_to_num(np.moveaxis(rates[1:] - rates[0], 0, -1) / _SEED, posinf=0, neginf=0)


def _neighbourhoods(model: Model, columns: list[int]) -> Iterator[list[int]]:
    """These compartments in blocks of a size that can be examined, each with those that feed it."""
    places = {model.compartments[i]: i for i in columns}
    if len(columns) <= _LARGEST_BLOCK:
        yield from [columns] if columns else []
        return
    left = dict(places)
    while left:
        block: dict[str, None] = {}
        queue: list[str] = []
        while (queue or left) and len(block) < _LARGEST_BLOCK:
            if (name := queue.pop(0) if queue else next(iter(left))) not in block:
                block[name], root = None, model.equations[name]
                left.pop(name, None)
                used = names_in(root, *(model.named[x] for x in needed(model.named, [root])))
                queue += (x for x in used if x in places and x not in block)
        yield [places[name] for name in block]


def _outgrows(block: Any, least: Any) -> Any:
    """Whether each matrix has an eigenvalue with a real part above `least` and rounding."""
    # Gershgorin's theorem clears most cases without an eigenvalue.
    diagonal, sizes = np.einsum("...ii->...i", block), np.abs(block)
    doubtful = (sizes.sum(axis=-2) - np.abs(diagonal) + diagonal).max(axis=-1) > least
    limit = np.maximum(1e-9 * sizes[doubtful].max(axis=(1, 2), initial=0), least[doubtful])
    growing = np.zeros(doubtful.shape, dtype=bool)
    growing[doubtful] = np.linalg.eigvals(block[doubtful]).real.max(-1, initial=0) > limit
    return growing


@np.errstate(all="ignore")
def could_return(model: Model, given: Mapping[str, Any], now: Mapping[str, Any], lost: Any) -> Any:
    """For each run, whether its underflowed compartments would grow again at any of its times.

    `now` holds arrays [run, time], and `lost` is [run, compartment].
    """
    states = np.stack([now[name] for name in model.compartments], -1)
    empty = lost[:, None] & (states == 0) & (now["t"] > 0)[..., None]
    starts = model.evaluate([Name(initial(name)) for name in model.compartments], given)
    held = (states != 0) | (np.stack(np.broadcast_arrays(*starts), -1) != 0)
    fallen = empty & np.logical_or.accumulate(held, axis=1)
    returning, harmless = np.zeros(len(lost), dtype=bool), _HARMLESS_GROWTH / np.max(now["t"])
    blocks = _neighbourhoods(model, np.flatnonzero(empty.any(axis=(0, 1))).tolist())
    for number, columns in enumerate(blocks):
        looks = np.flatnonzero(empty[..., columns].any(axis=(0, 2)))
        if number and not fallen[..., columns].any():
            # Ahead of a wave there are many blocks, and only growth that lasts can matter.
            looks = looks[:: 1 + len(looks) // _FEW_LOOKS]
        then = {name: x[..., looks] for name, x in now.items()}
        own, fell = (x[..., columns][:, looks] for x in (empty, fallen))
        names = [model.compartments[i] for i in columns]
        block = _jacobian(model, given, then, names, own.shape[:2])
        block = np.where(own[..., None] & own[..., None, :], block, 0)
        returning |= _outgrows(block, np.where(fell.any(axis=-1), 0, harmless)).any(axis=1)
        if returning.all():
            break
    return returning


def underflow_warning(course: Trajectory, lost: Any) -> Caution | None:
    model = course.model
    columns = dict(zip(model.compartments, course.values.T, strict=True))
    now = {k: x[None] for k, x in {"t": course.t, **columns, **course.changed}.items()}
    if not could_return(model, {}, now, lost[None])[0]:
        return None
    names = ", ".join(f"`{model.compartments[i]}`" for i in np.flatnonzero(lost)[:5])
    return Caution(
        Kind.UNDERFLOW,
        f"{names} fell below {SMALLEST:g}, the least that can be followed, and became 0. The "
        "equations would have it grow again later, so a later wave may be missing.",
    )
