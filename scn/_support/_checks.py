"""Argument checks. Compiled code checks no bounds, so every public function passes through here first."""

import difflib
import math
import numbers
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Seed = int | np.random.Generator | np.random.SeedSequence


def floats(name: str, value: Any) -> Floats:
    """A fresh float array from anything array-like, sparse arrays included."""
    try:
        raw = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if raw.dtype.kind in "biufO":
            return np.array(raw, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{name} must be real numbers in a regular array, got {value!r:.60}")


def require(name: str, array: NDArray[Any], ok: Any, rule: str) -> None:
    """Name the first entry of `array` for which `ok` is false."""
    if not np.all(ok):
        at = tuple(int(i) for i in np.argwhere(~np.asarray(ok))[0])
        where = f"{name}[{', '.join(map(str, at))}]" if at else "it"
        raise ValueError(f"{name} must be {rule}, but {where} is {array[at]}")


def amounts(name: str, value: Any, *, positive: bool = False, unbounded: bool = False) -> Floats:
    """A fresh array of non-negative numbers, finite unless `unbounded`."""
    array = floats(name, value)
    require(name, array, array > 0 if positive else array >= 0, "positive" if positive else "zero or more")
    if not unbounded:
        require(name, array, np.isfinite(array), "finite")
        with np.errstate(over="ignore"):
            if not np.isfinite(array.sum()):
                raise ValueError(f"{name} is too large to add up: use a larger unit")
    return array


def one_each(name: str, array: Floats, length: int, what: str) -> Floats:
    """One value for each of `length` things, where a scalar stands for all."""
    if array.ndim == 0:
        return np.full(length, float(array))
    if array.shape != (length,):
        raise ValueError(f"{name} must be one number, or one for each of the {length} {what}; got shape {array.shape}")
    return array


def indices(name: str, value: Any, limit: int) -> Ints:
    """Whole numbers in [0, limit)."""
    array = np.asarray(value)
    if array.dtype.kind not in "iu":
        array = floats(name, value)
        require(name, array, array == np.floor(array), "whole numbers")
    require(name, array, (array >= 0) & (array < limit), f"between 0 and {limit - 1}")
    return np.array(array, dtype=np.int64, order="C")


def number(name: str, value: Any, low: float = 0, high: float = math.inf, *, strict: bool = False) -> float:
    """A finite number in [low, high]; above `low` if `strict`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    if not real or not low <= value <= high or (strict and value == low):
        rule = f"above {low:g}" if strict else f"of at least {low:g}"
        rule += f" and at most {high:g}" if high < math.inf else ""
        raise ValueError(f"{name} must be a number {rule}, got {value!r}")
    return float(value)


def count(name: str, value: Any, low: int = 1) -> int:
    """A whole number of at least `low`. Whole floats pass, so that 1e6 can be written."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    if not real or value != int(value) or value < low:
        raise ValueError(f"{name} must be a whole number of at least {low}, got {value!r}")
    return int(value)


def as_list(values: Any) -> list[Any]:
    """Several values, or one on its own. Text is one value."""
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        close = difflib.get_close_matches(str(value).lower(), options, n=1)
        hint = f" (did you mean {close[0]!r}?)" if close else ""
        raise ValueError(f"unknown {name} {value!r}{hint}; choose from {', '.join(options)}")
    return str(value)


def instance(name: str, value: Any, kind: type) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}, got {type(value).__name__}")


def generator(name: str, value: Any) -> np.random.Generator:
    """The caller's generator, or one from their seed. None is refused: it would not be reproducible."""
    if not isinstance(value, np.random.Generator | np.random.SeedSequence):
        value = count(name, value, 0)
    return np.random.default_rng(value)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Mark read-only, so that one policy cannot alter what the next one sees."""
    array.flags.writeable = False
    return array


def not_found(path: Path, what: str) -> FileNotFoundError:
    """A notebook runs in its own folder, which its reader may not expect. So say where a relative path was sought."""
    where = "" if path.is_absolute() else f" (looked in {Path.cwd()})"
    return FileNotFoundError(f"{path}: no such {what}{where}")
