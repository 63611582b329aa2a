"""`load` and `save`."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from obliquetrees.errors import InputError
from obliquetrees.geometry.columns import read_table
from obliquetrees.geometry.domain import Domain
from obliquetrees.geometry.polytope import Polytope
from obliquetrees.io import text
from obliquetrees.io.atomic import atomic_path, check_suffix
from obliquetrees.io.cdd_files import format_ext, format_ine
from obliquetrees.io.data.source import DataFile
from obliquetrees.io.detection import CDD_SUFFIXES, as_model, category_features, read_file
from obliquetrees.io.native.writer import format_model
from obliquetrees.io.placement import load_on_data
from obliquetrees.trees.model import Model


def load(path: text.PathLike, domain: Any = None, allow_pickle: bool = False) -> Any:
    """Read a `Tree`, a `Forest` or a `Polytope`. The content tells which.

    Parameters
    ----------
    path : path-like
        Our JSON, cddlib's `.ine` or `.ext`, a model file of XGBoost, LightGBM or CatBoost, or a
        folder of YDF.
    domain : Domain, array_like, data frame or path of a data file, optional
        A learner's file needs one. A model of ours has its own, and moves to this one.
    allow_pickle : bool
        A pickle or joblib file runs code as it loads, so it needs this.

    Returns
    -------
    Tree, Forest or Polytope

    Examples
    --------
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
    if isinstance(domain, (str, os.PathLike)):
        return load_on_data([file], DataFile(domain), allow_pickle).models[0]
    taken = []

    def for_learner(*_: Any, **__: Any) -> Any:
        taken.append(True)
        return domain

    with text.naming(file):
        found = read_file(file, None if domain is None else for_learner, allow_pickle)
        if domain is None or taken:
            return found
        model = as_model(found)
        return model.with_domain(domain if isinstance(domain, Domain) else _domain(model, domain))


def _domain(model: Model, data: Any) -> Domain:
    """The domain of the columns that are features of the model."""
    own, table = model.domain, read_table(data)
    discrete: list[Any] = sorted(category_features(model))
    if own.names and table.names:
        data = {name: data[name] for name in table.names if name in own.names}
        discrete = [own.names[feature] for feature in discrete]
    return Domain.from_data(data, discrete)


def save(x: Any, path: text.PathLike) -> None:
    """Write a `Tree` or a `Forest` as JSON, or a `Polytope` as cddlib's `.ine` or `.ext`.

    Floats round-trip exactly.

    Parameters
    ----------
    x : Tree, Forest or Polytope
        A leaf that is a callable cannot be saved.
    path : path-like
        The file appears whole or not at all, so an error leaves an older one as it was. A suffix
        that promises another format, such as `.onnx`, gives a warning.

    Examples
    --------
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
    if isinstance(x, Model):
        if file.suffix.lower() in CDD_SUFFIXES:
            raise InputError(f"a model is saved as JSON, and {file.suffix} is for polytopes")
        check_suffix(file, "this library's JSON", ".json", ".txt")
        return format_model(x)

    if not isinstance(x, Polytope):
        raise InputError(
            f"x must be a Tree, a Forest or a Polytope, not {type(x).__name__}. "
            "from_model converts a trained model"
        )
    if file.suffix.lower() == ".json":
        raise InputError(f"a polytope is saved as .ine or .ext, not {file.suffix}")
    check_suffix(file, "cddlib's inequalities", *CDD_SUFFIXES, ".txt")
    return [format_ext(x) if file.suffix.lower() == ".ext" else format_ine(x)]
