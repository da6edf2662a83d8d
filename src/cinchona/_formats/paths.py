"""The data files that a model reads, and their paths in a copy of it that is saved elsewhere."""

from __future__ import annotations

import os
import re
from pathlib import Path

from cinchona._formats.files import same_file
from cinchona._formats.tables.lookup import tables_of
from cinchona._model.model import Model


def files_of(model: Model) -> dict[str, str]:
    """The file behind each path in `table(...)` and `data(...)`."""
    tables = {table.path: table.file for table in tables_of(model)}
    return {**tables, **(model.groups.files if model.groups else {})}


def with_paths_from(folder: Path, text: str, model: Model) -> str:
    """A path is relative to the model file, so it changes when that moves."""
    moved = {}
    for path, file in files_of(model).items():
        if not same_file(folder / path.replace("\\", "/"), file):
            try:
                moved[path] = Path(os.path.relpath(file, folder)).as_posix()
            except ValueError:  # On Windows, there is no relative path to another drive.
                moved[path] = Path(file).as_posix()
    quoted_path = r"""(\b(?:table|data)\s*\(\s*["'“‘])([^"”\r\n]*?)(?=["'”’]\s*[,)])"""
    return re.sub(quoted_path, lambda match: match[1] + moved.get(match[2], match[2]), text)
