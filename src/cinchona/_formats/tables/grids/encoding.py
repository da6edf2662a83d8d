"""The text of a data file, which may be in an older code page than a model file ever is."""

from __future__ import annotations

import re

from cinchona._language.decode import decode
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import DataError, ModelError

# What Excel saves as CSV where Windows is not set to a Western language.
_CODE_PAGES = "cp1250 cp1251 cp1253 cp1256 cp874 cp932 cp949 cp950 gb18030".split()
# Western words never have four accented letters in a row, but misread alphabets do.
_GARBLED = re.compile(r"[^\x00-\x7f]{4}")


def table_text(data: bytes, name: str) -> tuple[str, tuple[Caution, ...]]:
    """The text, and a warning if its encoding had to be guessed."""
    if data.startswith(b"%PDF"):
        raise DataError(f"{name} is a PDF. Copy the table from it, and paste it into a text file.")
    try:
        text = decode(data)
        if len(text) < len(data.rstrip(b"\0\x1a")) or not _GARBLED.search(text):
            return text, ()
    except ModelError:
        pass
    from charset_normalizer import from_bytes

    guess = None if b"\0" in data else from_bytes(data, cp_isolation=_CODE_PAGES).best()
    if guess is None:
        raise DataError(
            f"{name} is neither a workbook nor text in a known encoding. "
            "Save the table as .xlsx, or as CSV in UTF-8."
        )
    sentence = (
        f"{name} is not in UTF-8, and was read as {guess.encoding}. "
        "If its names look wrong, save it as CSV in UTF-8."
    )
    return str(guess), (Caution(Kind.INPUT, sentence),)
