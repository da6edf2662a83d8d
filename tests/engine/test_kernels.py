"""Every form of kernel gives the same solution: looped or unrolled, at any lane width."""

import gc
import inspect
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import mpmath
import numpy as np
import pytest
from support import CASES, read_solution

import cinchona as cn
from cinchona._engine import kernel, machine
from cinchona._model.functions import FUNCTIONS


@pytest.mark.parametrize(("lanes", "looped"), [(1, True), (2, False), (4, True), (16, False)])
def test_each_width_and_form_meets_the_expected_values(monkeypatch, lanes, looped):
    monkeypatch.setattr("cinchona._solvers.adaptive.lanes.best_lanes", lambda: lanes)
    monkeypatch.setattr("cinchona._engine.taylor_loop.has_full_masks", lambda: lanes != 2)
    if looped:
        monkeypatch.setattr(kernel, "MOST_UNROLLED", 0)
        monkeypatch.setattr(kernel, "MOST_UNROLLED_IN_LANES", 0)
    _, times, expected = read_solution(CASES / "campaign.solution.csv")
    bites = np.where(np.arange(21) % 2, 0.31, 0.25)
    runs = cn.solve_many(CASES / "campaign.model", {"a": bites}, times=times, tolerance=1e-12)
    for values in runs.values[::2]:
        np.testing.assert_allclose(values, expected, rtol=1e-9)
    assert not np.allclose(runs.values[1], expected)


@cache
def integral(f):
    return float(mpmath.quad(lambda t: f(0.5 + 0.3 * mpmath.sin(3 * t)), [0, 0.5, 1, 1.5, 2]))


@pytest.mark.parametrize("looped", [False, True])
def test_every_function_integrates_as_mpmath_does(monkeypatch, looped):
    monkeypatch.setattr(kernel, "MOST_UNROLLED", 0 if looped else 10**6)
    lines = [f"x_{name}' = {name}(u); x_{name}(0) = 0" for name in FUNCTIONS]
    powers = "p' = u^1.7 + 2^u + u^-3; p(0) = 0"
    model = cn.parse("\n".join(["u = 0.5 + 0.3*sin(3*t)", *lines, powers]))
    solution = cn.solve(model, times=[2])

    for name in FUNCTIONS:
        assert solution[f"x_{name}"][0] == pytest.approx(integral(getattr(mpmath, name)), rel=1e-11)
    assert solution["p"][0] == pytest.approx(integral(lambda u: u**1.7 + 2**u + u**-3), rel=1e-11)


@pytest.mark.parametrize("looped", [False, True])
def test_constants_are_computed_as_python_does(monkeypatch, looped):
    monkeypatch.setattr(kernel, "MOST_UNROLLED", 0 if looped else 10**6)
    rates = [
        *("min(a, b, 3)", "max(a, b)", "abs(b)", "floor(b)", "ceil(b)", "mod(b, a)", "a^b", "pi*a"),
        *("a > b", "a <= b", "a == 1.5", "a != b", "a > 0 and b > 0", "a > 0 or b > 0", "not a"),
        *("if(b < 0, a, b)", "sqrt(a)/b"),
    ]
    lines = [f"x{i}' = {rate}; x{i}(0) = 0" for i, rate in enumerate(rates)]
    solution = cn.solve(cn.parse("\n".join(["a = 1.5; b = -2.25", *lines])), times=[1])
    expected = [-2.25, 1.5, 2.25, -3, -2, 0.75, 1.5**-2.25, np.pi * 1.5, 1, 0, 1, 1, 0, 1, 0, 1.5]
    np.testing.assert_allclose(solution.values[0], [*expected, -(1.5**0.5) / 2.25], rtol=1e-14)


def test_new_values_never_recompile(monkeypatch):
    model = cn.parse("k = 1; x' = -k*x; x(0) = 1")
    cn.solve(model, until=1)
    monkeypatch.setattr(kernel, "Machine", None)
    solution = cn.solve(model, until=2, set={"k": 3, "x(0)": 5})
    assert solution["x"][-1] == pytest.approx(5 * np.exp(-6), rel=1e-11)


def test_threads_can_compile_and_share_kernels_while_others_are_freed(monkeypatch):
    monkeypatch.setattr(machine, "_compile", inspect.unwrap(machine._compile))
    shared = cn.parse("k = 1; x' = -k*x; x(0) = 1")

    def work(k):
        own = cn.solve(cn.parse(f"x' = -{k}*x; x(0) = 1"), times=[1]).values[0, 0]
        gc.collect(0)
        return [own, *(cn.solve(shared.set(k=k), times=[1]).values[0, 0] for _ in range(50))]

    with ThreadPoolExecutor(4) as pool:
        for k, found in enumerate(pool.map(work, range(1, 7)), 1):
            np.testing.assert_allclose(found, np.exp(-k), rtol=1e-11)


def test_the_processor_keeps_subnormal_numbers_afterwards():
    cn.solve("sir")
    assert np.float64(1e-300) * np.float64(1e-10) > 0


def test_llvm_is_never_called_on_a_thread_that_can_be_interrupted(monkeypatch):
    monkeypatch.setattr(machine, "_compile", inspect.unwrap(machine._compile))
    monkeypatch.setattr(machine.llvm, "get_host_cpu_name", lambda: pytest.fail("may be oryon-1"))
    threads = set()
    callbacks = (lambda: threads.add(threading.get_ident()), lambda: None)
    machine.llvm.ffi.register_lock_callback(*callbacks)
    try:
        for k in (1, 2):
            solution = cn.solve(cn.parse(f"x' = {k}; x(0) = 0"), times=[1])
            assert solution["x"][0] == pytest.approx(k)
            del solution
            gc.collect()
    finally:
        machine.llvm.ffi.unregister_lock_callback(*callbacks)
    assert threads and threading.get_ident() not in threads
