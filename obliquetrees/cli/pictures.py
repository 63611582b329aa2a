"""Figures that go to a file, with no screen needed."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from obliquetrees.errors import InputError
from obliquetrees.io.atomic import atomic_path, check_writable
from obliquetrees.runtime.deferred import internals

_SIZES = {
    "partition": (5.6, 4.4),
    "comparison": (8.6, 7.2),
    "matrix": (5.8, 4.8),
    "embedding": (6.4, 4.8),
    "compression": (5.6, 3.8),
    "tree": (12, 8),
    "sensitivity": (5.6, 4.4),
}
KINDS = tuple(_SIZES)


class Picture:
    """Axes to draw on. Making one checks the file and Matplotlib, so do that before long work."""

    def __init__(self, file: Path, kind: str, is_3d: bool = False) -> None:
        check_writable(file)
        self._file, self._format = file, file.suffix.lower().removeprefix(".") or "png"
        self._figure = internals.library("figure").Figure(_SIZES[kind], layout="constrained")
        if self._format not in self._figure.canvas.get_supported_filetypes():
            raise InputError(f"{file}: {file.suffix} is no picture format. Use .png, .svg or .pdf")
        self.ax: Any = self._figure.add_subplot(projection="3d" if is_3d else None)

    def save(self) -> None:
        with atomic_path(self._file) as draft:
            self._figure.savefig(draft, format=self._format, dpi=150)
