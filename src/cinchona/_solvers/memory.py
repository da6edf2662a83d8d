"""Refusing work that cannot fit in memory, before it starts."""

from __future__ import annotations

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

from cinchona._model.errors import ModelError

_ALWAYS_FITS = 100_000_000
_ASSUMED = 8_000_000_000


def _memory() -> int:
    """The machine's memory, or a lower limit that this process is under."""
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong()
        known = ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return kilobytes.value * 1024 if known else _ASSUMED
    import resource

    limits = [resource.getrlimit(resource.RLIMIT_AS)[0]]
    with suppress(OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min((limit for limit in limits if limit > 0), default=_ASSUMED)


def require_memory(size: float, what: str) -> None:
    """Refuse `what` if its `size` in bytes is over half of the memory."""
    if size > _ALWAYS_FITS and size > (room := _memory() / 2):
        raise ModelError(
            f"{what[:1].upper()}{what[1:]} would need {size / 1e9:,.1f} GB of memory, and "
            f"{room / 1e9:,.1f} GB can be had. Ask for fewer runs or fewer times."
        )
