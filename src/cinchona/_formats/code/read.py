"""A script or a LaTeX text in, the text of a model file out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from cinchona._formats.code.draft import write_draft
from cinchona._formats.code.latex import read_latex
from cinchona._formats.code.matlab import read_matlab
from cinchona._formats.code.python import read_python
from cinchona._formats.code.r import read_r
from cinchona._formats.code.recognise import BLANK
from cinchona._formats.code.script import draft_of
from cinchona._formats.code.syntax import LATEX, MATLAB, PYTHON, Line, Node, R, Source, too_deep
from cinchona._formats.files import read_bytes
from cinchona._language.decode import decode
from cinchona._language.parse import parse_model
from cinchona._language.problems import TextError
from cinchona._model.caution import Caution
from cinchona._model.errors import ModelError

_READERS: dict[str, Callable[[Source], Node]] = {
    MATLAB: read_matlab,
    R: read_r,
    PYTHON: read_python,
}


@dataclass(frozen=True)
class Translation:
    """`missing` has the names whose values are left to fill in."""

    text: str
    missing: tuple[str, ...]
    warnings: tuple[Caution, ...]


def _beside(folder: Path | None, name: str) -> Node | None:
    """MATLAB finds a function or a script by the name of its file."""
    if folder is None or not name.isidentifier() or len(name) > 63:
        return None
    if not (path := folder / f"{name}.m").is_file():
        return None
    return read_matlab(Source(path.name, decode(read_bytes(path, 2_000_000, ModelError))))


def translate(text: str, language: str, name: str = "", folder: Path | None = None) -> Translation:
    """Other files are opened only if there is a `folder`, and then only MATLAB files in it."""
    source = Source(name, text)
    try:
        if language == LATEX:
            draft = read_latex(source)
        else:
            program = _READERS[language](source)
            draft = draft_of(program, language, cache(partial(_beside, folder)))
        written, missing = write_draft(draft)
    except RecursionError:
        raise too_deep(Line(source, 1)) from None
    try:
        parse_model(written.replace(BLANK, "0.37  #"))
    except TextError as error:
        problem = error.problems[0]
        raise ModelError(
            f"{name or 'The text'} does not give a valid model. {problem.message}\n"
            f"{problem.excerpt()}"
        ) from None
    return Translation(written, missing, tuple(draft.warnings))
