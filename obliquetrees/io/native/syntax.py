"""JSON text to Python values, within the limits on nesting and nodes."""

from __future__ import annotations

import json
import marshal
from collections import Counter
from typing import Any

import numpy as np

from obliquetrees.errors import FormatError, TooLargeError
from obliquetrees.runtime.checks import brief
from obliquetrees.runtime.limits import MAX_NESTING, MAX_NODES

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_CHUNK = 2**22


class Packed:
    """The nodes of one tree, set aside in a tenth of the memory while the others are parsed."""

    def __init__(self, nodes: list[Any]) -> None:
        self._data = marshal.dumps(nodes)

    def unpack(self) -> list[Any]:
        return marshal.loads(self._data)


class Repeated(dict[str, Any]):
    """An object that gave a key twice. The error waits until its node is known."""

    key: str


def parse_json(text: str) -> Any:
    is_closed = _checked_depth(text) <= 0
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        cause = "it is not valid JSON" if is_closed else "its JSON is truncated or never closed"
        raise FormatError(f"{cause}: {error.msg.removesuffix(' at')} at {place}") from None
    except ValueError:
        raise FormatError("it holds a number with thousands of digits") from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        found = Repeated(found)
        found.key = brief(Counter(key for key, _ in pairs).most_common(1)[0][0])
    elif "nodes" in found and type(found["nodes"]) is list:
        try:
            found["nodes"] = Packed(found["nodes"])
        except ValueError:  # it holds a Repeated or a Packed, which the reader will refuse
            return found
    return found


def _checked_depth(text: str) -> int:
    """The brackets left open. They are counted before the parser recurses or fills the memory."""
    if "\\" in text:
        text = text.replace("\\\\", "").replace('\\"', "")
    depth = quotes = objects = 0
    for start in range(0, len(text), _CHUNK):
        chunk = text[start : start + _CHUNK].encode("ascii", "ignore")
        marks = np.frombuffer(chunk.translate(None, _NOT_STRUCTURE), np.uint8)
        is_quote = marks == ord('"')
        brackets = marks[~is_quote & ((quotes + np.cumsum(is_quote)) % 2 == 0)]
        steps = np.where((brackets == ord("[")) | (brackets == ord("{")), 1, -1)
        if depth + np.cumsum(steps).max(initial=0) > MAX_NESTING:
            raise TooLargeError(f"its JSON is nested deeper than the limit of {MAX_NESTING} levels")
        depth, quotes = depth + int(steps.sum()), quotes + int(is_quote.sum())
        objects += int(np.count_nonzero(brackets == ord("{")))
        check_object_count(objects)
    return depth


def check_object_count(count: int) -> None:
    if count > MAX_NODES:
        raise TooLargeError(f"it has more nodes than the limit of {MAX_NODES:,} in one file")
