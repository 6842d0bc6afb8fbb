"""Laws of traffic: how popular files are, how large they are, and drawing requests from them."""

import numpy as np

from scn.model._checks import Floats, Ints
from scn.model._compiled import compiled


@compiled
def pick_files(popularity: Floats, row: Ints, uniform: Floats) -> Ints:
    """A file for each request, by inverting the distribution in its `row` of `popularity` at its `uniform` draw."""
    rows, files = popularity.shape
    cumulative = np.empty((rows, files))
    for r in range(rows):
        total = 0.0
        for f in range(files):
            total += popularity[r, f]
            cumulative[r, f] = total
    file = np.empty(len(row), np.int64)
    for i in range(len(row)):
        r, low, span = row[i], 0, files
        level = uniform[i] * cumulative[r, files - 1]
        while span > 1:  # bisection without branches, which would be mispredicted half the time
            half = span >> 1
            low += half * (cumulative[r, low + half - 1] <= level)
            span -= half
        file[i] = low
    return file
