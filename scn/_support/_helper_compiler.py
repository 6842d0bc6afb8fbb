"""A numba compiler for helpers that only other compiled code calls.

numba optimises every function and emits its machine code, then does both again inside each caller. A helper that is
always inlined needs neither, and in a loop with many helpers they take much of the time to compile.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.types import int32, int64
from numba.core.types.misc import unliteral

from scn._support._forward_indexing import ForwardIndexing


def share_signatures(dispatcher: Any) -> None:
    """numba compiles a function again for each constant that it is called with, and for each width of an index."""
    template_for = dispatcher.get_call_template

    def plain_template_for(arguments: Any, keywords: Any) -> Any:
        plain = (int64 if argument == int32 else unliteral(argument) for argument in arguments)
        return template_for(tuple(plain), keywords)

    dispatcher.get_call_template = plain_template_for


class HelperCompiler(ForwardIndexing):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _LinkedOnly(JITCodeLibrary):
    """LLVM code for callers to link, which never reaches the execution engine on its own."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()  # these tell numba whether a caller may be cached
        self._finalized = True

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironment(self._codegen)


class _WithoutEnvironment:
    """numba stores a pointer in a function's machine code, for making Python objects. A helper has no place for it."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def set_env(self, name: str, environment: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)
