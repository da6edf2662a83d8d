"""The tape: expressions as a list of elementary operations, each done once."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple


class Constant(NamedTuple):
    """One step in computing the values that do not vary along a series.

    `op` is `number` or `input`, with `value` the number or the input's name, or else an
    operation of `Apply` on at most three earlier constants.
    """

    op: str
    args: tuple[int, ...] = ()
    value: Fraction | str | None = None


class Node(NamedTuple):
    """One series, made from earlier `operands` (nodes) and `weights` (constants).

    | op | the series |
    | --- | --- |
    | `variable` | given from outside |
    | `linear` | weights[0] + the sum of weights[i + 1] * operands[i] |
    | `product`, `quotient` | of the two operands |
    | `square` | of the one operand |
    | `power` | operands[0] ^ weights[0] |
    | `select` | operands[0] if weights[0] is true, else operands[1] |
    | a name in `FUNCTIONS` | f(operands[0]); operands[1] is f'(operands[0]), and may come later |
    """

    op: str
    operands: tuple[int, ...] = ()
    weights: tuple[int, ...] = ()


@dataclass(frozen=True)
class Tape:
    """The first nodes are the `variables`, in order. `outputs` are nodes, one per expression."""

    variables: tuple[str, ...]
    constants: tuple[Constant, ...]
    nodes: tuple[Node, ...]
    outputs: tuple[int, ...]
    # The constants that were asked for by themselves, one per expression.
    scalars: tuple[int, ...] = ()

    @property
    def inputs(self) -> list[str]:
        """The names whose values the constants are computed from."""
        return [str(constant.value) for constant in self.constants if constant.op == "input"]
