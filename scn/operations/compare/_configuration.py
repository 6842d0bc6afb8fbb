"""The changes to a server's settings, as lines to paste. They hold numbers and our own words, never a log's text."""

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
NOTHING = "# Nothing to change"
_PLAIN_NAME = re.compile(r"[\w.*-]+", re.ASCII)
_KEYS_PER_MB = 4000  # half of what nginx's documentation says that a zone holds


Changes = dict[str, str | None]  # the new value of each setting that has one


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


def configuration(before: Server, setup: Setup, keys: int, ignore_query: bool | list[str]) -> dict[str, str]:
    """By the name of a file. A server must be able to know of so many `keys`, from which it leaves `ignore_query`."""
    changed = {name: value for name, value in setup.server.settings.items() if value != before.settings[name]}
    files = _nginx(setup, changed, keys, ignore_query) if before.name == "nginx" else _varnish(setup, changed)
    return {name: "\n".join(lines or [NOTHING]) + "\n" for name, lines in files.items()}


def _nginx(setup: Setup, changed: Changes, keys: int, ignore_query: bool | list[str]) -> dict[str, list[str]]:
    """The user's folder, zone and size are not known, so their `proxy_cache_path` can only be described."""
    http, location = [], []
    if "inactive" in changed:
        http += [f"# On your own proxy_cache_path line, set inactive={changed['inactive']}"]
    if changed.keys() & {"inactive", "slice", "proxy_cache_min_uses"} and keys > _KEYS_PER_MB:
        http += [f"# Your keys_zone must then be at least {math.ceil(keys / _KEYS_PER_MB)}m"]
    location += [f"{name} {value};" for name, value in changed.items() if name not in ("inactive", "slice")]
    if "slice" in changed:
        location += [f"slice {changed['slice']};", "proxy_http_version 1.1;"]
        if lifetime := setup.server.value("proxy_cache_valid"):
            location += [f"proxy_cache_valid 206 {math.ceil(lifetime)}s;"]
        location += [
            "# Any proxy_set_header here cancels all those of the server and http blocks. Repeat yours here.",
            "# Keep the Host line only if your origin expects the site's name, and this location does not set it yet.",
            "proxy_set_header Host $host;",
            "proxy_set_header Range $slice_range;",
        ]
    if setup.ignored or "slice" in changed:
        maps, key = _nginx_key(setup, ignore_query)
        http, location = http + maps, location + key
    where = ["# In the location that has proxy_pass, in place of any lines that set the same"] * bool(location)
    return {"nginx-http.conf": http, "nginx-location.conf": where + location}


def _nginx_key(setup: Setup, ignore_query: bool | list[str]) -> tuple[list[str], list[str]]:
    """For the http block, and for the location. It replaces the user's key, so it leaves out the same parameters."""
    uri, own = (
        "$uri" if ignore_query is True else "$request_uri",
        ignore_query if isinstance(ignore_query, list) else [],
    )
    ignored = (*setup.ignored, *filter(_PLAIN_NAME.fullmatch, own))
    http = ["# In the http block"] * bool(ignored)
    for k, (pattern, groups) in enumerate(key_rewrites(ignored) if ignored else (), 1):
        kept = "".join(f"${group}" for group in groups)
        http += [f"map {uri} $scn_uri{k} {{", f'    "~{pattern}" {kept};', f"    default {uri};", "}"]
        uri = f"$scn_uri{k}"
    location = ["# A new key empties the cache. Carry over whatever else yours has, such as a cookie."]
    if not all(map(_PLAIN_NAME.fullmatch, own)):
        location += ["# Some parameters that your key leaves out have unusual names. Add them to the maps yourself."]
    return http, [*location, f"proxy_cache_key $scheme$host{uri}{'$slice_range' * bool(setup.server.value('slice'))};"]


def _varnish(setup: Setup, changed: Changes) -> dict[str, list[str]]:
    options = [f"-p {name}={setup.server.value(name):.10g}" for name in changed]
    files = {"varnishd.args": ["# Add to varnishd's command line", *options] if options else []}
    if setup.ignored:
        lines = ["# In your VCL, before your own vcl_recv", "sub vcl_recv {"]
        for pattern, groups in key_rewrites(setup.ignored):
            kept = "".join(f"\\{group}" for group in groups)
            lines += [f'    set req.url = regsub(req.url, "{pattern}", "{kept}");']
        files["varnish.vcl"] = [*lines, "}"]
    return files
