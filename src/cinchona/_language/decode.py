"""Bytes to text, in the encodings that Notepad and its kin save."""

from __future__ import annotations

import codecs
import re

from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DOCUMENTS = {
    b"%PDF-": "a PDF",
    b"PK\x03\x04": "a Word, Excel or zip file",
    b"\xd0\xcf\x11\xe0": "a Word or Excel file",
    b"{\\rtf": "rich text (RTF)",
}
# Western text has few accents and signs in a row, and none of the pairs that UTF-8 is made of.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2\xc3\xce\xcf][\x80-\xbf]")
_FIX = "Save the model as plain text, in UTF-8."


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    if data.count(0) > len(data) // 8:
        # UTF-16 with no mark: the high byte of each Latin letter is zero.
        return ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252"]


def decode(data: bytes) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252. Line ends are kept."""
    for signature, kind in _DOCUMENTS.items():
        if data.startswith(signature):
            raise ModelError(f"The file is {kind}, not plain text. {_FIX}")
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding).rstrip("\0\x1a")
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise ModelError(f"The file is not text in UTF-8, UTF-16 or Windows-1252. {_FIX}")


def encoding_warning(data: bytes, text: str) -> Caution | None:
    """A warning if `text` was read as Windows-1252 and does not look it, and otherwise nothing."""
    match = _NOT_WESTERN.search(data)
    if not match or not data.decode("cp1252", "replace").startswith(text):
        return None
    line = data.count(b"\n", 0, match.start()) + 1
    sentence = f"The file is not in UTF-8, and letters on line {line} may be misread. {_FIX}"
    return Caution(Kind.INPUT, sentence)
