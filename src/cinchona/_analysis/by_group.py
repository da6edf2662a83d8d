"""The next-generation matrix by group, and each group's share of transmission.

A group's share is the elasticity of R0 to the infections that its cases cause (Hartemink et al.
2008). It comes from the left and right leading eigenvectors, so the shares add up to 1, and they
are the same whether a model counts people or proportions.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cinchona._analysis.reproduction.basic import Reproduction
from cinchona._analysis.structure.program import Array
from cinchona._analysis.structure.system import system_of
from cinchona._analysis.threshold.next_generation import next_generation_of
from cinchona._model.groups import Groups
from cinchona._model.model import Model
from cinchona._present.blocks import Block, Math, Paragraph, Table
from cinchona._present.math import name_math

_MOST_KEPT, _MOST_PRINTED, _MOST_SHARES = 400, 10, 20


@dataclass(frozen=True, eq=False)
class Transmission:
    """`K[i, j]` counts the new cases in `states[i]` from one that starts in `states[j]`.

    `states` are the compartments that infection enters, and `groups` has the group of each. `K` is
    None past 400 states, and `shares` is None if separate parts of the model tie for R0.
    """

    states: tuple[str, ...]
    groups: tuple[str, ...]
    K: Array | None
    shares: Mapping[str, float] | None


def _groups_of(groups: Groups, states: Sequence[str]) -> list[str]:
    """The labels in which each differs from the rest of its family: `child` of `E[child, 1]`."""
    seen: dict[tuple[str, int], set[str]] = {}
    members = [groups.membership.get(state) for state in states]
    for family, labels in filter(None, members):
        for axis, label in enumerate(labels):
            seen.setdefault((family.heading, axis), set()).add(label)
    found = []
    for state, member in zip(states, members, strict=True):
        own = []
        for axis, label in enumerate(member[1] if member else ()):
            if member and len(seen[member[0].heading, axis]) > 1:
                index = groups.first_names.get(member[0].indices[axis], "")
                own.append(f"{index} = {label}" if label.isdigit() and index else label)
        found.append(", ".join(own) or state)
    return found


def _elasticities(new: Any, transitions: Any, r0: float) -> Array | None:
    """By inverse iteration from two starts, which agree only if the eigenvalue is simple."""
    from scipy.sparse.linalg import splu

    factors = splu(transitions - new / (r0 * (1 + 1e-11)))
    right = left = np.column_stack([np.ones(new.shape[0]), np.arange(new.shape[0]) + 1.0])
    for _ in range(30):
        right, left = factors.solve(new @ right), factors.solve(new.T @ left, "T")
        right, left = right / abs(right).max(0), left / abs(left).max(0)
    parts = left * (new @ right)
    ratio = parts.sum(0) / (left * (transitions @ right)).sum(0)
    shares = parts / parts.sum(0)
    agree = np.allclose(ratio, r0, rtol=1e-7) and np.ptp(shares, axis=1).max() < 1e-7
    return np.maximum(shares[:, 0], 0) if agree else None


def _transmission(model: Model, infected: Sequence[str], r0: Reproduction) -> Transmission | None:
    groups = model.groups
    if not (groups and r0.value and any(name in groups.membership for name in infected)):
        return None
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    if r0.F is not None and r0.V is not None:
        new, transitions = csc_array(r0.F), csc_array(r0.V)
    else:
        own = next_generation_of(system_of(model)).own
        new, transitions = csc_array(own.new[0]), csc_array(own.transitions[0])
    entries = np.unique(new.nonzero()[0])
    states = [infected[i] for i in entries]
    names = _groups_of(groups, states)
    if names == states:
        return None
    matrix, shares = None, None
    try:
        if len(entries) <= _MOST_KEPT:
            starts = np.equal.outer(np.arange(len(infected)), entries) * 1.0
            matrix = (new @ splu(transitions).solve(starts))[entries] + 0.0
        with np.errstate(all="ignore"):
            parts = _elasticities(new, transitions, r0.value)
    except RuntimeError:  # A matrix is singular.
        return None
    if parts is not None:
        shares = dict.fromkeys(names, 0.0)
        for name, part in zip(names, parts[entries].tolist(), strict=True):
            shares[name] += part
    return Transmission(tuple(states), tuple(names), matrix, shares)


def transmission(model: Model, infected: Sequence[str], r0: Reproduction) -> Transmission | None:
    """None unless infection enters more than one group."""
    if (key := ("transmission", tuple(infected), r0.value)) not in model.memo:
        model.memo[key] = _transmission(model, infected, r0)
    return model.memo[key]


def transmission_blocks(found: Transmission | None) -> Iterator[Block]:
    if found is None:
        return
    if found.K is not None and len(found.states) <= _MOST_PRINTED:
        one_each = len(set(found.groups)) == len(found.groups)
        names: list[Any] = list(found.groups if one_each else map(name_math, found.states))
        yield Table(
            [Math("K", "K"), *names],
            [[name, *row] for name, row in zip(names, found.K.tolist(), strict=True)],
            "The next-generation matrix by group: the new cases in each row's group that one case "
            "in each column's group causes",
            digits=4,
        )
    elif found.K is not None:
        size = len(found.states)
        yield Paragraph(f"The next-generation matrix has {size} rows. `--format json` gives it.")
    if found.shares is None:
        yield Paragraph(
            "Shares of transmission are not given: parts of the model that hardly infect one "
            "another have the same R0, so no group leads."
        )
        return
    rows = list(found.shares.items())
    if len(rows) > _MOST_SHARES:
        rows.sort(key=lambda row: -row[1])
        rest = rows[_MOST_SHARES // 2 :]
        rows[_MOST_SHARES // 2 :] = [(f"the other {len(rest)}", sum(x for _, x in rest))]
    yield Table(
        ["Group", "Share (%)"],
        [[name, round(100 * share, 2)] for name, share in rows],
        "Each group's share of transmission. If a group with a share of 30% caused 1% fewer "
        "infections, R0 would fall by 0.3%",
    )
