"""Standard output and error, on consoles that lack Greek and pipes that close early."""

from __future__ import annotations

import codecs
import errno
import io
import os
import sys
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from typing import TextIO

from cinchona._formats.files import cause
from cinchona._model.errors import DataError
from cinchona._model.names import GREEK
from cinchona._present.cells import printable

_SPELLINGS = {
    **{letter: name for name, letter in GREEK.items()},
    **dict.fromkeys("−–—─", "-"),
    **dict.fromkeys("×·", "*"),
    **dict.fromkeys("′‘’", "'"),
    **dict.fromkeys("“”", '"'),
    "ħ": "hbar",
    "→": "->",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "≈": "~",
    "±": "+/-",
    "∞": "inf",
    "∫": "integral ",
    "∂": "d",
    "√": "sqrt",
}


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    signs = error.object[error.start : error.end]
    bare = "".join(_SPELLINGS.get(sign) or unicodedata.normalize("NFKD", sign) for sign in signs)
    spelled = "".join(_SPELLINGS.get(s, s) for s in bare if not unicodedata.combining(s))
    return spelled.encode("ascii", "replace").decode(), error.end


def spell_out_missing_characters() -> None:
    """Make both streams write `beta` where their encoding has no β."""
    codecs.register_error("cinchona.spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="cinchona.spell")


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def _discard_pending(stream: TextIO) -> None:
    """Discard what a broken stream still holds, or Python would complain of it on exit."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def show(text: str | Iterable[str]) -> None:
    """Print a line, or parts that end their own lines.

    A program that stops reading the pipe, such as `head`, is not a failure.
    """
    try:
        for part in [text + "\n"] if isinstance(text, str) else text:
            print(part, end="", flush=True)
    except OSError as error:
        _discard_pending(sys.stdout)
        # Windows reports a closed pipe as an invalid argument.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise DataError(f"Cannot write to standard output: {cause(error)}.") from None


def tell(message: str) -> None:
    """Print a warning, an error or a note on standard error."""
    try:
        if sys.stderr is not None:
            print(printable(message), file=sys.stderr, flush=True)
    except OSError:
        _discard_pending(sys.stderr)
