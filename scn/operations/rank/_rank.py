"""Ranking policies on the fixed suite of workloads, and on a user's own logs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scn._support import progress
from scn.engine.caching import POLICIES, Entry, by_name, entry_of, learns
from scn.engine.experiments import check_jobs, student_mean, sweep
from scn.operations.log import Log
from scn.operations.options import LogOptions
from scn.operations.rank._ranking import Ranking
from scn.operations.rank._suite import ADVERSARIAL, LIGHT, SCORING_SEED, TUNING_SEED, VERSION, Benchmark
from scn.operations.rank._suite import suite as workloads_of
from scn.operations.study import LogModel, Runner

_REPETITIONS = 16
_BLOCKS = 20  # of a log's scored requests, which stand in for repetitions
_LOG_RATIOS = (0.02, 0.1)
_SHARES = ["hit_ratio", "delayed_hit_ratio"]
_METRICS = [*_SHARES, "backhaul", "prefetch", "delay"]


class _Scores(NamedTuple):
    satisfaction: pd.DataFrame  # samples x policies. All policies share a sample's requests
    metrics: pd.DataFrame  # policies x their other means


def rank(
    policies: Any = None,
    *,
    tuning: bool = False,
    jobs: int = 1,
    client: Any = None,
    suite: int = VERSION,
    logs: Mapping[str, pd.DataFrame] | pd.DataFrame | None = None,
    **options: Any,
) -> Ranking:
    """Rank `policies`, given as in `sweep`, among the built-in ones, on the workloads of `scn.suite`.

    Parameters
    ----------
    tuning
        Whether to use the seeds for tuning. Tune with those, or with any of your own: scoring has other draws.
    suite
        The version of the suite.
    logs
        A log from `read_requests`, or a dict of them by name, to rank on as well. Each stands apart from the mean.
    options
        For the logs: the network options of `compare`, and the `storage_ratios` to average over (0.02 and 0.1).

    Examples
    --------
    >>> import scn
    >>> ranking = scn.rank({"Choosy LRU": scn.Online("qlru", q=0.3)}, suite=1)
    >>> ranking.overall.query("not built_in")["policy"].tolist()
    ['Choosy LRU']
    """
    chosen, workloads, jobs = _among_built_in(policies), workloads_of(suite), check_jobs(jobs)
    models, seed = _log_models(logs, options, workloads), TUNING_SEED if tuning else SCORING_SEED
    on_logs = {name: _on_log(model, ratios, chosen, jobs, client) for name, (model, ratios) in models.items()}
    on_suite = {
        name: _on_workload(workload, chosen, seed, jobs, client)
        for name, workload in progress(workloads.items(), desc="rank", unit=" workloads")
    }
    traffic = {name: name.removesuffix(LIGHT) for name in on_suite} | {name: name for name in on_logs}
    counted = [name for name in on_suite if traffic[name] not in ADVERSARIAL[suite]]
    leaderboard = pd.concat(
        _standings(name, scores, chosen).assign(traffic=traffic[name], in_mean=name in counted)
        for name, scores in (on_suite | on_logs).items()
    )

    def mean_without(left_out: str | None) -> pd.DataFrame:
        return _standings("overall", _mean([on_suite[name] for name in counted if traffic[name] != left_out]), chosen)

    overall, kinds = mean_without(None), dict.fromkeys(traffic[name] for name in counted)
    without = pd.concat(mean_without(kind).assign(left_out=kind) for kind in kinds)
    ranks = without.groupby("policy")["rank"].agg(best_rank="min", worst_rank="max")
    labels = {"suite": suite, "seeds": "tuning" if tuning else "scoring"}
    leaderboard, overall, without = (
        table.assign(**labels).reset_index(drop=True) for table in (leaderboard, overall.join(ranks, "policy"), without)
    )
    return Ranking(leaderboard, overall, suite, bool(tuning), without)


def _among_built_in(policies: Any) -> dict[str, Any]:
    """The user's come first, so that they fail early."""
    own = {} if policies is None or (isinstance(policies, list | tuple | dict) and not policies) else by_name(policies)
    built_in = by_name([name for name, entry in POLICIES.items() if not entry.needs_distance])
    if clashes := [name for name, policy in own.items() if name in built_in and policy != built_in[name]]:
        raise ValueError(f"{clashes[0]!r} is the name of a built-in policy: pass policies as a dict, with another name")
    return own | built_in


def _log_models(
    logs: Any, options: dict[str, Any], workloads: dict[str, Benchmark]
) -> dict[str, tuple[LogModel, list[float]]]:
    """Each log's model and storage ratios, so that all are checked before anything runs."""
    named = {} if logs is None else {"log": logs} if isinstance(logs, pd.DataFrame | Log) else logs
    if not isinstance(named, Mapping):
        raise TypeError(f"logs must be a log from read_requests, or a dict of them; got {type(logs).__name__}")
    if options and not named:
        raise ValueError(f"{next(iter(options))} is no option of rank without a log: the suite is fixed")
    storage, models = options.pop("storage_ratios", _LOG_RATIOS), {}
    for name, log in named.items():
        if name in (*workloads, "overall"):
            raise ValueError(f"{name!r} is the name of a workload of the suite: give that log another name")
        model = LogModel(log, LogOptions.of(options, "rank"))
        if len(model.scored.time) < 2:
            raise ValueError(f"the log {name!r} has one request to score, which is too few to rank on")
        models[str(name)] = model, model.ratios(storage)
    return models


def _on_workload(workload: Benchmark, policies: dict[str, Any], seed: int, jobs: int, client: Any) -> _Scores:
    scenario, ratio, requests, _ = workload
    runs = sweep(scenario, policies, ratio, requests, _REPETITIONS, seed, jobs, client)
    satisfaction = runs.pivot(index="repetition", columns="policy", values="satisfaction")[list(policies)]
    return _Scores(satisfaction, runs.groupby("policy")[_METRICS].mean())


def _on_log(model: LogModel, ratios: list[float], policies: dict[str, Any], jobs: int, client: Any) -> _Scores:
    """On a log each user has one cell, so the policies for cells that overlap are left out."""
    policies = {name: p for name, p in policies.items() if not (name in POLICIES and POLICIES[name].needs_overlap)}
    runs, scored, blocks = Runner(model, ratios, False).run(policies, jobs, client), len(model.scored.time), {}
    for name in policies:
        satisfied = np.mean([np.unpackbits(runs[name, ratio].satisfied, count=scored) for ratio in ratios], axis=0)
        blocks[name] = [block.mean() for block in np.array_split(satisfied, min(_BLOCKS, scored))]
    rows = pd.DataFrame([run.row for run in runs.values()], index=[name for name, _ in runs])
    return _Scores(pd.DataFrame(blocks), rows[_METRICS].groupby(level=0).mean())


def _mean(parts: list[_Scores]) -> _Scores:
    """Workloads with the same seed may share random numbers, so a repetition's mean over them is one sample."""
    satisfaction, metrics = (pd.concat(tables).groupby(level=0).mean() for tables in zip(*parts, strict=True))
    return _Scores(satisfaction, metrics[_SHARES])


def _standings(workload: str, scores: _Scores, policies: dict[str, Any]) -> pd.DataFrame:
    names = scores.satisfaction.mean().sort_values(ascending=False, kind="stable").index
    samples = {name: scores.satisfaction[name].to_numpy() for name in names}
    entries = {name: entry_of(policies[name]) for name in names}
    contenders = [name for name, entry in entries.items() if not (entry and entry.yardstick)]
    rows = []
    for name, own in samples.items():
        row: dict[str, Any] = {"workload": workload, "policy": name}
        measures = {"satisfaction": own, "over_lru": own - samples["lru"], "behind": samples[contenders[0]] - own}
        for column, values in measures.items():
            row |= dict(zip([column, f"{column}_low", f"{column}_high"], student_mean(values), strict=True))
        above = contenders[: contenders.index(name)] if name in contenders else []
        ahead = [student_mean(samples[other] - own)[1] > 0 for other in above]
        row["rank"] = 1 + sum(ahead) if name in contenders else None
        entry = entries[name]
        row |= {"knows": _knows(policies[name], entry), "built_in": name in POLICIES} | scores.metrics.loc[
            name
        ].to_dict()
        row |= {"tied": bool(ahead) and not ahead[-1], "ours": bool(entry and entry.idea)}
        rows.append(row | {"source": entry.source if entry else ""})
    table = pd.DataFrame(rows).astype({"rank": "Int64"})
    table[["satisfaction_low", "satisfaction_high"]] = table[["satisfaction_low", "satisfaction_high"]].clip(0, 1)
    return table.assign(rank=table["rank"].cummax())  # wide intervals must not lift a policy over a better one


def _knows(policy: Any, entry: Entry | None) -> str:
    if entry and entry.foresight:
        return "the future"
    return "nothing" if learns(policy) or (entry and entry.blind) else "popularity"
