"""Universal Binary JSON (ubjson.org), as far as XGBoost writes it.

XGBoost's own loader would drop what its version does not know, without a word.
"""

from __future__ import annotations

import io
from typing import Any

import numpy as np

_NUMBERS = {b"i": "i1", b"U": "u1", b"I": ">i2", b"l": ">i4", b"L": ">i8", b"d": ">f4", b"D": ">f8"}
_CONSTANTS = {b"Z": None, b"T": True, b"F": False}


def loads(content: bytes) -> Any:
    """What `json.loads` gives for the same document."""
    return _Reader(content).value()


class _Reader:
    def __init__(self, content: bytes) -> None:
        self.stream = io.BytesIO(content)

    def take(self, size: int) -> bytes:
        if len(octets := self.stream.read(size)) != size:
            raise ValueError("it is cut short")
        return octets

    def skips(self, marker: bytes) -> bool:
        """Pass the next byte if it is `marker`."""
        if not (found := self.take(1) == marker):
            self.stream.seek(-1, io.SEEK_CUR)
        return found

    def numbers(self, marker: bytes, count: int) -> list[Any]:
        if marker not in _NUMBERS:
            raise ValueError(f"it has the unknown marker {marker!r}")
        dtype = np.dtype(_NUMBERS[marker])
        return np.frombuffer(self.take(count * dtype.itemsize), dtype).tolist()

    def count(self) -> int:
        return self.numbers(self.take(1), 1)[0]

    def text(self) -> str:
        return self.take(self.count()).decode()

    def value(self) -> Any:
        marker = self.take(1)
        if marker in _CONSTANTS:
            return _CONSTANTS[marker]
        read = {b"S": self.text, b"[": self.array, b"{": self.mapping}.get(marker)
        return read() if read else self.numbers(marker, 1)[0]

    def array(self) -> list[Any]:
        marker = self.take(1) if self.skips(b"$") else None
        if self.skips(b"#"):
            count = self.count()
            return self.numbers(marker, count) if marker else [self.value() for _ in range(count)]
        items = []
        while not self.skips(b"]"):
            items.append(self.value())
        return items

    def mapping(self) -> dict[str, Any]:
        items = {}
        while not self.skips(b"}"):
            key = self.text()
            items[key] = self.value()
        return items
