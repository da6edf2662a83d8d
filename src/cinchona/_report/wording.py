"""Building sentences, and typesetting the names and numbers in them as mathematics."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace

from cinchona._model.model import Model
from cinchona._model.names import GREEK
from cinchona._present.blocks import Block, Figure, Inline, Items, Math, Paragraph, Table
from cinchona._present.cells import inline_text, runs
from cinchona._present.math import name_math, number_math

Words = tuple[str | Math, ...]

R0 = name_math("R0")
_NUMBER = r"-?\d{1,15}(?:\.\d+)?(?:e-?\d{1,2})?"
_WORD = re.compile(
    rf"(`[^`]*`|(?<![\w./-])(?:(?:t = |hbar )?{_NUMBER}|-?-?[A-Za-z]\w*)(?![\w^-])|\+/-|[<>]=)"
)
_SIGNS = {"+/-": r"\pm", "<=": r"\leq", ">=": r"\geq", "hbar": r"\hbar", "R0": R0.latex}
_LEADS = {"": "", "t = ": "t = ", "hbar ": r"\hbar = "}


def listed(items: Iterable[Inline], comma: str = ", ", last: str = " and ") -> Words:
    """`a, b and c`."""
    words = [part for item in items for part in ((comma,), runs(item))][1:]
    if len(words) > 1:
        words[-2] = (last,)
    return tuple(run for part in words for run in part)


def equals(name: str, value: float, digits: int = 4) -> Math:
    left, right = name_math(name), number_math(value, digits)
    return Math(f"{left.text} = {right.text}", f"{left.latex} = {right.latex}")


def _typeset(word: str, model: Model) -> str | Math:
    if word in _SIGNS:
        return Math(word, _SIGNS[word])
    if re.fullmatch(r"--\w+", word):
        return f"`{word}`"
    if (found := re.fullmatch(f"(t = |hbar |)({_NUMBER})", word)) and re.search("[-et ]", word):
        value = number_math(float(found[2]), 15).latex if "e" in found[2] else found[2]
        return Math(word, _LEADS[found[1]] + value)
    # `a` or `rate` may be plain English, whatever the model calls its parameters.
    is_symbol = word in GREEK or not word.isalpha() or re.fullmatch("[B-Z]", word)
    is_name = word in model.definitions or word in model.equations
    return name_math(word) if is_symbol and is_name else word


def with_math(text: Inline, model: Model) -> Words:
    """A sentence written for the terminal, with its names and powers of ten as mathematics."""
    words: list[str | Math] = []
    for run in runs(text):
        for piece in _WORD.split(run) if isinstance(run, str) else [run]:
            word = _typeset(piece, model) if isinstance(piece, str) else piece
            if isinstance(word, str) and words and isinstance(words[-1], str):
                words[-1] += word
            else:
                words.append(word)
    return tuple(words)


def polished(blocks: Iterable[Block], model: Model) -> list[Block]:
    """Typeset the mathematics in blocks, and end their captions with a full stop."""
    return [_polished(block, model) for block in blocks]


def _polished(block: Block, model: Model) -> Block:
    match block:
        case Paragraph(text):
            return Paragraph(with_math(text, model))
        case Items(items):
            return Items([with_math(item, model) for item in items])
        case Table(hidden=False):
            rows = [
                [with_math(cell, model) if isinstance(cell, str) else cell for cell in row]
                for row in block.rows
            ]
            return replace(block, rows=rows, caption=_sentence(block, model))
        case Figure():
            return replace(block, caption=_sentence(block, model))
    return block


def _sentence(block: Table | Figure, model: Model) -> Words:
    is_open = inline_text(block.caption)[-1:] not in ("", ".")
    is_matrix = isinstance(block, Table) and block.matrix
    return (*with_math(block.caption, model), *["."] * (is_open and not is_matrix))
