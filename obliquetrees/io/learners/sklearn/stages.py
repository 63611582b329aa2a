"""Copies of a fitted transformer that take plain arrays."""

from __future__ import annotations

import copy
from typing import Any


def without_names(stage: Any) -> Any:
    """A copy that takes plain arrays without a warning, and gives arrays."""
    bare = copy.copy(stage)
    vars(bare).pop("feature_names_in_", None)
    bare._sklearn_output_config = {"transform": "default"}
    return bare


def for_one_column(stage: Any, **attributes: Any) -> Any:
    """A copy with these attributes, which are those of a single column."""
    bare = without_names(stage)
    vars(bare).update(attributes, n_features_in_=1, copy=True)
    return bare
