"""D2D delivery by Monte Carlo, with what the formulas leave out: interference and consecutive associations."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scn._support import Bools, Floats, Ints, Seed, count, generator, number, progress, require_memory
from scn.edge._arguments import frequencies, pmf
from scn.edge._d2d import ASSOCIATIONS, Law, check_fading, check_lifespan, file_sizes, is_law

_NEAR = 32  # holders drawn around each requester, and as many other devices; the rest interfere by their mean
_HOLDS = np.arange(2 * _NEAR) < _NEAR
_BLOCK = 4096


def simulate_d2d(
    popularity: ArrayLike,
    placement: ArrayLike,
    size: ArrayLike | Law,
    *,
    density: float,
    power: float,
    bandwidth: float,
    noise: float,
    lifespan: float | Law,
    trials: int,
    rng: Seed,
    path_loss: float = 4,
    activity: float = 0,
    associations: int = 1,
    arrivals: bool = False,
    fading: str | float | Law = "rayleigh",
) -> pd.DataFrame:
    """Whether each of `trials` requests succeeds: a column for each association rule, all among the same devices.

    The model and its arguments are those of `d2d_success`. The thesis specifies no more, so the rest is ours.

    Parameters
    ----------
    activity
        The share of devices that transmit on the link's band: 0 for the SNR. A reuse factor Δ splits the spectrum
        into Δ bands, so give 1 / Δ here, and divide `bandwidth` by Δ.
    associations
        How many transmitters a request may use in turn. When one leaves, the same rule picks the next among those
        still present, and the bits received are kept. A link keeps the rate that it starts with. "best" plans
        ahead: it succeeds if any sequence of holders would.
    arrivals
        Whether each device that has left by then is replaced, at a random position and with a fresh lifespan. "best"
        is then a lower bound on that plan: it succeeds if either other rule does, or taking the most bits each time.
    """
    a, rng, trials = pmf("popularity", popularity), generator("rng", rng), count("trials", trials)
    b, associations = frequencies("placement", placement, len(a)), count("associations", associations)
    bandwidth, activity = number("bandwidth", bandwidth, strict=True), number("activity", activity, 0, 1)
    if not isinstance(arrivals, bool | np.bool_):
        raise ValueError(f"arrivals must be True or False, got {arrivals!r}")
    world = _World(
        number("density", density),
        number("noise", noise, strict=not activity) * bandwidth / number("power", power, strict=True),
        number("path_loss", path_loss, 2, 10, strict=activity > 0),  # at 2, far devices interfere without bound
        activity,
        check_lifespan(lifespan),
        check_fading(fading),
        rng,
    )
    require_memory(f"trials={trials}", 48 * trials)
    file = rng.choice(len(a), trials, p=a)
    law: Law = size
    bits = law.rvs(trials, random_state=rng) if is_law("size", size) else file_sizes(size, len(a))[file]
    served = np.zeros((trials, len(ASSOCIATIONS)), bool)
    possible = np.flatnonzero(b[file] * world.density > 0)
    for first in progress(range(0, len(possible), _BLOCK), "trials"):
        part = possible[first : first + _BLOCK]
        served[part] = world.serve(b[file[part]], bits[part] / bandwidth, associations, bool(arrivals))
    return pd.DataFrame(served, columns=list(ASSOCIATIONS))


class _Waiting(NamedTuple):
    """The requests that one rule has yet to complete."""

    trial: Ints
    devices: Floats
    now: Floats
    left: Floats  # bits per Hz


@dataclass(frozen=True)
class _World:
    density: float
    floor: float  # noise over transmitted power
    beta: float
    activity: float
    lifespan: float | Law
    fading: float | Law
    rng: np.random.Generator

    def draw(self, disc: Floats) -> Floats:
        """Devices uniform in discs of squared radius `disc`: squared distance, power, interference and lifespan."""
        squared = disc * (1 - self.rng.random(disc.shape))
        received = _sample(self.fading, disc.shape, self.rng) * squared ** (-self.beta / 2)
        active = self.rng.random(disc.shape) < self.activity if self.activity else 0
        return np.stack([squared, received, received * active, _sample(self.lifespan, disc.shape, self.rng)])

    def serve(self, b: Floats, needed: Floats, associations: int, arrivals: bool) -> Bools:
        """Trials x rules: whether `needed` bits per Hz get through."""
        # Holders and the others are independent Poisson processes. Given the distance of a process's next point,
        # the nearer ones are uniform in that disc, so even the rarest file has its holders and no window biases it.
        intensity = np.pi * self.density * np.column_stack([b, 1 - b])
        with np.errstate(divide="ignore", over="ignore"):
            discs = self.rng.standard_gamma(_NEAR + 1, intensity.shape) / intensity
        far = np.zeros(len(b))
        if self.activity:
            far = self.activity * (intensity * discs ** (1 - self.beta / 2)).sum(axis=1) / (self.beta / 2 - 1)
            far *= self.fading if isinstance(self.fading, float) else self.fading.mean()
        disc = np.repeat(discs, _NEAR, axis=1)
        initial, served = self.draw(disc), np.zeros((len(b), len(ASSOCIATIONS)), bool)
        waiting = [_Waiting(np.arange(len(b)), initial, np.zeros(len(b)), needed)] * len(ASSOCIATIONS)
        for turn in range(associations):
            newcomers = self.draw(disc) if turn and arrivals else None  # the same ones for every rule
            for column, rule in enumerate(ASSOCIATIONS):
                trial, devices, now, left = waiting[column]
                if newcomers is not None:
                    fresh = newcomers[:, trial]
                    fresh[3] += now[:, None]
                    devices = np.where(devices[3] > now[:, None], devices, fresh)
                carried, now = self._associate(rule, devices, now, far[trial])
                served[trial, column] = done = carried >= left
                going = ~done & (arrivals | (devices[3, :, :_NEAR].max(axis=1) > now)) & (turn + 1 < associations)
                waiting[column] = _Waiting(trial[going], devices[:, going], now[going], (left - carried)[going])
            if not any(len(each.trial) for each in waiting):
                break
        served[:, 0] = served.any(axis=1)  # whatever another rule did, the best one could have done
        if associations > 1 and not arrivals:
            failed = ~served[:, 0]
            served[failed, 0] = self._most(initial[:, failed], far[failed], associations) >= needed[failed]
        return served

    def _associate(self, rule: str, devices: Floats, now: Floats, far: Floats) -> tuple[Floats, Floats]:
        """The bits per Hz that the chosen device delivers, and when it leaves."""
        squared, leaves = devices[0], devices[3]
        if rule == "best":
            tried = np.arange(_NEAR)[None]
        else:
            usable = (leaves > now[:, None]) & (_HOLDS | (rule == "closest"))
            tried = np.where(usable, squared, np.inf).argmin(axis=1)[:, None]
        carried, rows = self._carried(devices, tried, now, far), np.arange(len(now))[:, None]
        pick = carried.argmax(axis=1)[:, None]
        return carried[rows, pick][:, 0], np.maximum(leaves[rows, tried][rows, pick][:, 0], now)

    def _carried(self, devices: Floats, tried: Ints, now: Floats, far: Floats) -> Floats:
        """The bits per Hz that each device `tried` would deliver from `now` until it leaves."""
        _, received, interfering, leaves = devices
        rows, unwanted = np.arange(len(now))[:, None], np.full((len(now), 1), self.floor)
        if self.activity:
            present = leaves > now[:, None]
            heard = interfering * present
            others = np.maximum(heard.sum(axis=1, keepdims=True) - heard[rows, tried], 0)
            unwanted = unwanted + others + (far * present.mean(axis=1))[:, None]
        with np.errstate(over="ignore"):
            rate = np.log1p(np.minimum(received[rows, tried] / np.maximum(unwanted, 1e-300), 1e300)) / math.log(2)
        return rate * _HOLDS[tried] * np.maximum(leaves[rows, tried] - now[:, None], 0)

    def _most(self, devices: Floats, far: Floats, associations: int) -> Floats:
        """The most bits per Hz from any sequence of holders, by dynamic programming over who is used last."""
        holders, leaves = np.arange(_NEAR)[None], devices[3, :, :_NEAR]
        ending = self._carried(devices, holders, np.zeros(len(far)), far)
        after = np.stack([self._carried(devices, holders, time, far) for time in leaves.T], axis=1)
        after[leaves[:, :, None] >= leaves[:, None, :]] = -np.inf  # the next holder must outstay the last
        for _ in range(min(associations, _NEAR) - 1):
            ending = np.maximum(ending, (ending[:, :, None] + after).max(axis=1))
        return ending.max(axis=1)


def _sample(law: float | Law, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    return np.full(shape, law) if isinstance(law, float) else law.rvs(shape, random_state=rng)
