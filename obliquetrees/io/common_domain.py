"""Trained models, our own and files of either, on the one domain that some rows give."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.errors import DomainError, InputError, UnsupportedModelError
from obliquetrees.geometry.columns import read_table
from obliquetrees.geometry.domain import Domain
from obliquetrees.geometry.hyperplane import at_most
from obliquetrees.geometry.names import match_names
from obliquetrees.io.data.source import DataFile
from obliquetrees.io.detection import as_model, read_file
from obliquetrees.io.learners.conversion import from_model
from obliquetrees.io.learners.files import open_model_file
from obliquetrees.io.learners.opaque import OPAQUE_ADVICE
from obliquetrees.io.placement import Placed, on_data
from obliquetrees.io.text import checked_path, naming
from obliquetrees.runtime.checks import brief
from obliquetrees.trees.model import Model
from obliquetrees.trees.relocation import feature_positions
from obliquetrees.trees.shared_domain import domain_of_rows


class OnCommonDomain(NamedTuple):
    models: list[Model]  # each on its own scale
    points: Mapping[Any, np.ndarray]  # the rows, in the columns of the domain
    opaque: list[str | None]  # for each model that could not be imported, the reason


def on_common_domain(
    sources: Sequence[Any], X: Any, *, allow_pickle: bool = False, check: bool = True
) -> OnCommonDomain:
    """`X` is rows, or a data file. The domain has each column that any of the models takes."""
    readers = [_Reader(one, number, allow_pickle, check) for number, one in enumerate(sources, 1)]
    if isinstance(X, (str, os.PathLike)):
        X = DataFile(X)
    if isinstance(X, DataFile):
        models, points = on_data([(reader.name, reader.read) for reader in readers], X)
    else:
        models, points = _on_rows(readers, X)
    domain = _with_true_constraints([model.domain for model in models], points)
    models = [model.with_domain(domain) for model in models]
    return OnCommonDomain(models, points, [reader.refusal for reader in readers])


class _Reader:
    def __init__(self, source: Any, number: int, allow_pickle: bool, check: bool) -> None:
        self.source, self.allow_pickle, self.check = source, allow_pickle, check
        self.file = checked_path(source) if isinstance(source, (str, os.PathLike)) else None
        self.name = str(self.file or f"model {number}")
        self.refusal: str | None = None

    def read(self, given: Any) -> Model:
        """A trained model is placed on `given`, and one of ours keeps its domain."""
        if isinstance(self.source, Model):
            return self.source
        try:
            if self.file is None:
                return from_model(self.source, given, check=self.check)
            ask = given if callable(given) else lambda *_: given
            return as_model(read_file(self.file, ask, self.allow_pickle))
        except UnsupportedModelError as error:
            self.refusal = str(error).removeprefix(f"{self.name}: ").removesuffix(OPAQUE_ADVICE)
        try:
            trained = open_model_file(self.file, self.allow_pickle) if self.file else self.source
            return from_model(trained, given, opaque=True)
        except InputError as error:
            cause = str(error).removeprefix(f"{self.name}: ")
            raise type(error)(f"{self.refusal}. As an opaque model it fails too: {cause}") from None


def _on_rows(readers: Sequence[_Reader], X: Any) -> Placed:
    if X is None or isinstance(X, Domain):
        raise DomainError(f"X must be rows, as an array, a data frame or a file, not {brief(X)}")
    table, models = read_table(X), []
    for reader in readers:
        with naming(reader.name):
            models.append(reader.read(X))
    table = table._replace(names=table.names or _shared_names(models, len(table.columns)))
    domain = domain_of_rows(models, table.without_unused_levels())
    for number, reader in enumerate(readers):
        with naming(reader.name):
            models[number] = _with_own_constraints(models[number], domain)
    if table.names:
        table = table.select(match_names(domain.names or (), table.names))
    return Placed(
        models, dict(zip(domain.names or range(domain.n_features), table.columns, strict=True))
    )


def _shared_names(models: Sequence[Model], count: int) -> tuple[str, ...] | None:
    """The names that the models give to the columns of an array."""
    named = [model.domain.names for model in models if model.domain.names]
    for names in named:
        if len(names) != count or match_names(names, named[0]) != list(range(count)):
            raise DomainError(
                f"X has {count} columns without names, which cannot be the features "
                f"{' and '.join(map(brief, dict.fromkeys(named)))}. Pass a data frame"
            )
    return named[0] if named else None


def _with_own_constraints(model: Model, domain: Domain) -> Model:
    (rows, limits), places = model.domain.constraints, feature_positions(model.domain, domain)
    kept = ~rows[:, places < 0].any(axis=1)
    spread = np.zeros((kept.sum(), domain.n_features))
    spread[:, places[places >= 0]] = rows[kept][:, places >= 0]
    return model.with_domain(domain.with_constraints(spread, limits[kept]))


def _with_true_constraints(domains: Sequence[Domain], points: Mapping[Any, Any]) -> Domain:
    """The box that the domains share, cut by each of their constraints that no row breaks."""
    first = domains[0]
    box = Domain(first.lower, first.upper, first.names, first.levels)
    rows = np.unique(np.vstack([np.column_stack(one.constraints) for one in domains]), axis=0)
    if not len(rows):
        return box
    encoded = box.encode(points)
    encoded = encoded[~np.isnan(encoded).any(axis=1)]
    rows = rows[[at_most(row[:-1], encoded, row[-1]).all() for row in rows]]
    return box.with_constraints(rows[:, :-1], rows[:, -1])
