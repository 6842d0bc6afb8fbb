"""Sending a job to other processes, so that they run the code that the caller has now.

Pickle sends a function from a module as its name. A worker then uses whatever it imported first, or finds on its disk.
So the user's own code is sent whole. What can only go by name is imported afresh, and compared with the caller's.
"""

import contextlib
import hashlib
import importlib
import inspect
import pickle
import sys
import threading
import types
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from scn.engine.experiments._fingerprint import is_users, own_sources

Work = Callable[[Any], Any]  # a job: the function that runs one task, with all that the tasks share

_LOCK = threading.Lock()  # cloudpickle's registry and `sys.modules` are shared by all threads
_sent: dict[str, Work] = {}  # in the caller, for workers that are its own threads
_received: dict[str, Work] = {}  # in a worker: the latest job
_sources_seen: dict[str, bytes] = {}  # in a worker: the caller's files, as of the latest job


class Parcel:
    """A job, ready to be pickled. Use it in a `with` block that lasts as long as its tasks."""

    def __init__(self, job: Work) -> None:
        modules = _users_modules()
        self._key, self._scn = uuid.uuid4().hex, own_sources()
        self._content = np.frombuffer(_pickled(job, modules), np.uint8)  # joblib shares a large array among tasks
        self._sources = {name: _source_digest(module) for name, module in modules.items()}
        self._code = {name: _code_digests(module) for name, module in modules.items()}
        _sent[self._key] = job

    def __enter__(self) -> "Parcel":
        return self

    def __exit__(self, *_: object) -> None:
        del _sent[self._key]

    def __call__(self, task: Any) -> Any:
        if self._key in _sent:
            return _sent[self._key](task)
        result = self._open()(task)
        self._check_imports()  # afterwards, since a policy may import as it runs
        return result

    def _open(self) -> Work:
        with _LOCK:
            if self._key not in _received:
                if own_sources() != self._scn:
                    raise ImportError("a worker has another version of scn: install the same one, and restart it")
                self._forget_old_imports()
                job = pickle.loads(self._content.data)
                _received.clear()
                _received[self._key] = job
            return _received[self._key]

    def _forget_old_imports(self) -> None:
        """All of them if any has changed, since they may hold each other's functions and constants."""
        if any(_sources_seen.get(name, digest) != digest for name, digest in self._sources.items()):
            for name in self._sources:
                sys.modules.pop(name, None)
        _sources_seen.update(self._sources)
        importlib.invalidate_caches()

    def _check_imports(self) -> None:
        for name in self._code.keys() & sys.modules.keys():
            theirs, ours = self._code[name], _code_digests(sys.modules[name])
            if changed := [function for function in ours if theirs.get(function, ours[function]) != ours[function]]:
                _sources_seen[name] = b""  # so that the next job imports it again
                raise ImportError(
                    f"a worker's {name}.{changed[0]} is not the one in use here: reload {name} if its file was "
                    "edited, and give every machine the same file"
                )


def _users_modules() -> dict[str, types.ModuleType]:
    """Those that a worker would import from a Python file. The main script always travels whole."""
    return {
        name: module
        for name, module in list(sys.modules.items())
        if isinstance(module, types.ModuleType)
        and str(inspect.getattr_static(module, "__file__", "")).endswith(".py")  # without waking a lazy module
        and name == module.__name__
        and name not in ("__main__", "__mp_main__")
        and is_users(name)
    }


def can_send(value: Any) -> bool:
    """Whether it can go to another process whole, so that nothing need be imported there."""
    return _pickled_whole(value, _users_modules()) is not None


def _pickled_whole(value: Any, modules: dict[str, types.ModuleType]) -> bytes | None:
    with _LOCK, contextlib.ExitStack() as registered:
        for name in modules.keys() - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(modules[name])
            registered.callback(cloudpickle.unregister_pickle_by_value, modules[name])
        try:
            return bytes(cloudpickle.dumps(value))
        except Exception:  # the code refers to what cannot be pickled, such as a lock
            return None


def _pickled(job: Work, modules: dict[str, types.ModuleType]) -> bytes:
    try:
        return _pickled_whole(job, modules) or bytes(cloudpickle.dumps(job))
    except Exception as error:  # pickling runs the user's code, which can raise anything
        raise pickle.PicklingError(f"the policies cannot be sent to other processes: {error}") from error


def _source_digest(module: types.ModuleType) -> bytes:
    try:
        return hashlib.sha256(Path(str(module.__file__)).read_bytes()).digest()
    except OSError:  # deleted since, or inside an archive
        return b""


def _code_digests(module: types.ModuleType) -> dict[str, bytes]:
    """Of each function and method that the module defines, as it is in memory."""
    members = dict(vars(module))
    for name, kind in list(members.items()):
        if issubclass(type(kind), type) and kind.__module__ == module.__name__:
            members |= {f"{name}.{attribute}": value for attribute, value in vars(kind).items()}
    digests = {}
    for name, member in members.items():
        function = inspect.getattr_static(member, "__wrapped__", member)  # such as a cached or a compiled function
        if isinstance(function, types.FunctionType) and function.__module__ == module.__name__:
            digests[name] = hashlib.sha256(repr(_outline(function.__code__)).encode()).digest()
    return digests


def _outline(constant: Any) -> Any:
    """Code without its file's name and line numbers, and in an order that every process agrees on."""
    if isinstance(constant, types.CodeType):
        return constant.co_code, constant.co_names, [_outline(inner) for inner in constant.co_consts]
    return sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant
