"""What PropCaching loses when it must learn the popularity: on generated tastes, and on a log."""

import dataclasses
import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from scn._support import Floats, as_list, choice, count, instance, number, progress, require_memory
from scn.engine.caching import Trial, expected_hit_ratio, propcaching, resolve
from scn.engine.delivery import Workload
from scn.engine.experiments import Case, Repetition, Scenario, measure, student_mean
from scn.engine.network import (
    Catalog,
    Network,
    Requests,
    count_requests,
    equation_4,
    home_cells,
    local_tastes,
    normalise,
    pick_files,
)
from scn.paper._practice._estimators import METHODS, estimate

_RIVAL = "shrinkage"


def learning_curves(
    scenario: Scenario,
    samples: int | Sequence[int],
    storage_ratio: float = 0.1,
    requests: int = 192,
    *,
    communities: int | None = None,
    segregation: float = 0.5,
    repetitions: int = 16,
    seed: int = 0,
) -> pd.DataFrame:
    """PropCaching on each estimate of `learn_popularity`, and on the "known P", for each size of sample.

    Parameters
    ----------
    samples
        The numbers of past requests to learn from, over all cells. Every method sees the same ones.
    requests
        The number of new requests that are then delivered, with free fills.
    communities, segregation
        If there are `communities`, the scenario's `locality` is the share of demand that follows a ranking of the
        user's community, not of their cell. With probability `segregation`, a user of cell m belongs to community
        m mod `communities`; otherwise to any.

    Returns
    -------
    A row for each `sample` and `method`, with the `hit_ratio` expected under the true tastes and the `satisfaction` of
    the new requests. `hit_ratio_lead` and `satisfaction_lead` are the paired differences from shrinkage, in points.
    All four have 95% intervals in `_low` and `_high`.
    """
    _check_scenario(scenario, communities)
    sizes, segregation = _check_samples(samples), number("segregation", segregation, 0, 1)
    require_memory(f"samples={max(sizes)}", 100 * max(sizes))
    without_locality = dataclasses.replace(scenario, locality=0) if communities else scenario

    ratio, load, seed = (
        number("storage_ratio", storage_ratio, 0, 1),
        count("requests", requests),
        count("seed", seed, 0),
    )
    require_memory(f"requests={requests}", 100 * load)

    rows = []
    for repetition in progress(range(count("repetitions", repetitions, 2)), "repetitions"):
        drawn = Repetition(without_locality, load, seed, repetition)
        tastes = drawn.user_popularity
        if communities:
            rng = _stream(seed, repetition)
            tastes = _community_tastes(drawn, int(communities), scenario.locality, segregation, rng)
            drawn.requests = drawn.requests._replace(file=pick_files(tastes, drawn.requests.user, rng.random(load)))
        score = partial(_score, drawn.trial(), drawn.workload(), ratio, tastes)
        # All users are equally active. Their actual numbers of requests would be foresight, not popularity.
        known = score(equation_4(drawn.network, tastes, np.ones(scenario.users)))
        for size in sizes:
            sample = _draw_sample(tastes, size, _stream(seed, repetition, size))
            rows.append({"sample": size, "method": "known P", **known})
            for method in METHODS:
                popularity = estimate(drawn.network, scenario.files, sample, method)
                rows.append({"sample": size, "method": method, **score(popularity)})
    return _summarize(rows)


def learning_on_log(
    log: pd.DataFrame,
    samples: int | Sequence[int],
    cells: int,
    stored: int,
    *,
    split: float = 0.8,
    thinning: str = "random",
    repetitions: int = 8,
    seed: int = 0,
) -> pd.DataFrame:
    """As `learning_curves`, but learning from the first `split` of a `log` with users, and scoring hits on the rest.

    Each repetition deals the users to `cells` at random, and each cell holds `stored` files, whatever their sizes. A
    sample is a "random" part of the earlier requests or the "latest" ones, as `thinning` says. "hindsight" stands in
    for the known P: it counts each cell's scored requests, so no fixed placement has more hits. The intervals cover the
    dealing and the thinning, and not the chance in the log itself.
    """
    from scn.operations.log import Log  # here, so that the paper's notebooks load no code for logs

    checked = Log.of(log)
    if len(checked.users) < 2:
        raise ValueError("log must have a column 'user' with at least 2 users, whose tastes can be compared")
    sizes, cells, stored = _check_samples(samples), count("cells", cells), count("stored", stored)
    choice("thinning", thinning, ("random", "latest"))
    earlier = round(number("split", split, 0, 1, strict=True) * len(checked))
    if earlier == len(checked):
        raise ValueError(f"split={split} leaves no request to score")
    if max(sizes) > earlier:
        raise ValueError(f"samples must be at most the {earlier:,} requests before the split, got {max(sizes):,}")
    users, files = len(checked.users), len(checked.files)
    require_memory(f"cells={cells} with {users:,} users and {files:,} files", 64 * cells * (users + files))
    catalog = Catalog(np.ones(files), 1)

    rows = []
    runs = list(itertools.product(range(count("repetitions", repetitions, 2)), sizes))
    for repetition, size in progress(runs, "samples"):
        rng = _stream(seed, repetition)
        home = rng.permutation(users) % cells
        network = Network(home == np.arange(cells)[:, None], backhaul=0, storage=stored)
        renamed = rng.permutation(files)[checked.file]  # ties go to the lower index, and ids can tell a file's age
        past, scored = Requests(np.arange(len(checked)), checked.user, renamed).split(earlier)
        if thinning == "latest":
            sample = past.take(slice(-size, None))
        else:
            sample = past.take(np.sort(_stream(seed, repetition, size).choice(earlier, size, replace=False)))
        hindsight = normalise(count_requests(network, files, scored.user, scored.file))
        for method in ("hindsight", *METHODS):
            popularity = hindsight if method == "hindsight" else estimate(network, files, sample, method)
            hits = propcaching(network, catalog, popularity)[home[scored.user], scored.file]
            rows.append({"sample": size, "method": method, "hit_ratio": hits.mean()})
    return _summarize(rows)


def _check_scenario(scenario: Scenario, communities: int | None) -> None:
    instance("scenario", scenario, Scenario)
    if scenario.popularity in ("shot_noise", "counted"):
        raise ValueError(f"scenario must have lasting tastes to learn, not popularity={scenario.popularity!r}")
    if scenario.fill != "free":
        raise ValueError("scenario must have fill='free': only the placement is scored")
    if communities is not None:
        require_memory(f"communities={communities}", 32 * count("communities", communities) * scenario.files)
        if not scenario.locality:
            raise ValueError("communities need a scenario with a locality above 0, or they all have one taste")


def _check_samples(samples: int | Sequence[int]) -> list[int]:
    sizes = [count("samples", size) for size in as_list(samples)]
    if not sizes or len(set(sizes)) < len(sizes):
        raise ValueError(f"samples must list at least one number of requests, and none twice; got {samples!r}")
    return sizes


def _stream(seed: int, repetition: int, size: int = 0) -> np.random.Generator:
    """A stream for each size of sample, so that a result does not depend on which others are asked for."""
    return np.random.default_rng([count("seed", seed, 0), repetition, size])


def _community_tastes(
    draw: Repetition, communities: int, locality: float, segregation: float, rng: np.random.Generator
) -> Floats:
    """Users x files, from a draw in which all users have the common taste."""
    users = draw.network.users
    at_home = rng.random(users) < segregation
    community = np.where(at_home, home_cells(draw.network) % communities, rng.integers(communities, size=users))
    return local_tastes(draw.user_popularity[0], communities, locality, rng)[community]


def _draw_sample(tastes: Floats, size: int, rng: np.random.Generator) -> Requests:
    user = rng.integers(len(tastes), size=size)
    return Requests(np.arange(size), user, pick_files(tastes, user, rng.random(size)))


def _score(trial: Trial, workload: Workload, ratio: float, tastes: Floats, popularity: Floats) -> dict[str, float]:
    """PropCaching on this estimate of the popularity."""
    (network,) = trial.networks([ratio])
    cache = propcaching(network, trial.catalog, popularity)
    (policy,) = resolve(lambda *_: cache).values()
    (placed,) = Case(policy, trial, workload).place([network])
    return {
        "hit_ratio": expected_hit_ratio(network, trial.catalog, cache, tastes),
        "satisfaction": measure(workload, placed).row["satisfaction"],
    }


def _summarize(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Means and leads with their intervals. Each method's rows are in the order of the repetitions."""
    groups = dict(list(pd.DataFrame(rows).set_index(["sample", "method"]).groupby(["sample", "method"], sort=False)))
    summary = []
    for (size, method), scores in groups.items():
        row = {"sample": size, "method": method}
        for metric in scores:
            values, rival = scores[metric].to_numpy(), groups[size, _RIVAL][metric].to_numpy()
            row |= _interval(metric, np.clip(student_mean(values), 0, 1))
            row |= _interval(f"{metric}_lead", student_mean(100 * (values - rival)))
        summary.append(row)
    return pd.DataFrame(summary)


def _interval(name: str, ends: Any) -> dict[str, float]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), ends, strict=True))
