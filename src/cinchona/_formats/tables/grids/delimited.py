"""Text whose cells are divided by tabs, semicolons, bars or commas."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable
from functools import lru_cache

from cinchona._formats.tables.grids.grid import Grid, Row, filled, is_value, text_cell, text_row
from cinchona._formats.tables.grids.pasted import pasted_grid, words
from cinchona._model.errors import DataError

MAX_LINE = 100_000
# Of two that serve equally well the earlier wins: a comma may also be part of a number.
_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 60
_RULE = re.compile(r"[\s|+:]*[-=_─━═]{3}[-=_─━═\s|+:┼]*+")


def text_grid(text: str, name: str) -> Grid:
    """Divide text into cells, by whichever separator leaves most of them numbers and dates."""
    lines = ["" if _RULE.fullmatch(line) else line for line in re.split(r"\r\n|[\n\r\f]", text)]
    if len(longest := max(lines, key=len)) > MAX_LINE:
        raise DataError(
            f"{name}, row {lines.index(longest) + 1}: it has more than {MAX_LINE:,} characters. "
            "Check that this file is a table, with one row on each line."
        )
    if declared := re.fullmatch(r'"?sep=([^"\w])"?[,;\t]*', lines[0], re.IGNORECASE):
        return _split(["", *lines[1:]], declared[1], name)
    used = [line for line in lines if line.strip()]
    sample = [line[:5000] for line in used[:_SAMPLE_LINES] + used[_SAMPLE_LINES:][-_SAMPLE_LINES:]]
    scores = {
        mark: _score(next(csv.reader([line], delimiter=mark)) for line in sample)
        for mark in _SEPARATORS
    }
    best = max(scores, key=scores.__getitem__)
    # `1 234 567;8` has more numbers between its spaces, but is not for that reason pasted text.
    if _score(map(words, sample)) > 1.5 * scores[best]:
        return pasted_grid(lines, name)
    return _split(lines, best if scores[best] else ",", name)


def _score(lines: Iterable[list[str]]) -> float:
    """The share of cells that are values, summed over the lines that are divided at all."""
    rows = (filled(text_row(0, texts)) for texts in lines if len(texts) > 1)
    return sum(sum(map(is_value, cells)) / len(cells) for cells in rows if cells)


def _split(lines: list[str], separator: str, name: str) -> Grid:
    reader = csv.reader(
        (f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=separator != " "
    )
    rows: list[Row] = []
    start = 1
    # Most cells of a long table repeat, and so are tidied and stored once.
    cell = lru_cache(maxsize=2**16)(text_cell)
    try:
        for texts in reader:
            if reader.line_num > start and any(_swallows(text, separator) for text in texts):
                raise csv.Error
            rows.append(Row(start, [*map(cell, texts)]))
            start = reader.line_num + 1
    except csv.Error:
        raise DataError(
            f'{name}, row {start}: a cell runs on over later rows. Close or remove its quote (").'
        ) from None
    return Grid(rows, separator)


def _swallows(text: str, separator: str) -> bool:
    """Whether a cell of several lines has taken in rows of data."""
    later = (line.split(separator) for line in text.split("\n")[1:])
    return any(len(cells) > 1 and is_value(cells[0].strip()) for cells in later)
