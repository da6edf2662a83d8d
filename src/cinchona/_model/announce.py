"""A result's warnings reach Python users as Python warnings, once."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

from cinchona._model.errors import CinchonaWarning

P = ParamSpec("P")
R = TypeVar("R")

_inside: ContextVar[bool] = ContextVar("inside", default=False)


def announces(function: Callable[P, R]) -> Callable[P, R]:
    """Mark a public function. Where one calls another, only the outermost warns."""

    @wraps(function)
    def announced(*args: P.args, **kwargs: P.kwargs) -> R:
        if _inside.get():
            return function(*args, **kwargs)
        token = _inside.set(True)
        try:
            result = function(*args, **kwargs)
        finally:
            _inside.reset(token)
        for message in getattr(result, "warnings", ()):
            warnings.warn(message, CinchonaWarning, stacklevel=2)
        return result

    return announced
