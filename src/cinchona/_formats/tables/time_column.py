"""Which column of a table is its time, told from the cells, their spacing and the headings."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from cinchona._formats.tables.date_column import MOST_IN_A_YEAR
from cinchona._formats.tables.days import CellSource, TimeColumn
from cinchona._formats.tables.headings import edge, is_stamp, role
from cinchona._formats.tables.table import DataTable
from cinchona._formats.tables.time_cells import (
    holds_dates,
    holds_numbers,
    lacks_only_year,
    mostly,
    part_of_date,
    sample,
)
from cinchona._formats.tables.time_values import read_times
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import DataError

# The time's columns: under `time`, under `start` and `end`, or by their part in a date.
Columns: TypeAlias = dict[str, int]

# The largest value that each part of a date can have, beside a column of years.
_MOST = {"month": 12, "day": 366, "dekad": 3, **MOST_IN_A_YEAR}
_COMPARED_ROWS = 2000


@dataclass(frozen=True)
class _Candidate:
    """`times` has those of the first rows, or is None if they cannot be read."""

    columns: Columns
    distinct: int
    times: TimeColumn | None

    @property
    def is_period(self) -> bool:
        return self.times is not None and self.times.ends is not None

    @property
    def regular(self) -> bool:
        """Whether it looks like a calendar of reports, and not like the dates of events."""
        if self.times is None or self.is_period:
            return True
        gaps = np.diff(np.unique(np.floor(self.times.moments)))
        return len(gaps) < 2 or bool(np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.11) > 0.75)

    def is_spaced_unlike(self, other: _Candidate) -> bool:
        """Whether both hold dates, are equally like a calendar, and differ by more than a shift."""
        is_alike = (self.regular, self.is_period) == (other.regular, other.is_period)
        if self.times is None or other.times is None or not is_alike:
            return False
        own, others = self.times.moments, other.times.moments
        return len(own) != len(others) or bool(np.ptp(own - others) > 0)

    def holds(self, other: _Candidate, slack: int = 1) -> bool:
        """Whether the other's dates lie in these periods. ISO and CDC weeks differ by a day."""
        if self.times is None or other.times is None:
            return False
        begin, inner = self.times.moments, other.times.moments
        if len(begin) != len(inner):
            return False
        end, slack = (begin + 1, 0) if self.times.ends is None else (self.times.ends, slack)
        return bool(np.mean((begin - slack <= inner) & (inner < end + slack)) > 0.9)


def _distinct(table: DataTable, columns: Collection[int]) -> int:
    if len(columns) == 1:
        (index,) = columns
        return len({row[index] for row in table.rows} - {None})
    return len(set(zip(*([row[i] for row in table.rows] for i in columns), strict=True)))


def _trial(table: DataTable, columns: Columns) -> TimeColumn | None:
    first = range(min(len(table.rows), _COMPARED_ROWS))
    part = table.only(
        [k for k in first if None not in (table.rows[k][i] for i in columns.values())]
    )
    for dates in (None, "day-first") if part.rows else ():
        try:
            return read_times(part, columns, CellSource(table.name, str, dates))
        except DataError:
            continue
    return None


def _is_dated(table: DataTable, index: int) -> bool:
    """Numbers count too if they are codes such as 202201, or if their heading speaks of time."""
    if holds_dates(table, index):
        return True
    heading = table.header[index]
    times = _trial(table, {"time": index}) if holds_numbers(table, index) else None
    if times is None or times.grain == "number":
        return False
    if role(heading) or edge(heading):
        return True
    # A population of 201,901 is no month.
    unnamed = not any(role(other) and not is_stamp(other) for other in table.header)
    coded = all(len(str(cell).removesuffix(".0")) in (6, 8) for cell in sample(table, index))
    steps = np.diff(np.unique(times.moments))
    return unnamed and coded and len(steps) > 1 and bool(np.median(steps) <= 31)


def _parts(table: DataTable, candidates: Sequence[int]) -> Columns:
    """Columns that together make a date, by their role; nothing if there are none."""
    found: Columns = {}
    for i in candidates:
        part, cells = role(table.header[i]), sample(table, i)
        if part == "year" or part in _MOST:
            values = [part_of_date(cell, part) for cell in cells]
            most = _MOST.get(part, 9999)
            if mostly([value is not None and value <= most for value in values]):
                found.setdefault(part, i)
        if (
            i not in found.values()
            and len(set(cells)) > 1
            and mostly([*map(lacks_only_year, cells)])
        ):
            found.setdefault("period", i)
    singles = "week bi-week month day quarter bi-month four-month half-year period".split()
    for rest in (("month", "day"), ("month", "dekad"), *((part,) for part in singles)):
        if all(part in found for part in ("year", *rest)):
            return {part: found[part] for part in ("year", *rest)}
    return {}


def _start_and_end(table: DataTable, dated: Sequence[int]) -> Columns:
    """Two columns that say so, or in which each row ends on the day before the next begins."""
    edges = {edge(table.header[i]): i for i in reversed(dated)}
    if "start" in edges and "end" in edges:
        return {"start": edges["start"], "end": edges["end"]}
    read = {i: _trial(table, {"time": i}) for i in dated[:8]} if len(dated) > 1 else {}
    days = {i: times.moments for i, times in read.items() if times and times.grain == "day"}
    for i, first in days.items():
        for k, last in days.items():
            if len(first) == len(last) > 2 and np.all(last >= first) and np.any(last > first):
                begins, ends = np.unique(first), np.unique(last)
                if len(begins) == len(ends) > 2 and np.mean(begins[1:] == ends[:-1] + 1) > 0.8:
                    return {"start": i, "end": k}
    return {}


def named_columns(table: DataTable, time: str | Sequence[str], per_case: bool = False) -> Columns:
    """The columns of `--time`. Months or weeks bring their years with them, and a start its end."""
    if isinstance(time, str):
        whole = "," not in time or time in table.header
        time = [time] if whole else time.split(",")
    if not (isinstance(time, list | tuple) and time):
        raise DataError("--time takes the name of a column, or several, as in `Year,Month`.")
    indices = [table.column(str(name).strip().strip('"')) for name in time]
    if len(indices) == 1:
        if edge(table.header[indices[0]]) == "start" and not per_case:
            ends = [i for i, heading in enumerate(table.header) if edge(heading) == "end"]
            if len(ends) == 1 and _is_dated(table, indices[0]) and _is_dated(table, ends[0]):
                return {"start": indices[0], "end": ends[0]}
        years = [i for i, heading in enumerate(table.header) if role(heading) == "year"]
        alone = holds_dates(table, indices[0])
        return ({} if alone else _parts(table, [*indices, *years])) or {"time": indices[0]}
    if len(found := _parts(table, indices)) == len(indices):
        return found
    if len(indices) == 2 and all(_is_dated(table, i) for i in indices):
        return {"start": indices[0], "end": indices[1]}
    if len(indices) > 3:
        raise DataError("--time takes at most three columns: the year, the month and the day.")
    second = "week" if role(table.header[indices[1]]) == "week" and not indices[2:] else "month"
    return dict(zip(("year", second, "day"), indices, strict=False))


def find_columns(
    table: DataTable, exclude: Collection[int], remedy: str, per_case: bool = False
) -> tuple[Columns, list[Caution]]:
    """The time's columns, and warnings of any guess."""
    stamps = [
        i
        for i, heading in enumerate(table.header)
        if is_stamp(heading) and (role(heading) in (None, "date") or holds_dates(table, i))
    ]
    free = [i for i in range(len(table.header)) if i not in exclude and i not in stamps]
    dated = [i for i in free if _is_dated(table, i)]
    numeric = [i for i in free if edge(table.header[i]) and holds_numbers(table, i)]
    if not per_case and (pair := _start_and_end(table, dated or numeric)):
        return pair, []
    # A column that never changes, such as the date of the download, is no time.
    least = min(2, len(table.rows))
    parts = _parts(table, free)
    options = [{"time": i} for i in dated if i not in parts.values()] + [parts] * bool(parts)
    counted = [(columns, _distinct(table, columns.values())) for columns in options]
    found = [_Candidate(c, count, _trial(table, c)) for c, count in counted if count >= least]
    # Days that are counted in plain numbers are finer than the years beside them.
    plain = [{"time": i} for i in free if role(table.header[i]) and i not in dated]
    if not found or (not parts and not any(holds_dates(table, i) for i in dated)):
        finest = max((candidate.distinct for candidate in found), default=-1)
        numbered = [_Candidate(c, _distinct(table, c.values()), None) for c in plain]
        found += [candidate for candidate in numbered if candidate.distinct >= finest]
        found.sort(key=lambda candidate: min(candidate.columns.values()))
    if found:
        return _choose(table, found, remedy, per_case)
    if dated:
        return {"time": dated[0]}, []
    if free and holds_numbers(table, free[0]) and _distinct(table, free[:1]) >= least:
        guess = f"no heading names the time, so `{table.header[free[0]]}` is taken for it"
        return {"time": free[0]}, [Caution(Kind.INPUT, f"{table.name}: {guess}. {remedy}")]
    columns = ", ".join(f"`{heading}`" for heading in table.header[:20])
    why = "".join(f"`{table.header[i]}` seems not to say when cases arose. " for i in stamps[:1])
    raise DataError(
        f"{table.name}: none of the columns ({columns}) looks like a time. {why}{remedy}"
    )


def _choose(
    table: DataTable, found: list[_Candidate], remedy: str, per_case: bool
) -> tuple[Columns, list[Caution]]:
    def names(candidates: Sequence[_Candidate]) -> str:
        return ", ".join(f"`{table.header[i]}`" for c in candidates for i in c.columns.values())

    def is_coarser(one: _Candidate, other: _Candidate) -> bool:
        finer = other.distinct > one.distinct
        if per_case:
            return finer and one.is_period and (not other.is_period or one.holds(other))
        return finer and (other.regular or one.holds(other))

    found = [one for one in found if not any(is_coarser(one, other) for other in found)]

    def is_edge(one: _Candidate) -> bool:
        return bool(edge(table.header[min(one.columns.values())]))

    best = max(found, key=lambda c: (c.regular, c.distinct, c.is_period or is_edge(c)))
    for other in found:
        # Of a period and a date, the date is better only as its edge, which it gives exactly.
        if other.is_period and other.times and best.times and not best.is_period:
            starts = other.holds(best) and np.all(best.times.moments <= other.times.moments + 1)
            says_edge = other.holds(best) and is_edge(best)
            best = best if starts or says_edge else other
    rivals = [c for c in found if c is not best and not (best.holds(c) or c.holds(best))]
    if per_case and rivals:
        first = table.header[next(iter(found[0].columns.values()))]
        raise DataError(
            f"{table.name}: the cases could be counted by any of {names(found)}. "
            f'Say which, as in --time "{first}".'
        )
    rivals = [
        c for c in rivals if c.distinct >= best.distinct and (c.regular or not best.is_period)
    ]
    if unlike := [c for c in rivals if best.is_spaced_unlike(c)]:
        first = table.header[next(iter(best.columns.values()))]
        raise DataError(
            f"{table.name}: the time could be {names([best])} or {names(unlike)}, which are spaced "
            f'differently. Say which, as in --time "{first}".'
        )
    guess = f"{table.name}: {names([best])} is taken as the time, and not {names(rivals)}. {remedy}"
    return best.columns, [Caution(Kind.INPUT, guess)] if rivals else []
