"""Cells that come with their types: a workbook's sheets, and a pandas DataFrame."""

from __future__ import annotations

import io
import math
import os
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import date, datetime, time
from numbers import Integral, Real
from typing import Any

import numpy as np

from cinchona._formats.tables.grids.grid import Cell, Grid, Row, listed, loose, quoted, text_cell
from cinchona._model.errors import DataError, suggestion

MAX_UNPACKED_BYTES = 1_000_000_000
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


def sheet_grids(data: bytes, name: str, wanted: str | None = None) -> dict[str, Grid]:
    """The visible sheets of an Excel or OpenDocument workbook, by name; or the one `wanted`."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        if data.startswith(_ZIP):
            _refuse_if_huge(data, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = [x.name for x in book.sheets_metadata if x.visible == SheetVisibleEnum.Visible]
        titles = [_sheet_named(wanted, book.sheet_names, name)] if wanted else titles
        with _quietly():
            sheets = {x: book.get_sheet_by_name(x).to_python(skip_empty_area=False) for x in titles}
    except BaseException as error:
        # A panic in calamine's Rust code is no Exception, and its class cannot be imported.
        panic = type(error).__name__ == "PanicException"
        if isinstance(error, DataError) or not (panic or isinstance(error, Exception)):
            raise
        fix = "If it is damaged or has a password, save it again as .xlsx or CSV."
        if panic or isinstance(error, OverflowError):
            fix = (
                "A cell that is formatted as a date or a time may hold a number too large for "
                "one (Excel shows ####). Correct its format, or save the sheet as CSV."
            )
        raise DataError(f"{name} cannot be opened as a workbook ({error}). {fix}") from None
    return {
        title: Grid([Row(number, list(map(_cell, row))) for number, row in enumerate(rows, 1)])
        for title, rows in sheets.items()
    }


@contextmanager
def _quietly() -> Iterator[None]:
    """Rust prints a panic's trace straight to the process's standard error."""
    with ExitStack() as undo:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            kept = os.dup(2)
            undo.callback(os.close, kept)
            undo.callback(os.dup2, kept, 2)
            os.dup2(nowhere.fileno(), 2)
        yield


def _sheet_named(wanted: str, titles: list[str], name: str) -> str:
    """A number that is no sheet's name counts the sheets from 1."""
    found = [title for title in titles if title == wanted]
    found = found or [title for title in titles if loose(title) == loose(wanted)]
    found = found or [title for k, title in enumerate(titles, 1) if str(k) == wanted]
    if not found:
        hint = suggestion(wanted, titles)
        raise DataError(f"{name} has no sheet {quoted(wanted)}.{hint} It has: {listed(titles)}.")
    return found[0]


def _refuse_if_huge(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise DataError(
                f"{name} unpacks to more than {MAX_UNPACKED_BYTES // 10**6:,} MB. "
                "Save the sheet that you need in a file of its own."
            )


def frame_cells(frame: Any) -> tuple[list[tuple[str, ...]], list[Row]]:
    """Each column's labels, and the rows. An index is a column too, unless it only counts rows."""
    index = frame.index
    if any(index.names) or index.dtype.kind not in "iu":
        unnamed = index.nlevels == 1 and index.name is None
        frame = (frame.rename_axis("index") if unnamed else frame).reset_index(
            allow_duplicates=True
        )
    labels = [label if isinstance(label, tuple) else (label,) for label in frame.columns]
    columns = [_frame_column(frame.iloc[:, i]) for i in range(len(labels))]
    rows = [Row(number, list(cells)) for number, cells in enumerate(zip(*columns, strict=True), 1)]
    return [tuple(str(part).strip() for part in label if part != "") for label in labels], rows


def _frame_column(series: Any) -> list[Cell]:
    values = series.to_numpy() if series.dtype == np.float32 else series.tolist()
    return [None if gap else _cell(value) for value, gap in zip(values, series.isna(), strict=True)]


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return text_cell(value)
    if type(value) in (int, float, date):
        return value if value == value else None  # type: ignore[no-any-return]
    if isinstance(value, np.float32):
        value = float(str(value))
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return None if math.isnan(value) else float(value)
    if isinstance(value, datetime):
        moment = datetime.combine(value.date(), value.time())
        return moment.date() if moment.time() == time() else moment
    return value if isinstance(value, date) else text_cell(str(value))
