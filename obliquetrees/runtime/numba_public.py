"""Running kernels: with `numba_internals` while that works, and else with Numba's public names.

Under `NUMBA_DISABLE_JIT=1` they run as plain Python, for debuggers and coverage.
"""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from types import CodeType, FunctionType
from typing import Any

import numba
import numba.extending
import numpy as np
from numba.core import event

from obliquetrees.errors import was_interrupted
from obliquetrees.runtime import numba_vectors
from obliquetrees.runtime.compiler import VECTOR_TWIN, Compiled

_numba: Any = numba
_OPTIONS = {"nogil": True, "error_model": "numpy"}

internals: Any = None  # `numba_internals`, until it fails
with suppress(Exception):
    internals = import_module("obliquetrees.runtime.numba_internals")


def runner(kernel: Compiled) -> Callable[..., Any]:
    if _numba.config.DISABLE_JIT:
        return partial(_interpreted, kernel.function)
    return partial(_tuned, kernel) if internals else _dispatcher(kernel, None)


def _tuned(kernel: Compiled, *arguments: Any) -> Any:
    global internals
    dispatcher = None
    try:
        if own := internals:
            dispatcher = _dispatcher(kernel, own)
            return dispatcher(*arguments)
    except Exception as error:
        has_run = dispatcher and tuple(map(_numba.typeof, arguments)) in dispatcher.signatures
        if has_run or was_interrupted(error):
            raise
        internals = None
    return _dispatcher(kernel, None)(*arguments)


@cache
def _dispatcher(marked: Compiled, own: Any) -> Any:
    """What Numba calls in place of a marked function. `own` is `numba_internals` or None."""
    traits, function = marked.traits, marked.function
    if traits.instruction == VECTOR_TWIN:
        return getattr(numba_vectors, function.__name__)
    if traits.instruction:
        return _intrinsic(*traits.instruction, function.__code__.co_argcount)
    if traits.has_internal_twin and own:
        return getattr(own, function.__name__)
    used = _globals_of(function)
    callees = {name: _dispatcher(v, own) for name, v in used.items() if isinstance(v, Compiled)}
    linked = FunctionType(
        function.__code__, {**function.__globals__, **callees}, argdefs=function.__defaults__
    )
    if traits.is_pasted:
        return _numba.njit(inline="always")(linked)
    if own:
        return own.dispatcher(linked, traits, _OPTIONS, partial(_content, marked))
    if not traits.is_kernel:  # `njit` would also compile a way in from Python, which takes long
        return _numba.extending.register_jitable(forceinline=traits.is_inlined, **_OPTIONS)(linked)
    try:
        return _numba.njit(linked, cache=True, **_OPTIONS)
    except RuntimeError:  # no folder can be written
        return _numba.njit(linked, **_OPTIONS)


def _globals_of(function: Callable[..., Any]) -> dict[str, Any]:
    known = function.__globals__
    return {name: known[name] for name in function.__code__.co_names if name in known}


@cache
def _content(marked: Compiled) -> str:
    """A hash of all that the machine code follows from: the code, its constants and its callees."""
    if marked.traits.instruction == VECTOR_TWIN:
        return marked.function.__name__ + numba_vectors.SOURCE
    parts = marked.traits, marked.function.__code__, *_globals_of(marked.function).values()
    return hashlib.sha256(repr(_described(parts)).encode()).hexdigest()


def _described(value: Any) -> Any:
    if isinstance(value, Compiled):
        return _content(value)
    if isinstance(value, CodeType):
        constants = tuple(map(_described, value.co_consts))
        return value.co_name, value.co_argcount, value.co_code, value.co_names, constants
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return tuple(map(_described, value))
    if hasattr(value, "_fields"):  # a class of named tuples
        return value, value._fields
    return getattr(value, "__name__", value)


def _intrinsic(name: str, number_type: str, n_arguments: int) -> Any:
    number = getattr(_numba.types, number_type)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, name)(*arguments)

    typed = number(*[number] * n_arguments), generate
    by_count: list[Any] = [lambda _, a: typed, lambda _, a, b: typed, lambda _, a, b, c: typed]
    return numba.extending.intrinsic(by_count[n_arguments - 1])


def _interpreted(function: Callable[..., Any], *arguments: Any) -> Any:
    with np.errstate(all="ignore"):
        return function(*map(_with_attributes, arguments))


def _with_attributes(value: Any) -> Any:
    """Numba reads the fields of any record as attributes. NumPy needs to be told."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view((np.record, value.dtype))
    return value._make(map(_with_attributes, value)) if hasattr(value, "_make") else value


class Notice(event.Listener):
    """Explains the pause, once in a process. Numba calls it under its compiler lock."""

    given = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.given and module.startswith("obliquetrees."):
            self.given = True
            print("obliquetrees: compiling; later runs use the cache.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Numba requires this method."""


event.register("numba:compile", Notice())
