"""Which invaders are the infection, and which other choices the model leaves open."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from cinchona._analysis.structure.system import AutonomousSystem
from cinchona._analysis.threshold.gains import Gains
from cinchona._analysis.threshold.invaders import Invader, invaders
from cinchona._analysis.threshold.words import Role, roles_in_title
from cinchona._model.expression import initial

_ENEMIES = (Role.PREDATOR, Role.DEFENCE)
_EATS = "grows at the cost of others, as an infection does, but so does a predator"
_BREEDS = "multiplies by itself, as a pathogen does, but so does a host or a competitor"
_FEEDS = "grows on another population, as a parasite does, but so does a predator or a defence"


@dataclass(frozen=True)
class Option:
    """Invaders that could be the infection. `why` continues a sentence about them."""

    invaders: Sequence[Invader]
    why: str = ""


@dataclass(frozen=True)
class Choice:
    chosen: Sequence[Invader] = ()
    others: Sequence[Option] = ()
    # Whether the equations themselves show transmission.
    is_plain: bool = False
    everyone: Sequence[Invader] = ()


def _option(invader: Invader) -> Option:
    return Option([invader], _BREEDS if invader.breeds else _EATS if invader.consumed else _FEEDS)


def _food_chain(found: Sequence[Invader]) -> Iterator[tuple[Invader, Invader]]:
    """Each invader with each other that its growth involves."""
    holders: dict[str, list[Invader]] = {}
    for invader in found:
        for name in invader.members:
            holders.setdefault(name, []).append(invader)
    for upper in found:
        for lower in dict.fromkeys(x for name in sorted(upper.food) for x in holders.get(name, ())):
            yield upper, lower


def _members(found: Iterable[Invader]) -> frozenset[str]:
    return frozenset(name for invader in found for name in invader.members)


def _is_prey(system: AutonomousSystem, name: str, eater: Invader) -> bool:
    """Whether it only grows exponentially, but for the `eater`: Lotka and Volterra's model."""
    others, alone = set(system.names) - eater.members, ((system.places[name], 1),)
    net = system.net[name]
    own = [m for m, value in net.items() if value > 0 or system.expansion.is_alive(m, others)]
    return own == [alone] and net[alone] > 0


def _transmitted(system: AutonomousSystem, found: Sequence[Invader]) -> list[Invader]:
    """The invaders whose equations show transmission."""
    able = [invader for invader in found if invader.role not in _ENEMIES]
    plain = [
        x
        for x in able
        if x.passes_between_pools
        or (x.converted and (x.is_named_infection or x.is_written_as_flow))
        or not all(_is_prey(system, name, x) for name in x.converted)
    ]
    # Only a part of those who leave may arrive, as when some die before they are infectious.
    return plain or [x for x in able if x.consumed and x.consumed <= system.sourced]


def _among_strains(
    plain: Sequence[Invader], breeders: frozenset[str]
) -> tuple[list[Invader], list[Option]]:
    """Several that are transmitted are strains, unless some look like predators of the hosts."""
    sure = [x for x in plain if x.is_named_infection or x.is_written_as_flow]
    if len(plain) == 1 or len(sure) == len(plain):
        return list(plain), []
    # A predator written with no loss in conversion has the form of an infection of its prey.
    eaters = [x for x in plain if x not in sure and x.converted & breeders and not x.is_kin]
    together = Option(plain, "could be strains that share their hosts")
    if 0 < len(eaters) < len(plain):
        return [x for x in plain if x not in eaters], [*map(_option, eaters), together]
    if eaters:
        return list(plain), list(map(_option, eaters))
    return list(plain), [Option(sure, "is the only part that is named as an infection")] * bool(
        sure
    )


def _among_transmitted(plain: Sequence[Invader], found: Sequence[Invader]) -> Choice:
    beaten: dict[Invader, bool] = {}
    for upper, lower in _food_chain(plain):
        is_named = upper.is_named_infection, lower.is_named_infection
        if upper.lives_on(lower):
            # One is the host of the other, or a response to it.
            is_host = is_named[0] and not is_named[1]
            is_host |= is_named[0] == is_named[1] and len(lower.names) == 1 < len(upper.names)
            # A population of which some members belong to the other is infected by it.
            is_part = bool(upper.members & lower.members and upper.converted & lower.members)
            is_open = is_named[0] == is_named[1] and not (is_part and upper.is_written_as_flow)
            beaten[lower if is_host or is_part else upper] = is_open
        elif is_named == (False, True) and len(upper.names) == 1 and not upper.is_written_as_flow:
            # It takes the healthy and the sick alike: a predator, or a stronger strain.
            beaten[upper] = True
    chosen = [x for x in plain if x not in beaten] or list(plain)
    others = [_option(x) for x, is_open in beaten.items() if is_open and x not in chosen]
    is_settled = all(x.is_named_infection or x.is_written_as_flow for x in chosen)
    hosts, infected = frozenset(name for x in chosen for name in x.food), _members(chosen)
    for invader in [x for x in found if x not in plain and x.role not in (*_ENEMIES, Role.HOST)]:
        if invader.members & (hosts | infected) or any(map(invader.lives_on, chosen)):
            if invader.is_named_infection and not is_settled and not invader.members & infected:
                others.append(_option(invader))
        elif invader.is_named_infection and (invader.consumed or not invader.role):
            chosen.append(invader)
        elif invader.is_named_infection or (invader.consumed and not is_settled):
            others.append(_option(invader))
    chosen, doubts = _among_strains(chosen, _members(x for x in found if x.breeds))
    return Choice(chosen, [*others, *doubts], True, found)


def _among_named(named: Sequence[Invader], found: Sequence[Invader]) -> Choice:
    stacked = [(upper, lower) for upper, lower in _food_chain(named) if upper.lives_on(lower)]
    beaten = [b if a.consumed or len(a.names) > 1 else a for a, b in stacked]
    chosen = [x for x in named if x not in beaten] or named
    return Choice(chosen, [_option(x) for x in named if x not in chosen], everyone=found)


def _among_rivals(
    system: AutonomousSystem, able: Sequence[Invader]
) -> tuple[list[Invader], list[Option]]:
    """Populations that breed alone: strains in one pool, or a resident and a newcomer."""
    everyone = _members(able)
    rivals = [x for x in able if len(able) > 1 and x.harmed_by & (everyone - x.members)]
    unnamed = [x for x in able if x.role is not Role.HOST]
    if not rivals or 0 < len(unnamed) < len(able):
        return unnamed or list(able), []
    if all(x.pool for x in rivals) and len({x.shape for x in rivals}) == 1:
        return list(able), list(map(_option, rivals))
    rarest = min(rivals, key=lambda x: sum(system.constants[initial(name)] for name in x.names))
    others = [_option(x) for x in rivals if x is not rarest]
    return [rarest], [*others, Option(rivals, "could be strains that share their hosts")]


def _by_food_chain(system: AutonomousSystem, found: Sequence[Invader]) -> Choice:
    """Neither the equations nor the names show an infection."""
    chain = [(a, b) for a, b in _food_chain(found) if not a.breeds or a.role in _ENEMIES]
    title = roles_in_title(system.model)
    hunts = [
        (upper, lower)
        for upper, lower in chain
        if len(upper.names) == 1 and lower.harmed_by & upper.members
    ]
    hunters, eaten = {upper for upper, _ in hunts}, {lower for _, lower in chain}
    able = [x for x in found if x.role not in _ENEMIES]
    if fought := [b for a, b in chain if a.role is Role.DEFENCE and b in able]:
        return Choice(list(dict.fromkeys(fought)), everyone=found)
    if parasites := [x for x in able if not x.breeds and x not in hunters and x not in eaten]:
        doubts = [_option(b) for a, b in chain if a in parasites and not b.role]
        is_open = len(_members(parasites)) == 1 and Role.INFECTION not in title
        return Choice(parasites, doubts * is_open, everyone=found)
    if pairs := [(a, b) for a, b in hunts if a in able and b in able]:
        uppers, lowers = (list(dict.fromkeys(side)) for side in zip(*pairs, strict=True))
        if Role.DEFENCE in title:
            return Choice(lowers, everyone=found)
        if Role.INFECTION in title:
            return Choice(uppers, list(map(_option, lowers)), everyone=found)
        is_ecology = Role.PREDATOR in title or any(x.role for x in lowers)
        return Choice((), [] if is_ecology else list(map(_option, [*lowers, *uppers])))
    everyone = _members(found)
    free = [x for x in able if x not in eaten and x.is_first_order]
    alone = [x for x in free if x.has_exit(everyone - x.members)]
    return Choice(*_among_rivals(system, alone), everyone=found)


def _choose(system: AutonomousSystem, found: Sequence[Invader]) -> Choice:
    if plain := _transmitted(system, found):
        return _among_transmitted(plain, found)
    if named := [x for x in found if x.is_named_infection]:
        return _among_named(named, found)
    return _by_food_chain(system, found)


def choose(gains: Gains) -> Choice:
    """Imported infection has no invariant face, so a second search leaves the inflows out."""
    idle = {gain for gain in gains.inflows if not gain.live} | gains.fading
    first = _choose(gains.system, invaders(gains, idle))
    constant = idle | {gain for gain in gains.inflows if not gain.needs}
    for ignored in () if first.is_plain else (constant, idle | gains.inflows):
        if len(ignored) > len(idle):
            found = [x for x in invaders(gains, ignored) if x.is_first_order]
            second = _choose(gains.system, found)
            is_named = any(x.is_named_infection for x in first.chosen)
            is_pooled = any(x.pool or x.is_named_infection for x in second.chosen)
            if (second.is_plain and not is_named) or (is_pooled and not first.chosen):
                return second
    return first
