import errno
import os

import pytest

from cinchona import DataError
from cinchona._formats.files import read_bytes, remembering_reads, was_read, write_atomically

posix_only = pytest.mark.skipif(os.name == "nt", reason="needs POSIX links and permissions")


def test_a_path_may_have_spaces_and_accents(tmp_path):
    path = tmp_path / "mes données.csv"
    write_atomically(path, "β\n")
    assert read_bytes(path) == "β\n".encode()
    assert os.listdir(tmp_path) == [path.name]


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(errno.ENOSPC, "No space"), DataError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch, failure, raised):
    def fail(descriptor):
        raise failure

    path = tmp_path / "out.csv"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised, match="disk is full" if raised is DataError else None):
        write_atomically(path, "new")
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["out.csv"])


@pytest.mark.parametrize(
    ("name", "cause"),
    [("", "is a folder"), ("no/a.csv", "no folder"), ("a\0.csv", "name"), ("x" * 300, "name|long")],
)
def test_an_impossible_place_is_explained(tmp_path, name, cause):
    with pytest.raises(DataError, match=cause):
        write_atomically(tmp_path / name, "x")


def test_a_read_only_folder_is_explained(tmp_path, monkeypatch):
    # Permissions do not bind an administrator, who may be running the tests.
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    with pytest.raises(DataError, match="read-only"):
        write_atomically(tmp_path / "a.csv", "x")


@posix_only
def test_a_link_and_permissions_survive(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    write_atomically(link, "new")
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (
        True,
        "new",
        0o640,
    )


def test_reading_explains_a_near_miss_a_folder_and_a_large_file(tmp_path):
    (tmp_path / "cases.csv").write_bytes(b"12345")
    with pytest.raises(DataError, match=r"Did you mean `cases\.csv`"):
        read_bytes(tmp_path / "case.csv")
    with pytest.raises(DataError, match="is a folder"):
        read_bytes(tmp_path)
    with pytest.raises(DataError, match="larger than"):
        read_bytes(tmp_path / "cases.csv", limit=4)


def test_reads_are_remembered_under_any_spelling_of_the_path(tmp_path):
    (tmp_path / "a.csv").write_text("x")
    with remembering_reads():
        read_bytes(tmp_path / "a.csv")
        assert was_read(tmp_path / ".." / tmp_path.name / "a.csv")
    assert not was_read(tmp_path / "a.csv")
