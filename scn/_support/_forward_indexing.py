"""A numba compiler for loops whose indices count from the front of an array.

numba tests every signed index for being negative, in case it counts from the end. In a loop that follows links from
array to array, those tests take a quarter of the time. Here only an index that is wholly constant, as in `a[-1]`, may
count from the end. Any other negative index is out of bounds, which NUMBA_BOUNDSCHECK=1 reports.
"""

from typing import Any

from numba.core import ir, types
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import NopythonTypeInference
from numba.core.types.containers import BaseTuple, UniTuple


class ForwardIndexing(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_UnsignIndices, NopythonTypeInference)  # before any of numba's own code is inlined
        passes.finalize()
        return [passes]


@register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignIndices(FunctionPass):
    """numba casts an index to the type in the access's signature, so only the signature has to change."""

    _name = "scn_unsign_indices"

    def __init__(self) -> None:  # abstract in numba's class
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for access, signature in list(state.calltypes.items()):
            if _is_computed_access(access) and isinstance(signature.args[0], types.Array):
                array, index, *value = signature.args
                del state.calltypes[access]  # this table refuses to overwrite
                state.calltypes[access] = signature.replace(args=(array, _unsigned(index), *value))
        return True


def _is_computed_access(statement: Any) -> bool:
    """Constant indices have become `static_getitem` and `StaticSetItem` by now."""
    return isinstance(statement, ir.SetItem) or (isinstance(statement, ir.Expr) and statement.op == "getitem")


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.Integer):
        return types.uintp
    if isinstance(index, BaseTuple) and all(isinstance(part, types.Integer) for part in index):
        return UniTuple(types.uintp, len(index))
    return index  # slices, masks and arrays of indices keep NumPy's meaning
