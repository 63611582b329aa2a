"""`load` and `save`: tell what a file is, and hand it to its reader or writer."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from obliquetrees.errors import FormatError, InputError
from obliquetrees.geometry.domain import Domain
from obliquetrees.io import text
from obliquetrees.io.atomic import atomic_path
from obliquetrees.io.native import FORMAT
from obliquetrees.io.native.reader import parse_model
from obliquetrees.io.native.writer import format_model
from obliquetrees.trees.forest import Forest
from obliquetrees.trees.tree import Tree

_OUR_MARK = re.compile(rf'"format"\s*:\s*"{FORMAT}"')
_CDD_MARK = re.compile(r"^[ \t]*(begin|[HV]-representation)\b", re.MULTILINE | re.IGNORECASE)
_CDD_SUFFIXES = (".ine", ".ext")


def load(path: text.PathLike, domain: Any = None, allow_pickle: bool = False) -> Any:
    """Read a `Tree`, a `Forest` or a `Polytope`. The content tells which.

    It reads our JSON, cddlib's `.ine` and `.ext`, the model files of XGBoost, LightGBM and
    CatBoost, and YDF's folders. A learner's file needs a `domain`: a `Domain`, or data to take it
    from. A model of ours has its own, and moves to `domain` if that is given. A pickle or joblib
    file runs code as it loads, so it needs `allow_pickle`.

    >>> import obliquetrees as obt, pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "tree.json")
    >>> obt.save(obt.Tree(obt.Domain([0], [1]), obt.Leaf(0.1)), path)
    >>> obt.load(path).predict([[0.5]])
    array([0.1])
    >>> obt.load(path, domain=[[2], [3], [5]]).domain
    Domain(x0: [2, 5])
    >>> folder.cleanup()
    """
    file = text.checked_path(path)
    if not isinstance(allow_pickle, bool):
        raise InputError(f"allow_pickle must be True or False, not {allow_pickle!r}")
    with text.naming(file):
        found, complaint = read_own(file)
        if found is None:
            return read_foreign(file, domain, allow_pickle, complaint)
        if domain is None:
            return found
        if not isinstance(found, (Tree, Forest)):
            raise InputError("it holds a polytope, which takes no domain")
        return found.with_domain(_domain_for(found.domain, domain))


def read_own(file: Path) -> tuple[Any, str | None]:
    """A model in our format or a polytope. Else None, and the text if it is broken JSON."""
    if os.path.isdir(file):
        return None, None
    with text.opened(file) as stream:
        head = stream.read(text.HEAD_BYTES)
        if not text.looks_like_text(head):
            return None, None
        data = text.read_rest(stream, head)
    content = text.decode(data, errors="replace")
    if not content or content.isspace():
        raise FormatError("the file is empty")
    if _OUR_MARK.search(content):
        content = text.decode(data) if "\ufffd" in content else content
        del data
        return parse_model(content), None
    if re.match(r"\s*[\[{]", content) and file.suffix.lower() not in _CDD_SUFFIXES:
        return None, content
    if file.suffix.lower() in _CDD_SUFFIXES or _CDD_MARK.search(content):
        from obliquetrees.io.cdd_files import parse

        return parse(content, str(file)), None
    return None, None


def read_foreign(file: Path, domain: Any, allow_pickle: bool, json_text: str | None) -> Any:
    from obliquetrees.io.learners import load_model_file

    model = load_model_file(file, domain, allow_pickle)
    if model is not None:
        return model
    if json_text is not None:
        return parse_model(json_text)
    raise FormatError(
        "its format is unknown. It is not obliquetrees JSON, a cddlib polytope, a model file of "
        "XGBoost, LightGBM or CatBoost, a YDF folder or a pickle"
    )


def _domain_for(own: Domain, given: Any) -> Domain:
    return given if isinstance(given, Domain) else Domain.from_data(given)


def save(x: Any, path: text.PathLike) -> None:
    """Write a `Tree` or a `Forest` as JSON, or a `Polytope` as cddlib's `.ine`.

    Floats round-trip exactly. The file appears whole or not at all, so an error leaves an older
    one as it was. A leaf that is a callable cannot be saved.

    >>> import obliquetrees as obt, pathlib, tempfile
    >>> tree = obt.Tree(obt.Domain([0], [1]), obt.Leaf(1))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     obt.save(2 * tree + 1, pathlib.Path(folder, "forest.json"))
    ...     obt.load(pathlib.Path(folder, "forest.json")).intercept
    1.0
    """
    file = text.checked_path(path)
    with text.naming(file):
        pieces, size = _pieces(x, file), 0
        with atomic_path(file) as draft, open(draft, "wb") as stream:
            for piece in pieces:
                size += stream.write(piece.encode())
                text.check_size(size)  # never write what load would refuse


def _pieces(x: Any, file: Path) -> Iterable[str]:
    if isinstance(x, (Tree, Forest)):
        if file.suffix.lower() in _CDD_SUFFIXES:
            raise InputError(f"a model is saved as JSON, and {file.suffix} is for polytopes")
        return format_model(x)
    from obliquetrees.geometry.polytope import Polytope
    from obliquetrees.io.cdd_files import format_ine

    if not isinstance(x, Polytope):
        raise InputError(
            f"x must be a Tree, a Forest or a Polytope, not {type(x).__name__}. "
            "from_model converts a trained model"
        )
    if file.suffix.lower() in (".ext", ".json"):
        raise InputError(f"a polytope is saved as inequalities in an .ine file, not {file.suffix}")
    return [format_ine(x)]
