"""A learner's columns, tied to the features of a domain."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from obliquetrees.errors import DomainError, warn
from obliquetrees.geometry.columns import as_numbers
from obliquetrees.geometry.domain import Domain
from obliquetrees.io.learners.common.columns import Column, Columns, linear_form
from obliquetrees.runtime.checks import brief


class Lookup(NamedTuple):
    feature: int
    values: np.ndarray  # one for each level, and a last one for a missing value


class AffineMap(NamedTuple):
    """`columns = weights @ x + shifts`, where `x` is the features followed by `lookups`."""

    weights: Any
    shifts: np.ndarray
    gaps: Any  # like `weights`: what a missing feature adds instead, or NaN if it stays missing
    lookups: list[Lookup]


class Inputs:
    """`features[j]` is the feature behind column `j`, or -1 if there are several."""

    def __init__(self, columns: Columns, domain: Domain, places: Sequence[int]) -> None:
        self.columns, self.domain, self.places = columns, domain, places
        singles = [column if isinstance(column, Column) else None for column in columns]
        self.features = np.array([places[one.source] if one else -1 for one in singles])
        self.is_lookup = np.array([bool(one and one.is_lookup) for one in singles])
        self.is_plain = np.array([bool(one and not one.functions) for one in singles])
        self.has_gap = np.array([column.gap is not None for column in columns])
        self._lookups: dict[Column, Lookup] = {}
        for feature in self.features[self.is_plain].tolist():
            self.check_numeric(feature)

    def check_numeric(self, feature: int) -> None:
        if self.domain.is_text(feature):
            raise DomainError(
                f"feature {self.domain.name(feature)!r} is text, but the model takes it as a "
                "number. Give the data as the model saw it, or a Pipeline with the encoder"
            )

    def lookup(self, column: Column) -> Lookup:
        if column not in self._lookups:
            self._lookups[column] = self._tabulate(column)
        return self._lookups[column]

    def _tabulate(self, column: Column) -> Lookup:
        feature = self.places[column.source]
        name = self.domain.name(feature)
        if feature not in self.domain.levels:
            raise DomainError(
                f"the model takes feature {name!r} as a category, but the domain has no levels "
                "for it. Give them with Domain(..., levels=...), or pass data in place of a Domain"
            )
        kind = object if self.domain.is_text(feature) else float
        levels = np.array([*self.domain.levels[feature], np.nan], dtype=kind)
        try:
            values = as_numbers(column.apply(levels))
            if values is None:
                raise ValueError("they do not become numbers")
        except (TypeError, ValueError) as error:
            raise DomainError(
                f"the model cannot take the levels {self.domain.describe(feature)} of feature "
                f"{name!r}: {error}"
            ) from None
        if kind is object and column.words and not set(levels) & set(column.words):
            warn(
                f"the model knows none of the levels {self.domain.describe(feature)} of feature "
                f"{name!r}. It was trained on {brief(column.words)}"
            )
        return Lookup(feature, values)

    @cached_property
    def affine_map(self) -> AffineMap:
        plain, mixing, shifts = linear_form(self.columns)
        lookups: list[Lookup] = []
        rows = []
        for column in plain:
            feature = self.places[column.source]
            if column.is_lookup:
                rows.append((self.domain.n_features + len(lookups), 1.0, 0.0, np.nan))
                lookups.append(self.lookup(column))
            else:
                self.check_numeric(feature)
                missing = float(column.apply(np.array([np.nan]))[0])
                rows.append((feature, column.scale, column.shift, missing - column.shift))
        features, scales, own_shifts, gaps = map(np.array, zip(*rows, strict=True))
        entries = np.arange(len(plain)), features
        shape = len(plain), self.domain.n_features + len(lookups)
        return AffineMap(
            mixing @ scipy.sparse.csr_array((scales, entries), shape=shape),
            mixing @ own_shifts + shifts,
            mixing @ scipy.sparse.csr_array((gaps, entries), shape=shape),
            lookups,
        )
