"""A learner's columns, tied to the features of a domain."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from obliquetrees.errors import DomainError, UnsupportedModelError, warn
from obliquetrees.geometry.columns import as_numbers
from obliquetrees.geometry.domain import Domain
from obliquetrees.io.learners.common.columns import (
    Column,
    Columns,
    Mixture,
    Monotone,
    inverted,
    linear_form,
    nonlinear_refusal,
    plain_columns,
)
from obliquetrees.runtime.checks import brief


class Lookup(NamedTuple):
    feature: int
    values: np.ndarray  # one for each level, and a last one for a missing value


class BinEdges(NamedTuple):
    """A point is in bin `k` or an earlier one if `sign * x[feature] <= edges[k]`."""

    feature: int
    sign: float
    edges: np.ndarray
    fill: float  # the bin of a missing value, or NaN


class AffineMap(NamedTuple):
    """`columns = weights @ x + shifts`, where `x` is the features followed by `lookups`."""

    weights: Any
    shifts: np.ndarray
    gaps: Any  # like `weights`: what a missing feature adds instead, or NaN if it stays missing
    lookups: list[Lookup]


class Inputs:
    """`features[j]` is the feature behind column `j`, or -1 if there are several.

    `domain` has one more discrete feature for each of `bins`, whose levels are the bin numbers.
    """

    def __init__(self, columns: Columns, domain: Domain, places: Sequence[int]) -> None:
        self.columns, self.places = columns, places
        plain = plain_columns(columns)
        binned = sorted({one.bins for one in plain if one.bins}, key=lambda one: one.source)
        self.bins = {one: feature for feature, one in enumerate(binned, domain.n_features)}
        self.domain = _with_bins(domain, binned, places) if binned else domain
        singles = [column if isinstance(column, Column) else None for column in columns]
        self.features = np.array([self.feature_of(one) if one else -1 for one in singles])
        self.is_nonlinear = np.array([bool(_nonlinear_step(column)) for column in columns])
        self.is_lookup = np.array([bool(one and one.is_lookup) for one in singles])
        self.is_plain = np.array([bool(one and not one.functions) for one in singles])
        self.has_gap = np.array([column.gap is not None for column in columns])
        self._lookups: dict[Column, Lookup] = {}
        for feature in self.features[self.is_plain].tolist():
            self.check_numeric(feature)

    def feature_of(self, column: Column) -> int:
        return self.bins[column.bins] if column.bins else self.places[column.source]

    def check_range(self, column: Column) -> None:
        """Refuse a domain that reaches beyond the numbers for which the steps have values."""
        feature = self.feature_of(column)
        self.check_numeric(feature)
        ends = np.array([self.domain.lower[feature], self.domain.upper[feature]])
        for function in column.functions if column.nonlinear_step else ():
            if isinstance(function, Monotone) and (ends < function.least).any():
                raise UnsupportedModelError(
                    f"cannot import {function.step}: it has no value for some of the range "
                    f"{self.domain.describe(feature)} of feature {self.domain.name(feature)!r}. "
                    "Leave out the rows for which it has none"
                )
            ends = function(ends)

    def check_affine(self, positions: np.ndarray, use: str) -> None:
        """Refuse a plane or a slope in these columns, if one of them is not affine."""
        for position in np.unique(positions).tolist():
            if step := _nonlinear_step(self.columns[position]):
                raise nonlinear_refusal(step, use)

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
        feature = self.feature_of(column)
        name = self.domain.name(feature)
        if feature not in self.domain.levels:
            raise DomainError(
                f"the model takes feature {name!r} as a category, but the domain has no levels "
                f"for it. Use Domain.from_data(X, discrete=[{name!r}]), or pass the data itself"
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
                f"{name!r}: {error}. Import it on rows that have only the levels that it knows, "
                "and whose type declares no others"
            ) from None
        if kind is object and column.words and not set(levels) & set(column.words):
            warn(
                f"the model knows none of the levels {self.domain.describe(feature)} of feature "
                f"{name!r}. It was trained on {brief(column.words)}"
            )
        return Lookup(feature, values)

    @cached_property
    def bin_edges(self) -> dict[int, BinEdges]:
        found = {}
        for column, feature in self.bins.items():
            self.check_range(column)
            signs, edges = inverted(column, 1.0, np.arange(column.n_bins))
            fill = float(column.apply(np.array([np.nan]))[0])
            found[feature] = BinEdges(self.feature_of(column), signs[0], edges[:-1], fill)
        return found

    @cached_property
    def affine_map(self) -> AffineMap:
        plain, mixing, shifts = linear_form(self.columns)
        lookups: list[Lookup] = []
        rows = []
        for column in plain:
            feature = self.feature_of(column)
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


def _nonlinear_step(column: Column | Mixture) -> str | None:
    if isinstance(column, Column):
        return column.nonlinear_step
    if column.outer:
        return column.outer.nonlinear_step
    used = (one for one, weight in zip(column.columns, column.weights, strict=True) if weight)
    return next(filter(None, (one.nonlinear_step for one in used)), None)


def _with_bins(domain: Domain, binned: Sequence[Column], places: Sequence[int]) -> Domain:
    names = [domain.name(feature) for feature in range(domain.n_features)]
    names += [f"{names[places[one.source]]} (bins {number})" for number, one in enumerate(binned)]
    counts = [one.n_bins for one in binned]
    levels = {**domain.levels, **dict(enumerate(map(range, counts), domain.n_features))}
    return Domain([*domain.lower, *[0] * len(counts)], [*domain.upper, *counts], names, levels)
