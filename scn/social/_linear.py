"""Solving x = b + Mx, where M is a graph's adjacency scaled on both sides and is never formed."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, bicgstab

from scn._support import Floats, Ints, compiled, progress

DENSE = 2500  # the most unknowns that dense elimination handles in about a second
_TINY = 200  # up to here it is also the fastest way
_ROUNDING = np.finfo(float).eps


class NotConverged(ValueError, RuntimeError):
    """Bad input, and a failed computation: callers may catch either."""


@dataclass(frozen=True, eq=False)
class System:
    """M[i, j] = left[i] right[j] for each j in neighbours[starts[i] : starts[i + 1]].

    `weight` must satisfy weightᵀM ≤ weightᵀ. The weighted change in a Gauss-Seidel sweep then bounds the weighted
    residual, and x is accepted once that is below `tolerance` times weightᵀb, whichever method found it.
    """

    starts: Ints
    neighbours: Any
    left: Floats
    right: Floats
    weight: Floats
    tolerance: float
    max_iterations: int

    def solve(self, b: Floats) -> Floats:
        """x for a vector b, or for each column of a matrix."""
        if len(b) <= _TINY or (len(b) <= DENSE and b.size > len(b) ** 2 / 50):
            return self._eliminate(b)
        if b.ndim == 1:
            return self._iterate(np.ascontiguousarray(b))
        x = np.empty(b.shape)
        for k in progress(range(b.shape[1]), desc="Solving", unit=" origins"):
            x[:, k] = self.solve(b[:, k])
        return x

    @cached_property
    def _factors(self) -> Any:
        size = len(self.left)
        links = sparse.csr_array((self.right[self.neighbours], self.neighbours, self.starts), shape=(size, size))
        with warnings.catch_warnings(action="ignore"):  # a singular matrix is reported by the caller
            return linalg.lu_factor(np.eye(size) - self.left[:, None] * links.toarray(), overwrite_a=True)

    def _eliminate(self, b: Floats) -> Floats:
        x = linalg.lu_solve(self._factors, b)
        allowed = self.tolerance * self.weight @ b  # 0 if b lies where nothing is passed on, and x is then b
        if not np.isfinite(x).all() or np.any((_ROUNDING * self.weight @ np.abs(x) > allowed) & (allowed > 0)):
            raise self._failure("rounding errors exceed it")
        return np.maximum(x, 0)

    def _iterate(self, b: Floats) -> Floats:
        x, scaled, zero = np.zeros(len(b)), np.zeros(len(b)), np.zeros(len(b))
        goal = self.tolerance * float(np.sum(self.weight * b))
        used, error, patience = 0, np.inf, 6

        def sweep(source: Floats, x: Floats, scaled: Floats) -> float:
            nonlocal used
            used += 1
            bar.update()
            return _sweep(self.starts, self.neighbours, self.left, self.right, self.weight, source, x, scaled)

        def change(source: Floats, start: Floats) -> Floats:
            moved = start.copy()
            sweep(source, moved, self.right * start)
            return moved - start

        with progress(desc="Solving", unit=" sweeps") as bar, np.errstate(all="ignore"):
            while used < self.max_iterations:
                previous, error = error, sweep(b, x, scaled)
                if error <= goal:
                    return np.maximum(x, 0)
                patience -= 1
                if patience > 0 or error < 0.7 * previous or (steps := (self.max_iterations - used) // 4) < 2:
                    continue
                # Sweeps crawl where reposts far outnumber posts. They then serve to precondition BiCGSTAB.
                operator = LinearOperator((len(b), len(b)), lambda v: -change(zero, v), dtype=float)
                residual = change(b, x)
                unit = np.abs(residual).max() or 1  # SciPy's test for breakdown is absolute
                trial = x + unit * bicgstab(operator, residual / unit, rtol=0.1 * goal / error, maxiter=steps)[0]
                if (reached := sweep(b, trial, self.right * trial)) < error:
                    x, scaled, error = trial, self.right * trial, reached
                    if error <= goal:
                        return np.maximum(x, 0)
                patience = 6
        if len(b) <= DENSE:
            return self._eliminate(b)
        raise self._failure(f"the error may still be {error / goal * self.tolerance:.1g} after {used:,} iterations")

    def _failure(self, cause: str) -> NotConverged:
        return NotConverged(
            f"the solve did not converge to tolerance={self.tolerance:g}: {cause}. This happens where users repost "
            "far more often than anyone they follow posts. Raise tolerance or max_iterations, or check the rates"
        )


@compiled
def _sweep(
    starts: Ints, neighbours: Any, left: Floats, right: Floats, weight: Floats, b: Floats, x: Floats, scaled: Floats
) -> float:
    """Update x, and `scaled` = right * x, in place. Returns the weighted change, with what rounding could hide."""
    change = 0.0
    for i in range(len(x)):
        total = 0.0
        for k in range(starts[i], starts[i + 1]):
            total += scaled[neighbours[k]]
        new = b[i] + left[i] * total
        change += weight[i] * (abs(new - x[i]) + _ROUNDING * abs(new))
        x[i], scaled[i] = new, right[i] * new
    return change
