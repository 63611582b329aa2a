"""Reading files within the size limit, and decoding them as people save them."""

from __future__ import annotations

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from obliquetrees.errors import FormatError, InputError, ObliqueTreesError, TooLargeError
from obliquetrees.runtime.limits import MAX_FILE_BYTES

PathLike = str | os.PathLike[str]

HEAD_BYTES = 2**16
_MARKS = {  # UTF-32 first, because its little-endian mark starts with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def checked_path(path: PathLike) -> Path:
    if not isinstance(path, (str, os.PathLike)) or not isinstance(os.fspath(path), str):
        raise InputError(f"path must be text or a Path, not {type(path).__name__}")
    if not os.fspath(path) or "\0" in os.fspath(path):
        raise InputError(f"path {path!r} is not the name of a file")
    return Path(path)


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Start the message of any error inside with `place`, such as a file or a tree."""
    try:
        yield
    except ObliqueTreesError as error:
        if str(error).startswith((f"{place}:", f"{place},")):
            raise
        raise type(error)(f"{place}: {error}") from None
    except MemoryError:
        raise TooLargeError(f"{place}: there is not enough memory for it") from None


@contextmanager
def opened(path: PathLike) -> Iterator[BinaryIO]:
    """A file that is within the size limit. Errors inside name it."""
    with naming(checked_path(path)):
        try:
            with open(path, "rb") as file:
                check_size(os.fstat(file.fileno()).st_size)
                yield file
        except OSError as error:
            raise FormatError(f"cannot read it: {error.strerror or error}") from None


def check_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise TooLargeError(f"the file is larger than the limit of {MAX_FILE_BYTES >> 30} GiB")


def read_rest(file: BinaryIO, head: bytes = b"") -> bytes:
    """`head` and what follows it. A pipe tells no size, so the limit is checked on the way."""
    pieces, size = [head], len(head)
    while piece := file.read(2**22):
        check_size(size := size + len(piece))
        pieces.append(piece)
    return b"".join(pieces)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[:HEAD_BYTES:2].count(0), head[1:HEAD_BYTES:2].count(0)
    if max(even, odd) > max(min(len(head), HEAD_BYTES) / 8, 8 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def looks_like_text(head: bytes) -> bool:
    return "\0" not in head.decode(marked_encoding(head) or "utf-8", errors="replace")


def decode(data: bytes, encoding: str | None = None, errors: str = "strict") -> str:
    """Text with plain line ends. A byte-order mark overrules `encoding`, which is UTF-8 if None."""
    chosen = marked_encoding(data) or encoding or "utf-8"
    try:
        text = data.decode(chosen, errors)
    except LookupError:
        raise InputError(f"unknown encoding {chosen!r}") from None
    except UnicodeDecodeError as error:
        if error.reason in ("unexpected end of data", "truncated data"):
            raise FormatError("it is truncated in the middle of a character") from None
        line = data.count(b"\n", 0, error.start) + 1
        raise FormatError(
            f"line {line} is not in the encoding {chosen.upper()} ({error.reason}). "
            "Save the file as UTF-8"
        ) from None
    # Tools that join or convert files leave a second mark, and DOS left an end-of-file mark.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def read_text(path: PathLike) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with any line ends."""
    with opened(path) as file:
        head = file.read(HEAD_BYTES)
        if not looks_like_text(head):
            raise FormatError("it is not a text file")
        return decode(read_rest(file, head))
