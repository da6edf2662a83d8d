"""The result of `analyze`: its findings, with their text and their JSON."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import chain
from typing import Any

from cinchona._analysis.algebra.closed_form import Line
from cinchona._analysis.by_group import Transmission, transmission, transmission_blocks
from cinchona._analysis.describe import influence, states, threshold
from cinchona._analysis.describe.findings import Findings
from cinchona._analysis.describe.summary import failure, summary
from cinchona._analysis.extinction.section import extinction_blocks, extinction_json
from cinchona._analysis.lyapunov.proof import GlobalStability
from cinchona._analysis.lyapunov.verdicts import global_blocks, global_stability
from cinchona._analysis.seasons.section import seasonal_blocks, seasonal_json
from cinchona._model.caution import Caution
from cinchona._model.text import to_text
from cinchona._present.blocks import Block, Heading, Items, Paragraph
from cinchona._present.result import Result

# In the order of a paper.
SECTIONS: dict[str, Callable[[Analysis], Iterable[Block]]] = {
    "Seasonal R0": lambda found: seasonal_blocks(found.r0.seasonal, found.model),
    "Positivity and bounds": states.positivity,
    "Infection": threshold.infection,
    "Disease-free state": threshold.disease_free,
    "Reproduction number": threshold.reproduction_number,
    "Chance of no outbreak": lambda found: extinction_blocks(found.extinction),
    "Transmission by group": lambda found: transmission_blocks(
        transmission(found.model, found.infected, found.r0)
    ),
    "Equilibria": states.equilibria,
    "Stability": lambda found: chain(states.stability(found), influence.eigenvalue_figure(found)),
    "Global stability": lambda found: global_blocks(found.equilibria, found.global_stability),
    "Sensitivity": influence.sensitivity,
    "Thresholds": influence.thresholds,
}


@dataclass(frozen=True, eq=False)
class Analysis(Findings, Result):
    """What `analyze` found. `summary()` says it in words, and `sections()` gives it part by part.

    `complete` is True if it is proved that no isolated non-negative equilibrium is missing.
    `sensitivity` has the index of R0 by each parameter, and `endemic_sensitivity` the same for each
    compartment of the endemic state. `unbounded` lists those for which no bound was proved.
    """

    warnings: tuple[Caution, ...] = ()

    @property
    def new_infections(self) -> dict[str, str]:
        """The terms that were taken as new infections, by the compartment that they enter."""
        return {name: to_text(rate) for name, rate in self.workings.new_infections.items()}

    @property
    def by_group(self) -> Transmission | None:
        """The next-generation matrix by group, and each group's share, if the model has indices."""
        return transmission(self.model, self.infected, self.r0)

    @cached_property
    def global_stability(self) -> tuple[GlobalStability, ...]:
        """For each equilibrium: `status` (proved, refuted or unknown), `reason` and any proof."""
        return global_stability(self.model, self.infected, self.equilibria)

    def summary(self) -> list[str]:
        """The main findings, as plain sentences."""
        return summary(self)

    def sections(self) -> dict[str, list[Block]]:
        """The blocks of each section, by its title, without the heading."""
        found: dict[str, list[Block]] = {}
        for title, section in SECTIONS.items():
            try:
                found[title] = list(section(self))
            except Exception as error:  # One section's failure must spare the others.
                found[title] = [Paragraph(failure("This section", error))]
        return {title: blocks for title, blocks in found.items() if blocks}

    def _describe(self) -> Sequence[Block]:
        blocks: list[Block] = [Heading(self.model.title or "Analysis"), Items(self.summary())]
        for title, section in self.sections().items():
            blocks += [Heading(title, 2), *section]
        return blocks

    def _equilibrium_json(self, place: int) -> dict[str, Any]:
        equilibrium = self.equilibria[place]
        test, lines = equilibrium.routh_hurwitz, self.workings.closed_forms.get(place)
        matrices = self.workings.jacobians
        if place == 0 and self.r0.disease_free is not None:
            lines = self.r0.formulas.disease_free
        return {
            **asdict(equilibrium),
            "jacobian": {
                "names": self.workings.core,
                "matrix": matrices[place] if matrices else None,
            },
            "global": self.global_stability[place].json(),
            "routh_hurwitz": test and asdict(test),
            "closed_form": None if lines is None else dict(map(_line_json, lines)),
        }

    def _json(self) -> dict[str, Any]:
        r0 = self.r0
        return {
            "infected": self.infected,
            "new_infections": self.new_infections,
            "r0": {
                "value": r0.value,
                "expression": r0.expression,
                "reason": r0.reason,
                "note": r0.note,
                "host_to_host": r0.host_to_host,
                "initial": r0.initial,
                "growth": r0.growth,
                "seasonal": seasonal_json(r0.seasonal),
                "seasonal_reason": r0.seasonal_reason,
                "readings": list(map(asdict, r0.readings)),
                "population_growth": r0.population_growth,
                "in_numbers": r0.in_numbers,
                "disease_free": r0.disease_free,
                "F": r0.F,
                "V": r0.V,
                "K": r0.K,
                "by_group": self.by_group and asdict(self.by_group),
                "conditions": list(map(asdict, r0.conditions)),
            },
            "equilibria": list(map(self._equilibrium_json, range(len(self.equilibria)))),
            **extinction_json(self.extinction),
            "complete": self.complete,
            "positivity": {
                name: {"status": verdict.status, "term": verdict.term and to_text(verdict.term)}
                for name, verdict in self.positivity.items()
            },
            "bounds": [
                vars(b) | {"total": to_text(b.total), "limit": to_text(b.limit)}
                for b in self.bounds
            ],
            "unbounded": self.unbounded,
            "sensitivity": self.sensitivity,
            "endemic_sensitivity": self.endemic_sensitivity,
            "left_out": self.left_out,
            "thresholds": {name: asdict(found) for name, found in self.thresholds.items()},
        }


def _line_json(line: Line) -> tuple[str, Any]:
    parts = list(map(to_text, line.parts))
    return line.name, {"polynomial": parts} if line.expression is None else parts[0]
