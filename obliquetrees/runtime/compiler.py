"""The decorators that mark code for Numba, which is loaded when a kernel is first called.

Kernels release the GIL and are run on plain threads. Numba's own thread pool is not used: it is
not safe after a fork or from several callers at once. Compiled code finds other compiled code
among the globals of its module, so it must import that by name.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import update_wrapper
from typing import Any, NamedTuple, TypeVar

from obliquetrees.runtime.deferred import numba_public

Function = TypeVar("Function", bound=Callable[..., Any])

VECTOR_TWIN = "twin", "vector"  # an instruction that `numba_vectors` has under the same name


class Traits(NamedTuple):
    is_kernel: bool = False  # Python may call it, and it is cached on disk
    allocates: bool = False  # if not, it need not count references
    vectorises: bool = True
    is_inlined: bool = False
    is_pasted: bool = False  # before types are inferred
    has_internal_twin: bool = False  # a faster one of the same name in `numba_internals`
    instruction: tuple[str, str] | None = None  # LLVM's name for it, and the type of its numbers


class Compiled:
    """A function and how to compile it. Called from Python, only a kernel is compiled."""

    def __init__(self, function: Callable[..., Any], traits: Traits) -> None:
        self.function, self.traits = function, traits
        self.run: Callable[..., Any] = self._first_run if traits.is_kernel else function
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        return self.run(*arguments)

    def _first_run(self, *arguments: Any) -> Any:
        self.run = numba_public.runner(self)
        return self.run(*arguments)


def _marker(traits: Traits) -> Callable[[Function], Function]:
    def mark(function: Any) -> Any:
        return Compiled(function, traits)

    return mark


# Entry points that Python calls.
kernel = _marker(Traits(is_kernel=True, allocates=True))
lean_kernel = _marker(Traits(is_kernel=True))
large_kernel = _marker(Traits(is_kernel=True, vectorises=False))  # and so compiles sooner

# Functions that kernels call. They allocate nothing.
routine = _marker(Traits())
inlined = _marker(Traits(is_inlined=True))
viewer = _marker(Traits(is_pasted=True))  # Numba lets only such a one return a view
with_internal_twin = _marker(Traits(has_internal_twin=True))
with_vector_twin = _marker(Traits(instruction=VECTOR_TWIN))


def instruction(name: str, number_type: str) -> Callable[[Function], Function]:
    """Compile to this method of llvmlite's `IRBuilder`. The body serves plain Python."""
    return _marker(Traits(instruction=(name, number_type)))
