"""Learners' model files, folders and pickles."""

from __future__ import annotations

import bz2
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np

from obliquetrees.errors import (
    FormatError,
    InputError,
    MissingExtraError,
    ObliqueTreesError,
    OutputError,
)
from obliquetrees.io import text
from obliquetrees.io.learners.common.translation import on_domain
from obliquetrees.io.learners.conversion import from_model
from obliquetrees.io.learners.opaque import offering_opaque
from obliquetrees.io.learners.registry import LEARNERS, Learner
from obliquetrees.runtime.deferred import joblib
from obliquetrees.trees.model import Model

_PICKLE_SUFFIXES = (".pkl", ".pickle", ".joblib")


def load_model_file(path: text.PathLike, domain: Any, allow_pickle: bool = False) -> Model | None:
    """The model in a learner's file, folder or pickle, or None if `path` is none of these.

    `domain` may also be a function of the model's input names (or None), their count, and the
    text levels that it knows for each position.
    """
    file = text.checked_path(path)
    with text.naming(file), offering_opaque():
        if (kind := _kind_of(file)) is None:
            return None
        if isinstance(kind, Learner):
            with _blaming_the_file(kind.title):
                return on_domain(kind.load().read_file(file), domain)
        model = _unpickled(file, allow_pickle)
        if isinstance(model, Model) and (domain is None or callable(domain)):
            return model
        return from_model(model, domain)


def open_model_file(file: Path, allow_pickle: bool) -> Any:
    """The learner's own object, from a file that `load_model_file` has read and refused."""
    if isinstance(kind := _kind_of(file), Learner):
        return kind.load().open_file(file)
    return _unpickled(file, allow_pickle)


def _kind_of(file: Path) -> Learner | Literal["pickle"] | None:
    head = b""
    if not file.is_dir():
        with text.opened(file) as stream:
            head = stream.read(text.HEAD_BYTES)
    if _is_pickle(head):
        return "pickle"
    for learner in LEARNERS.values():
        if learner.has_files and learner.load().recognises(file, head):
            return learner
    is_named_so = file.suffix.lower() in _PICKLE_SUFFIXES  # the oldest protocols have no mark
    return "pickle" if head and is_named_so else None


@contextmanager
def _blaming_the_file(title: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused when the tree is checked
            yield
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        is_ours = isinstance(error, ObliqueTreesError)
        if is_ours and type(error) not in (InputError, OutputError):
            raise
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise FormatError(f"this {title} model is damaged: {cause}") from None
    except RecursionError:
        raise FormatError(f"this {title} model is nested too deeply") from None


def _is_pickle(head: bytes) -> bool:
    """joblib may compress its pickles in any of these ways."""
    starts = [head]
    for unpacker in (zlib.decompressobj(47), bz2.BZ2Decompressor(), lzma.LZMADecompressor()):
        try:
            starts.append(unpacker.decompress(head, 2))
        except (zlib.error, OSError, lzma.LZMAError):
            continue
    return any(re.match(rb"\x80[\x02-\x05]", start) for start in starts)


def _unpickled(file: Path, allow_pickle: bool) -> Any:
    if not allow_pickle:
        raise FormatError(
            "a pickle or joblib file runs code as it loads. If you trust it, pass "
            "allow_pickle=True, or --allow-pickle on the command line"
        )
    try:
        return joblib.load(file)
    except ImportError as error:
        raise MissingExtraError(f"the pickle needs a library that is missing: {error}") from None
    except Exception as error:  # unpickling can raise anything
        raise FormatError(f"the pickle is damaged or of another version: {error!r}") from None
