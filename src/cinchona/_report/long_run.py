"""The sections on the long run: positivity, equilibria, R0, stability and bifurcation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from cinchona._analysis.bifurcation import bifurcation as compute_bifurcation
from cinchona._analysis.bifurcation.result import Bifurcation
from cinchona._analysis.describe.summary import ranking
from cinchona._analysis.equilibria.find import Equilibrium
from cinchona._analysis.structure.autonomy import time_warnings
from cinchona._model.errors import CinchonaError
from cinchona._present.blocks import Block, Heading, Inline, Math, Paragraph
from cinchona._present.cells import runs
from cinchona._present.math import name_math, rounded
from cinchona._report.study import DoesNotApply, Part, Study
from cinchona._report.wording import R0, Words, equals, listed, polished, with_math
from cinchona._studies.sensitivity import sensitivity as compute_sensitivity

_SPREAD_PERCENT = 20
_MOST_RANKED = 100
_TITLES = {
    "Stability": "Local stability",
    "Sensitivity": "Local indices",
    "Reproduction number": "The next-generation matrix",
}


def _analysis(study: Study, titles: Sequence[str], findings: Sequence[Inline] = ()) -> Part:
    """Sections of `analyze`. Where there are several, each keeps its heading."""
    found = study.analysis
    sections = found.sections()
    blocks: list[Block] = []
    for title in filter(sections.__contains__, titles):
        if len(titles) > 1:
            blocks += [Heading(_TITLES.get(title, title), 2), *sections[title]]
        else:
            blocks += [Heading(b.text, 2) if isinstance(b, Heading) else b for b in sections[title]]
    return Part(polished(blocks, study.model), findings, found.warnings)


def _summary(study: Study, topic: str) -> Words:
    place = ("r0", "equilibria", "positivity").index(topic)
    return with_math(study.analysis.summary()[place], study.model)


def positivity(study: Study) -> Part:
    return _analysis(study, ["Positivity and bounds"], [_summary(study, "positivity")])


def _values_at(study: Study, state: Equilibrium) -> Words:
    return listed(equals(name, state.values[name]) for name in study.main_compartments)


def _long_run_finding(study: Study) -> Inline | None:
    """Where the disease settles, as far as local stability shows. None if it is unclear."""
    found = study.analysis
    stable = [state for state in found.equilibria if state.stable]
    endemic = [state for state in stable if state.kind == "endemic"]
    if (
        not found.infected
        or "equilibria" in found.left_out
        or any(state.family for state in endemic)
    ):
        return None
    among = "" if found.complete else " that was found"
    if len(stable) == len(endemic) == 1:
        lead = f"The disease can settle in an endemic state, the only stable one{among}, with "
        return (lead, *_values_at(study, endemic[0]), ".")
    if len(stable) > 1 and endemic:
        lead = "More than one state is stable, so where the disease settles depends on the start. "
        states = listed((_values_at(study, state) for state in endemic[:3]), "; ", "; or with ")
        return (lead, "It can persist with ", *states, ".")
    if all(state.kind != "endemic" for state in found.equilibria):
        lead = "There is no endemic state" if found.complete else "No endemic state was found"
        return f"{lead} for the disease to settle in."
    if any(state.stable is None for state in found.equilibria):
        return None
    if stable:
        return f"The only stable state{among} is free of disease."
    return f"No equilibrium{among} is stable, so the disease may keep returning in waves."


def _if_time_varying(study: Study, finding: Inline) -> Inline:
    """Qualify a finding that a season or an event may overturn."""
    note = (" This is with everything held as it is at ", Math("t = 0", "t = 0"), ".")
    return (*runs(finding), *note) if time_warnings(study.model) else finding


def equilibria(study: Study) -> Part:
    found = _long_run_finding(study)
    finding = _summary(study, "equilibria") if found is None else _if_time_varying(study, found)
    return _analysis(study, ["Equilibria"], [finding])


def r0(study: Study) -> Part:
    found, finding = study.analysis.r0, _summary(study, "r0")
    if found.seasonal:
        finding += (" Other values of ", R0, " here are for the rates at the start.")
    elif found.host_to_host is not None:
        whole = rounded(found.host_to_host, 4)
        finding += (
            " It counts each step between two groups, such as from person to mosquito, as one "
            f"generation. From host to host, one case leads to {whole}.",
        )
    elif found.value is not None and found.population_growth is None:
        finding += (" It counts the new cases that one case causes while the disease is rare.",)
    titles = ["Infection", "Disease-free state", "Reproduction number", "Transmission by group"]
    return _analysis(study, ["Seasonal R0", *titles], [finding])


def stability(study: Study) -> Part:
    part = _analysis(study, ["Stability", "Global stability"])
    if not part.blocks:
        none = "No equilibrium was found, so there is no stability to judge."
        raise DoesNotApply(study.analysis.left_out.get("equilibria", none))
    return part


def _sensitivity_finding(study: Study) -> Iterator[Inline]:
    found, described = study.analysis, study.model.descriptions
    if names := ranking(found)[:3]:
        effects = (
            (
                name_math(name),
                f" ({described[name]})" if name in described else "",
                f" {'raises' if found.sensitivity[name] > 0 else 'lowers'} it by "
                f"{rounded(abs(found.sensitivity[name]), 2)}%",
            )
            for name in names
        )
        size = round(abs(found.sensitivity[names[-1]]), 10)
        tied = [x for x in ranking(found)[3:] if round(abs(found.sensitivity[x]), 10) == size]
        others: list[Inline] = [f"{len(tied)} others"] if len(tied) > 8 else [*map(name_math, tied)]
        equal = (" Equal in strength to the last of these: ", *listed(others), ".")
        lead = (R0, " is most sensitive to ", *listed(map(name_math, names)), ". A rise of 1% in ")
        yield (*lead, *listed(effects, "; in ", "; and in "), ".", *equal * bool(tied))


def _global_sensitivity(study: Study) -> Part:
    """PRCC of R0 or, where there is none, of a peak."""
    model = study.model
    if sum(map(bool, model.parameters.values())) > _MOST_RANKED:
        raise DoesNotApply(f"With over {_MOST_RANKED} parameters, use `cinchona sensitivity`.")
    has_r0 = bool(study.analysis.r0.value) and "R0" not in model.definitions
    measure = "R0" if has_r0 else f"peak({study.main_compartments[0]})"
    found = compute_sensitivity(
        model, f"all={_SPREAD_PERCENT}%", measure, until=None if has_r0 else study.until
    )
    lead = Paragraph(
        f"Here all parameters move at once, each by up to {_SPREAD_PERCENT}% either way."
    )
    return Part(polished([lead, *found._describe()], model), (), found.warnings)


def _require_parameters(study: Study) -> None:
    if not any(study.model.parameters.values()):
        raise DoesNotApply("The model has no parameter with a value to vary.")


def sensitivity(study: Study) -> Part:
    _require_parameters(study)
    local = _analysis(study, ["Sensitivity", "Thresholds"], list(_sensitivity_finding(study)))
    try:
        wide = _global_sensitivity(study)
    except CinchonaError as error:
        wide = Part([Paragraph(f"This could not be computed. {error}")])
    blocks = [*local.blocks, Heading("Global sensitivity", 2), *wide.blocks]
    return Part(blocks, local.findings, (*local.warnings, *wide.warnings))


def _bifurcation_findings(found: Bifurcation) -> Iterator[Inline]:
    if found.threshold and found.direction:
        place = (R0, " passes 1 at ", equals(found.parameter, found.threshold.value))
        folds = [p.r0 for p in found.points if p.kind == "fold" and p.r0 is not None and p.r0 < 1]
        meaning = {
            "forward": "near there, an endemic state exists only above 1.",
            "backward": "endemic states exist below 1, so the disease may persist even there.",
        }[found.direction]
        yield (*place, f", in a {found.direction} bifurcation: {meaning}")
        if folds:
            yield ("Endemic states were found down to ", equals("R0", min(folds)), ".")
    if hopf := [point for point in found.points if point.kind == "hopf"]:
        places = listed(equals(found.parameter, point.value) for point in hopf)
        yield ("Cycles begin or end at ", *places, " (Hopf bifurcation).")


def bifurcation(study: Study) -> Part:
    _require_parameters(study)
    found = compute_bifurcation(study.model)
    # The note on the choice of a parameter is about `--vary`, which a report does not have.
    blocks = [
        Paragraph((*with_math(b.text, study.model), ".")) if isinstance(b, Heading) else b
        for b in replace(found, _choice="")._describe()
    ]
    findings = [_if_time_varying(study, finding) for finding in _bifurcation_findings(found)]
    return Part(polished(blocks, study.model), findings, found.warnings)
