"""Computing beside the server, so that the page stays alive and work can be cancelled."""

from __future__ import annotations

import asyncio
import ctypes
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Generic, TypeVar

from shiny import reactive

import cinchona
from cinchona._app.views import VIEWS
from cinchona._model.errors import CinchonaError
from cinchona._present.progress import Advance, shown_by

T = TypeVar("T")

# Work that is no longer wanted may take this many seconds, since it leaves compiled code behind.
_GRACE = 1.0
_POLL = 0.2
_loaded = threading.Event()


def warm_up() -> None:
    """Import what jobs need while the user looks at the page. An import cannot be cancelled."""
    try:
        for view in VIEWS:
            with suppress(ImportError):  # The tab that needs it will say so.
                getattr(cinchona, view.command)
        for name in ("cinchona._present.figures", "sympy", "scipy.integrate", "scipy.stats"):
            import_module(name)
    finally:
        _loaded.set()


@dataclass(frozen=True)
class Progress:
    """What is being done, and the share that is done if that is known."""

    description: str = "Working"
    share: float | None = None


class Job(Generic[T]):
    """One piece of work on a thread of its own. It ends with a `value`, an `error` or neither."""

    def __init__(self, work: Callable[[], T], turn: AbstractContextManager[Any]) -> None:
        self.value: T | None = None
        self.error = ""
        self.progress = Progress("Waiting for other work")
        self.wanted = True
        self.started = time.monotonic()
        self.finished = asyncio.Event()
        self._loop = asyncio.get_running_loop()
        self._state, self._interruptible = threading.Lock(), False
        self._thread = threading.Thread(target=self._run, args=(work, turn), daemon=True)
        self._thread.start()

    def _run(self, work: Callable[[], T], turn: AbstractContextManager[Any]) -> None:
        try:
            with turn, shown_by(self._display):
                self._attempt(work)
        except KeyboardInterrupt:
            pass
        except CinchonaError as error:
            self.error = str(error)
        except Exception as error:
            self.error = (
                f"cinchona failed unexpectedly ({type(error).__name__}: {str(error)[:300]}). "
                "Please report this, with the command and the model."
            )
        finally:
            with suppress(RuntimeError):  # The server may have stopped.
                self._loop.call_soon_threadsafe(self.finished.set)

    def _attempt(self, work: Callable[[], T]) -> None:
        with self._state:
            self._interruptible = self.wanted
        try:
            if self.wanted:
                self.progress = Progress()
                warnings.simplefilter("ignore")
                self.value = work()
        finally:
            with self._state:
                self._interruptible = False

    @contextmanager
    def _display(self, description: str, total: float | None) -> Iterator[Advance]:
        done = 0.0

        def advance(amount: float = 1) -> None:
            nonlocal done
            done += amount
            self.progress = Progress(description, min(done / total, 1) if total else None)

        advance(0)
        yield advance
        self.progress = Progress()

    def interrupt(self) -> None:
        """Do to the job's thread what Ctrl-C does to a command, which all work can stand."""
        with self._state:
            if self._interruptible and _loaded.is_set():
                self._interruptible = False
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(self._thread.ident or 0), ctypes.py_object(KeyboardInterrupt)
                )


class Runner(Generic[T]):
    """Runs the latest work that it was given. A dragged slider thus never builds up a queue."""

    def __init__(self, turn: AbstractContextManager[Any]) -> None:
        # The last good value outlives an error, for the page to show as out of date.
        self.value: reactive.Value[T | None] = reactive.Value(None)
        self.error = reactive.Value("")
        self.progress: reactive.Value[Progress | None] = reactive.Value(None)
        self._turn = turn
        self._next: Callable[[], T] | None = None
        self._job: Job[T] | None = None
        self._task: asyncio.Task[None] | None = None

    def submit(self, work: Callable[[], T]) -> None:
        self._next = work
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._work_off())

    def cancel(self) -> None:
        self._next = None
        if self._job:
            self._job.wanted = False
            self._job.interrupt()

    async def _work_off(self) -> None:
        while work := self._next:
            self._next = None
            job = self._job = Job(work, self._turn)
            await self._watch(job)
            async with reactive.lock():
                self.progress.set(None)
                if job.wanted:
                    self.error.set(job.error)
                    if not job.error:
                        self.value.set(job.value)
                await reactive.flush()

    async def _watch(self, job: Job[T]) -> None:
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(job.finished.wait(), _POLL)
                return
            if self._next and time.monotonic() - job.started > _GRACE:
                job.wanted = False
            if not job.wanted:
                job.interrupt()
            async with reactive.lock():
                self.progress.set(job.progress if job.wanted or self._next else None)
                await reactive.flush()
