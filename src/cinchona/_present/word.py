"""Blocks as a Word document, with its own headings, tables, captions and equations."""

from __future__ import annotations

import io
from collections import Counter
from collections.abc import Sequence
from html import escape
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Cm, Pt, RGBColor

from cinchona._model.errors import CinchonaError, DataError
from cinchona._present.blocks import (
    Block,
    Code,
    Equations,
    Figure,
    Heading,
    Inline,
    Items,
    Math,
    Paragraph,
    Table,
)
from cinchona._present.cells import (
    NUMBER,
    as_matrix,
    code_spans,
    column_groups,
    inline_text,
    numeric_columns,
    printable,
    runs,
    typeset_rows,
)
from cinchona._present.formula import SPACE, broken, formula_width
from cinchona._present.omml import omml
from cinchona._present.tex_table import GAP, column_widths

# Word takes minutes to open a document with many more.
MOST_CELLS = 100_000
_POINTS, _TABLE_POINTS, _DPI = 11, 9, 300
# A4 less margins of 2.5 cm, in centimetres and in em of the text.
_TEXT_CM, _TALLEST_CM, _WIDTH = 16.0, 21.0, 38.0
_TABLE_WIDTH = 49.5
_NAMESPACES = nsdecls("w", "m")
_RULE = '<w:{} w:val="single" w:sz="{}" w:color="000000"/>'


def _text(text: str, style: str = "") -> str:
    words = escape(printable(text))
    return f'<w:r><w:rPr>{style}</w:rPr><w:t xml:space="preserve">{words}</w:t></w:r>'


def _run(run: str | Math, room: float) -> str:
    """Numbers are set as text, so that they can be searched and copied."""
    if isinstance(run, str):
        code = '<w:rStyle w:val="InlineCode"/>'
        return "".join(_text(part, code * is_code) for part, is_code in code_spans(run) if part)
    if SPACE.fullmatch(run.latex):
        return ""
    if number := NUMBER.fullmatch(run.latex):
        digits, power = (part and part.replace("-", "−") for part in number.groups())
        raised = '<w:vertAlign w:val="superscript"/>'
        return _text(f"{digits}\xa0×\xa010") + _text(power, raised) if power else _text(digits)
    return _text(" ").join(map(omml, broken(run.latex, room)))


def _inline(text: Inline, room: float = _WIDTH) -> str:
    found = "".join(_run(run, room) for run in runs(text))
    # Word centres a formula that is alone in its paragraph.
    return found + _text("\u200b") if found.endswith("</m:oMath>") else found


def _paragraph(style: str, inside: str, settings: str = "") -> str:
    return f'<w:p><w:pPr><w:pStyle w:val="{style}"/>{settings}</w:pPr>{inside}</w:p>'


class _Writer:
    def __init__(self) -> None:
        self.document: Any = docx.Document()
        self.counts: Counter[str] = Counter()
        page = self.document.sections[0]
        page.page_width, page.page_height = Cm(21), Cm(29.7)
        page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Cm(2.5)
        footer = page.footer.paragraphs[0]
        footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
        footer._p.extend(self._parsed(f'<w:fldSimple w:instr="PAGE">{_text("1")}</w:fldSimple>'))
        self._set_styles()

    def _set_styles(self) -> None:
        styles = self.document.styles
        styles["Normal"].font.name, styles["Normal"].font.size = "Cambria", Pt(_POINTS)
        styles["Normal"].paragraph_format.space_after = Pt(7)
        for name in ("Title", "Caption", *(f"Heading {level}" for level in range(1, 6))):
            styles[name].font.color.rgb = RGBColor(0, 0, 0)
        styles["Title"].font.size = Pt(20)
        styles["Caption"].font.bold = False
        styles["Caption"].paragraph_format.space_before = Pt(6)
        styles.add_style("Inline Code", WD_STYLE_TYPE.CHARACTER).font.name = "Consolas"
        for name, points, after in (
            ("Code", 9, 0),
            ("Table Text", _TABLE_POINTS, 1),
            ("Equation", _POINTS, 4),
        ):
            style = styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
            style.base_style, style.font.size = styles["Normal"], Pt(points)
            style.paragraph_format.space_after = Pt(after)
            style.paragraph_format.line_spacing = 1
        styles["Code"].font.name = "Consolas"

    @staticmethod
    def _parsed(xml: str) -> list[Any]:
        return list(parse_xml(f"<w:body {_NAMESPACES}>{xml}</w:body>"))

    def add(self, xml: str) -> None:
        # The page's settings stay last.
        for element in self._parsed(xml):
            self.document.element.body[-1].addprevious(element)

    def block(self, block: Block) -> None:
        match block:
            case Heading(text, level):
                self.add(_paragraph(f"Heading{min(max(level, 1), 5)}", _inline(text)))
            case Paragraph(text):
                self.add(_paragraph("Normal", _inline(text)))
            case Items(items):
                self.add("".join(_paragraph("ListBullet", _inline(x, _WIDTH - 3)) for x in items))
            case Code(text):
                lines = [*text.expandtabs().splitlines(), ""]
                self.add("".join(_paragraph("Code", _text(line)) for line in lines))
            case Equations(lines):
                for left, right in lines:
                    self._equation(left, right)
            case Table(matrix=True) if parts := as_matrix(block, _WIDTH):
                for part in parts:
                    self.block(part)
            case Table(hidden=False) if block.header:
                self._table(block)
            case Figure():
                self._figure(block)

    def _equation(self, left: Math, right: Math) -> None:
        margin, whole = formula_width(left.latex) + 2, f"{left.latex} = {right.latex}"
        if margin > _WIDTH / 3:
            lines = broken(whole, _WIDTH - 4)
        else:
            lines = broken(right.latex, _WIDTH - 2 - margin)
            lines[0] = f"{left.latex} = {lines[0]}"
        flush_left = '<m:oMathParaPr><m:jc m:val="left"/></m:oMathParaPr>'
        for index, line in enumerate(lines):
            display = f"<m:oMathPara>{flush_left}{omml(line)}</m:oMathPara>"
            self.add(_paragraph("Equation", display, f'<w:ind w:left="{1100 if index else 400}"/>'))

    def _caption(self, kind: str, text: Inline, settings: str = "") -> None:
        """Numbered by a field, so that Word renumbers it in a longer document."""
        self.counts[kind] += 1
        number = _text(str(self.counts[kind]), "<w:b/>")
        field = f'<w:fldSimple w:instr="SEQ {kind} \\* ARABIC">{number}</w:fldSimple>'
        label = _text(f"{kind} ", "<w:b/>") + field + _text(". ", "<w:b/>")
        self.add(_paragraph("Caption", label + _inline(text), settings))

    def _table(self, table: Table) -> None:
        self.counts["cells"] += len(table.rows) * len(table.header)
        if self.counts["cells"] > MOST_CELLS:
            raise DataError(
                f"The tables have more than {MOST_CELLS:,} cells, the limit for Word. Ask for "
                "fewer rows, or write an .xlsx or .csv file."
            )
        rows, numeric = [table.header, *typeset_rows(table, aligned=False)], numeric_columns(table)
        widths = column_widths(rows, numeric, _TABLE_WIDTH)
        if table.caption:
            self._caption("Table", table.caption, '<w:keepNext/><w:jc w:val="center"/>')
        for group in column_groups(widths, _TABLE_WIDTH, GAP):
            twips = {i: round((widths[i] + GAP) * _TABLE_POINTS * 20) for i in group}
            body = []
            for index, row in enumerate(rows):
                # A short table stays on one page, and a long one repeats its header.
                keep = "<w:keepNext/>" * (index < (len(rows) - 1 if len(rows) < 20 else 2))
                rule = f"<w:tcBorders>{_RULE.format('bottom', 4)}</w:tcBorders>" * (not index)
                cells = (
                    f'<w:tc><w:tcPr><w:tcW w:w="{twips[i]}" w:type="dxa"/>{rule}'
                    + '<w:vAlign w:val="center"/></w:tcPr>'
                    + _paragraph(
                        "TableText",
                        _inline(row[i], widths[i] + 1),
                        keep + '<w:jc w:val="right"/>' * numeric[i],
                    )
                    + "</w:tc>"
                    for i in group
                )
                header = "<w:tblHeader/>" * (not index)
                body.append(f"<w:tr><w:trPr><w:cantSplit/>{header}</w:trPr>{''.join(cells)}</w:tr>")
            rules = _RULE.format("top", 8) + _RULE.format("bottom", 8)
            grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in twips.values())
            self.add(
                f'<w:tbl><w:tblPr><w:tblW w:w="{sum(twips.values())}" w:type="dxa"/>'
                f'<w:jc w:val="center"/><w:tblBorders>{rules}</w:tblBorders>'
                f'<w:tblLayout w:type="fixed"/></w:tblPr><w:tblGrid>{grid}</w:tblGrid>'
                f"{''.join(body)}</w:tbl>{_paragraph('TableText', '')}"
            )

    def _figure(self, figure: Figure) -> None:
        from cinchona._present.figures import to_image

        try:
            image = to_image([figure], "png", _DPI)
        except CinchonaError as error:
            return self.block(Paragraph(f"The figure could not be drawn. {error}"))
        paragraph = self.document.add_paragraph()
        paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
        paragraph.paragraph_format.keep_with_next = bool(figure.caption)
        picture = paragraph.add_run().add_picture(io.BytesIO(image))
        scale = min(1, _TEXT_CM / picture.width.cm, _TALLEST_CM / picture.height.cm)
        picture.width, picture.height = round(scale * picture.width), round(scale * picture.height)
        picture._inline.docPr.set("descr", inline_text(figure.caption))
        if figure.caption:
            self._caption("Figure", figure.caption)


def to_docx(blocks: Sequence[Block], warnings: Sequence[Inline] = (), title: str = "") -> bytes:
    """A `.docx` file. The warnings come first, where they cannot be missed."""
    writer, file = _Writer(), io.BytesIO()
    about = writer.document.core_properties
    about.author, about.comments, about.title = "", "", printable(title)[:250]
    if title:
        writer.add(_paragraph("Title", _text(title)))
    for warning in warnings:
        writer.add(_paragraph("Normal", _text("Warning: ", "<w:b/>") + _inline(warning)))
    for block in blocks:
        writer.block(block)
    writer.document.save(file)
    return file.getvalue()
