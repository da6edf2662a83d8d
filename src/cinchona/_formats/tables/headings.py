"""What a column's heading says about time, in English, French, Spanish and Portuguese."""

from __future__ import annotations

import re

from cinchona._formats.tables.dates import WEEKDAY_OF, folded

# The first that fits counts.
_ROLES = {
    "date": "date dates fecha data datum datetime timestamp",
    "bi-week": "biweek biweeks biweekly bisemana",
    "week": "week weeks wk epiweek isoweek yearweek semaine semaines semana semanas sem se ew",
    "month": "month months mon yearmonth mois mes meses",
    "quarter": "quarter qtr trimestre",
    "half-year": "half halfyear semester semestre",
    "bi-month": "bimonth bimonthly bimestre",
    "four-month": "cuatrimestre quadrimestre",
    "dekad": "dekad dekads",
    "day": "day days jour jours dia dias doy",
    "year": "year years yr annee an ano anio anos epiyear fy season saison temporada exercice",
    "hour": "hour hours heure heures hora horas",
    "time": "time times t temps tiempo tempo period periode periodo "
    "pe periodid periodcode periodname",
}
# Headings are often run together, so these are sought with the spaces taken out.
_STAMP = re.compile(
    r"updat|modif|(?<!cr)edit(?!io)|creat|creac|criad|criac|a[ck]?tuali[sz]|misea?jour|^(?:date)?maj$"
    r"|lastchang|download|descarg|telecharg|extract|extrac|export|upload|synced|entered|entrydate"
    r"|dataentry|saisie|digita[cd]|birth|^dob$|nacim|naissance|nasc|(?:fecha|data)(?:de)?carga"
)
_UNIT = r"(?:date|day|week|period|periode|periodo|month|year|fecha|data|dt|semaine|semana)"
_EDGES = {
    "end": (
        "end ending ended ends fin fim final "
        "termino encerrada terminada termina terminant finissant",
        "to until au hasta ate we",
    ),
    "start": (
        "start starting begin beginning commencing debut inicio inicial ini",
        "from du desde de wc",
    ),
}


def words(heading: str) -> list[str]:
    spaced = folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))
    return re.findall(r"[a-z]+", re.sub(r"(?<![a-z])bi[\W_]+(?=week|month)", "bi", spaced))


def role(heading: str) -> str | None:
    """What a heading says that its column counts. `cases per week` counts no weeks."""
    found = words(heading)
    if {"per", "por", "par", "cases", "casos", "cas", "rainy"} & set(found):
        return None
    # Short words mean time only by themselves: `t` does, but not `T max`.
    loose = {word for word in found if len(word) > 2 or len(found) == 1}
    said = next((name for name, known in _ROLES.items() if loose & set(known.split())), None)
    return said or ("date" if edge(heading) and re.search(_UNIT, "".join(found)) else None)


def is_stamp(heading: str) -> bool:
    """Whether the dates say when a row was edited or a patient born, and not when cases arose."""
    return bool(_STAMP.search("".join(words(heading))))


def edge(heading: str) -> str | None:
    """`start` or `end`, if the heading says that its dates are those of a period's edge."""
    found = words(heading)
    for name, (sure, short) in _EDGES.items():
        said = sure.replace(" ", "|")
        joined = rf"{_UNIT}(?:que|se|de)?(?:{said})|^(?:{said})(?:of|de|dela|da|do)?{_UNIT}"
        alone = rf"{_UNIT}?(?:{short.replace(' ', '|')}){_UNIT}?"
        text = "".join(found)
        if set(found) & set(sure.split()) or re.search(joined, text) or re.fullmatch(alone, text):
            return name
    return None


def says_week(heading: str) -> bool:
    return bool(re.search("(?<!bi)week|semaine|semana|^w[ec]$", "".join(words(heading))))


def is_financial(heading: str) -> bool:
    return role(heading) == "year" and bool({"fy", "fiscal", "financial"} & set(words(heading)))


def first_weekday(heading: str) -> int | None:
    """The day, from 1 for Monday, on which weeks under this heading start, if it says."""
    found = words(heading)
    named = [WEEKDAY_OF[word] for word in found if word in WEEKDAY_OF]
    if named and says_week(heading):
        return named[0] % 7 + 1 if len(named) == 1 and edge(heading) == "end" else named[0]
    sunday = any(word.startswith(("epi", "mmwr", "cdc")) or word == "se" for word in found)
    return WEEKDAY_OF["sunday"] if sunday and "iso" not in found else None
