"""Cells that come with their types: a workbook's sheets, and a pandas DataFrame."""

from __future__ import annotations

import io
import math
import zipfile
from datetime import date, datetime, time
from numbers import Integral, Real
from typing import Any

import numpy as np

from cinchona._formats.tables.grids.grid import Cell, Grid, Row, text_cell
from cinchona._model.errors import DataError

MAX_UNPACKED_BYTES = 1_000_000_000
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


def sheet_grids(data: bytes, name: str) -> dict[str, Grid]:
    """The visible sheets of an Excel or OpenDocument workbook, by name."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if data.startswith(_ZIP):
            _refuse_if_huge(data, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in book.sheets_metadata
            if sheet.visible == SheetVisibleEnum.Visible
        }
    except (CalamineError, zipfile.BadZipFile, NotImplementedError, OSError, ValueError) as error:
        raise DataError(
            f"{name} cannot be opened as a workbook ({error}). If it is damaged or has a "
            "password, save it again as .xlsx or CSV."
        ) from None
    return {
        title: Grid([Row(number, list(map(_cell, row))) for number, row in enumerate(rows, 1)])
        for title, rows in sheets.items()
    }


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
