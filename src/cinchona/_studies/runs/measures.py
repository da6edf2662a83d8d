"""A measure: one number for each run, such as `peak(I)/N` or `R0`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from cinchona._language.options import split_list
from cinchona._language.parse import parse_expression
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError
from cinchona._model.expression import Apply, Expression, Name, names_in, rewrite, walk
from cinchona._model.model import OVER_TIME, SUMMARIES, Model
from cinchona._model.text import to_text

# Stands for the computed reproduction number, so that it is never taken for a user's `R0`.
R0 = "#R0"
R0_SEASONAL = "#R0_seasonal"
EXTINCTION_TIME = "extinction_time"
MAX_MEASURES = 200


@dataclass(frozen=True)
class Summary:
    """`kind(of)`, as in `peak(I)`. In a measure's `formula` it goes by `name`."""

    kind: str
    of: Expression

    @property
    def name(self) -> str:
        return f"#{self.kind}({to_text(self.of)})"


@dataclass(frozen=True)
class Measure:
    """`text` as it was typed and `written` as it was read; `formula` uses `summaries` and `R0`."""

    text: str
    written: Expression
    formula: Expression
    summaries: tuple[Summary, ...]

    @property
    def ingredients(self) -> list[str]:
        """The names in `formula` that must be computed first."""
        return [name for name in names_in(self.formula) if name.startswith("#")]

    @property
    def uses_r0(self) -> bool:
        return R0 in self.ingredients

    @property
    def over_time(self) -> bool:
        return any(summary.kind in OVER_TIME for summary in self.summaries)


def read_measures(
    model: Model, texts: str | Iterable[str] | None, chance: bool = False
) -> tuple[Measure, ...]:
    """The measures of the equations' solution, or of runs with `chance`."""
    if texts is None:
        return ()
    several = isinstance(texts, Iterable) and not isinstance(texts, str | Mapping)
    given = list(texts) if several else [texts]
    for text in given:
        if not isinstance(text, str) or not text.strip():
            raise ModelError(f"A measure is text, such as `R0` or `peak(I)`, not {text!r:.60}.")
    parts = [part for text in map(str, given) for part in split_list(text) or [text]]
    if len(parts) > MAX_MEASURES:
        raise ModelError(f"{len(parts)} measures are too many. The limit is {MAX_MEASURES}.")
    measures = tuple(_read(model, text) for text in dict.fromkeys(parts))
    for measure in measures:
        _require_kind(measure, chance)
    return measures


def _require_kind(measure: Measure, chance: bool) -> None:
    kinds = {summary.kind for summary in measure.summaries}
    if EXTINCTION_TIME in kinds and not chance:
        raise ModelError(
            f"`{EXTINCTION_TIME}` needs runs with chance, since in the equations a count fades and "
            f'never reaches 0. Use `cinchona simulate --measure "{measure.text}"`.'
        )
    computed = [name[1:] for name in (R0, R0_SEASONAL) if name in measure.ingredients]
    if chance and (computed or "endemic" in kinds):
        raise ModelError(
            f"In `{measure.text}`, `{[*computed, 'endemic'][0]}` belongs to the "
            "equations, not to a run with chance. `cinchona analyze` and `sweep` give it."
        )


def measure_warnings(model: Model, measures: Sequence[Measure]) -> Iterator[Caution]:
    if _defines(model, "R0") and any("R0" in names_in(measure.written) for measure in measures):
        yield Caution(
            Kind.AMBIGUOUS,
            "The model defines its own `R0`, so the measure uses that formula. To compute R0 "
            "from the next-generation matrix instead, give the model's `R0` another name.",
        )
    if any(m.uses_r0 or any(s.kind == "endemic" for s in m.summaries) for m in measures):
        from cinchona._analysis.structure.autonomy import time_warnings

        yield from time_warnings(model)


def _defines(model: Model, name: str) -> bool:
    return name in model.definitions or name in model.equations


def _read(model: Model, text: str) -> Measure:
    functions = dict.fromkeys([*SUMMARIES, EXTINCTION_TIME], 1)
    written = parse_expression(text, model, functions=functions, names=["R0", R0_SEASONAL[1:]])
    summaries: dict[Summary, None] = {}

    def change(node: Expression) -> Expression:
        for computed in (R0, R0_SEASONAL):
            if node == Name(computed[1:]) and not _defines(model, computed[1:]):
                return Name(computed)
        if not isinstance(node, Apply) or node.op not in functions:
            return node
        if any(isinstance(part, Name) and part.name[0] == "#" for part in walk(*node.args)):
            raise ModelError(
                f"In `{text}`, `{node.op}` takes an expression of the model. R0 and other "
                "measures go outside it, as in `peak(I)/final(N)`."
            )
        summary = Summary(node.op, node.args[0])
        summaries[summary] = None
        return Name(summary.name)

    formula = rewrite(written, change)
    # A model's own `R0 = beta*S/gamma` is meant at the start.
    for name in names_in(formula):
        if name in model.varying and name != "R0":
            raise ModelError(
                f"In the measure `{text}`, `{name}` changes over time. Say which value: "
                f"`final({name})`, `peak({name})`, `total({name})` or `endemic({name})`."
            )
    return Measure(text, written, formula, tuple(summaries))


def with_totals(model: Model, rates: Iterable[Expression]) -> tuple[Model, dict[Expression, str]]:
    """The model with a running total of each rate, and their names. It is compiled only once."""
    names = {rate: f"#total{i}" for i, rate in enumerate(dict.fromkeys(rates))}
    if not names:
        return model, names
    extended = model.extended({name: rate for rate, name in names.items()})
    return extended.sharing_code(model.compiled.setdefault(("totals", *names), {})), names
