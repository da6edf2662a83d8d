"""SciPy's implicit solvers, on the compiled rates and exact Jacobian."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import integrate

from cinchona._engine import slots
from cinchona._engine.kernel import Floats
from cinchona._engine.layout import SMALLEST
from cinchona._engine.run import Run

# The absolute tolerance, which only keeps zero from dividing.
_FLOOR = SMALLEST * 1e-8


class ActiveSystem:
    """The compartments that can move, from where a run stands to its next stop.

    Those that are empty and fed by no other are left out, so that rounding cannot fill them. The
    clock starts at 0, so that it resolves a transient far shorter than the time so far.
    """

    def __init__(self, run: Run) -> None:
        self.run, self.time, self.state = run, run.time, run.state.copy()
        self.span = float(run.work[slots.STOP]) - self.time
        self.first_step = min(float(run.work[slots.SCALE]) * 1e-4, self.span / 2)
        self.live = (self.state != 0) | (run.rates(self.time, self.state) != 0)
        if not self.live.all():
            feeds = run.jacobian(self.time, self.state) != 0
            while (fed := feeds[:, self.live].any(axis=1) & ~self.live).any():
                self.live |= fed
        self.live[:1] |= not self.live.any()
        self.whole = bool(self.live.all())
        self.rates: Callable[[float, Floats], Floats] = self._rates
        if self.whole and not run.layout.plan.uses_time:
            self.rates = run.rates

    def nudge(self, by: float) -> None:
        """Move the fastest compartment by a tiny fraction, from which it at once returns.

        LSODA starts explicitly, and turns implicit when it sees the fast decay. From a state that
        is smooth to rounding it may never see it, and crawls.
        """
        decay = -np.diag(self.run.jacobian(self.time, self.state)) * (self.state != 0)
        if decay.max() * self.span > 100:
            self.state[decay.argmax()] *= 1 + by

    def full(self, part: Floats) -> Floats:
        if self.whole:
            return part
        states = np.zeros((*part.shape[:-1], len(self.live)))
        states[..., self.live] = part
        return states

    def _rates(self, elapsed: float, part: Floats) -> Floats:
        rates = self.run.rates(self.time + elapsed, self.full(part))
        return rates if self.whole else rates[self.live]

    def jacobian(self, elapsed: float, part: Floats) -> Floats:
        matrix = self.run.jacobian(self.time + elapsed, self.full(part))
        return matrix if self.whole else matrix[np.ix_(self.live, self.live)]


def sample(system: ActiveSystem, tolerance: float, times: Floats, most_steps: int) -> Floats:
    """States at `times` by LSODA (Petzold, 1983), in one call. They are NaN after a failure."""
    parts, report = integrate.odeint(
        system.rates,
        system.state[system.live],
        times,
        Dfun=system.jacobian,
        full_output=True,
        rtol=tolerance,
        atol=_FLOOR,
        h0=system.first_step,
        mxstep=most_steps,
        tfirst=True,
    )
    if "successful" not in report["message"]:
        short = ~(report["tcur"] >= times[1:])
        parts[1 + int(short.argmax()) :] = np.nan
    return system.full(parts)


class Stepper:
    """LSODA, a step at a time; or Radau IIA, with errors relative to given `sizes`."""

    def __init__(self, system: ActiveSystem, tolerance: float, sizes: Floats | None) -> None:
        self._system = system
        self._solver = (integrate.LSODA if sizes is None else integrate.Radau)(
            system.rates,
            0.0,
            system.state[system.live],
            system.span,
            rtol=tolerance,
            atol=_FLOOR if sizes is None else sizes[system.live] * 1e-13 + 1e-100,
            jac=system.jacobian,
            first_step=system.first_step,
        )

    def step(self) -> float:
        """Take one step, and return the time at its end: NaN if it failed."""
        solver = self._solver
        try:
            solver.step()
        except ValueError:  # Radau refuses a Jacobian that is not finite.
            return np.nan
        return solver.t if solver.status != "failed" and np.abs(solver.y).max() < 1e300 else np.nan

    def course(self, elapsed: Floats) -> Floats:
        """States at times since the start of the last step."""
        solver = self._solver
        if len(elapsed) == 1 and elapsed[0] == solver.t - solver.t_old:
            return self._system.full(solver.y[None])
        return self._system.full(solver.dense_output()(solver.t_old + elapsed).T)
