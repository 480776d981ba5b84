"""A numba pipeline for functions that only compiled code calls.

numba optimises each function together with all that it calls, and makes machine code of it, so a routine
deep in a call tree is processed once for each caller above it. This pipeline stops at LLVM's intermediate
code, and leaves the rest to the kernel that links it in.
"""

from collections.abc import Callable
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Unfinished(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class LinkOnly(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _Unfinished(state.targetctx.codegen(), function.__name__)
        compiled = super().compile_extra(function)
        # numba knows each compiled version by its entry point: any built-in method will do, if it is unique.
        entry = object().__sizeof__
        state.targetctx.insert_user_function(entry, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=entry)
