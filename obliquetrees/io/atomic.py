"""Output files that appear whole or not at all."""

from __future__ import annotations

import errno
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from obliquetrees.errors import FormatError, warn
from obliquetrees.io.text import PathLike, checked_path

_DESCRIPTOR = re.compile(r"(?:/dev|/proc/(?P<process>\d+)(?:/task/\d+)?)/fd/(?P<number>\d+)")
_MOST_LINKS = 40
_NO_FORMAT = re.compile(r"|\.(v?\d.*|.{12,}|bak|log|new|old|out|part|tmp)")


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Give a path to write to. It replaces `path` only if the block ends without an error.

    The given path has the same suffix. A link is followed, an old file's permissions are kept,
    and a device, a pipe or an open file such as `/dev/stdout` is written to, not replaced.
    """
    target = checked_path(path)
    check_writable(target)
    with _reporting(target):
        if _is_stream(target):
            yield from _through_stream(target)
        else:
            yield from _through_neighbour(Path(os.path.realpath(target)), target.suffix)


def check_writable(path: PathLike) -> None:
    """Refuse a path that cannot be written, so that a caller can do so before long work."""
    target = checked_path(path)
    with _reporting(target):
        if target.is_dir():
            raise OSError(errno.EISDIR, "it is a folder")
        if _descriptor(target):  # whoever opened it settled the rights
            return
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, "it is read-only")
        if _is_stream(target):
            return
        folder = Path(os.path.realpath(target)).parent
        if not folder.is_dir():
            raise OSError(errno.ENOENT, "its folder does not exist")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise OSError(errno.EACCES, "its folder is read-only")


def check_suffix(path: Path, content: str, *fitting: str) -> None:
    """Warn if the name promises another format than `content`."""
    suffix = path.suffix.lower()
    if suffix not in fitting and not _NO_FORMAT.fullmatch(suffix):
        warn(
            f"{path} is written as {content}, whatever {path.suffix} suggests. End its name in "
            + " or ".join(fitting)
        )


def _is_stream(target: Path) -> bool:
    return bool(_descriptor(target)) or (target.exists() and not target.is_file())


def _descriptor(target: Path) -> re.Match[str] | None:
    """The file descriptor that a path leads to. Behind it there may be a log that must stay."""
    for _ in range(_MOST_LINKS):
        target = Path(os.path.realpath(target.parent), target.name)
        if (found := _DESCRIPTOR.fullmatch(str(target))) or not target.is_symlink():
            return found
        target = target.parent / os.readlink(target)
    return None


def _opened_stream(target: Path) -> BinaryIO:
    found = _descriptor(target)
    if not found:
        return open(target, "wb")
    if found["process"] not in (None, str(os.getpid())):
        return open(target, "ab")
    for stream in (sys.stdout, sys.stderr):  # what was printed before comes first
        if stream and not stream.closed:
            stream.flush()
    return open(int(found["number"]), "wb", closefd=False)


@contextmanager
def _reporting(target: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FormatError(f"{target}: cannot write it: {error.strerror or error}") from None


def _through_neighbour(target: Path, suffix: str) -> Iterator[Path]:
    draft = target.with_name(f".obliquetrees-{os.urandom(8).hex()}{suffix[:16]}")
    try:
        draft.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, draft)
        yield draft
        with open(draft, "rb+") as file:
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _through_stream(target: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, f"draft{target.suffix}")
        yield draft
        with open(draft, "rb") as source, _opened_stream(target) as stream:
            shutil.copyfileobj(source, stream)
