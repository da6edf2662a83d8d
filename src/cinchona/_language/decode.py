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
# The letters of French, Spanish, Portuguese, German, Italian, Catalan and the Nordic languages.
_ALPHABETS = (
    "àâçéèêëîïôœùûü áéíñóúü àáâãçéêíóôõúü äöüßé àèéìòùó àçèéíïòóúü åäöæøé áðéíóúýþæö".split()
)
_SIGNS = "\xa0°µ±×÷·–—‘’“”„«»…•€£§©®™²³¹¼½¾ºª¿¡´"
# What no Western text has: signs inside words, and words with no plain letter.
_IMPOSSIBLE = re.compile(
    r"[^\x00-\x7f\xa0–—…]{4}|(?<![!-~])[À-ÿ]{2,3}(?![!-~])"
    r"|(?:^|[\s,;\"])[À-ÿ¡-¿]{2,3}(?=[\s,;\"]|$)"
    r"|[^\W\d][£¥¿¡¼¾¯]|[£¥³¹¼¾¯][^\W\d]|[a-z]{3}¹|[ÂÃÎÏ][\xa0-\xbf]"
)
# Windows-1250 has its own letters for these bytes. Elsewhere than here, they are usual in the West.
_DOUBTFUL = re.compile(
    r"[åæøðþ]|(?<![aeiouáéíóú])ñ|ñ(?![aeiouáéíóú])|ã(?![oe])|õ(?!e)|[àìòù]\w"
    r"|[aeo][èê]|iê|zê|[èê][aeiouáí]|\bè\w|\wê\b|œ(?![ui])",
    re.IGNORECASE,
)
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


def is_western(text: str) -> bool:
    """Whether text that was read as Windows-1252 could be in a language that uses it."""
    found = {letter.lower() for letter in set(text) if not letter.isascii()} - set(_SIGNS)
    # A table of places or a list of authors mixes languages, but each word keeps to one.
    words = set(re.findall(r"\w+", text.lower())) if found else set()
    in_one = (any(found & set(word) <= set(known) for known in _ALPHABETS) for word in words)
    return found <= set("".join(_ALPHABETS)) and all(in_one) and not _IMPOSSIBLE.search(text)


def encoding_warning(data: bytes, text: str, fix: str = _FIX) -> Caution | None:
    """A warning if `text` was read as Windows-1252 and might as well be in another code page."""
    if text.isascii() or not data.decode("cp1252", "replace").startswith(text):
        return None
    lines = ((number, x) for number, x in enumerate(text.split("\n"), 1) if not x.isascii())
    line = next((number for number, x in lines if _DOUBTFUL.search(x) or not is_western(x)), None)
    if line is None:
        return None
    return Caution(
        Kind.INPUT,
        "The file is not in UTF-8, and its encoding is a guess: it was read as Windows-1252, and "
        f"letters on line {line} may be misread. {fix}",
    )
