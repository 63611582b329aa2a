"""Telling from its content what a file holds, and handing it to the right reader."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from obliquetrees.errors import FormatError, InputError
from obliquetrees.io import text
from obliquetrees.io.cdd_files import parse
from obliquetrees.io.learners import load_model_file
from obliquetrees.io.native import FORMAT
from obliquetrees.io.native.reader import parse_model
from obliquetrees.trees.model import Model

CDD_SUFFIXES = (".ine", ".ext")

_OUR_MARK = re.compile(rf'"format"\s*:\s*"{FORMAT}"')
_CDD_MARK = re.compile(r"^[ \t]*(begin|[HV]-representation)\b", re.MULTILINE | re.IGNORECASE)


def read_file(file: Path, domain: Any, allow_pickle: bool) -> Any:
    """The model or polytope. Only the model of a learner is placed on `domain`."""
    content = _text_of(file)
    if content is not None and _OUR_MARK.search(content):
        return parse_model(text.read_text(file) if "\ufffd" in content else content)
    is_json = content is not None and re.match(r"\s*[\[{]", content)
    if (
        content
        and not is_json
        and (file.suffix.lower() in CDD_SUFFIXES or _CDD_MARK.search(content))
    ):
        return parse(content, str(file))

    if (model := load_model_file(file, domain, allow_pickle)) is not None:
        return model
    if content and is_json:
        return parse_model(content)  # which says what is wrong with it
    raise FormatError(
        "its format is unknown. It is not obliquetrees JSON, a cddlib polytope, a model file of "
        "XGBoost, LightGBM or CatBoost, a YDF folder or a pickle"
    )


def _text_of(file: Path) -> str | None:
    """Bytes of a code page are let through, as they do no harm in the comments of a polytope."""
    if os.path.isdir(file):
        return None
    with text.opened(file) as stream:
        head = stream.read(text.HEAD_BYTES)
        if not text.looks_like_text(head):
            return None
        content = text.decode(text.read_rest(stream, head), errors="replace")
    if not content or content.isspace():
        raise FormatError("the file is empty")
    return content


def as_model(found: Any) -> Model:
    if not isinstance(found, Model):
        raise InputError("it holds a polytope, not a tree or a forest")
    return found


def category_features(model: Model) -> set[int]:
    """The features that must stay discrete on any domain."""
    return set().union(*(tree.category_features for tree in model.terms().all_trees))
