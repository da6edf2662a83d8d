"""Formulas in figures, parsed once and not for every renderer, of which each figure has two."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import matplotlib
from matplotlib.mathtext import MathTextParser
from matplotlib.textpath import text_to_path

_parse = MathTextParser.parse


@lru_cache(maxsize=1024)
def _outlines(text: str, dpi: float, font: Any, _settings: tuple[Any, ...]) -> Any:
    return _parse(text_to_path.mathtext_parser, text, dpi, font)


@contextmanager
def formulas_parsed_once() -> Iterator[None]:
    """Share the outlines of formulas between renderers. The caller holds the drawing lock."""
    settings = tuple(map(str, matplotlib.rcParams.find_all(r"^(mathtext|font)\.").values()))

    def parse(parser: Any, s: str, dpi: float = 72, prop: Any = None, **more: Any) -> Any:
        if more or prop is None or getattr(parser, "_output_type", None) != "vector":
            return _parse(parser, s, dpi, prop, **more)
        return _outlines(s, dpi, prop.copy(), settings)

    MathTextParser.parse = parse  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        MathTextParser.parse = _parse  # type: ignore[method-assign]
