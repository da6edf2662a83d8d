"""What `report` returns."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cinchona._formats.files import FilePath, check_writable, write_atomically
from cinchona._model.caution import Caution
from cinchona._model.errors import ModelError
from cinchona._present.blocks import Block, Heading, Items, Paragraph
from cinchona._present.cells import inline_text
from cinchona._present.result import Result
from cinchona._present.text import to_text
from cinchona._report.layout import Layout, article, web_page

DOCUMENT_SUFFIXES = {".html": "html", ".htm": "html", ".tex": "latex", ".docx": "docx"}


def check_destination(path: Any) -> str:
    """Refuse a path that a report cannot be written to, or return the format of its suffix."""
    suffix = Path(path).suffix.lower() if isinstance(path, str | os.PathLike) else ""
    if suffix not in DOCUMENT_SUFFIXES:
        raise ModelError(
            f"A report is written to an .html, .docx or .tex file, not to `{path}`. For a PDF, "
            "print the first from a browser, or run pdflatex on the last."
        )
    check_writable(path)
    return DOCUMENT_SUFFIXES[suffix]


@dataclass(frozen=True, eq=False, repr=False)
class Report(Result):
    """A model's study. `save` writes it as a web page, for Word, or as a LaTeX article."""

    _layout: Layout
    warnings: tuple[Caution, ...]

    @property
    def findings(self) -> tuple[str, ...]:
        """The sentences that the report opens with."""
        return tuple(map(inline_text, self._layout.findings))

    def __repr__(self) -> str:
        return f"<Report on {self._layout.title!r}>"

    def _json(self) -> dict[str, Any]:
        sections = [
            {"name": s.name, "title": s.title, "reason": s.reason, "text": to_text(s.blocks)}
            for s in self._layout.sections
        ]
        return {"title": self._layout.title, "findings": self.findings, "sections": sections}

    def _describe(self) -> Sequence[Block]:
        layout = self._layout
        blocks: list[Block] = [Heading(layout.title), *map(Paragraph, layout.about)]
        if layout.findings:
            blocks += [Heading("Findings"), Items(layout.findings)]
        for section in layout.sections:
            blocks += [Heading(section.title), *section.blocks]
        return blocks

    def to_html(self) -> str:
        """One page that holds its own figures, and fetches nothing."""
        return web_page(self._layout)

    def to_latex(self) -> str:
        """A whole article, without its figures. `save` writes it with them."""
        return article(self._layout, None)[0]

    def to_docx(self) -> bytes:
        """The content of a Word file."""
        from cinchona._present.word import to_docx

        layout = self._layout
        blocks: list[Block] = [*map(Paragraph, layout.about)]
        for heading, items in (("Findings", layout.findings), ("Cautions", layout.cautions)):
            blocks += [Heading(heading), Items(items)] if items else []
        for section in layout.sections:
            blocks += [Heading(section.title), *section.blocks]
        return to_docx(blocks, title=layout.title)

    def save(self, path: FilePath) -> None:
        """Write an `.html` or `.docx` file, or a `.tex` file with its PDF figures beside it."""
        if (format := check_destination(path)) != "latex":
            write_atomically(path, self.to_html() if format == "html" else self.to_docx())
            return
        text, figures = article(self._layout, Path(path).stem)
        # The article comes last, so it never names a figure that is not there.
        for name, image in figures.items():
            write_atomically(Path(path).with_name(name), image)
        write_atomically(path, text)
