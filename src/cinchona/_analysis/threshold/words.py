"""What a model's names and descriptions say that a group of compartments is.

Words only choose among readings that the equations leave open.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from enum import Enum, auto

from cinchona._model.model import Model


class Role(Enum):
    INFECTION = auto()
    PREDATOR = auto()
    DEFENCE = auto()
    HOST = auto()


# A state of health outranks a kind of creature: "infected predators" are an infection.
_STATES = {
    Role.HOST: r"(un|non.?|not )infect|healthy|suscep|\w+[- ]free\b|without",
    Role.INFECTION: r"infect|exposed|latent|incubat|sick|diseased|carrier|carrying|rabid|transmi",
}
_CREATURES = {
    Role.PREDATOR: r"predat|fish|graz|herbivor|consumer|zooplank|enem(y|ies)|parasitoid|copepod",
    Role.DEFENCE: r"immun|effector|antibod|ctls?\b|[tb][- ]cell|phagocyt|macrophag|neutrophil"
    r"|lymphocyt|killer|cytotox|cd8|(vir|pathogen|parasite|tumou?r)\w*[- ]specific",
    Role.INFECTION: r"vir(us|al|ion)|pathogen|parasit|bacteri|worm|wolbachia|strain|spore|phage"
    r"|merozo|fung|vibrio|prion|helminth|schistosom|inocul|symbiont",
}
_HOSTS = {Role.HOST: r"wild|prey|hosts?\b|competit|resident"}
# What follows these is about something else: "T cells that kill infected cells".
_ASIDE = re.compile(r"\b(that|which|against|by|on|per|to|in|when|due|killing|eating)\b")
_INFECTED_LETTER = re.compile(r"[IEJ]([a-zA-Z]?\d*|_\w+)|[ie](\d*|_\w+)")


def role_in(text: str) -> Role | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text).lower()
    subject = _ASIDE.split(words)[0]
    for table in (_STATES, _CREATURES, _HOSTS):
        hits = {role: re.search(rf"\b({pattern})", subject) for role, pattern in table.items()}
        if starts := {role: hit.start() for role, hit in hits.items() if hit}:
            return min(starts, key=starts.__getitem__)
    return None


def role_of(model: Model, names: Iterable[str]) -> Role | None:
    """The role that the names, or their descriptions, give. Any word of infection settles it."""
    texts = {text for name in names for text in (model.descriptions.get(name, ""), name)}
    roles = {role_in(text) for text in texts if len(text) > 2}
    return next((role for role in Role if role in roles), None)


def has_infected_letter(names: Iterable[str]) -> bool:
    """Whether one is named as infected classes are by custom: I, E, J, `I_h`, `Iv`, `i2`."""
    return any(map(_INFECTED_LETTER.fullmatch, names))


def roles_in_title(model: Model) -> set[Role]:
    title = model.title.lower()
    found = {role for role, words in _CREATURES.items() if re.search(rf"\b({words})", title)}
    return found | ({Role.INFECTION} if re.search(r"\b(infect|disease|epidem)", title) else set())
