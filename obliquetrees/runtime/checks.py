"""Argument checks whose errors name the argument and the cause."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from obliquetrees.errors import InputError, TooLargeError
from obliquetrees.runtime.limits import MAX_ARRAY_BYTES


def brief(value: object) -> str:
    """A repr that is short enough for an error message."""
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def frozen(values: Any, dtype: DTypeLike = float) -> np.ndarray:
    """A read-only copy, so that later edits by the caller change nothing."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def number_array(values: Any, name: str, ndim: Collection[int] = (1,)) -> np.ndarray:
    """A read-only array of real numbers with one of the given numbers of dimensions."""
    try:
        raw = np.asarray(values)
        if raw.dtype.kind not in "biufO" or (raw.dtype == object and not _all_real(raw)):
            raise TypeError
        array = frozen(raw)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} must hold real numbers in rows of equal length, not {brief(values)}"
        ) from None
    if array.ndim not in ndim:
        wanted = " or ".join(str(count) for count in ndim)
        raise InputError(f"{name} must have {wanted} dimension(s), but has shape {array.shape}")
    return array


def _all_real(objects: np.ndarray) -> bool:
    return all(isinstance(value, Real) for value in objects.flat)


def finite_array(values: Any, name: str, ndim: Collection[int] = (1,)) -> np.ndarray:
    """Like `number_array`, without NaN or infinity."""
    array = number_array(values, name, ndim)
    finite = np.isfinite(array)
    if not finite.all():
        place = "".join(f"[{index}]" for index in np.argwhere(~finite)[0]) if array.ndim else ""
        raise InputError(f"{name}{place} must be finite, not {array[~finite].flat[0]}")
    return array


def finite_number(value: Any, name: str) -> float:
    if type(value) is float and math.isfinite(value):
        return value
    return float(finite_array(value, name, ndim=(0,)))


def optional_positive(value: Any, name: str) -> float | None:
    if value is not None and not (value := finite_number(value, name)) > 0:
        raise InputError(f"{name} must be positive, not {value}")
    return value


def optional_limit(value: Any, name: str) -> float | None:
    if value is not None and (value := finite_number(value, name)) < 0:
        raise InputError(f"{name} must be at least 0, not {value}")
    return value


def whole_number(value: Any, name: str, least: int = 0) -> int:
    """An integer. A float such as 1e6 counts."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {brief(value)}")
    return int(value)


def one_of(value: Any, name: str, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(repr(option) for option in options)
        raise InputError(f"{name} must be one of {listed}, not {brief(value)}")
    return value


def instance_of(value: Any, name: str, *kinds: type) -> None:
    if not isinstance(value, kinds):
        wanted = " or a ".join(kind.__name__ for kind in kinds)
        raise InputError(f"{name} must be a {wanted}, not {type(value).__name__}")


def as_list(values: Any, name: str) -> list[Any]:
    """The items of a collection, with NumPy scalars as plain Python values."""
    try:
        if isinstance(values, (str, bytes)):
            raise TypeError
        return [value.item() if isinstance(value, np.generic) else value for value in values]
    except TypeError:
        raise InputError(f"{name} must be a list, not {brief(values)}") from None


def zeros_within_limit(shape: tuple[int, ...], what: str) -> np.ndarray:
    """Zeros, unless a small input asks for a huge array."""
    size = 8 * math.prod(shape)
    if size > MAX_ARRAY_BYTES:
        raise TooLargeError(
            f"{what} would take {size / 2**30:.1f} GiB; the limit is {MAX_ARRAY_BYTES >> 30} GiB"
        )
    return np.zeros(shape)


def checked_sampling(
    samples: Any, rtol: Any, seed: Any, fewest: int = 2
) -> tuple[int | None, float | None, int]:
    """The three options of sampling. A generator or None as the seed gives a fresh number."""
    rtol = optional_positive(rtol, "rtol")
    if seed is None or isinstance(seed, np.random.Generator):
        seed = int(np.random.default_rng(seed).integers(2**63))
    count = None if samples is None else whole_number(samples, "samples", least=fewest)
    return count, rtol, whole_number(seed, "seed")
