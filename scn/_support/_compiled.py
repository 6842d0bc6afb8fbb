"""Compiling with numba, and keeping the result on disk.

numba's own cache has three gaps, and choosing its folder closes them all. It notices edits only to a function's own
file, so the folder is named after every source that the function could use. Two processes that compile one function
for different types can overwrite each other's code, so each set of types has its own folder. And it fails on a damaged
file, so that folder is deleted. Whatever goes wrong with the cache costs a compilation, and nothing more.
"""

import contextlib
import functools
import hashlib
import os
import re
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload, register_jitable
from tqdm import tqdm

from scn._support._output import alone_in

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# numba counts the references to every array that is handed to a function, which makes a loop with helpers ten times
# as slow (numba issues 2345 and 2350). `_nrt=False` turns that off. It is undocumented, hence the cap on the version.
_UNCOUNTED = _OPTIONS | {"_nrt": False}
_HELPER = _UNCOUNTED | {"forceinline": True}

_ROOT = Path(__file__).parents[1]
_choosing_folder = threading.Lock()
_listeners: list[Callable[[], None]] = []


def compiled(function: Function) -> Function:
    """Compile on the first call with each set of types. Pass arguments by position, and check them first."""
    return _on_first_call(function, _OPTIONS)


def compiled_in_place(function: Function) -> Function:
    """Likewise, for a loop that hands its arrays to helpers. Like them, it can neither make nor return an array."""
    return _on_first_call(function, _UNCOUNTED)


def inlined(function: Function) -> Function:
    """A helper of compiled loops, which cannot make arrays. Called from Python, it is plain Python."""
    return cast(Function, register_jitable(**_HELPER)(function))


def method(name: str, default: Callable[..., Any] | None = None) -> Callable[..., Any]:
    """A function f for which f(thing, ...) is thing.name(...), even in compiled code, if thing is a NamedTuple."""

    def call(thing: Any, *arguments: Any) -> Any:
        return getattr(type(thing), name, default)(thing, *arguments)  # type: ignore[misc]

    overload(call, _HELPER, strict=False)(lambda thing, *_: getattr(thing.instance_class, name, default))
    return call


@contextlib.contextmanager
def when_compiling(listener: Callable[[], None]) -> Iterator[None]:
    """Within this block, call `listener` before each compilation whose result will be kept on disk."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def _on_first_call(function: Function, options: dict[str, Any]) -> Function:
    if numba.config.DISABLE_JIT:  # compiled arithmetic overflows and divides by zero without a word
        return np.errstate(all="ignore")(function)
    versions: dict[Any, list[Callable[..., Any]]] = {}

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        # A version would convert numbers to its own types, so those choose it. It refuses arrays of another type.
        kinds = tuple(map(type, arguments))
        key = tuple(map(numba.typeof, arguments)) if tuple in kinds else kinds
        candidates = versions.get(key, [])
        for version in candidates:
            try:
                result = version(*arguments)
            except TypeError:
                continue
            if version is not candidates[0]:  # a refusal can take milliseconds, so the version in use goes first
                versions[key] = [version, *(other for other in candidates if other is not version)]
            return result
        version = _load_or_compile(function, options, tuple(map(numba.typeof, arguments)))
        versions[key] = [version, *candidates]
        return version(*arguments)

    overload(call, options, strict=False)(lambda *_: function)  # so that compiled code can call it too
    return cast(Function, call)


def _load_or_compile(function: Function, options: dict[str, Any], signature: Any) -> Callable[..., Any]:
    folder = _folder_of(function, signature)
    for _ in range(2 if folder else 0):
        try:
            return _through(cast(Path, folder), function, options, signature)
        except numba.NumbaError:  # the fault is in the function
            raise
        except Exception:  # the disk is full or read-only, or a file is damaged, and unpickling can raise anything
            shutil.rmtree(cast(Path, folder), ignore_errors=True)
    _announce()
    return numba.njit(**options)(function)


def _through(folder: Path, function: Function, options: dict[str, Any], signature: Any) -> Callable[..., Any]:
    folder.mkdir(parents=True, exist_ok=True)
    with _choosing_folder:  # numba reads this setting as it decorates
        setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
        finally:
            numba.config.CACHE_DIR = setting
    if not any(folder.glob("*/*.nbc")):
        _announce()
        for listener in tuple(_listeners):
            listener()
    with alone_in(folder):  # a second process waits for the code, and leaves the cores to the first
        dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


def _folder_of(function: Callable[..., Any], signature: Any) -> Path | None:
    """None if a source has been edited since this process started, for the code in memory may then be either."""
    own = Path(function.__code__.co_filename)
    sources, digest = _sources_for(_package_of(own if own.is_relative_to(_ROOT) else Path(__file__)))
    if _edit_times(sources) != {path: _EDITED_AT_START.get(path) for path in sources}:
        return None
    if numba.config.CACHE_DIR:
        root = Path(numba.config.CACHE_DIR)
    elif os.access(_ROOT, os.W_OK) and not (_ROOT / "__pycache__").is_file():
        root = _ROOT / "__pycache__"
    else:
        root = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "scn"  # noqa: PTH111
    variant = own, _edit_times([own]), signature, numba.config.BOUNDSCHECK, numba.__version__, sys.version
    return root / f"numba-{digest}" / f"{function.__name__}-{_digest(repr(variant).encode())}"


def _package_of(module: Path) -> Path:
    """The folder of a module's package. A private folder, such as `_online`, is part of the package around it."""
    while module.parent != _ROOT and module.name.startswith("_"):
        module = module.parent
    return module


@functools.cache
def _sources_for(package: Path) -> tuple[list[Path], str]:
    """The files of one of scn's packages and of all that it imports, and their digest."""
    packages, texts = [package], {}
    for folder in packages:
        for path in sorted(folder.rglob("*.py")):
            texts[path] = path.read_bytes()
            modules = re.findall(r"^(?:from|import) scn\.([\w.]+)", texts[path].decode(), re.M)
            imported = {_package_of(_ROOT.joinpath(*module.split("."))) for module in modules}
            packages += sorted(imported - set(packages))
    return list(texts), _digest(b"".join(texts.values()))


def _digest(text: bytes) -> str:
    return hashlib.sha256(text).hexdigest()[:12]


def _edit_times(paths: list[Path]) -> dict[Path, int]:
    return {path: path.stat().st_mtime_ns for path in paths if path.exists()}


_EDITED_AT_START = _edit_times([path for package in _ROOT.glob("*[!_]") for path in package.rglob("*.py")])


@functools.cache
def _announce() -> None:
    """Explain the wait, once, to someone at a terminal. A notebook's standard error is not one."""
    if os.environ.get("TQDM_DISABLE"):
        return
    with contextlib.suppress(OSError, ValueError):  # a closed terminal is no reason to stop
        if sys.stderr and sys.stderr.isatty() and _first_at_terminal():
            tqdm.write("scn: compiling for this machine; later runs start sooner", file=sys.stderr)


def _first_at_terminal() -> bool:
    """Worker processes share a terminal, and all compile. One gets this advisory lock, and keeps it until it ends."""
    try:
        import fcntl

        fcntl.lockf(sys.stderr, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except (ImportError, OSError):  # this system cannot lock a terminal
        pass
    return True
