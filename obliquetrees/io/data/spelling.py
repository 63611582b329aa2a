"""How people write numbers and missing values."""

from __future__ import annotations

import re

from obliquetrees.geometry.names import folded

# Among text, only the spellings that pandas takes as missing: a model may know "?" as a level.
MISSING_TEXT = frozenset(
    {"", "NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "-nan", "-NaN"}
    | {"NULL", "null", "None"}
)
_MISSING_NUMBER = {folded(text) for text in MISSING_TEXT} | {
    *("?", "-", "--", "\N{EN DASH}", "\N{EM DASH}", ".", "..", "\\n"),
    *("missing", "nil", "n.a.", "n.a", "(null)", "#nv", "#n/d", "#null!"),
}


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    gap = "\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}' "
    whole = rf"[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|[1-9]\d{{0,2}}(?:[{gap}]\d{{3}})+|\d+"
    digits = rf"(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    unsigned = rf"(?:{digits})(?:e[-+]?\d+)?|inf|infinity"
    return re.compile(rf"[-+\N{{MINUS SIGN}}]?(?:{unsigned})", re.IGNORECASE | re.ASCII)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_GAPS = dict.fromkeys(map(ord, "\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}' "))
_TO_PLAIN = {
    decimal: {**_GAPS, ord(group): None, ord(decimal): ".", ord("\N{MINUS SIGN}"): "-"}
    for decimal, group in (".,", ",.")
}


def read_number(text: str, decimal: str) -> float | None:
    """The number that `text` is with this decimal mark, or None. Thousands may be grouped."""
    if _NUMBER[decimal].fullmatch(text):
        return float(text.translate(_TO_PLAIN[decimal]))
    return None


def is_number(text: str) -> bool:
    return bool(_NUMBER["."].fullmatch(text) or _NUMBER[","].fullmatch(text))


def is_missing_number(text: str) -> bool:
    return folded(text) in _MISSING_NUMBER


def is_truth_value(text: str) -> bool:
    return text.lower() in ("true", "false")
