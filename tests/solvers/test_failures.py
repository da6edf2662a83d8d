"""What a run says when it cannot go on, or should not be believed."""

import _thread
import threading
from functools import cache

import pytest
from support import CASES

import cinchona as cn

# Tests of one model share its compiled code.
parse = cache(cn.parse)


def test_a_blow_up_exits_3(cli):
    result = cli("solve", CASES / "blowup.model")
    assert result.status == 3
    assert "`y` grows without bound near t = 2," in result.err


@pytest.mark.parametrize("method", ["auto", "stiff"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x' = x^2; x(0) = 0.2", "`x` grows without bound near t = 5"),
        ("x' = 1/(2 - t); x(0) = 0", "near t = 2, as `2 - t` reaches zero"),
        ("x' = -1/x; x(0) = 1", "ends near t = 0.5, where `x` reaches zero in `1/x`"),
        ("N = x + x\nf = x/N\nx' = f; x(0) = 0", "At t = 0, `x/N` on line 2 is 0/0"),
        ("x' = log(x); x(0) = 0", r"At t = 0, `log\(x\)` on line 1 is the log of zero"),
        ("x' = sqrt(1 - t); x(0) = 0", r"t = 1.*`sqrt\(1 - t\)`"),
    ],
)
def test_a_singularity_is_named_with_its_time(text, message, method):
    with pytest.raises(cn.SolveError, match=message):
        cn.solve(parse(text), until=5.001, method=method)


def test_a_run_that_ends_on_the_blow_up_itself_fails():
    with pytest.raises(cn.SolveError, match="without bound"):
        cn.solve(CASES / "blowup.model", until=2)
    assert cn.solve(CASES / "blowup.model", until=1.999)["y"][-1] == pytest.approx(1000, rel=1e-8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("h = 5; x' = 0.1*x - h; x(0) = 10", "`x` turns negative near t = 2.2314. The term `h`"),
        ("S -> V: 2; S(0) = 3; V(0) = 0", "`S` turns negative near t = 1.5. The term `2`"),
        ("x' = 0; x(0) = 1\nat 3: x = x - 2", "near t = 3. The event on line 2"),
    ],
)
def test_a_negative_compartment_names_the_term_at_fault(text, message):
    (warning,) = cn.solve(parse(text), until=4).warnings
    assert message in warning


def test_an_oscillator_may_be_negative():
    assert not cn.solve(parse("x' = v; v' = -x; x(0) = 1; v(0) = 0"), until=20).warnings


def test_a_return_from_underflow_is_not_lost_in_silence():
    model = parse("c = 2000; x' = x*(t - c)/1000; x(0) = 1")
    assert "a later wave may be missing" in cn.solve(model, until=4000).warnings[0]
    assert not cn.solve(model, until=1900).warnings
    runs = cn.solve_many(model, {"c": [2000, 5000, 2100]}, times=[4000])
    assert runs.warnings[0].startswith("In 2 of 3 runs, a compartment underflowed")


def test_an_underflow_is_remembered_past_an_extinction():
    model = parse("x' = -2000*x; y' = -sqrt(y); x(0) = 1; y(0) = 1")
    solution = cn.solve(model, times=[4])
    assert (solution.values.tolist(), solution.warnings) == ([[0, 0]], ())


@pytest.mark.parametrize("threads", [None, 2])
def test_ctrl_c_stops_a_run_that_would_take_minutes(threads):
    model = parse("w = 1; x' = w*v; v' = -w*x; x(0) = -1; v(0) = 0")
    timer = threading.Timer(0.5, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        if threads:
            cn.solve_many(model, {"w": [1] * 10**6}, times=[5000], threads=threads)
        else:
            cn.solve(model, times=[1e9])
