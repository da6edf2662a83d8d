"""The cells of a file as they lie, before it is known which rows are the table."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, TypeAlias

from cinchona._formats.tables.dates import parse_date
from cinchona._formats.tables.numerals import is_numeral

# A `datetime` is a `date` too.
Cell: TypeAlias = str | float | int | date | None

_MISSING = frozenset(
    {"", ".", "..", "...", "…", "?", "-", "--", "---", "–", "—", "−", "na", "n/a", "n.a.", "n.a"}
    | {"nan", "nat", "<na>", "null", "none", "missing", "nd", "n/d", "n.d.", "s/d", "#n/a", "#n/d"}
)
_MOST_LISTED = 20


class Row(NamedTuple):
    """`number` counts from 1, as an editor or a spreadsheet does."""

    number: int
    cells: list[Cell]


@dataclass(frozen=True)
class Grid:
    """`separator` is the character between cells, if there was one."""

    rows: list[Row]
    separator: str = ""
    caption: str = ""


def text_cell(text: str) -> str | None:
    """The text without padding, or None for an empty cell or a sign that stands for one."""
    text = " ".join(text.split())
    return None if text.lower() in _MISSING else text


def text_row(number: int, texts: Iterable[str]) -> Row:
    return Row(number, [text_cell(text) for text in texts])


def is_value(cell: Cell) -> bool:
    """Whether a cell looks like a number or a date, and so not like a heading."""
    if isinstance(cell, str):
        return is_numeral(cell) or parse_date(cell) is not None
    return cell is not None


def filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell is not None]


def quoted(cell: Cell) -> str:
    """A cell for a message, cut short if it is long."""
    text = str(cell)
    return f"`{text if len(text) <= 40 else text[:37] + '...'}`"


def loose(name: str) -> str:
    """A name without its case, accents, spaces and underscores."""
    letters = unicodedata.normalize("NFKD", name.casefold().replace("_", " "))
    return "".join(c for c in letters if not (unicodedata.combining(c) or c.isspace()))


def listed(cells: Sequence[Cell]) -> str:
    more = len(cells) - _MOST_LISTED
    return ", ".join(map(quoted, cells[:_MOST_LISTED])) + f" and {more:,} more" * (more > 0)
