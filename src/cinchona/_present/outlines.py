"""Formulas in figures, parsed once and not for every renderer, of which each figure has two."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import matplotlib
from matplotlib.mathtext import MathTextParser

_parse = MathTextParser.parse


@lru_cache(maxsize=2)
def _parser(_settings: tuple[str, ...]) -> Any:
    """One that keeps its sets of fonts, which take as long to find as a label takes to parse."""
    parser: Any = MathTextParser("path")
    kinds = getattr(parser, "_font_type_mapping", {})
    parser._font_type_mapping = {name: lru_cache(maxsize=8)(kind) for name, kind in kinds.items()}
    return parser


@lru_cache(maxsize=1024)
def _outlines(text: str, dpi: float, font: Any, settings: tuple[str, ...]) -> Any:
    return _parse(_parser(settings), text, dpi, font)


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
