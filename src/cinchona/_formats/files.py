"""Reading and writing whole files, with errors that name the cause."""

from __future__ import annotations

import errno
import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TypeAlias

from cinchona._model.errors import CinchonaError, DataError, suggestion

LARGEST_FILE = 200_000_000

FilePath: TypeAlias = str | os.PathLike[str]
Content: TypeAlias = bytes | str | Iterable[str]

_CAUSES = {
    errno.ENOSPC: "the disk is full. Free some space, or choose another disk",
    errno.EROFS: "the disk is read-only. Choose another folder",
    errno.EACCES: "permission is denied. Close it in other programs, or choose another folder",
    errno.EISDIR: "it is a folder. Give the name of a file",
    errno.ENOTDIR: "part of that path is a file, not a folder",
}
_read: ContextVar[list[Path] | None] = ContextVar("read", default=None)


def cause(error: Exception) -> str:
    """Why the system refused, as the end of a sentence."""
    if isinstance(error, OSError) and error.strerror:
        return _CAUSES.get(error.errno or 0, error.strerror.lower())
    return "that is not a possible name for a file"


def read_bytes(
    path: FilePath, limit: int = LARGEST_FILE, error: type[CinchonaError] = DataError
) -> bytes:
    """The content of a file of at most `limit` bytes. Any failure is raised as `error`."""
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            data = b"" if too_large else file.read(limit + 1)
    except FileNotFoundError:
        raise error(f"There is no file `{path}`.{_similar(Path(path))}") from None
    except (OSError, ValueError) as failure:
        # Windows reports a folder as a lack of permission.
        why = _CAUSES[errno.EISDIR] if os.path.isdir(path) else cause(failure)
        raise error(f"Cannot read `{path}`: {why}.") from None
    if too_large or len(data) > limit:
        raise error(f"`{path}` is larger than {limit / 1e6:g} MB, the limit for such a file.")
    if (read := _read.get()) is not None:
        read.append(Path(path))
    return data


def _similar(path: Path) -> str:
    try:
        return suggestion(path.name, os.listdir(path.parent)[:2000])
    except OSError:
        return ""


@contextmanager
def remembering_reads() -> Iterator[None]:
    """Keep, for `was_read`, a list of the files that are read inside."""
    token = _read.set([])
    try:
        yield
    finally:
        _read.reset(token)


def was_read(path: FilePath) -> bool:
    return any(same_file(path, other) for other in _read.get() or ())


def same_file(a: FilePath, b: FilePath) -> bool:
    try:
        return os.path.samefile(a, b)
    except (OSError, ValueError):
        return False


def check_writable(path: FilePath) -> None:
    """Refuse a place that cannot be written, before any work is spent on its content."""
    folder = os.path.dirname(path) or os.curdir
    if os.path.isdir(path) or not os.path.basename(path):
        why = _CAUSES[errno.EISDIR]
    elif not os.path.isdir(folder):
        why = f"there is no folder `{folder}`. Make it first"
    elif os.path.exists(path) and not os.access(path, os.W_OK):
        why = "it is read-only. Choose another name"
    elif not _is_stream(path) and not os.access(folder, os.W_OK):
        why = "its folder is read-only. Choose another folder"
    else:
        return
    raise DataError(f"Cannot write `{path}`: {why}.")


def _is_stream(path: FilePath) -> bool:
    """A device or a pipe, which must be written to and never replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


def write_atomically(path: FilePath, data: Content, overwrite: bool = True) -> None:
    """Write a file whole or not at all: after a failure, an existing file is as it was.

    Text, which may come in parts, is written as UTF-8.
    """
    parts = [data] if isinstance(data, bytes | str) else data
    content = (part.encode("utf-8", "replace") if isinstance(part, str) else part for part in parts)
    if not overwrite and os.path.lexists(path):
        raise DataError(f"`{path}` already exists, and is left as it is. Choose another name.")
    check_writable(path)
    try:
        if _is_stream(path):
            with open(path, "wb") as stream:
                stream.writelines(content)
        else:
            _replace(Path(os.path.realpath(path)), content)
    except (OSError, ValueError) as failure:
        raise DataError(f"Cannot write `{path}`: {cause(failure)}.") from None


def _replace(target: Path, content: Iterable[bytes]) -> None:
    draft = target.with_name(f".cinchona-{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            file.writelines(content)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()
