"""Every use of Numba's private parts. If any of it fails, `numba_public` does without it.

- Numba optimises each function and makes machine code for it, and then does both again inside
  every caller. Here a routine only passes its code on, and the kernel is optimised once.
- Code that allocates nothing counts no references, and its views cost nothing.
- Numba's cache goes by the time of the kernel's own file. This one goes by the content of the
  kernel and of all that it calls.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from llvmlite.binding import (
    Linkage,
    create_new_module_pass_manager,
    create_pass_builder,
    create_pipeline_tuning_options,
)
from numba import types
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.serialize import dumps
from numba.extending import intrinsic

from obliquetrees.runtime.compiler import Traits

_numba: Any = numba
_OWN_SOURCE = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()


def dispatcher(
    function: Callable[..., Any], traits: Traits, public: dict[str, Any], content: Callable[[], str]
) -> Any:
    options = {**public, "_nrt": traits.allocates, "no_cfunc_wrapper": True}
    if traits.is_kernel:
        pipeline = Compiler if traits.vectorises else _LargeKernelCompiler
        made = _numba.njit(pipeline_class=pipeline, **options)(function)
        with suppress(OSError):  # no folder can be written
            made._cache = _Cache(function, (content(), public))
        return made
    options |= {"forceinline": traits.is_inlined, "no_cpython_wrapper": True}
    made = _numba.njit(pipeline_class=_RoutineCompiler, **options)(function)
    # Else each constant argument, such as a counter's first 0, is compiled for on its own.
    template = made.get_call_template
    made.get_call_template = lambda given, named: template(
        tuple(map(types.unliteral, given)), named
    )
    return made


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _run(self, passes: Any = None) -> None:
        tuning = create_pipeline_tuning_options(speed_level=2)
        # Loops over a few coordinates gain nothing from these, and they triple the wait.
        tuning.loop_vectorization = tuning.loop_unrolling = False
        builder = create_pass_builder(self.codegen._tm, tuning)
        (passes or builder.getModulePassManager()).run(self._final_module, builder)


class _RoutineLibrary(_Library):
    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()  # what callers link
        _set_linkage(self._shared_module, "linkonce_odr")
        _set_linkage(self._final_module, "internal")
        passes = create_new_module_pass_manager()
        passes.add_global_dead_code_eliminate_pass()
        self._run(passes)


class _LargeKernelLibrary(_Library):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                # LLVM may now change its arguments. An "internal" one would keep its name, and the
                # JIT would take it for the same routine in a later kernel.
                function.linkage = "private"
        self._run()


def _set_linkage(module: Any, linkage: str) -> None:
    for function in module.functions:
        if function.linkage == Linkage.external and not function.is_declaration:
            function.linkage = linkage


class _OneProgram(Compiler):
    library_class: type

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        if self.state.library is None:
            self.state.library = self.library_class(self.state.targetctx.codegen(), "obliquetrees")
            self.state.library.enable_object_caching()


class _RoutineCompiler(_OneProgram):
    library_class = _RoutineLibrary


class _LargeKernelCompiler(_OneProgram):
    library_class = _LargeKernelLibrary


class _Cache(FunctionCache):
    """One file for each key and no index, so that processes can fill it side by side."""

    def __init__(self, function: Callable[..., Any], content: Any) -> None:
        chosen = _numba.config.CACHE_DIR
        try:
            super().__init__(function)
        except RuntimeError:  # neither the package nor the user's cache folder can be written
            _numba.config.CACHE_DIR = _private_folder()
            try:
                super().__init__(function)
            finally:
                _numba.config.CACHE_DIR = chosen
        # Numba's own folder is named for the place of the package, which may move.
        is_chosen = chosen and Path(self.cache_path).is_relative_to(chosen)
        self._folder = Path(chosen, "obliquetrees") if is_chosen else Path(self.cache_path)
        self._content, self._cache_file = content, self

    def _index_key(self, signature: Any, codegen: Any) -> Path:
        versions = sys.version_info[:2], numba.__version__, _OWN_SOURCE
        machine = codegen.magic_tuple(), bool(_numba.config.BOUNDSCHECK)
        module, name = self._py_func.__module__, self._py_func.__name__
        key = repr((module, self._content, _layout(signature), versions, machine))
        return self._folder / f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.nbc"

    def load(self, file: Path) -> Any:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return pickle.loads(file.read_bytes())

    def save(self, file: Path, data: Any) -> None:
        file.parent.mkdir(exist_ok=True)
        draft = file.with_suffix(f".{os.urandom(8).hex()}")
        try:
            draft.write_bytes(dumps(data))
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk only costs the next process a compilation
            super().save_overload(signature, data)


def _layout(kinds: Any) -> list[Any]:
    """Numba's types as text, with the names of the fields that it leaves out."""
    return [
        (kind.instance_class, kind.fields, _layout(kind))
        if hasattr(kind, "instance_class")
        else str(kind)
        for kind in kinds
    ]


def _private_folder() -> str:
    if not hasattr(os, "getuid"):
        raise OSError("cannot tell who owns the folder")
    folder = Path(tempfile.gettempdir()) / f"obliquetrees-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise OSError("cached code runs, so nobody else may be able to write it")
    return str(folder)


def _view(arena: Any, array_type: Any) -> Callable[..., Any]:
    """The code of `vector_at` or `matrix_at`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(arena)(context, builder, arguments[0])
        result = context.make_array(array_type)(context, builder)
        item = context.get_constant(types.intp, array_type.dtype.bitwidth // 8)
        is_matrix = array_type.ndim == 2
        context.populate_array(
            result,
            data=builder.bitcast(builder.gep(source.data, [arguments[1]]), result.data.type),
            shape=cgutils.unpack_tuple(builder, arguments[3]) if is_matrix else [arguments[3]],
            strides=[builder.mul(arguments[4], item), item] if is_matrix else [item],
            itemsize=item,
            meminfo=None,
        )
        return result._getvalue()

    return generate


@intrinsic
def vector_at(typing_context: Any, arena: Any, at: Any, kind: Any, length: Any) -> Any:
    vector = types.Array(kind.instance_type, 1, "C")
    return vector(arena, types.int64, kind, types.int64), _view(arena, vector)


@intrinsic
def matrix_at(typing_context: Any, arena: Any, at: Any, kind: Any, shape: Any, stride: Any) -> Any:
    matrix, pair = types.Array(kind.instance_type, 2, "A"), types.UniTuple(types.int64, 2)
    return matrix(arena, types.int64, kind, pair, types.int64), _view(arena, matrix)


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        hints = [cgutils.int32_t(value) for value in (0, 3, 1)]  # to read, to keep, as data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(hint.type for hint in hints)])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"),
            [address, *hints],
        )
        return context.get_dummy_value()

    return types.none(array, types.int64), generate
