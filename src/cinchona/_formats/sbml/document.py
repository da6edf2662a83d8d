"""Bytes to a libSBML document, refusing what is not SBML and what we cannot solve.

libSBML recurses over the XML and would crash on a deep file, so Python's expat reads it first.
"""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any
from xml.parsers import expat

import libsbml

from cinchona._language.decode import decode
from cinchona._model.errors import ModelError

MAX_NESTING = 400
MAX_ARGUMENTS = 2500

_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*\?>")
_ENCODING = re.compile(rb"""\A\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.-]+)["']""")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
# These only say how to draw or group a model.
_WITHOUT_MATHEMATICS = ("layout", "render", "groups")
_CUT_SHORT = {
    expat.errors.codes[message]
    for message in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)
}


def unsupported(what: str, where: str = "") -> ModelError:
    return ModelError(f"cinchona does not support {what}{f', found in {where}' if where else ''}.")


def _text(data: bytes) -> str:
    """The file's characters. An editor may have saved it in another encoding than it declares."""
    declared = _ENCODING.match(data)
    if declared and not declared[1].lower().startswith(b"utf"):
        for encoding in ("utf-8", declared[1].decode()):
            with suppress(LookupError, UnicodeError):
                return data.decode(encoding)
    return decode(data)


class _Screen:
    """Handlers for expat that refuse a file before libSBML sees it."""

    def __init__(self) -> None:
        # For each open element, how much deeper its next child will sit in libSBML's tree.
        self.children = [0]
        self.depth = 0

    def namespace(self, _prefix: str | None, uri: str | None) -> None:
        package = _PACKAGE.fullmatch(uri or "")
        if package and package[1] not in _WITHOUT_MATHEMATICS:
            raise ModelError(
                f"cinchona does not support the SBML package `{package[1]}`. "
                "Export the model as core SBML, with no packages."
            )

    def start(self, tag: str, _attributes: dict[str, str]) -> None:
        uri, _, name = tag.rpartition(" ")
        if len(self.children) == 1 and name != "sbml":
            raise ModelError(f"This is not SBML: it starts with <{name[:40]}>, not <sbml>.")
        if len(self.children) > MAX_NESTING:
            raise ModelError(f"The XML is nested more than {MAX_NESTING} deep. Split the formula.")
        # libSBML turns a sum of n terms into a tree n deep.
        if uri.endswith("MathML"):
            self.children[-1] += 1
            self.depth += 1
        if self.depth > MAX_ARGUMENTS:
            raise ModelError(f"A formula has more than {MAX_ARGUMENTS} terms in a row. Split it.")
        self.children.append(0)

    def end(self, _tag: str) -> None:
        self.depth -= self.children.pop()

    def doctype(self, *_: Any) -> None:
        raise ModelError("The file has a <!DOCTYPE>, which SBML does not use. Remove it.")


def _screen(text: str) -> None:
    parser, screen = expat.ParserCreate(namespace_separator=" "), _Screen()
    parser.StartNamespaceDeclHandler = screen.namespace
    parser.StartElementHandler = screen.start
    parser.EndElementHandler = screen.end
    parser.StartDoctypeDeclHandler = screen.doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        if not text.lstrip().startswith("<"):
            raise ModelError("This is not SBML: the file holds no XML.") from None
        if error.code in _CUT_SHORT:
            raise ModelError(
                f"The file is cut short at line {error.lineno}, before </sbml>. Get it again."
            ) from None
        problem = expat.errors.messages[error.code]
        raise ModelError(f"This is not valid SBML: {problem} in line {error.lineno}.") from None


def errors_in(document: Any) -> list[str]:
    """libSBML's errors, but for those in notes, annotations and drawings."""
    found = []
    for error in map(document.getError, range(document.getNumErrors())):
        in_prose = error.getErrorId() // 100 in (104, 108)
        drawing = error.getPackage() in _WITHOUT_MATHEMATICS
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not (in_prose or drawing):
            detail = error.getMessage().strip().splitlines()[-1].strip()
            detail = "" if detail.startswith("Reference:") else f" {detail[:300]}"
            found.append(f"line {error.getLine()}: {error.getShortMessage()}.{detail}")
    return found


def _refuse_unsupported(model: Any) -> None:
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            raise unsupported("algebraic rules", f"line {rule.getLine()}")
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise unsupported("fast reactions", f"reaction `{reaction.getId()}`")


def open_document(data: bytes) -> Any:
    """The document. It owns every object got from it, so keep it while they are in use."""
    # The declaration gives way to ours, and its line breaks stay so that line numbers hold.
    text = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), _text(data))
    _screen(text)
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    if document.getLevel() == 1:
        raise ModelError("cinchona does not support SBML Level 1. Export it as Level 2 or 3.")
    if errors := errors_in(document):
        raise ModelError("\n  ".join(["This is not valid SBML:", *errors[:10]]))
    if document.getModel() is None:
        raise ModelError("The SBML file holds no <model>.")
    _refuse_unsupported(document.getModel())
    return document
