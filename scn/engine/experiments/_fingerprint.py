"""A digest of the code and data behind a sweep's rows.

It may tell apart what behaves alike, which only makes a resumed sweep check more rows. It must not do the opposite, so
it knows no list of types: whatever a policy refers to is pickled, and only code has rules of its own.
"""

import contextlib
import functools
import hashlib
import pickle
import site
import sys
import sysconfig
import types
from pathlib import Path
from typing import Any

_SCN = Path(__file__).parents[2]
_BOOKKEEPING = {"__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl"}
_BOOKKEEPING |= {"__annotations__", "__dataclass_fields__", "__dataclass_params__"}  # the methods show their effect


def fingerprint(policies: dict[str, Any]) -> str | None:
    """None if something that the policies refer to cannot be looked into."""
    digest = hashlib.sha256(own_sources("engine", "_support"))  # a release may correct a policy or the simulator
    try:
        _Digester(digest).dump(policies)
    except Exception:  # pickling runs the user's code, which can raise anything
        return None
    return digest.hexdigest()[:24]


@functools.cache
def own_sources(*wings: str) -> bytes:
    """A digest of these folders of scn, or of all. The manual and examples in an installed scn do not count."""
    folders = [_SCN / wing for wing in wings] or [_SCN]
    paths = [path for folder in folders for kind in ("*.py", "*.toml") for path in folder.rglob(kind)]
    code = sorted(path for path in paths if not path.is_relative_to(_SCN / "_project"))
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in code)).digest()


@functools.cache
def _library_folders() -> tuple[str, ...]:
    standard = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    return (*standard, *site.getsitepackages(), site.getusersitepackages(), str(_SCN))


def is_users(module_name: str | None) -> bool:
    """Whether code from this module is the user's own, as opposed to Python's, scn's or an installed package's."""
    module = sys.modules.get(module_name or "")
    if module is None or module_name == "__main__":
        return True
    path = getattr(module, "__file__", None)
    return path is not None and not any(Path(path).is_relative_to(folder) for folder in _library_folders())


class _Digester(pickle.Pickler):
    def __init__(self, digest: Any) -> None:
        super().__init__(types.SimpleNamespace(write=digest.update), protocol=4)
        self.fast = True  # no memo, so equal values give equal bytes whether or not they are one object
        self.seen: dict[int, Any] = {}

    def reducer_override(self, value: Any) -> Any:
        parts = self._parts_of(value)
        return NotImplemented if parts is None else (tuple, (parts,))

    def _parts_of(self, value: Any) -> list[Any] | None:
        """What stands for a piece of code, which pickle itself would only name. None leaves `value` to pickle."""
        if isinstance(value, types.ModuleType):
            return [value.__name__]
        if isinstance(value, types.CodeType):
            constants = [sorted(map(repr, c)) if isinstance(c, frozenset) else c for c in value.co_consts]
            return [value.co_code, value.co_names, constants]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if isinstance(value, types.FunctionType | type) and value is not tuple:
            if not is_users(value.__module__):
                enclosed = _enclosed(value) if self._is_new(value) else []
                return [value.__module__, value.__qualname__, enclosed]
            if not self._is_new(value):
                return [value.__qualname__]
            return _of_class(value) if isinstance(value, type) else _of_function(value)
        if callable(value) and isinstance(getattr(value, "__wrapped__", None), types.FunctionType):
            return [type(value), value.__wrapped__]  # such as a cached or a compiled function
        return None

    def _is_new(self, value: Any) -> bool:
        """Code can refer to itself. It is kept here so that its id is not given to anything else."""
        new = id(value) not in self.seen
        self.seen[id(value)] = value
        return new


def _enclosed(value: Any) -> list[Any]:
    contents = []
    for cell in (value.__closure__ or ()) if isinstance(value, types.FunctionType) else ():
        with contextlib.suppress(ValueError):  # a variable that has no value yet
            contents.append(cell.cell_contents)
    return contents


def _of_class(kind: type) -> list[Any]:
    members = {name: member for name, member in vars(kind).items() if name not in _BOOKKEEPING}
    return [kind.__qualname__, kind.__bases__, members]


def _of_function(function: types.FunctionType) -> list[Any]:
    names = sorted(_names(function.__code__))
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for module in [value for value in used.values() if isinstance(value, types.ModuleType)]:
        if is_users(module.__name__):
            used |= {f"{module.__name__}.{name}": vars(module)[name] for name in names if name in vars(module)}
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__code__, defaults, _enclosed(function), vars(function), used]


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, types.CodeType))
    return set(code.co_names).union(*inner)
