"""What a column's heading means: `S_h RK4`, `Sh (ADM)`, `$S_h(t)$`, `Susceptible humans`."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from cinchona._formats.tables.grids.tabular import untex
from cinchona._language.parse import parse_expression
from cinchona._model.errors import ModelError, suggestion
from cinchona._model.expression import Expression, Name, names_in
from cinchona._model.model import Model
from cinchona._model.names import canonical
from cinchona._solvers.table import series_methods

# The prefix for multi-step is read apart, since papers put it before any series.
_SERIES = "|".join(x.name for x in series_methods() if not x.name.startswith("ms"))
_METHOD = re.compile(
    r"(?:(?<![A-Za-z])(?i:(?P<steps>ms|multi-?sta?[eg][pe])[- ]?)?"
    rf"(?P<series>(?i:{_SERIES}))|(?P<glued>{_SERIES.upper()})"
    r"|(?P<other>RKF?-?\d*M?|(?<![A-Za-z])(?i:rkf?-?\d*|ode\d+\w?|runge.kutta(?: ?4)?|euler|nsfd"
    r"|pece|f?abm|fde12|predictor.corrector|gl|gr(?:ü|ue?)nwald.letnikov|toufik.atangana"
    r"|exact|numeric(?:al)?|analytic(?:al)?|reference|true|maple|matlab)))(?![A-Za-z])"
)
_SETTING = re.compile(
    r"(?<!\w)(?P<key>hbar|ħ|order|step|[hnmk])(?: ?= ?|(?<=\w{4}) )(?P<value>[-+]?\d*\.?\d+)",
    re.IGNORECASE,
)
_DIFFERENCE = re.compile(
    r"(?i:(?<![a-z])(?:err(?:ors?)?|diff(?:erences?)?|resid(?:uals?)?|deviation|abs)(?![a-z]))|\|"
)
_OF_TIME = re.compile(r"\( ?t(?:_?[a-z])? ?\)")
_OPERATOR = re.compile(r"[-+*/^'′%]|(?<![A-Za-z])(?:log|log10|ln|sqrt|exp)(?![A-Za-z])")
_CLASSES = re.compile(r"(?i:susceptible|exposed|infect|recover|remov|vaccinat|quarantin)\w*")
_CLASS_OF_LETTER = re.compile(rf"\b(?=(\w)){_CLASSES.pattern} (?=(?i:\1)\b)")


@dataclass(frozen=True)
class Heading:
    """`quantity` is None for a column that cannot be checked, and `how` then says why.

    `method` is in capitals. `series` is its name as an option, if it is a series method.
    """

    text: str
    quantity: Expression | None
    how: str
    method: str = ""
    series: str | None = None
    multistep: bool = False
    hbar: float | None = None
    step: float | None = None


def read_headings(texts: Iterable[str], model: Model, title: str) -> list[Heading]:
    headings: list[Heading] = []
    for text in texts:
        before = next((h.quantity for h in headings[-1:] if h.quantity), None)
        headings.append(read_heading(text, model, title, before))
    return headings


def read_heading(
    text: str, model: Model, title: str = "", before: Expression | None = None
) -> Heading:
    """`before` is the quantity in the column to the left, which a bare `ADM` carries on."""
    plain = _OF_TIME.sub(" ", unicodedata.normalize("NFKC", untex(text))).replace("−", "-").strip()
    if canonical(plain) in _quantities(model):
        return Heading(text, Name(canonical(plain)), "name")
    methods = list(_METHOD.finditer(plain))
    if len({match[0] for match in methods if match["series"] or match["glued"]}) > 1 or (
        _DIFFERENCE.search(plain) or (len(methods) > 1 and re.search(r"\w ?- ?[A-Z]{2}", plain))
    ):
        return Heading(text, None, "it holds a difference, not a value.")
    rest = _SETTING.sub(" ", _METHOD.sub(" ", plain))
    rest = re.sub(r"[(\[][ ,;]*[)\]]", " ", rest).strip(" _^-:,;/")
    quantity, how = _quantity(rest, model) if rest else _implied(model, title, before)
    if not methods:
        return Heading(text, quantity, how)
    found = next((match for match in methods if not match["other"]), methods[0])
    series = (found["series"] or found["glued"] or "").lower() or None
    settings = {m["key"].lower(): float(m["value"]) for m in _SETTING.finditer(plain)}
    # Papers write h both for HAM's ħ, which is negative, and for a step.
    h = settings.get("h", 0)
    hbar = settings.get("hbar", settings.get("ħ", h if h < 0 else None))
    step = settings.get("step", h if h > 0 else None)
    return Heading(text, quantity, how, found[0].upper(), series, bool(found["steps"]), hbar, step)


def _quantities(model: Model) -> list[str]:
    return [*model.compartments, *(name for name in model.named if name in model.varying)]


def _implied(model: Model, title: str, before: Expression | None) -> tuple[Expression | None, str]:
    """The quantity of a column that is headed by a method alone."""
    if len(model.compartments) == 1:
        return Name(model.compartments[0]), "only compartment"
    if before is not None:
        return before, "column before"
    named = _names_among(_OF_TIME.sub(" ", untex(title)), model, str)
    if len(named) == 1:
        return Name(named[0]), "title"
    return None, "it names no compartment."


def _quantity(text: str, model: Model) -> tuple[Expression | None, str]:
    bare = re.sub(r"(?<=\S) ?[(\[][^()\[\]]*[a-z]{3}[^()\[\]]*[)\]]", "", text).strip()
    if _OPERATOR.search(re.sub(r"(?<=[a-z]{2})-(?=[a-z]{2})", " ", bare)):
        return _expression(bare, model)
    for how, fold in (("name", str), ("name, ignoring case", str.casefold)):
        named = _names_among(text, model, fold)
        if len(named) == 1:
            return Name(named[0]), how
        if named:
            return None, f"it could be `{named[0]}` or `{named[1]}`."
    if described := _described(bare, model):
        return Name(described), "description"
    return None, f"it names no compartment.{suggestion(bare, model.compartments)}"


def _expression(text: str, model: Model) -> tuple[Expression | None, str]:
    try:
        expression = parse_expression(text, model)
    except ModelError:
        return None, "it is neither a compartment nor an expression of the model."
    if model.varying.isdisjoint(names_in(expression)):
        return None, "it names no compartment."
    return expression, "expression"


def _names_among(text: str, model: Model, fold: Callable[[str], str]) -> list[str]:
    """The names that stand in `text` as words, whatever has become of their underscores."""
    keys: dict[str, list[str]] = {}
    for name in _quantities(model):
        keys.setdefault(fold(name.replace("_", "")), []).append(name)
    # A lone letter or digit after a name is its subscript, so `S v` is never `S`. After the
    # word for its own class, as in `Infected I`, it is the name.
    words = re.findall(r"\w+(?: [^\W_](?!\w))*", _CLASS_OF_LETTER.sub("", text))
    found: list[str] = []
    for word in map(canonical, words):
        named = keys.get(fold(word.replace("_", "")), [])
        found += [word] if word in named else named
    return list(dict.fromkeys(found))


def _described(text: str, model: Model) -> str | None:
    """The one compartment whose description has these words, or that has a class's usual letter."""

    def words(phrase: str) -> set[str]:
        return {word.removesuffix("s") for word in re.findall(r"[^\W_]+", phrase.casefold())}

    wanted = words(text)
    described = {name: words(model.descriptions.get(name, "")) for name in model.compartments}
    found = [name for name in described if described[name] == wanted]
    found = found or [name for name in described if wanted <= described[name]]
    if not found and _CLASSES.fullmatch(text):
        found = [name for name in model.compartments if name.upper() == text[0].upper()]
    return found[0] if wanted and len(found) == 1 else None
