"""Compile a kernel and all its routines as one program.

Numba optimises each function and makes machine code for it, and then does both again inside every
caller. For kernels made of many small routines that is most of the wait. Here a routine only
passes its code on, and the kernel is optimised once.

This overrides private methods of Numba's code library. If a later Numba no longer calls them,
compiling is slow again and nothing else changes.
"""

from __future__ import annotations

from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _run(self, passes: Any = None) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        # Loops over a few coordinates gain nothing from these, and they triple the wait.
        tuning.loop_vectorization = tuning.loop_unrolling = False
        builder = llvm.create_pass_builder(self.codegen._tm, tuning)
        (passes or builder.getModulePassManager()).run(self._final_module, builder)


class _RoutineLibrary(_Library):
    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()  # what callers link
        _set_linkage(self._shared_module, "linkonce_odr")
        _set_linkage(self._final_module, "internal")
        passes = llvm.create_new_module_pass_manager()
        passes.add_global_dead_code_eliminate_pass()
        self._run(passes)


class _LargeKernelLibrary(_Library):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "internal"
        self._run()


def _set_linkage(module: Any, linkage: str) -> None:
    for function in module.functions:
        if function.linkage == llvm.Linkage.external and not function.is_declaration:
            function.linkage = linkage


class _OneProgram(Compiler):
    library_class: type

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        if self.state.library is None:
            self.state.library = self.library_class(self.state.targetctx.codegen(), "obliquetrees")
            self.state.library.enable_object_caching()


class RoutineCompiler(_OneProgram):
    library_class = _RoutineLibrary


class LargeKernelCompiler(_OneProgram):
    library_class = _LargeKernelLibrary
