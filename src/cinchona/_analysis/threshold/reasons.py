"""Why a model has no R0, and what to do about it."""

from __future__ import annotations

import numpy as np

from cinchona._analysis.structure.graphs import strong_components
from cinchona._analysis.threshold.next_generation import Linearised, NextGeneration


def lasting(generation: NextGeneration, at: Linearised) -> list[str]:
    """The infected compartments that do not empty, even with no new infections."""
    names, transitions = generation.infection.infected, at.transitions[0]
    if not np.isfinite(transitions).all():
        return []
    edges = [(int(i), int(j)) for i, j in np.argwhere(transitions)]
    blocks = (list(block) for block in strong_components(range(len(names)), edges))
    return [
        names[i]
        for block in blocks
        if np.linalg.eigvals(part := transitions[np.ix_(block, block)]).real.min()
        <= 1e-13 * np.abs(part).max()
        for i in block
    ]


def reason(generation: NextGeneration, at: Linearised) -> str:
    """Why the first run of `at` has no R0."""
    if generation.obstacle:
        return generation.obstacle
    if np.isnan(at.state).any():
        return (
            "There is no disease-free state that is stable without disease: the population grows "
            "without bound, or never settles."
        )
    if not at.is_finite[0]:
        inputs = generation.system.inputs()
        vanishing = generation.vanishing(inputs, at.state[:1])
        if vanishing.any() and generation.at(inputs, 1, at.state[:1] + vanishing).is_finite[0]:
            return "Without disease a population dies out, and the incidence is then undefined."
        return (
            "The equations have no finite derivative at the disease-free state (as with a power "
            "of the infected below 1, or a ratio of two infected classes), so there is no "
            "next-generation matrix."
        )
    if stuck := ", ".join(lasting(generation, at)):
        if np.linalg.matrix_rank(at.transitions[0]) < len(at.transitions[0]):
            return (
                f"The transition matrix V is singular: infection in {stuck} never ends, so one "
                "case infects without limit. Add recovery or death there."
            )
        return (
            f"Infection in {stuck} grows even without new infections, so the inverse of the "
            "transition matrix V has negative entries. "
            "If a term there is a new infection, say so with `new infections in`."
        )
    return (
        "The matrix of new infections, F, has a negative entry, or that of transitions, V, has a "
        "positive one off its diagonal. Say which terms are new with `new infections in`."
    )
