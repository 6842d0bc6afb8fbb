"""The experiment of the paper's section IV, with each choice that it leaves open as an option."""

import reprlib
import warnings
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from scn._support import Floats, Ints, amounts, choice, count, number, require_memory
from scn.engine.caching import Parent, Trial
from scn.engine.delivery import SHARING, SOURCES, Workload, check_sharing, check_startup
from scn.engine.experiments._traffic import Traffic, draw_tastes
from scn.engine.network import (
    FILLS,
    SIZE_LAWS,
    Catalog,
    Cycle,
    Network,
    Pulses,
    Requests,
    count_requests,
    draw_sizes,
    equation_4,
    grid_sites,
    has_tiers,
    home_cells,
    link_rates,
    normalise,
    pairs_within,
    points,
    scatter_users,
    size_shape,
)

LAYOUTS = ("poisson", "grid", "sites")
_CHOICES = {
    "connectivity": ("home", "full", *LAYOUTS),
    "popularity": ("per_user", "shared", "counted", "zipf", "shot_noise", "cycle"),
    "sharing": SHARING,
    "source": SOURCES,
    "random_caching": ("independent", "identical"),
    "backhaul_usage": ("volume", "rate"),
    "fill": FILLS,
    "storage_ratio_of": ("catalogue", "requested"),
    "size_law": ("fixed", *SIZE_LAWS),
}
# An option, the one that it depends on, and the values of that under which it has any effect
_NEEDS = {
    "zipf_exponent": ("popularity", ("zipf", "shot_noise")),
    "lifetime": ("popularity", ("shot_noise",)),
    "source": ("sharing", ("link",)),
    "spacing": ("connectivity", ("poisson", "grid")),
    "radius": ("connectivity", LAYOUTS),
}
# Separate random streams, so that drawing from one never shifts another
_TRAFFIC, _POLICY, _PAST, _SIZES, _LAYOUT = range(5)
_BRIEF = reprlib.Repr()  # it cuts long lists short
_BRIEF.maxother = 200


@dataclass(frozen=True, eq=False)
class Draw:
    """One repetition of a scenario: the arguments of `cell_popularity`, `propcaching` and `simulate`.

    Examples
    --------
    >>> import scn
    >>> draw = scn.Scenario().draw(requests=192, storage_ratio=0.25)
    >>> draw.popularity.shape, len(draw.requests)
    ((4, 128), 192)
    """

    network: Network
    catalog: Catalog
    user_popularity: Floats  # users x files (eq. 2)
    request_rates: Ints  # each user's number of requests
    popularity: Floats  # cells x files (eq. 4)
    requests: pd.DataFrame
    cell_positions: Floats | None = None  # in metres, where the network comes from a layout
    user_positions: Floats | None = None

    def __repr__(self) -> str:
        arrays = "requests, user_popularity, request_rates, popularity"
        return f"<Draw of {len(self.requests):,} requests; see {arrays}\n  {self.network}\n  {self.catalog}>"


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario:
    """A network and its traffic; by default Table I of the paper, in Mbit and slots.

    Parameters
    ----------
    window, cells, users, files
        T, M, N and F. Requests arrive in the first `window` slots.
    size, bitrate
        One number, or one for each file.
    backhaul
        The rate of each cell's backhaul link: one number, or one for each cell.
    wireless
        The rate of each of the M x N links, or a cells x users matrix of rates to use as it is.
    connectivity
        "home": user j has one link, to cell j mod M, as fast as its M links together. "full": every link exists.
        "poisson", "grid" and "sites" lay the cells out in the plane, and scatter users over the area they cover,
        anew in each repetition. Rates then follow `link_rates`, scaled to the same total of M N `wireless`.
    spacing, radius, sites
        In metres: there is one cell for each `spacing` squared, and it reaches `radius`. `sites` gives the positions
        for "sites", such as a table from `read_sites`, and sets `cells`.
    popularity
        "per_user": each user has independent uniform weights. "shared": all have the same. "counted": as
        "per_user", but P counts the very requests to be served. "zipf": Zipf's law over a random ranking.
        "shot_noise": files appear, peak and fade, with Zipf volumes; P is their demand at slot 0. "cycle": each
        cell's users ask for all files in turn, which defeats caches that trust the recent past.
        Or your own weights: one for each file, or users x files as in the paper's P̄. They set `files`, and a matrix
        `users` too. A user whose row is all zeros asks for nothing.
    sharing, source, startup
        As in `simulate`.
    random_caching
        Whether the "random" policy fills each cell on its own ("independent") or all alike ("identical").
    backhaul_usage
        What a sweep's `backhaul` holds: the total "volume" fetched, or the mean "rate" within the window.
    zipf_exponent, lifetime
        The skew of "zipf" and "shot_noise"; and under "shot_noise", a file's mean age in slots when requested.
    locality
        From 0 to 1: the share of demand that follows a ranking of the user's own cell, not the common one.
    size_law, size_shape
        "fixed", or sizes drawn in each repetition with mean `size`: "pareto" (tail index 1.5 unless `size_shape`
        says otherwise), "weibull" (shape 0.6) or "lognormal" (σ = 1).
    warmup
        Slots of earlier traffic, at the same load, that online and refreshed policies learn from unscored.
    fill
        "free", as in the paper: a cell has a file from the moment it wants it. "paid": every byte must first cross
        the backhaul, and prefetching uses only what requests leave idle (docs/paid-fills.md).
    daily_swing, day
        A cycle of load: the rate of requests is proportional to 1 - `daily_swing` cos(2π t / `day`), so the window
        opens at the quietest time. The swing is from 0 to 1, and a day is the `window` unless given in slots.
    latency, neighbours, neighbour_latency, parent
        As in `Network`. `parent` may also be just its storage. Neighbours and a parent need paid fills.
    neighbour_radius
        Under a layout, only cells within so many metres of each other are neighbours.
    storage_ratio_of
        What a storage ratio is a share of: the whole "catalogue", as in eq. 8; or the files that are "requested" in
        each repetition, as in the paper's abstract.

    Examples
    --------
    >>> import scn
    >>> scenario = scn.Scenario(cells=8, popularity="zipf")  # the rest is as in Table I
    >>> scenario.draw().network.total_backhaul
    32.0
    """

    window: int = 1024
    cells: int = 4
    users: int = 16
    files: int = 128
    size: Any = 256
    bitrate: Any = 4
    backhaul: Any = 4
    wireless: Any = 2
    connectivity: str = "home"
    popularity: Any = "per_user"
    sharing: str = "pooled"
    source: str = "holders"
    random_caching: str = "independent"
    backhaul_usage: str = "volume"
    zipf_exponent: float = 0.8
    lifetime: float = 1024
    locality: float = 0
    size_law: str = "fixed"
    size_shape: float | None = None
    warmup: int = 4096
    spacing: float = 100
    radius: float = 100
    sites: Any = None
    fill: str = "free"
    daily_swing: float = 0
    day: float | None = None
    startup: int = 0
    latency: Any = 0
    neighbours: Any = None
    neighbour_latency: Any = None
    neighbour_radius: float | None = None
    parent: Any = None
    storage_ratio_of: str = "catalogue"

    def __post_init__(self) -> None:
        for name, options in _CHOICES.items():
            if name != "popularity" or isinstance(self.popularity, str):
                choice(name, getattr(self, name), options)
        self._normalise()
        self._check_layout()
        self._check_traffic()
        self._check_model()
        self._warn_of_idle_options()

    def draw(self, requests: int = 192, storage_ratio: float = 0.25, *, seed: int = 0, repetition: int = 0) -> Draw:
        """The very network and requests that `sweep` uses for this load, storage ratio, seed and repetition."""
        ratio, load = number("storage_ratio", storage_ratio, 0, 1), count("requests", requests)
        require_memory(f"requests={requests}", 100 * load)
        drawn = Repetition(self, load, count("seed", seed, 0), count("repetition", repetition, 0))
        return Draw(
            network=drawn.trial().networks([ratio])[0],
            catalog=drawn.catalog,
            user_popularity=drawn.user_popularity,
            request_rates=drawn.request_rates,
            popularity=drawn.popularity,
            requests=pd.DataFrame(drawn.requests._asdict()),
            cell_positions=drawn.cell_positions,
            user_positions=drawn.user_positions,
        )

    def __repr__(self) -> str:
        """Only what differs from Table I and our default reading."""
        changed = [f.name for f in fields(self) if getattr(self, f.name) != f.default]
        return f"Scenario({', '.join(f'{name}={_BRIEF.repr(getattr(self, name))}' for name in changed)})"

    def __getstate__(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self)}  # cached arrays would come back writable

    def _normalise(self) -> None:
        """Counts become ints and arrays become tuples, which keeps a scenario immutable and comparable."""
        if (self.sites is not None) != (self.connectivity == "sites"):
            raise ValueError("sites and connectivity='sites' go together")
        if self.sites is not None:
            if self.cells not in (Scenario.cells, len(self.sites)):
                warnings.warn(f"cells={self.cells} has no effect, since sites has {len(self.sites)}", stacklevel=4)
            vars(self).update(sites=_nested(points("sites", self.sites).tolist()), cells=len(self.sites))
        if not isinstance(self.popularity, str):
            self._take_own_popularity()
        for name in ("window", "cells", "users", "files", "warmup"):
            vars(self)[name] = count(name, getattr(self, name), 0 if name == "warmup" else 1)
        for name in ("size", "bitrate", "backhaul", "wireless", "latency", "neighbours", "neighbour_latency"):
            if getattr(self, name) is not None or not name.startswith("neighbour"):
                vars(self)[name] = _nested(amounts(name, getattr(self, name)).tolist())
        if self.parent is not None and not isinstance(self.parent, Parent):
            vars(self)["parent"] = Parent(self.parent)

    def _take_own_popularity(self) -> None:
        given = self.popularity.toarray() if sparse.issparse(self.popularity) else self.popularity
        weights = amounts("popularity", given)
        if weights.ndim not in (1, 2) or not weights.any():
            raise ValueError("popularity must be a name, or weights for files or for users x files, not all zeros")
        for name, length in zip(("files", "users"), reversed(weights.shape), strict=False):
            if getattr(self, name) not in (getattr(Scenario, name), length):
                raise ValueError(f"popularity is for {length} {name}, but {name}={getattr(self, name)}")
            vars(self)[name] = length
        if weights.ndim == 2 and self.locality:
            raise ValueError("locality needs a common taste to depart from, but popularity has one for each user")
        vars(self)["popularity"] = _nested(weights.tolist())

    def _warn_of_idle_options(self) -> None:
        for name, (other, values) in _NEEDS.items():
            if getattr(self, name) != getattr(Scenario, name) and getattr(self, other) not in values:
                needed = " or ".join(map(repr, values))
                warnings.warn(f"{name} has no effect unless {other} is {needed}", stacklevel=4)

    def _check_layout(self) -> None:
        if self.connectivity in LAYOUTS and np.ndim(self.wireless):
            raise ValueError(f"wireless must be one number under connectivity={self.connectivity!r}")
        number("spacing", self.spacing, 0, 1e9, strict=True)
        number("radius", self.radius, 1e-3, 1e9)
        if self.neighbour_radius is not None:
            number("neighbour_radius", self.neighbour_radius)
            if self.connectivity not in LAYOUTS or self.neighbours is None:
                raise ValueError(f"neighbour_radius needs neighbours, and a connectivity of {', '.join(LAYOUTS)}")
        entries = self.cells * self.users + (self.cells + self.users) * self.files
        sizes = f"{self.cells:,} cells, {self.users:,} users and {self.files:,} files"
        require_memory(f"a scenario of {sizes}", 40 * entries)

    def _check_traffic(self) -> None:
        if self.window + self.warmup > 2**53:
            raise ValueError("window and warmup must add up to at most 2**53 slots")
        number("zipf_exponent", self.zipf_exponent)
        number("lifetime", self.lifetime, 0, 2**53, strict=True)
        if number("locality", self.locality, 0, 1) and self.popularity in ("per_user", "counted", "cycle"):
            raise ValueError("locality needs a common taste to depart from: set popularity='zipf' or 'shared'")
        number("daily_swing", self.daily_swing, 0, 1)
        if self.day is not None:
            number("day", self.day, 2, 2**53)
            if not self.daily_swing:
                raise ValueError("day needs a daily_swing above 0, such as 0.8")
        if self.size_law == "fixed" and self.size_shape is not None:
            raise ValueError(f"size_shape needs a size_law: one of {', '.join(SIZE_LAWS)}")
        if np.shape(self.size) not in ((), (self.files,)):
            raise ValueError(f"size must be one number, or one for each of the {self.files} files (see files=)")

    def _check_model(self) -> None:
        """Build now what every repetition starts from, so that a bad scenario fails where it is written."""
        network = self._network
        if has_tiers(network) and self.fill != "paid":
            raise ValueError(
                f"{'parent needs' if self.parent else 'neighbours need'} fill='paid': they are about what a fill costs"
            )
        check_sharing(network, self.sharing, self.source)
        if self.size_law != "fixed":
            size_shape(self.size_law, self.size_shape)
        self._catalog  # noqa: B018
        check_startup(self.startup)

    def _wireless_rates(self) -> Floats:
        rates, shape = np.array(self.wireless), (self.cells, self.users)
        if rates.ndim == 0 and self.connectivity == "home":
            at_home = np.arange(self.users) % self.cells == np.arange(self.cells)[:, None]
            return rates * (self.cells * at_home)
        if rates.ndim == 0:
            return np.broadcast_to(rates, shape)
        if rates.shape != shape:
            raise ValueError(
                f"wireless must be one number or cells x users, here {self.cells} x {self.users}; got {rates.shape}"
            )
        if self.connectivity == "home" and (rates > 0).sum(axis=0).max() > 1:
            raise ValueError("wireless gives a user several links: pass connectivity='full' to use them all")
        return rates

    @cached_property
    def _network(self) -> Network:
        """Under a layout, only its size and capacities count."""
        return self._network_of(self._wireless_rates(), self.neighbours)

    def _network_of(self, wireless: Floats, neighbours: Any) -> Network:
        side_links = {"neighbours": neighbours, "neighbour_latency": self.neighbour_latency}
        return Network(wireless, self.backhaul, 0, latency=self.latency, parent=self.parent, **side_links)

    @cached_property
    def _popularity(self) -> str | Floats:
        return self.popularity if isinstance(self.popularity, str) else normalise(np.array(self.popularity))

    @cached_property
    def _home(self) -> Ints:
        return home_cells(self._network)

    @cached_property
    def _catalog(self) -> Catalog:
        """Under a `size_law`, these are the mean sizes."""
        return Catalog(np.broadcast_to(self.size, self.files), self.bitrate)


class Repetition:
    """The random draws of one repetition. They depend on the seed, the load and its number, and on nothing else."""

    def __init__(self, scenario: Scenario, load: int, seed: int, number: int) -> None:
        self.scenario, self.load, self.seed, self.number = scenario, load, seed, number
        self.network, self.catalog, home = scenario._network, scenario._catalog, scenario._home
        self.cell_positions: Floats | None = None
        self.user_positions: Floats | None = None
        if scenario.connectivity in LAYOUTS:
            self.network, self.cell_positions, self.user_positions = self._draw_layout()
            home = self.network.wireless.argmax(axis=0)
        if scenario.size_law != "fixed":
            shape = size_shape(scenario.size_law, scenario.size_shape)
            factor = draw_sizes(scenario.size_law, shape, scenario.files, self._stream(_SIZES))
            self.catalog = Catalog(self.catalog.size * factor, self.catalog.bitrate)

        rng = self._stream(_TRAFFIC)
        self.traffic = self._draw_traffic(home, rng)
        taste, pulses = self.traffic.taste, self.traffic.pulses
        self.user_popularity = taste if pulses is None else normalise(taste * pulses.height(0))
        self.requests = self.traffic.draw(load, 0, scenario.window, rng)
        self.request_rates = np.bincount(self.requests.user, minlength=scenario.users)
        if scenario.popularity == "counted":
            counts = count_requests(self.network, scenario.files, self.requests.user, self.requests.file)
            self.popularity = normalise(counts)
        else:
            self.popularity = equation_4(self.network, self.user_popularity, self.request_rates)

    @property
    def has_own_network(self) -> bool:
        """Whether its network, storage or catalogue differs from those of other repetitions."""
        scenario = self.scenario
        return (
            scenario.connectivity in LAYOUTS or scenario.size_law != "fixed" or scenario.storage_ratio_of != "catalogue"
        )

    def trial(self) -> Trial:
        """What the policies are given."""
        pulses = self.traffic.pulses
        return Trial(
            self.network,
            self.catalog,
            self.requests,
            self.popularity,
            demand=self._demand,
            draw_past=self._draw_past,
            draw_asked=self._draw_asked if pulses and not self.traffic.cycle else None,
            learning=self.scenario.warmup,
            new_rng=partial(self._stream, _POLICY),
            identical=self.scenario.random_caching == "identical",
            paid=self.scenario.fill == "paid",
            ratio_of_requested=self.scenario.storage_ratio_of == "requested",
            born=None if pulses is None else np.ceil(pulses.birth).astype(np.int64),
        )

    def workload(self) -> Workload:
        """What their caches are then tried on."""
        sharing, source, startup = self.scenario.sharing, self.scenario.source, check_startup(self.scenario.startup)
        return Workload(self.network, self.catalog, self.requests, sharing, source, startup)

    def _stream(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(self.load, self.number, purpose)))

    def _draw_layout(self) -> tuple[Network, Floats, Floats]:
        """A network with the scenario's total capacities, and the positions of its cells and users."""
        scenario, like, rng = self.scenario, self.scenario._network, self._stream(_LAYOUT)
        if scenario.connectivity == "poisson":  # given the number of its points, a Poisson process is uniform
            sites = rng.uniform(0, scenario.spacing * scenario.cells**0.5, (scenario.cells, 2))
        elif scenario.connectivity == "grid":
            sites = grid_sites(scenario.cells, scenario.spacing)
        else:
            sites = np.array(scenario.sites)
        users = scatter_users(sites, scenario.users, scenario.radius, rng)
        rates = link_rates(sites, users, scenario.radius)
        neighbours = scenario.neighbours
        if scenario.neighbour_radius is not None:
            neighbours = neighbours * pairs_within(sites, scenario.neighbour_radius)
        return scenario._network_of(rates * (like.total_wireless / rates.sum()), neighbours), sites, users

    def _draw_traffic(self, home: Ints, rng: np.random.Generator) -> Traffic:
        scenario, popularity, files = self.scenario, self.scenario.popularity, self.scenario.files
        taste = draw_tastes(
            scenario._popularity, home, scenario.cells, files, scenario.zipf_exponent, scenario.locality, rng
        )
        turns = rng.permutation(files) if popularity == "cycle" else None
        pulses = None
        if popularity == "shot_noise":
            pulses = Pulses.draw(files, scenario.lifetime, -scenario.warmup, scenario.window, rng)
        cycle = Cycle(scenario.daily_swing, scenario.day or scenario.window) if scenario.daily_swing else None
        return Traffic(taste, home, turns, pulses, cycle)

    def _demand(self) -> Floats:
        if self.scenario.popularity != "counted":
            return self.request_rates[:, None] * self.user_popularity
        counts = np.zeros_like(self.user_popularity)
        np.add.at(counts, (self.requests.user, self.requests.file), 1)
        return counts

    def _past_count(self) -> int:
        warmup, window = self.scenario.warmup, self.scenario.window
        count = round(self.load * warmup / window)
        if cycle := self.traffic.cycle:  # the window may be a busier or a quieter part of the day
            count = round(self.load * cycle.total(-warmup, 0) / max(cycle.total(0, window), 1e-30))
            require_memory(f"warmup={warmup} before so quiet a window (see day)", 100 * count)
        return count

    def _draw_past(self) -> Requests:
        return self.traffic.draw(self._past_count(), -self.scenario.warmup, 0, self._stream(_PAST))

    def _draw_asked(self) -> Requests:
        """The users and files of `_draw_past`. Under shot noise, their times take far longer to draw."""
        user, file = self.traffic.draw_files(self._past_count(), -self.scenario.warmup, 0, self._stream(_PAST))
        return Requests(np.full(len(user), -1), user, file)


def _nested(value: Any) -> Any:
    return tuple(map(_nested, value)) if isinstance(value, list) else value
