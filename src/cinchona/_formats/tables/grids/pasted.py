"""Text pasted from a PDF or a terminal, where spaces divide both cells and a heading's words."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from cinchona._formats.tables.dates import month_number
from cinchona._formats.tables.grids.grid import Grid, is_value, text_cell, text_row
from cinchona._formats.tables.numerals import POWER_OF_TEN
from cinchona._model.errors import DataError

_WORD = re.compile(
    r'"[^"]*"'
    rf"|[-+−–]?[\d.,]+(?:{POWER_OF_TEN.pattern}| [eE][-+−–]\d+)(?!\S)"
    r"|[^ \t\u00a0]+"
)
_GAP = re.compile(r"[ \u00a0]{2,}|\s*\t\s*")
# An acronym or a word that says how a column was computed, as in `S_h RK4` or `Exact S_h`.
_QUALIFIER = re.compile(r"[A-Z][-A-Z]+\d*|(?i:ode\d+\w?|exact|numerical|error|approx\.?)")


def words(line: str) -> list[str]:
    """Divide at spaces, but for those in quotes, in `1.2 × 10^-3` and in `March 2019`."""
    found = [match[0].strip('"') for match in _WORD.finditer(line)]
    if len(found) > 2 and re.fullmatch(r"\d{4}", found[1]) and month_number(found[0]):
        return [" ".join(found[:2]), *found[2:]]
    return found


def pasted_grid(lines: list[str], name: str) -> Grid:
    """The rows of data set the number of columns, and the heading is divided to suit."""
    divided = {number: words(line) for number, line in enumerate(lines, 1) if line.strip()}
    data = {number: texts for number, texts in divided.items() if _is_data(texts)}
    if not data:
        return Grid([text_row(number, texts) for number, texts in divided.items()], " ")
    aligned = {number: _GAP.split(lines[number - 1].strip()) for number in data}
    if _are_columns(list(aligned.values())):
        data = aligned
    width = Counter(map(len, data.values())).most_common(1)[0][0]
    for number, texts in data.items():
        if len(texts) != width:
            raise DataError(
                f"{name}, row {number}: it has {len(texts)} cells where most rows have {width}, "
                "and spaces do not show which is which. Write NA in an empty cell, take the "
                "spaces out of numbers, and delete page numbers."
            )
    first = min(data)
    above = [number for number in divided if number < first]
    heading = _heading([(number, lines[number - 1]) for number in above[-2:]], width, name)
    cells = {**data, **heading}
    for number, texts in divided.items():
        # A row with stray text stays a row, so that the stray cell can be named.
        if number > first and len(texts) == width and any(map(is_value, texts)):
            cells.setdefault(number, texts)
    return Grid([text_row(n, cells.get(n, [lines[n - 1]])) for n in divided], " ")


def _is_data(texts: list[str]) -> bool:
    if not texts or not is_value(texts[0]):
        return False
    return 2 * sum(is_value(text) or text_cell(text) is None for text in texts) > len(texts)


def _are_columns(rows: list[list[str]]) -> bool:
    """Whether wide gaps alone divide every row alike, so that single spaces are inside cells."""
    return len({len(row) for row in rows}) == 1 and all(
        len(row) > 1 and all(is_value(text) or len(words(text)) == 1 for text in row)
        for row in rows
    )


def _heading(lines: list[tuple[int, str]], width: int, name: str) -> dict[int, list[str]]:
    """The cells of the last line or two before the data, by line number."""
    if not lines:
        return {}
    number, line = lines[-1]
    if len(lines) == 2 and (stacked := _stacked(lines[0][1], line, width)):
        return {lines[0][0]: stacked[0], number: stacked[1]}
    for cells in _divisions(line, width):
        if len(cells) == width:
            return {number: cells}
    raise DataError(
        f"{name}, row {number}: the data has {width} columns, but spaces do not divide this "
        f"heading into {width} names. Put two spaces or a tab between one name and the next."
    )


def _divisions(line: str, width: int) -> Iterator[list[str]]:
    """Ways to divide a heading, the surest first."""
    line = line.strip().removeprefix("#").strip()
    yield _GAP.split(line)
    yield words(line)
    names = _with_brackets(words(line))
    yield names
    if len(names) < 3:
        return
    time, rest = names[0], names[1:]
    size, left = divmod(len(rest), max(width - 1, 1))
    if size > 1 and not left:
        groups = [rest[i : i + size] for i in range(0, len(rest), size)]
        if all(map(_belong_together, groups)):
            yield [time, *map(" ".join, groups)]
    # Where `S RK4 I` and `RK4 S I` both occur in print, the first name shows which way they lean.
    leads = bool(_QUALIFIER.fullmatch(rest[0]))
    joined = [rest[0]]
    for before, word in pairwise(rest):
        named = before if leads else word
        if _QUALIFIER.fullmatch(named) and not _QUALIFIER.fullmatch(word if leads else before):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    yield [time, *joined]


def _belong_together(group: list[str]) -> bool:
    """A name with its method, or with the subscript that a PDF has set apart: `S h`."""
    return any(_QUALIFIER.fullmatch(word) for word in group) or all(
        re.fullmatch(r"\w(?: ?\(.*)?", word) for word in group[1:]
    )


def _with_brackets(names: list[str]) -> list[str]:
    """Join what stands in brackets to the name before it."""
    joined: list[str] = []
    depth = 0
    for word in names:
        if joined and (depth > 0 or word.startswith(("(", "["))):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
        depth += sum(map(word.count, "([")) - sum(map(word.count, ")]"))
    return joined


def _stacked(upper: str, lower: str, width: int) -> tuple[list[str], list[str]] | None:
    """A heading such as `t S I` over `RK4 ADM RK4 ADM`, with each name over its first column."""
    over, under = _with_brackets(words(upper)), words(lower)
    if len(over) == width and len(under) in (width - 1, width) and len(set(under)) < len(under):
        return over, [""] * (width - len(under)) + under
    if len(under) == width - 1:
        under = ["", *under]
    span = len(set(under[1:]))
    count, left = divmod(width - 1, max(span, 1))
    if len(under) != width or left or under[1:] != under[1 : span + 1] * count:
        return None
    if len(over) == count and under[0] and count > 1:
        over = ["", *over]
    if len(over) != count + 1 or (count == 1 and under[0]):
        return None
    return [over[0], *(cell for name in over[1:] for cell in [name] + [""] * (span - 1))], under
