"""Compiling a function that only compiled code calls.

numba optimises each function together with all that it calls, and makes machine code of the whole.
Its callers then do the same again. Here that is left to the callers, which saves half of the time.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _LinkedLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # The callers' copy is made now, and kept.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class LinkedCompiler(Compiler):
    """A `pipeline_class` whose functions have no machine code of their own."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _LinkedLibrary(self.state.targetctx.codegen(), "linked")
