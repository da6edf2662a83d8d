"""Standard output and error, on consoles that lack Greek and pipes that close early."""

from __future__ import annotations

import codecs
import io
import os
import sys
import unicodedata
from contextlib import suppress
from typing import TextIO

from cinchona._model.names import GREEK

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


def spell_what_is_missing() -> None:
    """Make both streams write `beta` where their encoding has no β."""
    codecs.register_error("cinchona.spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="cinchona.spell")


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def abandon(stream: TextIO) -> None:
    """Discard what a broken stream still holds, or Python would complain of it on exit."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def show(text: str) -> None:
    """Print a result. A reader that has seen enough, as `head` has, is not a failure."""
    try:
        print(text.removesuffix("\n"), flush=True)
    except OSError as error:
        abandon(sys.stdout)
        # Windows reports a closed pipe as an invalid argument.
        if not isinstance(error, BrokenPipeError) and (os.name, error.errno) != ("nt", 22):
            raise


def tell(message: str) -> None:
    """Print a warning, an error or a note on standard error."""
    from cinchona._present.cells import printable

    try:
        if sys.stderr is not None:
            print(printable(message), file=sys.stderr, flush=True)
    except OSError:
        abandon(sys.stderr)
