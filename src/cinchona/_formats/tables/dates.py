"""One date as people write it. The century and the order of day and month are left open."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Literal

LONGEST_DATE = 80

_MONTHS = (
    "january janvier enero janeiro",
    "february fevrier febrero fevereiro",
    "march mars marzo marco",
    "april avril abril",
    "may mai mayo maio",
    "june juin junio junho",
    "july juillet julio julho",
    "august aout agosto",
    "september septembre septiembre setiembre setembro",
    "october octobre octubre outubro",
    "november novembre noviembre novembro",
    "december decembre diciembre dezembro",
)
_NAMED = [
    (name[:length], number)
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
]
# Any start of a name, from three letters on, but `jui`, which starts both juin and juillet.
_MONTH_OF = {start: number for start, number in _NAMED if start != "jui"}
_FILLERS = frozenset(
    "de del of the le st nd rd th er o "
    "monday tuesday wednesday thursday friday saturday sunday mon tue tues wed thu thur thurs fri "
    "sat sun lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miercoles jueves "
    "viernes sabado domingo segunda terca quarta quinta sexta feira".split()
)
_MARKS = {
    **dict.fromkeys("w wk week ew epiweek s se sem semana semaine".split(), "W"),
    **dict.fromkeys("q qtr quarter t trim trimestre".split(), "Q"),
    "m": "M",
}
_CLOCK = re.compile(
    r"(?:t|,?\s)\s*(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*(?:([ap])\.?\s?m\.?)?"
    r"\s*(?:z|utc|gmt)?(?:[+-]\d\d(?::?\d\d)?)?$",
    re.ASCII,
)
_TOKEN = re.compile(r"[0-9]+|[a-z]+|[^\s,./_'’\-‐‑–—]")


@dataclass(frozen=True)
class DateParts:
    """A date as it was written. A year below 100 lacks its century.

    `number` counts months, weeks or quarters. For the kind `either`, as in 01/02/2024, `number` and
    `day` are the first and second fields. `clock` is the fraction of the day that has passed.
    """

    kind: Literal["day", "either", "week", "month", "quarter", "year"]
    year: int
    number: int = 1
    day: int = 1
    clock: float = 0.0


def folded(text: str) -> str:
    """In lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text).lower()
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).strip()


def month_number(text: str) -> int | None:
    """The month that a name or its abbreviation means, in English, French, Spanish, Portuguese."""
    return _MONTH_OF.get(folded(text).rstrip("."))


def parse_date(cell: object) -> DateParts | None:
    """Read a date or a text. None if it is no date; whether the day exists is not checked."""
    if isinstance(cell, datetime):
        seconds = cell.hour * 3600 + cell.minute * 60 + cell.second
        return DateParts("day", cell.year, cell.month, cell.day, seconds / 86400)
    if isinstance(cell, date):
        return DateParts("day", cell.year, cell.month, cell.day)
    if not isinstance(cell, str) or len(cell) > LONGEST_DATE:
        return None
    text = folded(cell)
    clock = _CLOCK.search(text)
    found = _from_fields(*_fields(text[: clock.start()] if clock else text))
    if found is None or clock is None:
        return found
    hours = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
    share = (hours * 3600 + int(clock[2]) * 60 + float(clock[3] or 0)) / 86400
    return replace(found, clock=share) if share < 1 else None


def _fields(text: str) -> tuple[str, list[int]]:
    """The numbers, and a letter for each field: Y four digits, n one or two, N a month's name."""
    shape, numbers = "", []
    for token in _TOKEN.findall(text):
        if token.isascii() and token.isdigit():
            shape += {1: "n", 2: "n", 4: "Y", 8: "D"}.get(len(token), "?")
            numbers.append(int(token))
        elif token in _MONTH_OF:
            shape += "N"
            numbers.append(_MONTH_OF[token])
        elif token not in _FILLERS:
            shape += _MARKS.get(token, "?")
    return shape, numbers


def _from_fields(shape: str, numbers: list[int]) -> DateParts | None:
    a, b, c = (*numbers, 0, 0, 0)[:3]
    match shape:
        case "Ynn" | "YNn":
            return DateParts("day", a, b, c)
        case "nNY" | "nNn":
            return DateParts("day", c, b, a)
        case "NnY" | "Nnn":
            return DateParts("day", c, a, b)
        case "D":
            return DateParts("day", a // 10000, a // 100 % 100, a % 100)
        case "nnY" | "nnn":
            return DateParts("either", c, a, b)
        case "Yn" | "YN" | "YMn" | "nN":
            return DateParts("month", a, b)
        case "nY" | "NY" | "Nn":
            return DateParts("month", b, a)
        case "YWn" | "nWn":
            return DateParts("week", a, b)
        case "WnY":
            return DateParts("week", b, a)
        case "YQn":
            return DateParts("quarter", a, b)
        case "QnY" | "nQY":
            return DateParts("quarter", b, a)
        case "Y":
            return DateParts("year", a)
    return None
