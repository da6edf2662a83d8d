"""One date or period as people write it. What only its column can settle is left open."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import product

LONGEST_DATE = 100
MONTHS_IN = {"month": 1, "bi-month": 2, "quarter": 3, "four-month": 4, "half-year": 6, "year": 12}
# The `first` month of a financial year that does not say when it begins.
UNSTATED = 0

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
_WEEKDAYS = (
    "mon monday lundi lunes",
    "tue tues tuesday mardi martes",
    "wed wednesday mercredi miercoles",
    "thu thur thurs thursday jeudi jueves",
    "fri friday vendredi viernes",
    "sat saturday samedi sabado",
    "sun sunday dimanche domingo",
)
WEEKDAY_OF = {name: day for day, names in enumerate(_WEEKDAYS, 1) for name in names.split()}
_FILLERS = WEEKDAY_OF.keys() | (
    "de del do of the le st nd rd th er o e eme ere no epi epidemiologica epidemiologique "
    "epidemiological iso year ano annee starting beginning commencing "
    "segunda terca quarta quinta sexta feira".split()
)
_MARKS = {
    word: mark
    for mark, spellings in {
        "W": "w wk week weeks ew epiweek se semana semanas semaine semaines",
        "S": "s sem",  # A week (semaine) or a half-year (semestre).
        "Q": "q qtr quarter t trim trimestre",
        "H": "h half semester semestre",
        "B": "bim bimestre bimonth",
        "C": "cuatrimestre quadrimestre",
        "M": "m",
        "2": "bi",
        "2W": "biw biweek bisemana",
        "K": "fortnight quinzaine quincena quinzena",  # Two weeks, or half a month.
        "E": "ending ended",
        "F": "fy financial fiscal exercice ejercicio exercicio season saison temporada",
        "-": "( ) : to from through until and du au a al desde hasta ate et y",
    }.items()
    for word in spellings.split()
}
_KIND_OF = {"Q": "quarter", "H": "half-year", "B": "bi-month", "C": "four-month", "W": "week"}
_ORDINALS = {
    word: str(number)
    for number, spellings in enumerate(
        (
            "i first premier primer primero primeiro",
            "ii second deuxieme segundo",
            "iii third troisieme tercer tercero terceiro",
            "iv fourth quatrieme cuarto quarto",
        ),
        1,
    )
    for word in spellings.split()
}
# DHIS2's codes for periods that do not follow the calendar year, and for bi-months.
_CODE = re.compile(r"(\d{4})(?:(0\d)b|([a-z]{3,9}?)(?:([wsq])(\d\d?))?)", re.ASCII)
_JOINS = re.compile(r"[-‐‑–—/_]|\.\.")
# A number that names the row before its dates do: Week 1 2023-01-02 - 2023-01-08.
_LABELS = re.compile(r"(?:2?[WSQHBK]n|2?[WSQHBK]nY|Y2?[WSQHBK]n|W)?")
_ORDINAL_ENDINGS = re.compile(r"(?<=[0-9])(?:to|ro)\b")
_CLOCK = re.compile(
    r"(?:t|,?\s)\s*(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*(?:([ap])\.?\s?m\.?)?"
    r"\s*(?:z|utc|gmt)?(?:[+-]\d\d(?::?\d\d)?)?$",
    re.ASCII,
)
_TOKEN = re.compile(r"[0-9]+|[a-z]+|[^\s,./_'’°\-‐‑–—]")


@dataclass(frozen=True)
class DateParts:
    """A date as it was written. A year below 100 lacks its century.

    `kind` is day, either, week, bi-week or one of MONTHS_IN, and `number` counts those in the year.
    For `either`, as in 01/02/2024, `number` and `day` are the first and second fields. `clock` is
    the fraction of the day that has passed.
    """

    kind: str
    year: int
    number: int = 1
    day: int = 1
    clock: float = 0.0
    # The month in which the year begins; or a week's first day, from 1 for Monday, if it is given.
    first: int | None = None
    # The last day, week or month of a range.
    until: DateParts | None = None
    # What the same text means in a column where every row allows it: 2010/11 as a financial year.
    or_else: DateParts | None = field(default=None, compare=False)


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
    return _from_text(cell)


@lru_cache(maxsize=2**15)
def _from_text(cell: str) -> DateParts | None:
    text = folded(cell)
    if (code := _CODE.fullmatch(text)) and (found := _from_code(*code.groups())):
        return found
    clock = _CLOCK.search(text)
    shape, numbers = _fields(text[: clock.start()] if clock else text)
    found = _from_fields(shape, numbers)
    if found and found.kind == "week":
        named = (WEEKDAY_OF[word] for word in _TOKEN.findall(text) if word in WEEKDAY_OF)
        found = replace(found, first=next(named, None))
    if found and text.endswith("i") and found.kind == "quarter" and found.number <= 2:
        return replace(found, or_else=replace(found, kind="half-year"))
    if found is None and (week := re.fullmatch(r"W(E?)(Ynn|nNY|NnY)", shape)):
        return _week_around(_from_fields(week[2], numbers), 6 * len(week[1]))
    if found is None and ("-" in shape or _JOINS.search(text)):
        return _range(shape.replace("-", ""), numbers)
    if found is None or clock is None:
        return found
    hours = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
    share = (hours * 3600 + int(clock[2]) * 60 + float(clock[3] or 0)) / 86400
    return replace(found, clock=share) if share < 1 else None


def _week_around(day: DateParts | None, days_before: int) -> DateParts | None:
    """`Week of 9 Jan 2023`, or `Week ending 15 Jan 2023`."""
    try:
        first = day and date(day.year, day.number, day.day) - timedelta(days_before)
        ends = [parse_date(first + timedelta(days)) for days in (0, 6)] if first else [None]
    except (ValueError, OverflowError):
        return None
    return ends[0] and replace(ends[0], until=ends[1])


def _from_code(
    digits: str, bi_month: str | None, name: str, mark: str | None, count: str
) -> DateParts | None:
    """200401B, 2015WedW5, 2004AprilS1, 2004NovQ1 and 2004July."""
    year = int(digits)
    if bi_month:
        return DateParts("bi-month", year, int(bi_month))
    if mark == "w" and name in WEEKDAY_OF:
        return DateParts("week", year, int(count), first=WEEKDAY_OF[name])
    if mark == "w" or (month := _MONTH_OF.get(name)) is None:
        return None
    # DHIS2 names a year from November, and no other, for the year in which it ends.
    begun = year - (month == 11)
    if mark:
        return DateParts("quarter" if mark == "q" else "half-year", begun, int(count), first=month)
    return DateParts("month", year, month, or_else=DateParts("year", begun, first=month))


def _fields(text: str) -> tuple[str, list[int]]:
    """The numbers, and a letter for each field: Y four digits, n one or two, N a month's name."""
    shape, numbers = "", []
    tokens = _TOKEN.findall(_ORDINAL_ENDINGS.sub("", text))
    if len(tokens) == 2 and tokens[1] in ("i", "ii", "iii", "iv"):
        tokens.insert(1, "q")
    counts = any(_MARKS.get(token) in _KIND_OF for token in tokens)
    for word in tokens:
        token = _ORDINALS.get(word, word) if counts else word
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
        case "Yn":
            return DateParts("month", a, b, or_else=_financial("Yn", numbers))
        case "YN" | "YMn" | "nN":
            return DateParts("month", a, b)
        case "nY" | "NY" | "Nn":
            return DateParts("month", b, a)
        case "Y2Wn":
            return DateParts("bi-week", a, b, first=1)
        case "2WnY":
            return DateParts("bi-week", b, a, first=1)
        case "Y":
            return DateParts("year", a)
    if match := re.fullmatch(
        r"[Yn]([WS])n|Y([QHBC])n|([WSQHBC])nY|n([WSQHBC])Y|([QH])nn|n([QH])n", shape
    ):
        mark = "".join(match.groups(""))
        year, number = (a, b) if match[1] or match[2] else (b, a)
        half = DateParts("half-year", year, number) if mark == "S" and number <= 2 else None
        return DateParts(_KIND_OF.get(mark, "week"), year, number, or_else=half)
    return _financial(shape, numbers)


def _financial(shape: str, numbers: list[int]) -> DateParts | None:
    """FY2015-16, 2015/2016, FY2016 (which ends in 2016), and Q1 or H1 before or after them."""
    kind, number = "year", 1
    if shape[:2] in ("Qn", "Hn"):
        kind, number, shape, numbers = _KIND_OF[shape[0]], numbers[0], shape[2:], numbers[1:]
    elif shape[-2:] in ("Qn", "Hn"):
        kind, number, shape, numbers = _KIND_OF[shape[-2]], numbers[-1], shape[:-2], numbers[:-1]
    if shape in ("FY", "Fn"):
        year = numbers[0] - 1 if numbers[0] else 99
    elif shape in ("Yn", "YY", "FYn", "FYY", "Fnn") and (numbers[1] - numbers[0]) % 100 == 1:
        year = numbers[0]
    else:
        return None
    return DateParts(kind, year, number, first=UNSTATED) if year < 100 or _is_year(year) else None


def _is_year(year: int) -> bool:
    return 1800 <= year <= 2200


def _range(shape: str, numbers: list[int]) -> DateParts | None:
    """Two dates in one cell. What the first leaves out, it shares with the second."""
    if "?" in shape or not all(_is_year(n) for n in numbers if 100 <= n < 10_000):
        return None
    cuts = [cut for cut in range(len(shape)) if _LABELS.fullmatch(shape[:cut])]
    stops = [stop for stop in range(len(shape), 0, -1) if _LABELS.fullmatch(shape[stop:])]
    for cut, stop in product(cuts, stops):
        i, k = (sum(map(shape[:end].count, "nNYD")) for end in (cut, stop))
        ends = _ends(shape[cut:stop], numbers[i:k])
        first, last = (_from_fields(*end) for end in ends) if ends else (None, None)
        if first and last:
            return replace(first, until=last, or_else=None)
    return None


def _ends(shape: str, numbers: list[int]) -> list[tuple[str, list[int]]]:
    half, count = shape[: len(shape) // 2], len(numbers) // 2
    if shape == 2 * half and half not in ("Nn", "nN"):
        return [(half, numbers[:count]), (half, numbers[count:])]
    a, b, c, d, e = (*numbers, 0, 0, 0, 0, 0)[:5]
    match shape:
        case "nNnNY" | "nNnNn":
            return [(shape[2:], [a, b, e - (b > d)]), (shape[2:], [c, d, e])]
        case "NnNnY" | "NnNnn":
            return [(shape[2:], [a, b, e - (a > c)]), (shape[2:], [c, d, e])]
        case "nnnnY":
            new_year = ((a, c) == (12, 1) and b > d) or ((b, d) == (12, 1) and a > c)
            return [("nnY", [a, b, e - new_year]), ("nnY", [c, d, e])]
        case "nnnY" if a <= b and c <= 12:
            return [("Ynn", [d, c, a]), ("Ynn", [d, c, b])]
        case "nnNY" | "nnNn":
            return [(shape[1:], [a, c, d]), (shape[1:], [b, c, d])]
        case "NnnY":
            return [("NnY", [a, b, d]), ("NnY", [a, c, d])]
        case "NNY" | "NNn":
            return [(shape[1:], [a, c - (a > b)]), (shape[1:], [b, c])]
        case "YNN":
            return [("YN", [a, b]), ("YN", [a + (b > c), c])]
        case "WnWnY" | "WnnY" | "SnSnY" | "SnnY" if shape[0] == "W" or max(a, b) > 2:
            return [("WnY", [a, c - (a > b)]), ("WnY", [b, c])]
    return []
