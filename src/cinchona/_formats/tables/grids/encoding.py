"""The text of a data file, which may be in an older code page than a model file ever is."""

from __future__ import annotations

import re
from contextlib import suppress

from cinchona._language.decode import decode, encoding_warning, is_western
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import DataError, ModelError

# What Excel saves as CSV where Windows is not set to a Western language.
_CODE_PAGES = "cp1250 cp1251 cp1253 cp1256 cp874 cp932 cp949 cp950 gb18030".split()
_FIX = "If its names look wrong, save it as CSV in UTF-8."


def table_text(data: bytes, name: str) -> tuple[str, tuple[Caution, ...]]:
    """The text, and a warning if its encoding had to be guessed."""
    if data.startswith(b"%PDF"):
        raise DataError(f"{name} is a PDF. Copy the table from it, and paste it into a text file.")
    text = None
    with suppress(ModelError):
        text = decode(data)
        doubt = encoding_warning(data, text, _FIX)
        if doubt is None or is_western(_unusual_lines(text)):
            return text, (doubt.after(f"{name}: "),) if doubt else ()
    from charset_normalizer import from_bytes

    # The figures would drown the few words that show the language.
    words = b" ".join(dict.fromkeys(re.findall(rb"[A-Za-z]*[\x80-\xff][@-\xff]*", data[: 10**6])))
    pages = [page for page in _CODE_PAGES if _decodes(data, page)] if b"\0" not in data else []
    latin = len(re.findall(rb"[A-Za-z]", words)) > len(words) / 2
    if latin and "cp1250" in pages:
        encoding = "cp1250"
    elif guess := pages and from_bytes(words, cp_isolation=pages).best():
        encoding = guess.encoding
    elif text is not None or pages:
        encoding = "cp1252" if text is not None else pages[0]
    else:
        raise DataError(
            f"{name} is neither a workbook nor text in a known encoding. "
            "Save the table as .xlsx, or as CSV in UTF-8."
        )
    sentence = f"{name} is not in UTF-8, and its encoding is a guess: it was read as {encoding}."
    return data.decode(encoding), (Caution(Kind.INPUT, f"{sentence} {_FIX}"),)


def _unusual_lines(text: str) -> str:
    return "\n".join(line for line in text[: 10**6].split("\n") if not line.isascii())


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
