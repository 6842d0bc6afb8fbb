"""Holding the model to a server's own verdicts, request by request, and estimating that server's storage from them."""

import functools
from dataclasses import dataclass

import numpy as np

from scn._support import Ints, option
from scn.operations.study._log_model import LogModel
from scn.operations.wording import Note
from scn.readers.tables import show_bytes

POOR = 0.9  # an agreement below this


@dataclass(frozen=True)
class Check:
    """How well LRU reproduces the server's verdicts on the scored requests, at the storage where it does so best.

    Attributes
    ----------
    storage
        That storage, in bytes, of one server. If `at_least`, any larger one agrees as well.
    agreement
        The share of the requests with a verdict on which the two say the same, hit or not.
    hit_ratio, byte_hit_ratio, server_hit_ratio, server_byte_hit_ratio
        The model's and the server's, on those requests. As servers count them, delayed hits are hits.
    cause
        If agreement is poor, its likely cause. Otherwise empty.
    """

    storage: float
    at_least: bool
    agreement: float
    hit_ratio: float
    byte_hit_ratio: float
    server_hit_ratio: float
    server_byte_hit_ratio: float
    cause: str

    def __str__(self) -> str:
        storage = f"{show_bytes(self.storage)}{' or more' * self.at_least}"
        text = (
            f"The model agrees with the server's own verdict on {self.agreement:.1%} of the scored requests, under LRU "
            f"with the storage that agrees best: {storage}. Its hit ratio is {self.hit_ratio:.1%} against the server's "
            f"{self.server_hit_ratio:.1%}, and its byte hit ratio {self.byte_hit_ratio:.1%} against "
            f"{self.server_byte_hit_ratio:.1%}."
        )
        poor = f" That is poor, so trust neither this storage nor the results. The likely cause: {self.cause}."
        return text + poor if self.cause else text


def describe_check(checked: Check | None) -> list[Note]:
    if not checked or not checked.cause:
        return []
    text = f"this model agrees with only {checked.agreement:.1%} of your server's own verdicts, so the answer holds"
    return [Note("server", f"{text} only for the model. The likely cause: {checked.cause}", caution=True)]


def check(model: LogModel) -> Check | None:
    """None if the log has no verdicts on the scored requests."""
    model = model.today or model
    if (verdicts := model.server_verdicts()) is None:
        return None
    judged = model.split + np.flatnonzero(~np.isnan(verdicts))
    theirs = verdicts[judged - model.split] == 1
    # The log's own servers, whatever cells the study lays over it: one for each cell that it names, or else one.
    cache = model.own_cache(np.zeros(len(model.log), np.int64) if model.log.cell is None else model.log.cell)
    agreement = functools.cache(lambda storage: float((cache.serve(storage).hit[judged] == theirs).mean()))

    # Agreement has one peak, but a ragged one. So look coarsely at every scale, and then closer around the best.
    volume = float(model.trial.catalog.volume)
    best = max(volume * 0.25 ** np.arange(8.0)[::-1], key=agreement)
    for step in (2, 2 ** (1 / 2), 2 ** (1 / 4), 2 ** (1 / 8), 2 ** (1 / 16)):
        best = max([best / step, best, min(best * step, volume)], key=agreement)

    ours, sent = cache.serve(best).hit[judged], model.workload.demand.size[judged - model.split]
    shares = [float(np.average(hits, weights=weights)) for hits in (ours, theirs) for weights in (None, sent)]
    cause = _cause(model, judged[ours & ~theirs], judged[theirs & ~ours]) if agreement(best) < POOR else ""
    at_least = agreement(volume) >= agreement(best)
    return Check(float(best), at_least, agreement(best), shares[0], shares[1], shares[2], shares[3], cause)


def _cause(model: LogModel, too_hopeful: Ints, too_gloomy: Ints) -> str:
    """From the requests that only the model calls hits, and those that only the server does."""
    log, rules = model.log, model.rules
    many = (len(too_hopeful) + len(too_gloomy)) / 4
    new = too_gloomy[model.first[too_gloomy - model.split]]
    if len(new) > many:
        new_urls = log.files[log.file[new]]
        if np.mean(new_urls.str.contains("?", regex=False)) > 0.5:
            return f"the server hits URLs that are new, so its key ignores their query ({option('ignore_query', True)})"
        return "the server hits files that are new to the log, so its cache was already warm, or the log is a sample"
    if rules is None:
        servers = f"{option('server', 'nginx')} or varnish"
        return f"ranges, 304s, expiry and uncacheable responses, which are modelled only with {servers}"
    if not rules.knows_lifetimes:
        return "expiry and uncacheable responses, since the log has no Cache-Control: log it, or give lifetime="
    if (~rules.cacheable[too_gloomy]).sum() > many:
        return "the server caches responses that Cache-Control does not let it, by Expires or by its own configuration"
    return (
        "a setting of the server that differs from those above, such as inactive or a lifetime; a rule that is not "
        "modelled, such as Vary, purges or cookies; or several servers that share this log and are not named in it"
    )
