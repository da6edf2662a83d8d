import math

import pytest

import cinchona as cn


@pytest.mark.parametrize(
    ("rate", "start", "radius"),
    [
        ("-y^2", 0.5, 2),
        ("1 + y^2", 0, math.pi / 2),
        ("y*(1 - y)", 0.1, math.hypot(math.log(9), math.pi)),
        ("1e-6*y*(1 - y)", 0.01, 1e6 * math.hypot(math.log(99), math.pi)),
        ("1/(2*y)", 1, 1),
        ("exp(-y)", 0, 1),
    ],
)
def test_known_singularities(rate, start, radius):
    model = cn.parse(f"y' = {rate}\ny(0) = {start}")
    assert cn.series(model, until=0.1).radius == pytest.approx(radius, rel=0.05)


@pytest.mark.parametrize("rate", ["-y", "-t*y", "t^2", "0", "cos(t) - y"])
def test_an_entire_solution_has_none(rate):
    assert cn.series(cn.parse(f"y' = {rate}\ny(0) = 1"), until=0.1).radius is None
