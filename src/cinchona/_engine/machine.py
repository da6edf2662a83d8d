"""LLVM assembly to machine code for this processor."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite.binding as llvm

from cinchona._engine.code import Module

# ctypes releases the GIL around a call of this type.
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
# Modules share LLVM's global context, which one thread at a time may use.
_LOCK = threading.Lock()


@cache
def _features() -> dict[str, bool]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        return dict(llvm.get_host_cpu_features())
    except RuntimeError:
        return {}


def is_x86() -> bool:
    return _features().get("sse2", False)


def best_lanes() -> int:
    """How many runs go side by side.

    Eight fill one AVX-512 register or two of AVX2, and four fill two of NEON or SSE. The second
    register gives the processor work while it waits for the first.
    """
    return 8 if _features().get("avx", False) else 4


def _compile(assembly: str) -> Any:
    features = ",".join(f"{'+' if on else '-'}{name}" for name, on in _features().items())
    with _LOCK:
        target = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
            cpu=llvm.get_host_cpu_name(), features=features, opt=1, jit=True
        )
        # The engine owns the module and the target from here on. No optimisation pass is
        # run: the code is already as wanted, and passes would multiply the time to compile.
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(assembly), target)
        engine.finalize_object()
    return engine


class Machine:
    """The compiled functions of a module. The code lives as long as any of them does."""

    def __init__(self, module: Module) -> None:
        self._engine = _compile(str(module))

    def __getitem__(self, name: str) -> Callable[[int, Any, int], None]:
        function: Any = _SIGNATURE(self._engine.get_function_address(name))
        function.owner = self
        return function
