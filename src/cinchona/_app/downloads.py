"""A result's tables and figures as files, and the links to them."""

from __future__ import annotations

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile

from cinchona._app.request import Request
from cinchona._present.blocks import Block, Figure, Table
from cinchona._present.result import Result
from cinchona._report.document import Report

MEDIA = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "docx": "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
    "tex": "application/x-tex",
    "json": "application/json",
    "png": "image/png",
    "svg": "image/svg+xml",
    "pdf": "application/pdf",
    "html": "text/html",
    "model": "text/plain",
    "zip": "application/zip",
}
_LABELS = {"xlsx": "Excel", "tex": "LaTeX", "docx": "Word"}
_FORMATS: dict[type, tuple[str, ...]] = {
    Table: ("csv", "xlsx", "tex"),
    Figure: ("png", "svg", "pdf"),
}


@dataclass(frozen=True, eq=False)
class Shown:
    """A result as it is on the page. `files` are downloads that are ready, by their format."""

    request: Request
    result: Result
    blocks: Sequence[Block]
    html: str
    serial: str
    files: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Links:
    """Makes the links of one result. `serial` keeps them from giving any other result's files."""

    route: str
    serial: str

    def address(self, format: str, index: int | None = None) -> str:
        block = "" if index is None else f"&block={index}"
        return escape(f"{self.route}&serial={self.serial}&format={format}{block}")

    def button(self, label: str, format: str) -> str:
        return f'<a class="button" download href="{self.address(format)}">{label}</a>'

    def row(self, title: str, formats: Sequence[str], index: int | None = None) -> str:
        links = (
            f'<a download href="{self.address(f, index)}">{_LABELS.get(f, f.upper())}</a>'
            for f in formats
        )
        return f'<div class="downloads"><span>{title}</span>{"".join(links)}</div>'

    def of(self, block: Block, index: int, title: str = "") -> str:
        return self.row(title or type(block).__name__, _FORMATS[type(block)], index)


def _zipped_article(report: Result) -> bytes:
    if not isinstance(report, Report):
        raise LookupError("zip")
    packed = io.BytesIO()
    with TemporaryDirectory() as folder, ZipFile(packed, "w", ZIP_DEFLATED) as archive:
        report.save(Path(folder, "report.tex"))
        for path in sorted(Path(folder).iterdir()):
            archive.write(path, path.name)
    return packed.getvalue()


def file_of(shown: Shown, format: str, index: int | None) -> tuple[str, bytes]:
    """The name and content of a download. Raises LookupError if there is no such thing."""
    from cinchona._present.figures import to_image
    from cinchona._present.latex import to_latex
    from cinchona._present.sheets import to_csv, to_xlsx

    stem, warnings = shown.request.view.command, shown.result.warnings
    if index is None:
        if format == "zip":
            return f"{stem}.zip", _zipped_article(shown.result)
        if format == "docx":
            return f"{stem}.docx", shown.result.to_docx()
        if format == "json":
            return f"{stem}.json", json.dumps(shown.result.to_dict(), allow_nan=False).encode()
        text = shown.result.to_latex() if format == "tex" else shown.files[format]
        return f"{'fitted' if format == 'model' else stem}.{format}", text.encode()
    block = shown.blocks[index]
    if format not in _FORMATS[type(block)]:
        raise LookupError(format)
    earlier = sum(type(other) is type(block) for other in shown.blocks[:index])
    name = f"{stem}-{earlier + 1}.{format}" if earlier else f"{stem}.{format}"
    if isinstance(block, Figure):
        return name, to_image([block], format)
    if format == "xlsx":
        return name, to_xlsx([block], warnings)
    return name, (
        "".join(to_csv([block])) if format == "csv" else to_latex([block], warnings)
    ).encode()
