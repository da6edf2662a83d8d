"""The equations in terms of the compartments now and at each earlier time that they use."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from cinchona._analysis.structure.program import Array, Field, Inputs, Matrix, Program
from cinchona._analysis.structure.system import AutonomousSystem
from cinchona._model.calculus import gradients
from cinchona._model.delays import delayed_name
from cinchona._model.expression import (
    ONE,
    ZERO,
    Apply,
    Expression,
    Name,
    add,
    initial,
    names_in,
    rebuild,
)
from cinchona._model.model import Model
from cinchona._model.text import to_text


def _label(name: str, lag: int) -> str:
    return f"{name}@{lag}" if lag else name


class Lagged:
    """`system` is that of `model` at rest. Lag 0 is the present, and `lags` has each length."""

    def __init__(self, model: Model, system: AutonomousSystem) -> None:
        self.model, self.system, self.names = model, system, model.compartments
        self._lags: dict[tuple[Expression, ...], int] = {(): 0}
        self._written: dict[tuple[str, tuple[Expression, ...]], Expression] = {}
        self.rates = [system.inline(self._at(rate, ())) for rate in model.equations.values()]
        self.lags = [add(*parts) for parts in self._lags]
        self.lengths = Program([system.inline(lag) for lag in self.lags])
        self.unknowns = [_label(x, k) for k in range(len(self.lags)) for x in self.names]
        self.field = Field(self.rates, self.unknowns)

    def _at(self, root: Expression, ago: tuple[Expression, ...]) -> Expression:
        """`root` as it was the sum of `ago` before now."""
        if isinstance(root, Apply) and root.op == "delay":
            longer = tuple(sorted((*ago, root.args[1]), key=to_text))
            return self._at(Name(delayed_name(root)), longer)
        if isinstance(root, Apply):
            return rebuild(root, [self._at(arg, ago) for arg in root.args])
        if not isinstance(root, Name) or root.name == "t" or root.name not in self.model.varying:
            return root
        if root.name in self.model.equations:
            return Name(_label(root.name, self._lags.setdefault(ago, len(self._lags))))
        if (root.name, ago) not in self._written:
            self._written[root.name, ago] = self._at(self.model.named[root.name], ago)
        return self._written[root.name, ago]

    def rates_at(self, states: Array, inputs: Inputs) -> Array:
        """The rates [..., compartment] from states[..., lag, compartment]."""
        return self.field(states.reshape(*states.shape[:-2], -1), inputs)

    @cached_property
    def _derivatives(self) -> Matrix:
        return Matrix(gradients(self.rates, self.unknowns), self.unknowns)

    def matrices(self, x: Array, inputs: Inputs, among: Sequence[int]) -> Array:
        """The Jacobians [lag, row, column] of some compartments, at a steady state."""
        values = self.field.at(np.tile(np.nan_to_num(x), len(self.lags)), inputs)
        whole = self._derivatives(values).reshape(len(x), len(self.lags), len(x)).swapaxes(0, 1)
        return whole[np.ix_(range(len(self.lags)), among, among)]

    def with_free_past(self) -> Model:
        """An ordinary model, in which each earlier value may be any positive number."""
        rested, used = self.system.model, set(names_in(*self.rates))
        free = {x: ONE for x in self.unknowns[len(self.names) :] if x in used}
        definitions = {k: v for k, v in rested.definitions.items() if k not in rested.named}
        starts = {k: v for k, v in self.system.starts.items() if v != Name(k)}
        return replace(
            rested,
            equations={**dict(zip(self.names, self.rates, strict=True)), **free},
            definitions={**definitions, **starts, **{initial(x): ZERO for x in free}},
            flows=(),
            events=(),
            infected=None,
            new_infections={},
        )
