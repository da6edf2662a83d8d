"""Which column of a table is its time, told from the headings and the cells."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from cinchona._formats.tables.dates import folded, month_number, parse_date
from cinchona._formats.tables.grids.grid import Cell
from cinchona._formats.tables.numerals import is_numeral
from cinchona._formats.tables.table import DataTable
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import DataError

# What a heading says, in English, French, Spanish and Portuguese. The first that fits counts.
_ROLES = {
    "date": "date dates fecha data datum datetime timestamp",
    "week": "week weeks wk epiweek isoweek yearweek semaine semaines semana semanas sem se ew",
    "month": "month months mon yearmonth mois mes meses",
    "quarter": "quarter qtr trimestre",
    "day": "day days jour jours dia dias doy",
    "year": "year years yr annee an ano anio anos",
    "hour": "hour hours heure heures hora horas",
    "time": "time times t temps tiempo tempo period periode periodo",
}
# The largest value that each part of a date can have, beside a column of years.
_MOST = {"month": 12, "week": 53, "quarter": 4, "day": 366}
_SAMPLE = 400


def words(heading: str) -> list[str]:
    return re.findall(r"[a-z]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)))


def role(heading: str) -> str | None:
    """What a heading says that its column counts. `cases per week` counts no weeks."""
    found = words(heading)
    if {"per", "por", "par", "cases", "casos", "cas", "rainy"} & set(found):
        return None
    # Short words mean time only by themselves: `t` does, but not `T max`.
    loose = {word for word in found if len(word) > 2 or len(found) == 1}
    return next((name for name, known in _ROLES.items() if loose & set(known.split())), None)


def is_number(cell: Cell) -> bool:
    return isinstance(cell, int | float) or (isinstance(cell, str) and is_numeral(cell))


def part_of_date(cell: Cell, part: str) -> int | None:
    """A cell of a column of years, months, weeks or days: `2019`, `Mar`, `W07`, `03-March`."""
    if isinstance(cell, int | float):
        return int(cell) if 0 <= cell < 1e4 and cell == int(cell) else None
    if not isinstance(cell, str):
        return None
    names = words(cell)
    if part == "month" and len(names) == 1 and (month := month_number(names[0])):
        return month
    match = re.fullmatch(r"[a-z. ]{0,10}?([0-9]{1,4}|[12][,. ][0-9]{3})(?:[.,]0+)?", folded(cell))
    return int(re.sub(r"\D", "", match[1])) if match else None


def _cells(table: DataTable, index: int) -> list[Cell]:
    """A sample of a column's filled cells, from all along it."""
    rows = table.rows[:: 1 + len(table.rows) // _SAMPLE]
    return [row[index] for row in rows if row[index] is not None]


def _mostly(tests: Sequence[object]) -> bool:
    return 2 * sum(map(bool, tests)) > len(tests)


def _distinct(table: DataTable, index: int) -> int:
    return len({row[index] for row in table.rows} - {None})


def holds_dates(table: DataTable, index: int) -> bool:
    return _mostly([not is_number(cell) and parse_date(cell) for cell in _cells(table, index)])


def holds_numbers(table: DataTable, index: int) -> bool:
    return _mostly([is_number(cell) for cell in _cells(table, index)])


def _parts(table: DataTable, candidates: Sequence[int]) -> dict[str, int]:
    """Columns that together make a date, by their role; nothing if there are none."""
    found: dict[str, int] = {}
    for i in candidates:
        part = role(table.header[i])
        if part == "year" or part in _MOST:
            values = [part_of_date(cell, part) for cell in _cells(table, i)]
            most = _MOST.get(part, 9999)
            if _mostly([value is not None and value <= most for value in values]):
                found.setdefault(part, i)
    for rest in (("month", "day"), ("week",), ("month",), ("day",), ("quarter",)):
        if all(part in found for part in ("year", *rest)):
            return {part: found[part] for part in ("year", *rest)}
    return {}


def named_columns(table: DataTable, time: str | Sequence[str]) -> dict[str, int]:
    """The columns of `--time`. A column of months or weeks brings that of the years with it."""
    if isinstance(time, str):
        whole = "," not in time or time in table.header
        time = [time] if whole else time.split(",")
    if not (isinstance(time, list | tuple) and time):
        raise DataError("--time takes the name of a column, or several, as in `Year,Month`.")
    indices = [table.column(str(name).strip().strip('"')) for name in time]
    if len(indices) == 1:
        years = [i for i, heading in enumerate(table.header) if role(heading) == "year"]
        alone = holds_dates(table, indices[0])
        return ({} if alone else _parts(table, [*indices, *years])) or {"time": indices[0]}
    if len(found := _parts(table, indices)) == len(indices):
        return found
    if len(indices) > 3:
        raise DataError("--time takes at most three columns: the year, the month and the day.")
    second = "week" if role(table.header[indices[1]]) == "week" and not indices[2:] else "month"
    return dict(zip(("year", second, "day"), indices, strict=False))


def find_columns(
    table: DataTable, exclude: Collection[int], remedy: str
) -> tuple[dict[str, int], list[Caution]]:
    """The time's columns, under `time` or by their part in a date; and warnings of any guess."""
    free = [i for i in range(len(table.header)) if i not in exclude]
    # A column that never changes, such as the date of the download, is no time.
    varied = [i for i in free if _distinct(table, i) >= min(2, len(table.rows))]
    found = [i for i in varied if holds_dates(table, i)]
    parts = _parts(table, free)
    keys = len({tuple(row[i] for i in parts.values()) for row in table.rows})
    if parts and all(_distinct(table, i) < keys for i in found):
        return parts, []
    found = found or [i for i in free if role(table.header[i])]
    if found:
        first, *others = sorted(found, key=lambda i: (-_distinct(table, i), i))
        tied = [i for i in others if _distinct(table, i) == _distinct(table, first)]
        guess = f"`{table.header[first]}` is taken as the time, and not "
        guess += ", ".join(f"`{table.header[i]}`" for i in tied)
        return {"time": first}, [
            Caution(Kind.INPUT, f"{table.name}: {guess}. {remedy}")
        ] if tied else []
    if free and free[0] in varied and holds_numbers(table, free[0]):
        guess = f"no heading names the time, so `{table.header[free[0]]}` is taken for it"
        return {"time": free[0]}, [Caution(Kind.INPUT, f"{table.name}: {guess}. {remedy}")]
    columns = ", ".join(f"`{heading}`" for heading in table.header[:20])
    raise DataError(f"{table.name}: none of the columns ({columns}) looks like a time. {remedy}")
