"""Holding the model to a server's own verdicts, request by request, and estimating that server's storage from them."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from scn._support import Bools, Ints, option
from scn.operations.servers import seems_to_vary
from scn.operations.study._log_caches import LogCaches
from scn.operations.wording import Note
from scn.readers.tables import show_bytes

POOR = 0.9  # an agreement below this
_FAR = 0.02  # a hit ratio this far from the server's is worth a caution, however many verdicts agree


@dataclass(frozen=True)
class Check:
    """How well LRU reproduces the server's verdicts on the scored requests.

    Attributes
    ----------
    storage
        The storage, in bytes of one server, at which it does so best. If `at_least`, any larger one agrees as well.
    agreement
        The share of the requests with a verdict on which the two say the same, hit or not.
    hit_ratio, byte_hit_ratio, server_hit_ratio, server_byte_hit_ratio
        The model's and the server's, on those requests. As servers count them, delayed hits are hits.
    cause
        If agreement is poor, its likely cause. Otherwise empty.
    given
        The storage that the user gave, if any. The agreement and the hit ratios are at that one, or else at `storage`.
    """

    storage: float
    at_least: bool
    agreement: float
    hit_ratio: float
    byte_hit_ratio: float
    server_hit_ratio: float
    server_byte_hit_ratio: float
    cause: str
    given: float | None = None

    def __str__(self) -> str:
        storage = f"the storage that agrees best: {show_bytes(self.storage)}{' or more' * self.at_least}"
        if self.given is not None:
            storage = f"the {show_bytes(self.given)} that you gave" + f" ({storage})" * (self.given != self.storage)
        text = (
            f"The model agrees with the server's own verdict on {self.agreement:.1%} of the scored requests, under LRU "
            f"with {storage}. Its hit ratio is {self.hit_ratio:.1%} against the server's {self.server_hit_ratio:.1%}, "
            f"and its byte hit ratio {self.byte_hit_ratio:.1%} against {self.server_byte_hit_ratio:.1%}."
        )
        poor = f" That is poor, so the results do not describe your server. The likely cause: {self.cause}."
        return text + poor if self.cause else text


def describe_check(checked: Check | None) -> list[Note]:
    if checked and checked.cause:
        text = f"this model agrees with only {checked.agreement:.1%} of your server's own verdicts, so the answer holds"
        return [Note("server", f"{text} only for the model. The likely cause: {checked.cause}", caution=True)]
    if checked and abs(checked.hit_ratio - checked.server_hit_ratio) > _FAR:
        text = f"this model's hit ratio is {checked.hit_ratio:.1%}, and your server's {checked.server_hit_ratio:.1%}"
        return [Note("server", f"{text}. Check its storage, its settings, and what its key ignores", caution=True)]
    return []


def check(
    caches: LogCaches,
    split: int,
    given: Sequence[float] = (),
    shown: Callable[[float], Bools] | None = None,
    estimates: bool = True,
) -> Check | None:
    """On the requests from `split` on; None if those have no verdicts.

    Of the amounts of storage that were `given`, the one that agrees best is taken to be the server's. `shown` gives the
    hits that are reported for it, which slow links may change. Unless it `estimates` the storage in any case,
    which takes time, it does so only where the given one does not fit.
    """
    log = caches.log
    if log.server_hit is None or not len(judged := split + np.flatnonzero(~np.isnan(log.server_hit[split:]))):
        return None
    theirs = log.server_hit[judged] == 1
    # The log's own servers, whatever cells the study lays over it: one for each cell that it names, or else one.
    cache = functools.cache(partial(caches.own_cache, np.zeros(len(log), np.int64) if log.cell is None else log.cell))
    agreement = functools.cache(lambda storage: float((cache().serve(storage).hit[judged] == theirs).mean()))

    own = None
    if given and (not caches.hashed or (caches.cells == 1 and log.cell is None)):
        own = given[0] if len(given) == 1 else max(given, key=agreement)
        ours = shown(own)[judged - split] if shown else cache().serve(own).hit[judged]
    if own is None or estimates or (ours == theirs).mean() < POOR:
        best = _best_storage(agreement, cache().volume)
        at_least = agreement(cache().volume) >= agreement(best)
    else:
        best, at_least = own, False
    if own is None:
        ours = cache().serve(best).hit[judged]

    cause = ""
    if (agreed := float((ours == theirs).mean())) < POOR:
        cause = _cause(caches, judged[ours & ~theirs], judged[theirs & ~ours])
        if own is not None and agreement(own) >= POOR:
            cause = "the links that you gave are slower than the server's, or its proxy_cache_lock is on"
        elif agreement(best) >= POOR:
            cause = f"its storage, since {agreement(best):.1%} agree with {show_bytes(best)} in place of yours"
    sent = caches.rules.sent[judged] if caches.rules else caches.size[log.file[judged]]
    shares = [float(np.average(hits, weights=weights)) for hits in (ours, theirs) for weights in (None, sent)]
    return Check(float(best), at_least, agreed, shares[0], shares[1], shares[2], shares[3], cause, own)


def _best_storage(agreement: Callable[[float], float], volume: float) -> float:
    """Agreement has one peak, but a ragged one. So look coarsely at every scale, and then closer around the best."""
    best = max(volume * 0.25 ** np.arange(8.0)[::-1], key=agreement)
    for step in (2, 2 ** (1 / 2), 2 ** (1 / 4), 2 ** (1 / 8), 2 ** (1 / 16)):
        best = max([best / step, best, min(best * step, volume)], key=agreement)
    return float(best)


def _cause(caches: LogCaches, too_hopeful: Ints, too_gloomy: Ints) -> str:
    """From the requests that only the model calls hits, and those that only the server does."""
    log, rules = caches.log, caches.rules
    many = (len(too_hopeful) + len(too_gloomy)) / 4
    new = too_gloomy[~pd.Index(log.file).duplicated()[too_gloomy]]
    if len(new) > many:
        new_urls = log.files[log.file[new]]
        if np.mean(new_urls.str.contains("?", regex=False)) > 0.5:
            return f"the server hits URLs that are new, so its key ignores their query ({option('ignore_query', True)})"
        return "the server hits files that are new to the log, so its cache was already warm, or the log is a sample"
    if rules is None or rules.server.name == "any":
        servers = f"{option('server', 'nginx')} or varnish"
        return f"ranges, 304s, expiry and uncacheable responses, which are modelled only with {servers}"
    if not rules.knows_lifetimes:
        return "expiry and uncacheable responses, since the log has no Cache-Control: log it, or give lifetime="
    if "vary" not in log.http and seems_to_vary(log):
        return "Vary, which the log does not have"
    if (~rules.cacheable[too_gloomy]).sum() > many:
        return "the server caches responses that their logged headers do not let it"
    return (
        "a setting of the server that differs from those assumed, such as inactive or a lifetime; a rule that is not "
        "modelled, such as purges or cookies; or several servers that share this log and are not named in it"
    )
