"""A progress bar for long work. It appears only where someone has asked to see one."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias

DELAY = 0.5

Advance: TypeAlias = Callable[..., None]
# From a description and a total (None if unknown) to the function that counts work done.
Display: TypeAlias = Callable[[str, float | None], AbstractContextManager[Advance]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def shown_by(display: Display | None) -> Iterator[None]:
    """Send the progress of all work inside to `display`."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


@contextmanager
def progress(description: str, total: float | None = None) -> Iterator[Advance]:
    """Yield `advance(amount=1)`, which any thread may call. Only the outermost work is shown."""
    display = _display.get()
    if display is None:
        yield lambda amount=1: None
        return
    with display(description, total) as advance, shown_by(None):
        yield advance


@contextmanager
def terminal_bar(description: str, total: float | None) -> Iterator[Advance]:
    """A bar on standard error, for work that outlasts `DELAY`. It leaves no trace."""
    done, lock, finished = [0.0], threading.Lock(), threading.Event()

    def advance(amount: float = 1) -> None:
        with lock:
            done[0] += amount

    def draw() -> None:
        if finished.wait(DELAY):
            return
        with _rich_bar() as bar:
            task = bar.add_task(description, total=total, completed=done[0])
            while not finished.wait(0.1):
                bar.update(task, completed=done[0], refresh=True)

    painter = threading.Thread(target=draw, daemon=True)
    painter.start()
    try:
        yield advance
    finally:
        finished.set()
        painter.join()


def _rich_bar() -> Any:
    from rich import progress as bars
    from rich.console import Console

    return bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
        console=Console(file=sys.stderr),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
