"""Random numbers inside a kernel.

Each run has its own xoshiro256+ generator (Blackman and Vigna 2021). Its first state is the block
of the counter-based Philox generator (Salmon et al. 2011) whose key is the seed and whose counter
is the run's number. So a run is the same in whichever lane, thread or worker it falls.
"""

from __future__ import annotations

import math
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from cinchona._engine.code import Code, Module, Variable
from cinchona._engine.values import INTEGER, Operand, Value
from cinchona._solvers.chance import rows

_ONE, _ROOT_HALF, _TWO_TO_52 = (int(np.float64(x).view(np.int64)) for x in (1, 0.5**0.5, 2.0**52))
_FRACTION = (1 << 52) - 1
_LEAST_FOR_REJECTION = 10


def first_states(seed: int, first: int, count: int) -> NDArray[np.uint64]:
    return np.asarray(np.random.Philox(key=seed, counter=first).random_raw(4 * count))


def _bits(op: str, a: Value, b: Operand) -> Value:
    return a.code.emit(a.type, f"{op} {a.typed}, {a.code.like(a, b).text}")


class Generator:
    """Draws from a lane's generator. They are drawn again next time, unless `keep` is called."""

    def __init__(self, code: Code) -> None:
        self.code = code
        self.words = [code.cast("bitcast", code[rows.GENERATOR + i], INTEGER) for i in range(4)]

    def keep(self) -> None:
        for i, word in enumerate(self.words):
            self.code[rows.GENERATOR + i] = self.code.cast("bitcast", word, "double")

    def uniform(self) -> Value:
        """Strictly between 0 and 1."""
        a, b, c, d = self.words
        result, shifted = _bits("add", a, d), _bits("shl", b, 17)
        c, d = _bits("xor", c, a), _bits("xor", d, b)
        turned = _bits("or", _bits("shl", d, 45), _bits("lshr", d, 19))
        self.words = [_bits("xor", a, d), _bits("xor", b, c), _bits("xor", c, shifted), turned]
        from_one = _bits("or", _bits("lshr", result, 12), _ONE)
        return self.code.cast("bitcast", from_one, "double") - (1 - 2.0**-53)

    def exponential(self) -> Value:
        """-log(u), without the C library, which would take one lane at a time.

        With u = 2^k m and m near 1, log(m) = 2 atanh(s) for s = (m - 1)/(m + 1), and |s| < 0.172.
        """
        code = self.code
        moved = _bits("add", code.cast("bitcast", self.uniform(), INTEGER), _ONE - _ROOT_HALF)
        m = code.cast("bitcast", _bits("add", _bits("and", moved, _FRACTION), _ROOT_HALF), "double")
        k = code.cast("bitcast", _bits("or", _bits("lshr", moved, 52), _TWO_TO_52), "double")
        s = (m - 1) / (m + 1)
        # Estrin's scheme: terms are joined in pairs, so few products wait for one another.
        power, terms = s, [code.number(2 / n) for n in range(1, 20, 2)]
        while len(terms) > 1:
            power = power * power
            pairs = zip_longest(terms[::2], terms[1::2], fillvalue=code.number(0))
            terms = [low + high * power for low, high in pairs]
        return (2.0**52 + 1023 - k) * math.log(2) - s * terms[0]


def uniform(code: Code) -> Value:
    generator = Generator(code)
    drawn = generator.uniform()
    generator.keep()
    return drawn


def wait_and_pick(code: Code, generator: Generator, total: Value) -> tuple[Value, Value]:
    """The time to the next jump at a `total` rate, and a point between 0 and that rate."""
    return generator.exponential() / code.max(total, 0), generator.uniform() * total


def _by_inversion(code: Code, mean: Value) -> None:
    chance = Variable(code, code.external("exp", "double", -mean))
    left = Variable(code, uniform(code))
    code[rows.DRAWN] = 0
    with code.loop() as keep_on:
        keep_on((left.get() > chance.get()) & (chance.get() > 0))
        left.set(left.get() - chance.get())
        code[rows.DRAWN] = k = code[rows.DRAWN] + 1
        chance.set(chance.get() * mean / k)


def _by_rejection(code: Code, mean: Value) -> None:
    """Transformed rejection with a squeeze (Hörmann 1993)."""

    def log(x: Value) -> Value:
        return code.external("log", "double", x)

    b = 0.931 + 2.53 * code.intrinsic("sqrt", mean)
    a = -0.059 + 0.02483 * b
    with code.loop() as keep_on:
        u, v = uniform(code) - 0.5, uniform(code)
        edge = 0.5 - abs(u)
        code[rows.DRAWN] = k = code.intrinsic("floor", (2 * a / edge + b) * u + mean + 0.43)
        keep_on((edge < 0.07) | (v > 0.9277 - 3.6224 / (b - 2)))
        with code.when((k >= 0) & ((edge >= 0.013) | (v <= edge))):
            height = log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b))
            keep_on(height > k * log(mean) - mean - code.external("lgamma", "double", k + 1))


def emit_poisson(module: Module) -> None:
    """Replace DRAWN by a Poisson count with that mean."""
    with module.function("poisson") as code:
        mean = code[rows.DRAWN]
        code[rows.DRAWN] = 0
        with code.when((mean > 0) & (mean < _LEAST_FOR_REJECTION)):
            _by_inversion(code, mean)
        with code.when((mean >= _LEAST_FOR_REJECTION) & (mean < math.inf)):
            _by_rejection(code, mean)
