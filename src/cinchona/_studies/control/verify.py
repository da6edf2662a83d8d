"""Whether an optimum can be trusted, judged against the model solved again under it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cinchona._analysis.structure.program import Program
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import SolveError
from cinchona._model.expression import COMPARISONS, Apply, call, divide, names_in, walk
from cinchona._studies.control.optimise import CONVERGED, Optimum
from cinchona._studies.control.problem import Problem
from cinchona._studies.control.replay import Replay

# Relative errors: above the first there is a warning, and above the second no answer.
DOUBTFUL, WRONG = 1e-4, 1e-2
_BROKEN = 2e-3


class InfeasibleError(SolveError):
    """No control was found that meets the constraints."""


def broken(problem: Problem, again: Replay, allowed: float = _BROKEN) -> list[str]:
    """Each constraint that does not hold, with the value reached."""
    return [
        f"`{c.text}` (`{c.shown.text}` is {again.value(c.shown):.6g})"
        for c in problem.constraints
        if not again.excess(c) <= allowed
    ]


def _crosses_a_jump(optimum: Optimum) -> bool:
    """Whether a test on the state or the controls changes its answer along the solution."""
    shot, dynamics = optimum.shot, optimum.shot.shooting.dynamics
    nodes = (x for x in walk(*dynamics.rates.expressions) if isinstance(x, Apply))
    tests = [
        call("floor", divide(*x.args)) if x.op == "mod" else x
        for x in nodes
        if x.op in (*COMPARISONS, "floor", "ceil", "mod")
        and set(names_in(x)) & set(dynamics.unknowns)
    ]
    return bool(tests and np.ptp(Program(tests)(shot.at_stages)[2:], axis=(0, 1)).any())


def require_optimum(problem: Problem, optimum: Optimum, again: Replay) -> None:
    """Raise unless the controls are feasible, converged and confirmed by the ordinary solver."""
    if again.course.failure:
        raise SolveError(f"Under the best controls found, the model fails. {again.course.failure}")
    minimum = optimum.minimum
    if not minimum.is_feasible and (unmet := broken(problem, again, 1e-6)):
        raise InfeasibleError(
            f"No feasible control was found, from {optimum.starts} starts. The nearest breaks "
            f"{' and '.join(unmet)}. Ease the constraint, or widen the controls' ranges."
        )
    found = again.value(problem.objective)
    if not minimum.remaining <= 100 * CONVERGED:
        cause = "Newton's method stalled short of a minimum"
    elif not abs(found - optimum.objective) <= WRONG * optimum.size:
        cause = (
            f"it expected the objective {optimum.objective:.6g}, and the model gives {found:.6g}"
        )
    elif unmet := broken(problem, again):
        cause = f"its controls break {' and '.join(unmet)}"
    else:
        return
    advice = (
        "A rate jumps as the state or a control passes a threshold: make that smooth, with `tanh`."
        if _crosses_a_jump(optimum)
        else "Try a shorter `--until`, narrower ranges, or a small cost on each control's square."
    )
    raise SolveError(f"The optimiser did not converge: {cause}. {advice}")


def gap(optimum: Optimum) -> float:
    """The relative fall in the objective that the optimality conditions leave room for."""
    return float(np.abs(optimum.gains).sum() + abs(optimum.minimum.remaining))


def doubts(problem: Problem, optimum: Optimum, again: Replay) -> Iterator[Caution]:
    shot = optimum.shot
    error = abs(again.value(problem.objective) - optimum.objective) / optimum.size
    # Next to a limit on a peak the adjoints move in steps, and the gap overstates the error.
    if (worst := max(error, gap(optimum) / (30 if shot.shooting.mesh.halved else 1))) > DOUBTFUL:
        yield Caution(
            Kind.ACCURACY,
            f"The objective may be a relative {worst:.1g} above its minimum: the mesh could not "
            "follow the controls or the model more closely. A shorter `--until` helps.",
        )
    for unmet in broken(problem, again, DOUBTFUL):
        yield Caution(Kind.ACCURACY, f"The controls slightly break {unmet}.")
    if optimum.others:
        values = ", ".join(f"{value:.6g}" for value in optimum.others)
        yield Caution(
            Kind.AMBIGUOUS,
            f"Other starts ended at other local minima, with objectives {values}. The best is "
            "shown, and a better one may exist.",
        )
    if _crosses_a_jump(optimum):
        yield Caution(
            Kind.ASSUMPTION,
            "A condition on the state or a control changes along the solution. If a rate jumps "
            "there, the adjoints miss it and the controls may not be optimal. Use `min`, `max` or "
            "`tanh` instead.",
        )
    dynamics, mesh = shot.shooting.dynamics, shot.shooting.mesh
    idle = optimum.minimum.is_idle.reshape(shot.values.shape).T
    for index, nodes in zip(shot.shooting.free, idle, strict=True):
        if mesh.shares[nodes].sum() > 0.05:
            first, last = mesh.nodes[nodes][[0, -1]]
            yield Caution(
                Kind.AMBIGUOUS,
                f"`{dynamics.controls[index]}` makes next to no difference at times from t = "
                f"{first:.4g} to {last:.4g}, so other values there are as good. To settle them, "
                "give it a small cost in the objective.",
            )
    own = shot.shooting.size + np.array(shot.shooting.free)
    curvature = optimum.adjoint.curvature[..., own, own] * shot.shooting.range**2
    for index, concave in zip(own, np.minimum(curvature, 0).sum(axis=(0, 1)), strict=True):
        if concave < -DOUBTFUL * optimum.size:
            yield Caution(
                Kind.ASSUMPTION,
                f"The Hamiltonian is not convex in `{dynamics.unknowns[index]}` at all times, so "
                "other times for its bounds, or switching ever faster between them, may do better.",
            )
