"""A cache's own verdict on each request: its word for it, and whether that is a hit."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from scn.readers.tables import MISSING, Options, Records, present, quoted

_YES, _NO = ("TRUE", "T", "YES", "1", "1.0"), ("FALSE", "F", "NO", "0", "0.0")
# The first pattern that a verdict contains decides. What was revalidated or is stale still came from the cache.
_VERDICTS = {
    r"PASS|PIPE|DYNAMIC|SYNTH|DENIED|TUNNEL|^ERROR|^NONE|^REDIRECT|^UNKNOWN|^IGNORED|UNCACHEABLE": None,
    r"MISS|^EXPIRED|REFRESH_MODIFIED|REFRESH_FAIL_ERR|SENT_BY_BACKEND": False,
    r"(?:\b|_|REFRESH|SHIELD)HIT(?:\b|_)|^STALE|^UPDATING|^REVALIDATED|UNMODIFIED|FAIL_OLD|FROM_CACHE|^COLLAPSED": True,
}
_ASKED_THE_ORIGIN = r"^REVALIDATED|REFRESH"

# RFC 9211's Cache-Status lists the caches from the origin to the client, each as a name with parameters.
_CACHE_STATUS = r";\s*(hit|fwd)\s*([=;,]|$)"
_STRING = r'"(?:[^"\\]|\\.)*"'
_FORWARDED_FOR = dict.fromkeys(("uri-miss", "vary-miss", "miss", "partial", "request"), "MISS")
_FORWARDED_FOR |= {"stale": "EXPIRED", "bypass": "BYPASS", "method": "PASS"}


def verdict_word(value: str) -> str:
    """The verdict in upper case, or "" for none. In a list of tiers, the last faces the client."""
    if ";" in value and re.search(_CACHE_STATUS, members := _without_strings(value)):
        return _cache_status(members.rpartition(",")[2])
    word = value[-300:].upper().rpartition(",")[2].strip(' "[]')
    if word in _YES + _NO:
        return "HIT" if word in _YES else "MISS"
    return "" if word.lower() in MISSING and word != "NONE" else re.sub(r" FROM \S+$|/\d{3}$", "", word)


def _without_strings(value: str) -> str:
    """A header without its quoted strings, which may hold any word. The log may have escaped their quotes."""
    return re.sub(_STRING, "", header_text(value[:2000]))


def header_text(value: str) -> str:
    """A header as it was sent, from a log that escapes quotes."""
    value = value.replace(r"\x22", '"')
    return value if re.search(r'(?<!\\)"', value) else value.replace(r"\"", '"')


def _cache_status(member: str) -> str:
    """One cache's entry in Cache-Status, in the words that nginx uses."""
    pairs = (parameter.strip().partition("=") for parameter in member.split(";")[1:])
    parameters = {key: value if equals else "?1" for key, equals, value in pairs}
    if parameters.get("hit") == "?1":
        return "STALE" if parameters.get("ttl", "").startswith("-") else "HIT"
    if parameters.get("collapsed") == "?1":
        return "COLLAPSED"
    if parameters.get("fwd") == "stale" and parameters.get("fwd-status") == "304":
        return "REVALIDATED"
    return _FORWARDED_FOR.get(parameters.get("fwd", ""), "UNKNOWN")


def is_hit(word: str, http: bool) -> bool | None:
    """True for a hit, False for a miss, None for anything else. By HTTP's rules, a hit does not wait for the origin."""
    hit = next((hit for pattern, hit in _VERDICTS.items() if re.search(pattern, word)), None)
    return False if hit and http and re.search(_ASKED_THE_ORIGIN, word) else hit


def is_verdict(values: list[str]) -> bool:
    """Whether these are a cache's words, such as HIT, TCP_MISS/200, "Hit from cloudfront" or "edge; fwd=miss"."""

    def fits(value: str) -> bool:
        if re.fullmatch(r'[\w"\[][\w ,:"\]-]*(/\d{3})?|\w+ from .*', value):
            return any(re.search(pattern, value.upper().strip(' "[]')) for pattern in _VERDICTS)
        return bool(re.search(_CACHE_STATUS, _without_strings(value)))

    return 2 * sum(map(fits, values)) >= len(values) > 0


def is_verdict_or_flag(values: list[str]) -> bool:
    return is_verdict(values) or all(value.upper() in _YES + _NO for value in values)


def read_verdicts(records: Records, options: Options, http: bool) -> dict[str, pa.ChunkedArray]:
    """`server_hit`, and with `http` also `verdict`: from a column of their own, or a status such as TCP_MISS/200."""
    named = options.names("server_hit") or options.names("verdict")
    name = next((name for name in ("verdict", "server_hit", "status") if name in records.columns), None)
    if name is None or (name == "status" and (named or not is_verdict(present(records.sample(name))))):
        return {}
    column = records.text(name)
    if any(";" in value for value in records.sample(name)):  # keys and lifetimes would make every value distinct
        column = pc.replace_substring_regex(column, r'(; *ttl=-?)\d+|; *key=(?:"[^"\\]*"|[^;,"\\]*([;,]|$))', r"\1\2")
    distinct = column.unique()
    values = distinct.to_pylist()
    words = [verdict_word(value) for value in values]
    if {value.lower() for value in values} == {"true", ""}:  # Google Cloud writes the flag only where it is true
        words = [word or "MISS" for word in words]
    hits = {word: is_hit(word, http) for word in set(words)}
    if all(hit is None for hit in hits.values()):
        if named and not is_verdict(present(values)):
            raise ValueError(
                f"{records.sheets[0].name}: the column {quoted(records.columns[name])} holds no HIT or MISS"
            )
        if not http or not is_verdict(present(values)):
            return {}
    rows = pc.index_in(column, distinct)
    verdicts = {"server_hit": pa.array([hits[word] for word in words], pa.bool_()).take(rows)}
    return verdicts | ({"verdict": pa.array(words, pa.string()).take(rows)} if http else {})
