"""numba compilation, with a disk cache that is never stale and never required."""

import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from scn._support._code_cache import code_cache
from scn._support._forward_indexing import ForwardIndexing
from scn._support._helper_compiler import HelperCompiler, share_signatures

Function = TypeVar("Function", bound=Callable[..., Any])

_OWN_SOURCES = [
    Path(__file__).with_name(name) for name in ("_compiled.py", "_forward_indexing.py", "_helper_compiler.py")
]

_COMPILED = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": ForwardIndexing}

# Python never calls a helper, and the wrappers that would let it take longer to compile than the helper itself.
_INLINED = {
    "forceinline": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": HelperCompiler,
}


@functools.cache
def _cache_folder(package: Path, imported: frozenset[Path]) -> str:
    """A folder named after the package's sources, and those of the compiled helpers that a file imports.

    numba itself notices edits only to a function's own file, not to the helpers it calls.
    """
    sources = sorted({*_OWN_SOURCES, *package.glob("*.py"), *imported})
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    if numba.config.CACHE_DIR:
        root = Path(numba.config.CACHE_DIR)
    elif os.access(package, os.W_OK) and not (package / "__pycache__").is_file():
        root = package / "__pycache__"
    else:
        root = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "scn"  # noqa: PTH111
    checked = "-checked" if numba.config.BOUNDSCHECK else ""  # numba would take one kind of code for the other
    return str(root / f"numba-{digest[:12]}{checked}")


def compiled(function: Function) -> Function:
    """Compile on first call, and keep the result on disk wherever something is writable.

    Here and in helpers, a computed index must not be negative.
    """
    dispatcher = numba.njit(**_COMPILED)(function)
    if not numba.config.DISABLE_JIT:
        helpers = (value.py_func for value in function.__globals__.values() if isinstance(value, type(dispatcher)))
        imported = frozenset(Path(helper.__code__.co_filename) for helper in helpers)
        folder = _cache_folder(Path(function.__code__.co_filename).parent, imported)
        dispatcher._cache = code_cache(function, folder)
        share_signatures(dispatcher)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """A helper of compiled loops. It may not allocate, and in return pays for no reference counting on its arrays."""
    dispatcher = numba.njit(**_INLINED)(function)
    if not numba.config.DISABLE_JIT:
        share_signatures(dispatcher)
    return cast(Function, dispatcher)


@intrinsic
def _prefetch(typing_context: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        view = context.make_array(array)(context, builder, arguments[0])
        index = context.cast(builder, arguments[1], row, numba.intp)
        offset = builder.mul(index, builder.extract_value(view.strides, 0))
        address = builder.gep(builder.bitcast(view.data, cgutils.voidptr_t), [offset])
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])  # to read, to keep, data

    return numba.void(array, row), generate


# prefetch(array, row) starts loading a row that a loop will soon need. It is only a hint, and cannot fault.
prefetch: Callable[[Any, Any], None] = (lambda array, row: None) if numba.config.DISABLE_JIT else _prefetch
