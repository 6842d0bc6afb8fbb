"""PropCaching (Algorithm 1 of the paper) and random caching: rank the files, then fill each cell in that order."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from scn._support import Bools, Codes, Floats, Ints, Seed, generator, instance
from scn.engine.caching._trial import Choice
from scn.engine.network import Catalog, CellFiles, Matrix, Network, check_popularity

_SLACK = 1 + 1e-14  # on a cell's storage, for rounding


def popular_first(score: Floats) -> Ints:
    """Along the last axis. Ties keep their order."""
    return (-score).argsort(kind="stable")


def running_total(size: Floats) -> Floats:
    """With the rounding errors added back, so that a storage ratio of 1 holds every file."""
    total = size.cumsum()
    total[1:] += (size[1:] - (total[1:] - total[:-1])).cumsum()
    return total


def how_many_fit(used: Floats, storage: float) -> int:
    return int(used.searchsorted(storage * _SLACK, "right"))


def propcaching(network: Network, catalog: Catalog, popularity: Matrix) -> Bools:
    """Fill each cell with its most popular files, stopping at the first that does not fit.

    This is Algorithm 1 of Baştuğ, Guénégo and Debbah (2013), whose line 8 should add the length of the file just
    stored. Ties go to the lower file index. `popularity` is cells x files, dense or sparse, as `cell_popularity`
    returns it. The result is the boolean cells x files caching matrix.

    Examples
    --------
    >>> import scn
    >>> network, catalog = scn.Network([[1]], backhaul=1, storage=2), scn.Catalog([1, 1, 1], bitrate=1)
    >>> scn.propcaching(network, catalog, popularity=[[0.3, 0.1, 0.6]])
    array([[ True, False,  True]])
    """
    instance("network", network, Network)
    instance("catalog", catalog, Catalog)
    matrix = check_popularity("popularity", popularity, network.cells, "cells", catalog.files)
    (choice,) = by_popularity(matrix, catalog.size, [network])
    return choice.cache.matrix(catalog.files)


def random_caching(network: Network, catalog: Catalog, rng: Seed, *, identical: bool = False) -> Bools:
    """Fill each cell with files in random order, stopping at the first that does not fit.

    `rng` is a seed or a NumPy generator. Cells draw independently, or share one order if `identical`.

    Examples
    --------
    >>> import scn
    >>> network, catalog = scn.Network([[1], [1]], backhaul=1, storage=2), scn.Catalog([1] * 5, bitrate=1)
    >>> scn.random_caching(network, catalog, rng=0).sum(axis=1)  # the files in each cell
    array([2, 2])
    """
    instance("network", network, Network)
    instance("catalog", catalog, Catalog)
    (choice,) = in_random_order(generator("rng", rng), identical, catalog.size, [network])
    return choice.cache.matrix(catalog.files)


def by_popularity(
    popularity: Matrix, size: Floats, networks: list[Network], existing: Bools | None = None
) -> Iterator[Choice]:
    if sparse.issparse(popularity):
        return fill(
            CellFiles(popularity.indptr, popularity.indices.astype(np.int32)), popularity.data, size, networks, existing
        )
    every_file = CellFiles.of_rows(np.arange(len(size))[None].repeat(len(popularity), axis=0))
    return fill(every_file, popularity.ravel(), size, networks, existing)


def in_random_order(
    rng: np.random.Generator, identical: bool, size: Floats, networks: list[Network], existing: Bools | None = None
) -> Iterator[Choice]:
    cells = networks[0].cells
    files = len(size)
    order = np.tile(rng.permutation(files), (cells, 1)) if identical else rng.random((cells, files)).argsort(axis=1)
    return fill(CellFiles.of_rows(order), np.ones(order.size), size, networks, existing)


def fill(
    listed: CellFiles, score: Floats, size: Floats, networks: list[Network], existing: Bools | None = None
) -> Iterator[Choice]:
    """Algorithm 1 in every cell. The `networks` differ only in storage, so the files are ranked once for all.

    `score` is the popularity of each `listed` entry, and other files have no popularity. Those that are not `existing`
    are passed over.
    """
    most = functools.reduce(np.maximum, (network.storage for network in networks))
    caches = []
    for (file, popularity), storage in zip(_candidates(listed, score, size, most.max(), existing), most, strict=True):
        ranked = file[popular_first(popularity)]
        used = running_total(size[ranked])
        stop = how_many_fit(used, storage)
        caches.append((ranked[:stop].copy(), used[:stop]))  # a view would keep the whole ranking alive

    for network in networks:  # less storage holds the first of those files
        start = [0]
        kept = []
        volume = 0.0
        for (file, used), storage in zip(caches, network.storage.tolist(), strict=True):
            stop = how_many_fit(used, storage)
            start.append(start[-1] + stop)
            kept.append(file[:stop])
            volume += float(used[stop - 1]) if stop else 0.0
        yield Choice(CellFiles(np.array(start), np.concatenate(kept)), volume)


def _candidates(
    listed: CellFiles, score: Floats, size: Floats, storage: float, existing: Bools | None
) -> Iterator[tuple[Codes, Floats]]:
    """The files that each cell can choose from, and their popularity."""
    counted = score > 0 if existing is None else (score > 0) & existing[listed.file]
    if len(score) == (len(listed.start) - 1) * len(size) and counted.all():  # as in the paper: all files, in every cell
        yield from zip(listed.file.reshape(-1, len(size)), score.reshape(-1, len(size)), strict=True)
        return
    # Files without popularity follow the others by index. There may be millions, so keep only enough to fill a cell.
    spare = (np.arange(len(size)) if existing is None else np.flatnonzero(existing)).astype(np.int32)
    spare = spare[: size[spare].cumsum().searchsorted(storage * (1 + 1e-6), "right") + 1]  # some slack for rounding
    unlisted = np.ones(len(size), bool)
    for start, end in itertools.pairwise(listed.start):
        file = listed.file[start:end][counted[start:end]]
        popularity = score[start:end][counted[start:end]]
        unlisted[file] = False
        others = spare[unlisted[spare]]
        unlisted[file] = True
        yield np.concatenate([file, others], dtype=np.int32), np.concatenate([popularity, np.zeros(len(others))])
