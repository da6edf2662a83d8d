"""LLVM assembly to machine code for this processor."""

from __future__ import annotations

import ctypes
import re
import threading
import weakref
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import llvmlite.binding as llvm

from cinchona._engine.code import Module

# ctypes releases the GIL around a call of this type.
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
# Modules share LLVM's global context, which one thread at a time may use.
_LOCK = threading.Lock()
# Compiled code that is no longer wanted. Freeing it calls LLVM, so that waits for `_sheltered`.
_retired: list[Any] = []

T = TypeVar("T")


def _sheltered(work: Callable[[], T]) -> T:
    """Call LLVM on a thread of its own, which neither Ctrl-C nor a cancelled job interrupts.

    llvmlite takes and releases its lock in Python, so an interruption can leave it taken for good.
    """
    results: list[T] = []
    errors: list[Exception] = []

    def guarded() -> None:
        with _LOCK:
            _retired.clear()
            try:
                results.append(work())
            except Exception as error:
                errors.append(error)

    thread = threading.Thread(target=guarded, daemon=False)
    thread.start()
    thread.join()
    if errors:
        raise errors[0]
    return results[0]


@cache
def _features() -> dict[str, bool]:
    def ask() -> dict[str, bool]:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        return dict(llvm.get_host_cpu_features())

    try:
        return _sheltered(ask)
    except RuntimeError:
        return {}


def is_x86() -> bool:
    return _features().get("sse2", False)


def has_full_masks() -> bool:
    """Whether a test gives a vector of all ones or zeros, and not a register of bits."""
    return _features().get("avx2", False) and not _features().get("avx512f", False)


def best_lanes() -> int:
    """How many runs go side by side.

    Eight fill one AVX-512 register or two of AVX2, and four fill two of NEON or SSE. The second
    register gives the processor work while it waits for the first.
    """
    return 8 if _features().get("avx", False) else 4


def _compile(assembly: str) -> tuple[Any, dict[str, int]]:
    """The owner of the machine code, and the address of each function."""
    features = ",".join(f"{'+' if on else '-'}{name}" for name, on in _features().items())

    def build() -> tuple[Any, dict[str, int]]:
        # The features say which instructions may be used. The processor's name would add only a
        # model of their timing, and LLVM aborts on some names that it reports, such as oryon-1.
        target = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
            cpu="generic", features=features, opt=1, jit=True
        )
        # The engine owns the module and the target from here on. No optimisation pass is
        # run: the code is already as wanted, and passes would multiply the time to compile.
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(assembly), target)
        engine.finalize_object()
        names = re.findall(r"define [^@\n]*@([\w.]+)", assembly)
        return engine, {name: engine.get_function_address(name) for name in names}

    return _sheltered(build)


class Machine:
    """The compiled functions of a module. The code lives as long as any of them does."""

    def __init__(self, module: Module) -> None:
        engine, self.addresses = _compile(str(module))
        weakref.finalize(self, _retired.append, engine)

    def __getitem__(self, name: str) -> Callable[[int, Any, int], None]:
        function: Any = _SIGNATURE(self.addresses[name])
        function.owner = self
        return function
