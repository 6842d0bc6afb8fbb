"""From who liked what to which items are related. The thesis takes U as given, so all of this is ours."""

import heapq
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from scn._support import (
    Floats,
    Ints,
    compiled,
    count,
    floats,
    instance,
    number,
    progress,
    require,
    require_memory,
)
from scn.edge._recommending._batches import Csr, csr_arrays
from scn.engine.network import encode

_BLOCK = 2000  # items between updates of the progress bar


class Relevance(NamedTuple):
    """The result of `item_relevance`. Items are in order of their number of ratings, most first."""

    items: pd.Index
    matrix: Any  # sparse items x items, between 0 and 1
    preference: Floats  # each item's share of the ratings


def item_relevance(
    ratings: pd.DataFrame, *, related: int = 20, min_ratings: int = 5, shrinkage: float = 5
) -> Relevance:
    """For each item with at least `min_ratings`, its `related` most similar items, from `user`, `item` and `rating`.

    Similarity is the cosine between two items' ratings, each less its user's mean (Sarwar et al., 2001), times
    n / (n + `shrinkage`) where n users rated both. Only positive ones are kept. If no user's ratings vary, as with
    likes, it is the cosine of who rated them. Of a user's several ratings of one item, the last counts.
    """
    instance("ratings", ratings, pd.DataFrame)
    if ratings.empty or any(list(ratings.columns).count(name) != 1 for name in ("user", "item", "rating")):
        raise ValueError(f"ratings needs rows, and the columns user, item and rating; it has {list(ratings.columns)}")
    related, min_ratings = count("related", related), count("min_ratings", min_ratings)
    shrinkage, score = number("shrinkage", shrinkage), floats("ratings.rating", ratings["rating"])
    require("ratings.rating", score, np.abs(score) < 1e100, "finite")
    (user, users), (item, names) = encode("ratings.user", ratings["user"]), encode("ratings.item", ratings["item"])
    last = ~pd.Index(user.astype(np.int64) * len(names) + item).duplicated(keep="last")
    user, item, score = user[last], item[last], score[last]

    centred = score - (np.bincount(user, score) / np.maximum(np.bincount(user), 1))[user]
    centred[np.abs(centred) < 1e-12 * np.abs(score).max()] = 0
    counts = np.bincount(item, minlength=len(names))
    kept = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts >= min_ratings)]
    if len(kept) < 2:
        raise ValueError(f"ratings has fewer than 2 items with min_ratings={min_ratings} ratings or more")
    related = min(related, len(kept) - 1)
    require_memory(f"related={related} for {len(kept):,} items", 48 * related * len(kept))

    # Ratings that equal their user's mean stay as stored zeros, since they count among the users who rated both.
    entries = centred if centred.any() else np.ones(len(item)), (item, user)
    taste = sparse.csr_array(entries, shape=(len(names), len(users)))[kept]
    taste.data /= np.repeat(np.maximum(np.sqrt(taste.power(2).sum(axis=1)), 1e-300), np.diff(taste.indptr))
    matrix = _most_similar(taste, related, shrinkage)
    return Relevance(pd.Index(names)[kept], matrix, counts[kept] / counts[kept].sum())


def _most_similar(taste: Any, related: int, shrinkage: float) -> Any:
    """Sparse items x items: the `related` largest positive products of each row of `taste` with the others, shrunk.

    Ties at the cut go to the earlier item.
    """
    items, blocks = taste.shape[0], []
    by_item, by_user = csr_arrays(taste), csr_arrays(taste.T.tocsr())
    for first in progress(range(0, items, _BLOCK), "items"):
        other, similarity = _neighbours(by_item, by_user, first, min(first + _BLOCK, items), related, shrinkage)
        found = similarity > 0
        blocks.append(sparse.csr_array((similarity[found], (found.nonzero()[0], other[found])), (len(other), items)))
    return sparse.vstack(blocks, format="csr")


@compiled
def _neighbours(
    by_item: Csr, by_user: Csr, first: int, last: int, related: int, shrinkage: float
) -> tuple[Ints, Floats]:
    """For the items from `first` to `last`, in time proportional to the pairs of ratings that share a user."""
    (item_start, rater, item_rating), (user_start, rated, user_rating) = by_item, by_user
    items = len(item_start) - 1
    other, similarity = np.zeros((last - first, related), np.int64), np.zeros((last - first, related))
    product, shared, met = np.zeros(items), np.zeros(items, np.int64), np.empty(items, np.int64)
    for i in range(first, last):
        count = 0
        for k in range(item_start[i], item_start[i + 1]):
            for n in range(user_start[rater[k]], user_start[rater[k] + 1]):
                j = rated[n]
                if shared[j] == 0:
                    met[count], count = j, count + 1
                shared[j] += 1
                product[j] += item_rating[k] * user_rating[n]
        best = [(0.0, 0)] * related  # a heap, with the weakest of the best so far on top
        for j in met[:count]:
            # Rounded, so that the order of the additions does not decide a tie.
            value = np.rint(product[j] * shared[j] / (shared[j] + shrinkage) * 1e12) / 1e12
            if j != i and value > 0 and (value, -j) > best[0]:
                heapq.heapreplace(best, (value, -j))
            product[j], shared[j] = 0.0, 0
        for k, (value, negated) in enumerate(best):
            other[i - first, k], similarity[i - first, k] = -negated, value
    return other, similarity
