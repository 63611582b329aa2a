"""The decorators that compile kernels with Numba.

Kernels release the GIL and are run on plain threads. Numba's own thread pool is not used: it is
not safe after a fork or from several callers at once.
"""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.types import unliteral

from obliquetrees.runtime.linking import LargeKernelCompiler, RoutineCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit
_config: Any = numba.config

_COMMON: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile an entry point that Python calls, and cache it on disk."""
    return _cached(function, _njit(**_COMMON)(function))


def lean_kernel(function: Function) -> Function:
    """Like `kernel`, for code that allocates nothing and so need not count references."""
    return _cached(function, _njit(_nrt=False, **_COMMON)(function))


def large_kernel(function: Function) -> Function:
    """Like `lean_kernel`, for many routines with short loops, where compiling is the long wait."""
    compiler = _njit(_nrt=False, pipeline_class=LargeKernelCompiler, **_COMMON)
    return _cached(function, compiler(function))


def routine(function: Function) -> Function:
    """Compile a function that allocates nothing and that only kernels call."""
    return _routine(function, forceinline=False)


def inlined(function: Function) -> Function:
    """Like `routine`, for a small function in a hot loop."""
    return _routine(function, forceinline=True)


def _routine(function: Function, forceinline: bool) -> Function:
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True}
    compiler = _njit(pipeline_class=RoutineCompiler, forceinline=forceinline, **options, **_COMMON)
    dispatcher: Any = compiler(function)
    # Else each constant argument, such as a counter's first 0, is compiled for on its own.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, named: template(
        tuple(map(unliteral, given)), named
    )
    return cast(Function, dispatcher)


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's `intrinsic`. Callers leave out its first argument, which Numba's own type misses."""
    return numba.extending.intrinsic(function)


def viewer(function: Function) -> Function:
    """Like `inlined`, for a function that returns a view, which Numba allows only if pasted in."""
    return cast(Function, _njit(inline="always")(function))


class _Cache(FunctionCache):
    """Numba checks only a kernel's own file. This also checks the files that it calls into."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        sources = _source_stamps(self._py_func.__module__)
        return super()._index_key(signature, codegen), sources, bool(_config.BOUNDSCHECK)

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk only costs the next process a compilation
            super().save_overload(signature, data)


@cache
def _source_stamps(module: str) -> tuple[tuple[str, int, int], ...]:
    seen, waiting = {module}, [module]
    while waiting:
        for value in vars(sys.modules[waiting.pop()]).values():
            home = getattr(value, "__module__", None)
            if isinstance(home, str) and home.startswith("obliquetrees.") and home not in seen:
                seen.add(home)
                waiting.append(home)
    files = {name: os.stat(cast(str, sys.modules[name].__file__)) for name in sorted(seen)}
    return tuple((name, file.st_size, file.st_mtime_ns) for name, file in files.items())


def _cached(function: Function, dispatcher: Any) -> Function:
    try:
        dispatcher._cache = _Cache(function)
    except RuntimeError:  # neither the package nor the user's cache folder can be written
        with suppress(OSError, RuntimeError):
            dispatcher._cache = _cache_in_temporary_folder(function)
    return cast(Function, dispatcher)


def _cache_in_temporary_folder(function: Callable[..., Any]) -> _Cache:
    if not hasattr(os, "getuid"):
        raise OSError("cannot tell who owns the folder")
    folder = Path(tempfile.gettempdir()) / f"obliquetrees-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise OSError("cached code runs, so nobody else may be able to write it")
    previous, _config.CACHE_DIR = _config.CACHE_DIR, str(folder)
    try:
        return _Cache(function)
    finally:
        _config.CACHE_DIR = previous


class _Notice(event.Listener):
    """Explains the pause, once in a process. Numba calls it under its compiler lock."""

    given = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.given and module.startswith("obliquetrees."):
            self.given = True
            print("obliquetrees: compiling; later runs use the cache.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Numba requires this method."""


event.register("numba:compile", _Notice())
