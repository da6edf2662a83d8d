"""What the series methods need of an arithmetic, beyond what the recurrences do."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from operator import mul
from typing import Any

from cinchona._taylor.recurrences import Arithmetic, Expansion, constant_values
from cinchona._taylor.tape import Tape


class NoSeriesError(Exception):
    """The base of a fractional power starts at zero and leaves it."""


class OutOfReachError(Exception):
    """The work, or the size of a result, has passed its limit."""


class Algebra(Arithmetic):
    """Values are false exactly when they are zero."""

    # Whether a model's named expressions are computed one by one, and passed to `keep`.
    keeps_names = False

    def keep(self, value: Any, name: str = "", index: tuple[int, ...] = ()) -> Any:
        """Tidy a finished value, which is coefficient `index` of `name`, for further use."""
        return value

    def over_base(self, value: Any, base: Any) -> Any:
        # A power of something that stays at zero stays at zero. `Series` rejects the other case.
        return self.over(value, base) if base else value

    def convolve(self, a: Sequence[Any], b: Sequence[Any], size: int) -> list[Any]:
        """The first `size` coefficients of a product of polynomials."""
        backwards, last, total = b[::-1], len(b) - 1, self.sum
        rising = [total(map(mul, a, backwards[last - k :])) for k in range(min(size, last))]
        return rising + [total(map(mul, a[i : i + len(b)], backwards)) for i in range(size - last)]

    def sum(self, terms: Iterable[Any]) -> Any:
        listed = list(terms)
        return self.total(0, len(listed) - 1, listed.__getitem__)

    def gamma_ratio(self, a: Any, b: Any) -> Any:
        """Γ(a)/Γ(b)."""
        raise NotImplementedError

    def magnitude(self, value: Any) -> Any:
        """The absolute value as a number, for choosing a pivot."""
        return abs(value)

    def difference(self, a: Any, b: Any) -> Any:
        """a - b, and exactly zero if what is left is only rounding."""
        return self.keep(a - b)


class Series(Expansion):
    """The expansion of a tape whose inputs have the values that `value_of` gives."""

    def __init__(self, tape: Tape, m: Algebra, value_of: Callable[[str], Any]) -> None:
        super().__init__(tape, m, constant_values(tape, m, value_of))
        self._bases = [self.series[node.operands[0]] for node in tape.nodes if node.op == "power"]

    def extend(self, variables: Sequence[Any]) -> list[Any]:
        outputs = super().extend(variables)
        if any(base[-1] and not base[0] for base in self._bases):
            raise NoSeriesError
        return outputs
