"""The numbers behind a step: its nodes, its own fractional integral, and the modes of the past.

On a step the rates are the polynomial through their values at the Radau nodes. Before the step,
the kernel is a sum of exponentials (Jiang et al., 2017): the trapezoidal rule in log λ on

    t^(α − 1)/Γ(α) = sin(πα)/π ∫ λ^(−α) exp(−λt) dλ.

Each λ is a *mode*: one number that decays at that rate and gathers the rates. So the cost of a
step does not depend on how many came before.
"""

from __future__ import annotations

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from cinchona._engine.kernel import Floats

STAGES = 8
# The gap between modes in log λ. The rule's error is about exp(−π²/SPACING), or 1e-13.
SPACING = 1 / 3
# Modes come in blocks of STAGES. They reach from SLOWEST/span far enough for the SHORTEST step.
BLOCKS, SLOWEST, SHORTEST = 64, 1e-7, 1e-60
# A mode with λh above this has died away by a step's first node.
FORGOTTEN = 1700.0
# The table covers log(λh)/SPACING from FIRST_ENTRY on. Beyond its ends nothing changes.
FIRST_ENTRY, ENTRIES, TERMS = -128, 264, 10
LADDER = np.exp(SPACING * np.arange(BLOCKS * STAGES))


def _legendre(points: Any, count: int) -> Floats:
    return legendre.legvander(2 * np.asarray(points) - 1, count - 1)


NODES = np.append((legendre.legroots([0] * (STAGES - 1) + [-1, 1])[:-1] + 1) / 2, 1.0)
# From values at the nodes to Legendre coefficients; and the same with the step's start.
OF_NODES = np.linalg.inv(_legendre(NODES, STAGES))
WITH_START = np.linalg.inv(_legendre(np.append(0, NODES), STAGES + 1))
# [node, j, m]: Legendre coefficient j of node m's Lagrange polynomial, from 0 up to a node.
_UP_TO_NODES = OF_NODES @ _legendre(np.outer(NODES, NODES), STAGES) @ OF_NODES


def through_nodes(shares: Any) -> Floats:
    """[..., node]: the weights that interpolate values at the nodes, at shares of a step."""
    return _legendre(shares, STAGES) @ OF_NODES


def through_start(shares: Any) -> Floats:
    """The same for values at the start and the nodes."""
    return _legendre(shares, STAGES + 1) @ WITH_START


@lru_cache(maxsize=256)
def local_integral(order: float) -> Floats:
    """[m, node]: the fractional integral of node m's Lagrange polynomial, on a step of length 1."""
    j = np.arange(1, STAGES)
    moments = np.cumprod(np.append(1 / math.gamma(order + 1), (j - order) / (j + order)))
    return (moments @ _UP_TO_NODES).T * NODES**order


@lru_cache(maxsize=256)
def mode_weights(order: float) -> Floats:
    """Each mode's weight if the slowest λ is 1.

    The modes below the slowest are folded into the first two, with their total weight and mean
    rate. That also covers order 1, where all the weight is at λ = 0.
    """
    rest = 1 - order
    factor = SPACING * math.sin(math.pi * min(order, rest)) / math.pi
    weights = factor * LADDER**rest
    total = factor / math.expm1(SPACING * rest) if rest else 1.0
    second = (factor / math.expm1(SPACING * (1 + rest)) - total) / (LADDER[1] - 1)
    weights[:2] += total - second, second
    return weights


@cache
def mode_table() -> Floats:
    """[function, power, entry]: polynomials in how far log(z)/SPACING lies from an entry.

    With z = λh, the first functions are a mode's decay up to each node. The others are what it
    gathers of each node's Lagrange polynomial over the step, times (1 + z)/h.
    """
    offsets = np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS) / 2
    z = np.exp(SPACING * (FIRST_ENTRY + np.arange(ENTRIES) + offsets[:, None]))[..., None]
    points, widths = legendre.leggauss(40)
    reach = np.minimum(1, 40 / z)
    ago = reach * (points + 1) / 2
    kernel = widths / 2 * reach * (1 + z) * np.exp(-z * ago)
    gathered = np.einsum("oeq,oeqm->oem", kernel, through_nodes(1 - ago))
    values = np.concatenate([np.exp(-z * NODES), gathered], axis=-1).reshape(TERMS, -1)
    powers = np.linalg.solve(np.vander(offsets, increasing=True), values)
    return np.ascontiguousarray(powers.reshape(TERMS, ENTRIES, -1).transpose(2, 0, 1))
