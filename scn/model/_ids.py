"""Ids of any kind, as small integers that compiled code can index with."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def encode(name: str, ids: Any) -> tuple[NDArray[np.int32], Any]:
    """A code for each id, and the id of each code. Some codes may be unused."""
    if isinstance(ids, list | tuple | range):
        ids = pd.Series(ids, dtype=object)  # NumPy would merge 1 with "1", and large integers with their neighbours
    elif not isinstance(ids, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        ids = np.asarray(ids)
    if ids.ndim != 1:
        raise ValueError(f"{name} must be a sequence with one id for each request")
    if len(ids) >= 2**31 - 16:
        raise ValueError(f"{name} holds {len(ids):,} requests; the limit is 2**31")
    if isinstance(ids.dtype, pd.CategoricalDtype):
        categorical = pd.Categorical(ids)
        codes, labels = categorical.codes, categorical.categories
    else:
        if isinstance(ids.dtype, np.dtype) and ids.dtype.kind in "iu" and len(ids):
            low, high = int(ids.min()), int(ids.max())
            if high - low < min(2 * len(ids) + 1000, 2**31 - 16):  # dense integers need no hashing
                values, codes = np.asarray(ids), np.empty(len(ids), np.int32)
                wide = np.uint64 if ids.dtype.kind == "u" else np.int64
                np.subtract(values, low, out=codes, dtype=wide, casting="unsafe")
                return codes, range(low, high + 1)
        codes, labels = pd.factorize(ids)
    if len(codes) and codes.min() < 0:
        raise ValueError(f"{name} must not have missing ids, but {name}[{np.argmin(codes)}] is missing")
    return codes.astype(np.int32), labels
