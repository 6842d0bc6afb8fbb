"""How a viewer chooses from a batch (eq. 3.20), and the batches that make the most of that.

The inner step of policy iteration finds each item's best frequencies, as a mix of at most two batches. For item i it
maximises Σ r_j g_j, subject to Σ r_j = N, 0 <= r_j <= 1, r_i = 0 and Σ r_j u_j >= q Q, where Q is the sum of the N
largest u_j. For a multiplier θ on quality, the best batch is the top N by g + θu. The search for θ holds a batch on
each side of the bound, and moves to the θ at which the two tie.
"""

import numbers
from typing import Any

import numpy as np
from scipy import sparse

from scn._support import Floats, Ints, compiled, floats, inlined, number, require_memory

Csr = tuple[Ints, Ints, Floats]  # where each row starts, and each entry's column and value


class Choice:
    """The relevance U and the probabilities α, checked. `follow` is their total over a batch, or a matrix of them."""

    def __init__(self, relevance: Any, follow: Any, preference: Floats, batch: int) -> None:
        self.preference, self.batch, items = preference, batch, len(preference)
        self._relevance = _check_matrix("relevance", relevance, items)
        self.best = _top_relevance(*self._relevance, items, batch)
        self.by_pair = not isinstance(follow, numbers.Number | str | None)
        if not self.by_pair:
            self.follow: Any = number("follow", follow, 0, 1)
            self.most_followed = self.follow
            return
        alpha = _check_matrix("follow", follow, items)
        totals = _top_relevance(*alpha, items, batch)
        if totals.max() > 1 + 1e-12:
            raise ValueError(
                f"follow must sum to at most 1 over any batch of {batch}, but can reach {totals.max():g} beside item "
                f"{totals.argmax()}"
            )
        require_memory("follow for each pair of items", 100 * (len(alpha[2]) + len(self._relevance[2])))
        self.follow, self.most_followed = _sparse(alpha, items), min(float(totals.max()), 1)
        both = _sparse(self._relevance, items) + 1j * self.follow  # one pattern of entries for the two
        start, linked, values = csr_arrays(both)
        self._links = start, linked, values.real.copy(), values.imag.copy()

    def followed(self, frequencies: Any) -> Any:
        """α_ij r_ij: the probability of going from i to j by a recommendation."""
        return frequencies * (self.follow if self.by_pair else self.follow / self.batch)

    def most_relevant(self) -> tuple[Any, Floats]:
        """The frequencies of the top-N policy, and each item's mean relevance under them."""
        return self._alike(self.preference, 1.0)

    def improve(self, gain: Floats, quality: float) -> tuple[Any, Floats]:
        """The same for the policy with the most Σ α_ij r_ij `gain[j]` that keeps the `quality`."""
        if not self.by_pair:
            return self._alike(gain, quality)
        return self._frequencies(*_best_batches_by_pair(*self._links, gain, self.best, quality, self.batch))

    def _alike(self, gain: Floats, quality: float) -> tuple[Any, Floats]:
        gain = gain - gain.min()
        order = np.lexsort((-self.preference, -gain))
        return self._frequencies(*best_batches(*self._relevance, gain, order, self.best, quality, self.batch))

    def _frequencies(self, pairs: Ints, weight: Floats, achieved: Floats) -> tuple[Any, Floats]:
        items = len(weight)
        entries = np.repeat(np.column_stack([weight, 1 - weight]), self.batch), pairs.ravel()
        r = sparse.csr_array((*entries, 2 * self.batch * np.arange(items + 1)), shape=(items, items))
        r.sum_duplicates()
        r.eliminate_zeros()
        return r, achieved


def csr_arrays(matrix: Any) -> Csr:
    """With one type of index, whichever SciPy chose, so that each loop is compiled once."""
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data


def _sparse(matrix: Csr, items: int) -> Any:
    start, related, values = matrix
    return sparse.csr_array((values, related, start) if len(start) else values.reshape(items, items), (items, items))


def _check_matrix(name: str, given: Any, items: int) -> Csr:
    """CSR arrays; or two empty ones and the dense values, which are not copied if they need not be."""
    if sparse.issparse(given):
        matrix = sparse.csr_array(given, dtype=np.float64, copy=True)
        matrix.sum_duplicates()
        start, related, values = csr_arrays(matrix)
    else:
        ready = type(given) is np.ndarray and given.dtype == np.float64
        matrix = given if ready else floats(name, given)
        start, related, values = np.empty(0, np.int64), np.empty(0, np.int64), matrix.ravel()
    if matrix.shape != (items, items):
        raise ValueError(f"{name} must be items x items, here {items} x {items}; got shape {matrix.shape}")
    if not (values.min(initial=0) >= 0 and values.max(initial=0) < 1e150):
        k = int(np.argmin((values >= 0) & (values < 1e150)))
        i, j = (np.searchsorted(start, k, "right") - 1, related[k]) if len(start) else divmod(k, items)
        raise ValueError(f"{name} must be finite and zero or more, but {name}[{i}, {j}] is {values[k]}")
    return start, related, values


@compiled
def best_batches(
    start: Ints, related: Ints, relevance: Floats, gain: Floats, order: Ints, best: Floats, quality: float, batch: int
) -> tuple[Ints, Floats, Floats]:
    """Items x 2 x N batches, the probability of the first of each pair, and each item's mean relevance.

    The relevance matrix is CSR, or dense and flattened if `start` is empty. `order` sorts `gain` downwards, and
    `best` is `_top_relevance`.
    """
    items = len(gain)
    batches, weight, achieved = np.empty((items, 2, batch), np.int64), np.ones(items), np.empty(items)
    for i in range(items):
        if len(start):
            item = _candidates(i, related[start[i] : start[i + 1]], order, batch)
            u = _entries(i, start, related, relevance, len(item))
        else:
            row = relevance[i * items : (i + 1) * items]
            item = _unbeaten(i, row, order, best[i], batch)
            u = row[item]
        weight[i], achieved[i] = _mix(item, gain[item], u, quality, best[i], batches[i])
    return batches, weight, achieved


@compiled
def _best_batches_by_pair(
    start: Ints, linked: Ints, relevance: Floats, follow: Floats, gain: Floats, best: Floats, quality: float, batch: int
) -> tuple[Ints, Floats, Floats]:
    """`best_batches` where showing j beside i gains α_ij times `gain[j]`, which may be negative.

    `relevance` and `follow` are CSR over the same pairs. The other items are all alike: unrelated, and never followed.
    """
    items, order = len(gain), np.arange(len(gain))
    batches, weight, achieved = np.empty((items, 2, batch), np.int64), np.ones(items), np.empty(items)
    for i in range(items):
        item = _candidates(i, linked[start[i] : start[i + 1]], order, batch)
        u = _entries(i, start, linked, relevance, len(item))
        g = _entries(i, start, linked, follow, len(item)) * gain[item]
        g -= g.min()  # every batch has N items, so this changes no choice
        weight[i], achieved[i] = _mix(item, g, u, quality, best[i], batches[i])
    return batches, weight, achieved


@compiled
def _candidates(i: int, related: Ints, order: Ints, batch: int) -> Ints:
    """The items `related` to i, and then the first N others in `order`. Never i itself."""
    item = [j for j in related if j != i]
    listed, enough = set(item), len(item) + batch
    for j in order:
        if j != i and j not in listed:
            item.append(j)
            if len(item) == enough:
                break
    return np.array(item)


@compiled
def _entries(i: int, start: Ints, related: Ints, values: Floats, candidates: int) -> Floats:
    """Row i of a CSR matrix, in the order of `_candidates`."""
    row, n = np.zeros(candidates), 0
    for k in range(start[i], start[i + 1]):
        if related[k] != i:
            row[n], n = values[k], n + 1
    return row


@compiled
def _unbeaten(i: int, relevance: Floats, order: Ints, best: float, batch: int) -> Ints:
    """The candidates in a dense row. An item is of no use if N others beat it on both gain and relevance."""
    item, top, floor = [], np.full(batch, -1.0), -1.0
    for j in order:
        if relevance[j] > floor and j != i:
            item.append(j)
            floor = _admit(top, relevance[j])
            if len(item) >= batch and sum(top) >= best:
                break
    return np.array(item)


@compiled
def _mix(item: Ints, g: Floats, u: Floats, quality: float, best: float, pair: Ints) -> tuple[float, float]:
    """Fill `pair` with a poor and a rich batch. Returns the probability of the poor one, and the mean relevance."""
    bound, slack, batch = quality * best, 1e-13 * best, pair.shape[1]
    poor, poor_g, poor_u = _top(g, u, 1.0, 0.0, batch)
    rich, rich_u, weight = poor, poor_u, 1.0
    if poor_u < bound - slack:
        rich, rich_g, rich_u = _top(g, u, 0.0, 1.0, batch)
        for _ in range(len(item) * batch + 64):  # each turn finds a new corner, so this never runs out
            on_g, on_u = rich_u - poor_u, poor_g - rich_g  # θ is their ratio
            trial, trial_g, trial_u = _top(g, u, on_g, on_u, batch)
            if on_g * (trial_g - poor_g) + on_u * (trial_u - poor_u) <= 1e-14 * (on_g * poor_g + on_u * rich_u):
                break
            if trial_u >= bound - slack:
                rich, rich_g, rich_u = trial, trial_g, trial_u
            else:
                poor, poor_g, poor_u = trial, trial_g, trial_u
        weight = (rich_u - bound) / (rich_u - poor_u) if rich_u > bound + slack else 0.0
    for k in range(batch):
        pair[0, k], pair[1, k] = item[poor[k]], item[rich[k]]
    return weight, weight * poor_u + (1 - weight) * rich_u


@compiled
def _top(g: Floats, u: Floats, on_g: float, on_u: float, batch: int) -> tuple[Ints, float, float]:
    """The best N candidates by on_g g + on_u u, then by u, then by g; and their Σg and Σu."""
    chosen, score = np.empty(batch, np.int64), np.empty(batch)
    for k in range(len(g)):
        value, at = on_g * g[k] + on_u * u[k], min(k, batch)
        while at and (value, u[k], g[k]) > (score[at - 1], u[chosen[at - 1]], g[chosen[at - 1]]):
            if at < batch:
                chosen[at], score[at] = chosen[at - 1], score[at - 1]
            at -= 1
        if at < batch:
            chosen[at], score[at] = k, value
    total_g = total_u = 0.0
    for k in range(batch):
        total_g, total_u = total_g + g[chosen[k]], total_u + u[chosen[k]]
    return chosen, total_g, total_u


@compiled
def _top_relevance(start: Ints, related: Ints, relevance: Floats, items: int, batch: int) -> Floats:
    """Q: the sum of each item's N largest relevances to other items."""
    best, top = np.empty(items), np.empty(batch)
    for i in range(items):
        top[:], floor = 0.0, 0.0
        first, end = (start[i], start[i + 1]) if len(start) else (i * items, (i + 1) * items)
        for k, value in enumerate(relevance[first:end]):
            if value > floor and (related[first + k] if len(start) else k) != i:
                floor = _admit(top, value)
        best[i] = sum(top)  # in order: NumPy and numba would group the terms of top.sum() differently
    return best


@inlined
def _admit(top: Floats, value: float) -> float:
    """Put `value` into a descending list in place of its least, and return the new least."""
    at = len(top) - 1
    while at and top[at - 1] < value:
        top[at], at = top[at - 1], at - 1
    top[at] = value
    return top[-1]
