import time
from contextlib import contextmanager

from cinchona._present import progress as module
from cinchona._present.progress import progress, shown_by, terminal_bar


def test_only_the_outermost_work_is_shown():
    seen = []

    @contextmanager
    def display(description, total):
        yield lambda amount=1: seen.append((description, amount))

    with shown_by(display), progress("runs", 5) as outer, progress("steps", 9) as inner:
        inner(4)
        outer(2)
    with progress("unwatched", 1) as advance:
        advance()
    assert seen == [("runs", 2)]


def test_quick_work_draws_nothing(capsys, monkeypatch):
    monkeypatch.setattr(module, "DELAY", 60)
    with terminal_bar("Solving", 2) as advance:
        advance()
    assert capsys.readouterr() == ("", "")


def test_slow_work_draws_a_bar_on_standard_error(capsys, monkeypatch):
    monkeypatch.setattr(module, "DELAY", 0)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    drawn, deadline = "", time.monotonic() + 30
    with terminal_bar("Solving [x]", 2) as advance:
        advance()
        while "50%" not in drawn and time.monotonic() < deadline:
            time.sleep(0.05)
            drawn += capsys.readouterr().err
    assert "Solving [x]" in drawn and "50%" in drawn
