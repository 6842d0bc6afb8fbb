"""What a study assumed of a server, and what its log does not show, in words."""

from collections.abc import Iterator

from scn._support import option
from scn.operations.servers import LIFETIME, Rules, seems_to_vary, varies_on
from scn.operations.study._log_caches import LogCaches
from scn.operations.wording import Note
from scn.readers.tables import plural

_MATTERS = 0.01  # of the requests or of their bytes
_FORMAT = "use the log format in docs/formats.md"


def describe_rules(model: LogCaches) -> Iterator[Note]:
    if not (rules := model.rules):
        yield from _rules_left_out(model.log.attrs.get("http_rules", {}))
        return
    server, lifetime = rules.server, LIFETIME[rules.server.name]
    if server.name == "any":
        assumed = "Cache-Control is obeyed" if "cache_control" in model.log.http else "the log has no Cache-Control"
        text = f"{assumed}, and a file without it is taken to be cacheable for ever"
        yield Note("server", f"{text}; {option('server')} applies a server's rules")
    else:
        unused = set() if rules.knows_lifetimes else {lifetime}
        values = {name: f"{name}={value}" for name, value in server.settings.items() if value and name not in unused}
        yield Note("server", f"the rules of {server.name}, with {' '.join(values.values())}")
        if shown := [value for name, value in values.items() if name in server.shown and server.value(name)]:
            yield Note("server", f"of those, {' '.join(shown)} came from the log; give yours if they differ")
    if server.value("slice"):
        yield Note("server", "a request for several slices is a hit if its first slice is, as in nginx's own log")
    yield Note("server", f"{1 - rules.cacheable.mean():.1%} of the requests cannot be cached")
    left_out = model.log.attrs.get("left_out", {})
    if others := sum(count for reason, count in left_out.items() if reason.startswith("status not")):
        share = f"{others / (others + len(model.log)):.1%} of the requests"
        yield Note("server", f"{share} got other answers, such as 404s and redirects, and are in none of the results")
    yield from (Note("server", text, caution=True) for text in _gaps(rules))


def _gaps(rules: Rules) -> Iterator[str]:
    """What the model needs, and the log lacks."""
    log, server = rules.log, rules.server
    if not rules.knows_lifetimes and server.name != "any":
        remedy = f"or give {LIFETIME[server.name]}=1h"
        yield f"the log has no Cache-Control, so every file is taken to be cacheable for ever; {remedy}"
    if rules.malformed:
        yield f"the Cache-Control of {plural(rules.malformed, 'request')} cannot be parsed, so they are not cached"
    if rules.may_have_expires:
        lacking = f"{rules.by_default.mean():.0%} of the responses have no max-age, and the log has no Expires"
        yield f"{lacking}, so their lifetimes may be wrong; {_FORMAT}"
    if "vary" not in log.http and seems_to_vary(log):
        yield f"files were sent in several sizes, as with gzip, but the log has no Vary, so hits may be off; {_FORMAT}"
    logged = r"accept-encoding|\*" if "accept_encoding" in log.http else r"\*"
    if (share := (rules.cacheable & varies_on(log, rf"(?!(?:{logged})\s*(?:,|$))[^,\s]+")).mean()) >= _MATTERS:
        yield f"{share:.0%} of the responses have a Vary on a header that the log lacks, so hits may be too high"
    if server.name == "nginx" and not server.knows("slice") and "status" in log.http:
        size = rules.size[log.file]
        is_range = rules.needs_more & (log.http["status"] == 206).to_numpy()
        if size[is_range].sum() >= _MATTERS * size.sum():
            doubt = "the log cannot tell whether nginx already slices. If it does, its origin sends far less than this"
            yield f"{doubt}: add its slice=1m to the server's settings, or slice=0 if it does not"


def _rules_left_out(seen: dict[str, int]) -> Iterator[Note]:
    kinds = {"ranges": "ranges", "not_modified": "answered 304", "uncacheable": "uncacheable"}
    shares = {words: seen[kind] / seen["requests"] for kind, words in kinds.items() if seen.get(kind)}
    if sum(shares.values()) >= 0.05:
        listed = ", ".join(f"{share:.0%} are {words}" for words, share in shares.items() if share >= 0.005)
        text = f"of the log's requests, {listed}. A real cache may then fetch far more"
        yield Note("server", f"{text}; use {option('server', 'nginx')} or varnish", caution=True)
