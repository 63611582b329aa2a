"""Strict checks of JSON values. `true` is no number here, and neither is "1"."""

from __future__ import annotations

import json
import math
from collections.abc import Set
from typing import Any

from obliquetrees.errors import FormatError
from obliquetrees.io.native.syntax import Repeated
from obliquetrees.runtime.checks import brief


def shown(value: Any) -> str:
    if value is None or isinstance(value, (bool, float)):
        return json.dumps(value)
    return "an object" if isinstance(value, dict) else brief(value)


def record(value: Any, what: str, required: Set[str], optional: Set[str]) -> dict[str, Any]:
    """An object with these keys. An unknown one is refused, as it could change the function."""
    if type(value) is not dict:
        if isinstance(value, Repeated):
            raise FormatError(f"{what} has the key {value.key} twice")
        raise FormatError(f"{what} must be an object, not {shown(value)}")
    if value.keys() != required:
        if absent := required - value.keys():
            raise FormatError(f"the key {min(absent)!r} is missing from {what}")
        if unknown := value.keys() - required - optional:
            known = ", ".join(sorted(required | optional))
            raise FormatError(f"{what} has the unknown key {brief(min(unknown))}: it takes {known}")
    return value


def items(value: Any, what: str) -> list[Any]:
    if type(value) is not list:
        raise FormatError(f"{what} must be a list, not {shown(value)}")
    return value


def flag(value: Any, what: str) -> bool:
    if type(value) is not bool:
        raise FormatError(f"{what} must be true or false, not {shown(value)}")
    return value


def position(value: Any, what: str, count: int, things: str) -> int:
    """A whole number below `count`. Writers that know only floats may give 1.0."""
    if type(value) is not int and not (type(value) is float and value.is_integer()):
        raise FormatError(f"{what} must be a whole number, not {shown(value)}")
    if not 0 <= value < count:
        raise FormatError(
            f"{what} {shown(value)} is out of range: the {things} are 0 to {count - 1}"
        )
    return int(value)


def number(value: Any, what: str, or_null: bool = False) -> float:
    """A finite number. With `or_null`, null gives NaN."""
    if type(value) is float and math.isfinite(value):
        return value
    if type(value) is int and abs(value) < 2**1024 - 2**970:
        return float(value)
    if value is None and or_null:
        return math.nan
    raise FormatError(f"{what} must be a finite number, not {shown(value)}")


def numbers(value: Any, what: str, or_null: bool = False) -> list[float]:
    entry = f"each entry of {what}"
    return [number(one, entry, or_null) for one in items(value, what)]


def number_or_list(value: Any, what: str, or_null: bool = False) -> float | list[float]:
    if type(value) is not list:
        return number(value, what, or_null)
    if not value:
        raise FormatError(f"{what} is an empty list")
    return numbers(value, what, or_null)


def matrix(value: Any, what: str, width: int) -> list[list[float]]:
    rows = [numbers(row, f"a row of {what}") for row in items(value, what)]
    for row in rows:
        if len(row) != width:
            raise FormatError(
                f"a row of {what} has {len(row)} entries, but there are {width} features"
            )
    return rows
