"""Output files that appear whole or not at all."""

from __future__ import annotations

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from obliquetrees.errors import FormatError
from obliquetrees.io.text import PathLike, checked_path


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Give a path to write to. It replaces `path` only if the block ends without an error.

    The given path has the same suffix. A link is followed, an old file's permissions are kept,
    and a device or a pipe is written to instead of being replaced.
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
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, "it is read-only")
        if _is_stream(target):
            return
        folder = Path(os.path.realpath(target)).parent
        if not folder.is_dir():
            raise OSError(errno.ENOENT, "its folder does not exist")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise OSError(errno.EACCES, "its folder is read-only")


def _is_stream(target: Path) -> bool:
    return target.exists() and not target.is_file()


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
        with open(draft, "rb") as source, open(target, "wb") as stream:
            shutil.copyfileobj(source, stream)
