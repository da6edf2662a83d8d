"""What every public function does: take NumPy's values, check flags, and warn once."""

from __future__ import annotations

import inspect
import sys
import warnings
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from cinchona._model.errors import CinchonaWarning, ModelError

P = ParamSpec("P")
R = TypeVar("R")

_inside: ContextVar[bool] = ContextVar("inside", default=False)


def _plain(name: str, value: Any, default: Any) -> Any:
    """An argument with any array as a list, so that readers of options meet only Python's types."""
    is_array = hasattr(value, "tolist") and not (isinstance(value, type) or hasattr(value, "items"))
    if is_array and name != "times":
        value = value.tolist()
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise ModelError(f"`{name}` is beyond computation. Keep sizes below 1e308.")
    # Any text is true, "no" included.
    if isinstance(default, bool) and value not in (True, False, None):
        raise ModelError(f"`{name}` must be True or False, not {type(value).__name__}.")
    return value


def announces(function: Callable[P, R]) -> Callable[P, R]:
    """Mark a public function. Where one calls another, only the outermost warns."""
    defaults = {name: x.default for name, x in inspect.signature(function).parameters.items()}
    names = list(defaults)

    @wraps(function)
    def announced(*args: P.args, **kwargs: P.kwargs) -> R:
        if _inside.get():
            return function(*args, **kwargs)
        ordered: Any = [_plain(name, x, None) for name, x in zip(names, args, strict=False)]
        ordered += args[len(names) :]
        named: Any = {name: _plain(name, x, defaults.get(name)) for name, x in kwargs.items()}
        token = _inside.set(True)
        try:
            result = function(*ordered, **named)
        finally:
            _inside.reset(token)
        for message in getattr(result, "warnings", ()):
            warnings.warn(message, CinchonaWarning, stacklevel=2)
        return result

    return announced
