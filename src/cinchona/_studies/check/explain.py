"""The fewest changes that make a printed table right, each confirmed on the model that it makes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import CinchonaError
from cinchona._model.model import Model
from cinchona._present.progress import progress
from cinchona._studies.check.judge import TableErrors, judge, lone_misprints
from cinchona._studies.check.polish import Candidate
from cinchona._studies.check.search import BeamSearch
from cinchona._studies.check.slips import MAX_SELECTORS, SlipModel, slip_model, with_slips
from cinchona._studies.check.trials import MOST_SECONDS, Trials
from cinchona._studies.check.wording import misprint_changes, model_changes

MOST_MISPRINTS = 3
MOST_EXPLANATIONS = 5
_SEARCHED_ROWS = 14
_CELLS_FOR_A_CHANGE = 3
_KINDS = ("value", "number", "sign", "name", "omission")
_ONLY_VALUES = Caution(
    Kind.INCOMPLETE,
    f"The equations could be mistyped in more than {MAX_SELECTORS:,} places, so only changes to "
    "parameters and initial values were tried.",
)
_ONLY_NUMBERS = Caution(Kind.INCOMPLETE, "The model is stiff, so only its numbers were varied.")
_TIMED_OUT = Caution(Kind.INCOMPLETE, f"--explain stopped searching after {MOST_SECONDS} seconds.")
_FEW_CELLS = Caution(Kind.AMBIGUOUS, "The table has so few cells that many changes could fit it.")


@dataclass(frozen=True)
class Explanation:
    """Changes under which `columns` agree, and the worst `error` that remains.

    `changes` are lines of the model language, then misprinted cells. `remarks` say what each slip
    was, and `model` is the model with those slips made.
    """

    changes: tuple[str, ...]
    remarks: tuple[str, ...]
    error: float
    every_digit: bool
    columns: tuple[str, ...]
    model: Model = field(repr=False, compare=False)


def explanations(
    model: Model, judged: TableErrors, groups: Sequence[list[int]]
) -> tuple[list[Explanation], list[Caution]]:
    """Explain each group of columns. Those of two methods may come from different programs."""
    if SlipModel not in model.memo:
        model.memo[SlipModel] = slip_model(model)
    variants: SlipModel = model.memo[SlipModel]
    warnings = [] if variants.structural else [_ONLY_VALUES]
    found: dict[tuple[str, ...], Explanation] = {}
    for columns in groups:
        own = judged.columns(columns)
        with progress("Looking for an explanation") as advance:
            search = BeamSearch(Trials(variants, own.thinned(_SEARCHED_ROWS)), advance)
            candidates = search.run()
        warnings += [_ONLY_NUMBERS] * search.trials.stiff + [_TIMED_OUT] * search.timed_out
        cells = np.isfinite(own.printed.values[own.printed.t > 0]).sum()
        for new in _confirmed(model, variants, own, candidates):
            if cells < _CELLS_FOR_A_CHANGE * len(new.remarks):
                warnings.append(_FEW_CELLS)
            if old := found.get(new.changes):
                new = replace(
                    max(old, new, key=lambda x: x.error),
                    every_digit=old.every_digit and new.every_digit,
                    columns=old.columns + new.columns,
                )
            found[new.changes] = new
    return list(found.values()), warnings


def _confirmed(
    model: Model, variants: SlipModel, judged: TableErrors, candidates: list[Candidate]
) -> list[Explanation]:
    """The best candidates of the fewest changes, and then any longer one that is far closer."""

    def rank(candidate: Candidate) -> tuple[float, ...]:
        slips = [variants.slips[i] for i in candidate.guess.slips[0]]
        values = candidate.guess.values[0]
        # A value that needs many digits was more likely fitted than typed.
        digits = sum(_new_digits(s.stated, x) for s, x in zip(slips, values, strict=True))
        closeness = math.ceil(math.log(max(candidate.misfit, 1), 3))
        negated = sum(s.stated * x < 0 for s, x in zip(slips, values, strict=True))
        rarity = sum(_KINDS.index(slip.kind) for slip in slips) + len(_KINDS) * negated
        return candidate.changes, closeness, digits, rarity

    kept: list[tuple[Candidate, Explanation]] = []
    for candidate in sorted(candidates, key=rank):
        misfit = max(candidate.misfit, 1)
        if kept:
            closest = max(min(other.misfit for other, _ in kept), 1)
            as_short = candidate.changes == kept[0][0].changes
            if as_short and (misfit > 3 * closest or len(kept) >= MOST_EXPLANATIONS):
                continue
            if not as_short and misfit > closest / 10:
                continue
        explanation = _explanation(model, variants, judged, candidate)
        if explanation and all(explanation.changes != other.changes for _, other in kept):
            kept.append((candidate, explanation))
    return sorted((explanation for _, explanation in kept), key=lambda x: len(x.remarks))


def _new_digits(stated: float, value: float) -> int:
    def digits(x: float) -> str:
        return f"{abs(x):.12e}".partition("e")[0].replace(".", "").rstrip("0")

    return 0 if math.isnan(value) or digits(value) == digits(stated) else len(digits(value))


def _explanation(
    model: Model, variants: SlipModel, judged: TableErrors, candidate: Candidate
) -> Explanation | None:
    """Solve the changed model afresh, and hold it against every row."""
    guess = candidate.guess
    tried = [
        (variants.slips[i], float(x)) for i, x in zip(*guess.slips, *guess.values, strict=True)
    ]
    made = [(slip, value) for slip, value in tried if value != slip.stated]
    try:
        typed = with_slips(model, made)
        again = judge(typed, judged.printed, judged.within)
    except CinchonaError:
        return None
    misprints = lone_misprints(again)
    if misprints is None or misprints.sum() > max(MOST_MISPRINTS, misprints.size // 50):
        return None
    lines, remarks = model_changes(model, typed, made)
    cells, notes = misprint_changes(again, misprints)
    return Explanation(
        (*lines, *cells),
        (*remarks, *notes),
        float(np.max(again.errors[~misprints], initial=0)),
        bool(np.all(again.misfits[~misprints] <= 1)),
        tuple(heading.text for heading in judged.printed.headings),
        typed,
    )
