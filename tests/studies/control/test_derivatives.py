"""The optimiser's exact derivatives against finite differences."""

import numpy as np
from pytest import approx

import cinchona as cn
from cinchona._studies.control.cholesky import Cholesky
from cinchona._studies.control.dynamics import Dynamics
from cinchona._studies.control.mesh import first_mesh
from cinchona._studies.control.problem import read_problem
from cinchona._studies.control.programme import Goal, Point, Programme
from cinchona._studies.control.shooting import Shooting, Shot

EVERYTHING = """
u = 0 in [0, 0.6]; w = 0.1 in [0, 2]; fixed = 0.3 in [0, 1]
controls: u, fixed, w
minimize: log(total(I + u^2*S)) + peak(I*w)*final(S)
subject to: total(w*S)/final(S + u) <= 4
b = 1
S' = -(1 - u)*b*S*I*(1 + sin(t)/2) - w*S/10
I' = (1 - u)*b*S*I - fixed*I
S(0) = 0.9; I(0) = 0.1
every 2: S = S + I^2, b = b*(1 + I)
"""


def test_gradients_and_hessian():
    chance = np.random.default_rng(1)
    dynamics = Dynamics(read_problem(cn.parse(EVERYTHING), 6.0, None))
    shooting = Shooting(dynamics, [0, 2], first_mesh(dynamics), 2)
    values = chance.uniform(0.2, 0.8, (len(shooting.mesh.nodes), 2))
    programme = Programme(shooting, Goal(Shot(shooting, values)))
    point = Point(programme, programme.start(values, 0.1))
    multipliers, (gradient, jacobian) = chance.random(len(point.rows)), point.slopes()
    lower = np.tril(point.hessian(0.7, multipliers))
    for direction in chance.normal(size=(3, len(point.unknowns))):
        ahead, behind = (Point(programme, point.unknowns + h * direction) for h in (1e-5, -1e-5))
        assert gradient @ direction == approx((ahead.cost - behind.cost) / 2e-5, rel=1e-6)
        assert jacobian @ direction == approx((ahead.rows - behind.rows) / 2e-5, abs=1e-7)
        a, b = (0.7 * x[0] + multipliers @ x[1] for x in (ahead.slopes(), behind.slopes()))
        assert (lower + np.tril(lower, -1).T) @ direction == approx((a - b) / 2e-5, abs=1e-7)


def test_cholesky_with_rows_of_very_different_sizes():
    chance = np.random.default_rng(2)
    root, x = chance.normal(size=(110, 200)), chance.normal(size=110)
    matrix = root @ root.T + np.diag(10 ** chance.uniform(-5, 20, 110))
    assert Cholesky(np.tril(matrix)).solve(matrix @ x) == approx(x, rel=1e-8)
