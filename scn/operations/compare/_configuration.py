"""A server's settings as lines to paste. They are made of numbers and of our own words, never of a log's text."""

import math
import re
from typing import NamedTuple

from scn.operations.servers import Server

# Parameters that only tell an advertiser where a visitor came from, each with a pattern for its name
TRACKING = {"utm*": "utm[a-z_]*"} | {
    name: name
    for name in (
        *("fbclid", "gclid", "gbraid", "wbraid", "dclid", "msclkid", "yclid", "ttclid", "twclid", "igshid"),
        *("mc_cid", "mc_eid", "_ga", "_gl"),
    )
}
_PLAIN_NAME = re.compile(r"[\w.*-]+", re.ASCII)
_LEAST_FOR_VARNISH = 2**20  # bytes. With less it does not start
_KEYS_PER_MB = 4000  # half of what nginx's documentation says that a zone holds


class Setup(NamedTuple):
    server: Server
    storage: float  # in bytes
    ignored: tuple[str, ...] = ()  # of the `TRACKING` parameters


def key_rewrites(ignored: tuple[str, ...]) -> list[tuple[str, tuple[int, ...]]]:
    """Patterns for a URL, each with the groups that are kept. One drops a run of parameters, and one the last."""
    names = (TRACKING.get(name) or name.replace(".", "[.]").replace("*", "[^&=]*") for name in ignored)
    parameter = f"(?:{'|'.join(names)})=[^&]*"
    return [
        (rf"^([^?]*[?](?:[^&]*&)*?)(?:{parameter}&)+(.*)$", (1, 2)),
        (rf"^([^?]*(?=[?])|[^?]*[?].*(?=&)).{parameter}$", (1,)),
    ]


def configuration(setup: Setup, keys: int, ignore_query: bool | list[str]) -> dict[str, str]:
    """By the name of a file. A server must be able to know of so many `keys`, from which it leaves `ignore_query`."""
    files = _nginx(setup, keys, ignore_query) if setup.server.name == "nginx" else _varnish(setup)
    return {name: "\n".join(lines) + "\n" for name, lines in files.items()}


def _nginx(setup: Setup, keys: int, ignore_query: bool | list[str]) -> dict[str, list[str]]:
    """A new key replaces the user's own, so it must leave out the same parameters too."""
    server, uri = setup.server, "$uri" if ignore_query is True else "$request_uri"
    has_new_key = bool(setup.ignored or server.value("slice"))
    own = ignore_query if isinstance(ignore_query, list) and has_new_key else []
    ignored = (*setup.ignored, *filter(_PLAIN_NAME.fullmatch, own))
    http = [
        "# In the http block, in place of your proxy_cache_path. Keep your own folder and zone, and check the size."
    ]
    zone = f"keys_zone=scn:{math.ceil(keys / _KEYS_PER_MB)}m"
    http += [
        f"proxy_cache_path /var/cache/scn {zone} max_size={_size(setup.storage)} inactive={_time(server.inactive)};"
    ]
    for k, (pattern, groups) in enumerate(key_rewrites(ignored) if ignored else (), 1):
        kept = "".join(f"${group}" for group in groups)
        http += [f"map {uri} $scn_uri{k} {{", f'    "~{pattern}" {kept};', f"    default {uri};", "}"]
        uri = f"$scn_uri{k}"

    location = ["# In the location that has proxy_pass", "proxy_cache scn;"]
    switches = ("proxy_cache_lock", "proxy_cache_revalidate", "proxy_cache_min_uses")
    location += [f"{name} {server.settings[name]};" for name in switches]
    if lifetime := server.value("proxy_cache_valid"):
        location += [f"proxy_cache_valid 200 206 {_time(lifetime)};"]
    if length := server.value("slice"):
        location += [f"slice {_size(length)};", "proxy_set_header Range $slice_range;", "proxy_http_version 1.1;"]
    if has_new_key:
        location += ["# A new key empties the cache. Carry over whatever else yours has, such as a cookie."]
        if not all(map(_PLAIN_NAME.fullmatch, own)):
            location += [
                "# Some parameters that your key leaves out have unusual names. Add them to the maps yourself."
            ]
        location += [f"proxy_cache_key $scheme$host{uri}{'$slice_range' if length else ''};"]
    return {"nginx-http.conf": http, "nginx-location.conf": location}


def _varnish(setup: Setup) -> dict[str, list[str]]:
    names = ("default_ttl", "default_grace", "default_keep")
    options = [
        f"-s malloc,{_size(max(setup.storage, _LEAST_FOR_VARNISH))}",
        *(f"-p {name}={setup.server.value(name):.10g}" for name in names),
    ]
    files = {"varnishd.args": ["# On varnishd's command line. Check the size.", " ".join(options)]}
    if setup.ignored:
        lines = ["# In your VCL, before your own vcl_recv", "sub vcl_recv {"]
        for pattern, groups in key_rewrites(setup.ignored):
            kept = "".join(f"\\{group}" for group in groups)
            lines += [f'    set req.url = regsub(req.url, "{pattern}", "{kept}");']
        files["varnish.vcl"] = [*lines, "}"]
    return files


def _size(volume: float) -> str:
    """Both servers count in powers of 1,024. It is rounded down, by under 1%, so that it fits the disk."""
    for unit, worth in (("g", 2**30), ("m", 2**20), ("k", 2**10)):
        whole = math.floor(volume / worth + 1e-9)
        if whole * worth > 0.99 * volume:
            return f"{whole}{unit}"
    return str(max(math.floor(volume), 1))


def _time(seconds: float) -> str:
    whole = max(math.ceil(seconds), 1)
    unit, worth = next(pair for pair in (("d", 86400), ("h", 3600), ("m", 60), ("s", 1)) if whole % pair[1] == 0)
    return f"{whole // worth}{unit}"
