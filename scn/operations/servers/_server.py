"""nginx and Varnish: their settings, in their own words, and what each makes of a Cache-Control header."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from scn._support import Floats, choice, instance

# The settings that are modelled. The last two give the room that a file takes. The defaults are the servers' own.
DEFAULTS: dict[str, dict[str, str | None]] = {
    "nginx": {
        "inactive": "10m",
        "proxy_cache_valid": None,
        "proxy_cache_revalidate": "off",
        "proxy_cache_lock": "off",
        "proxy_cache_min_uses": "1",
        "slice": "0",
        "overhead": "600",
        "block": "4k",
    },
    "varnish": {"default_ttl": "120s", "default_grace": "10s", "default_keep": "0s", "overhead": "300", "block": "1"},
}
LIFETIME = {"nginx": "proxy_cache_valid", "varnish": "default_ttl", "any": "lifetime"}  # of a response that gives none

_SECONDS = {"ms": 1e-3, "": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 7 * 86400}
_SECONDS |= {"M": 30 * 86400, "y": 365 * 86400}
_TIME = r"(\d{1,12}(?:\.\d+)?)(ms|min|[smhdwMy]|$)"
_DIRECTIVE = re.compile(r"""\s*([\w!#$%&'*+.^`|~-]+)(?:\s*=\s*("[^"]*"|[^\s,;"]*))?\s*(?:[,;]|$)|\s*,""")
_NEVER_STORED = {"no-store", "private", "no-cache"}


class Lifetime(NamedTuple):
    """What a Cache-Control header means to a server."""

    seconds: float  # 0 if the response is not stored, and NaN if the header is malformed
    grace: float
    is_default: bool = False  # the header gives none, so Expires counts, or else the server's own


class Server(NamedTuple):
    name: str
    settings: dict[str, str | None]  # every one, as text
    given: frozenset[str]
    shown: frozenset[str] = frozenset()  # not given, but read from what the server logged

    @classmethod
    def of(cls, text: Any) -> "Server":
        """From its name and any settings, such as "nginx inactive=1d"."""
        if isinstance(text, Server):
            return text
        instance("server", text, str)
        name, *words = re.split(r"[\s,:;]+", text.strip(" ,;"))
        defaults, given = DEFAULTS[choice("server", name.lower(), DEFAULTS)], {}
        for word in words:
            setting, _, value = word.partition("=")
            setting = LIFETIME[name.lower()] if setting == "lifetime" else setting
            if setting not in defaults or not value:
                known = ", ".join(f"{key}={default or '1h'}" for key, default in defaults.items())
                raise ValueError(f"server: {word!r} is no setting of {name} that is modelled; they are like {known}")
            given[setting] = "0" if (setting, value) == ("slice", "off") else value
        server = cls(name.lower(), defaults | given, frozenset(given))
        for setting in given:
            server.value(setting)
        return server

    def value(self, setting: str, otherwise: float = 0.0) -> float:
        """In seconds or bytes, or 1 for "on"; `otherwise` if this server has no such setting, or it is not set."""
        text = self.settings.get(setting)
        if text is None:
            return otherwise
        if setting in ("proxy_cache_revalidate", "proxy_cache_lock"):
            return choice(f"server: {setting}", text, ("on", "off")) == "on"
        if setting == "proxy_cache_min_uses":
            if not re.fullmatch(r"[1-9]\d{0,2}", text):
                raise ValueError(f"server: {setting} must be a whole number from 1 to 999, got {text!r}")
            return int(text)
        if setting in ("overhead", "block", "slice"):
            if not (size := re.fullmatch(r"(\d{1,12})([kmg]?)", text.lower())):
                raise ValueError(f"server: {setting} must be a size such as 600 or 4k, got {text!r}")
            return int(size[1]) * 1024 ** " kmg".index(size[2] or " ")
        if not re.fullmatch(f"(?:{_TIME})+", text):
            raise ValueError(f"server: {setting} must be a time such as 30s, 10m or 1d, got {text!r}")
        return sum(float(amount) * _SECONDS[unit] for amount, unit in re.findall(_TIME, text))

    def changed(self, setting: str, text: str) -> "Server":
        return self._replace(settings=self.settings | {setting: text})

    def room(self, size: Floats) -> Floats:
        """What files of these sizes take in its storage."""
        block = max(self.value("block"), 1)
        return np.ceil((size + self.value("overhead")) / block) * block

    def knows(self, setting: str) -> bool:
        return setting in self.given or setting in self.shown

    @property
    def inactive(self) -> float:
        return float(self.value("inactive", math.inf))

    @property
    def keep(self) -> float:
        """For how long after its grace an expired copy can still be revalidated."""
        return math.inf if self.value("proxy_cache_revalidate") else float(self.value("default_keep"))

    def read(self, cache_control: str) -> Lifetime:
        directives, grace = _directives(cache_control), self.value("default_grace")
        if directives is None:
            return Lifetime(math.nan, grace)
        if self.name == "varnish" and directives.get("stale-while-revalidate", "").isdecimal():
            grace = float(directives["stale-while-revalidate"])
        if _NEVER_STORED & directives.keys():
            return Lifetime(0.0, grace)
        age = directives.get("s-maxage", directives.get("max-age"))
        if age is None:
            return Lifetime(self.value(LIFETIME[self.name]), grace, is_default=True)
        return Lifetime(max(float(age), 0.0) if re.fullmatch(r"-?[0-9]+", age) else math.nan, grace)


# What every HTTP cache does: it obeys Cache-Control, and keeps a response that has none for as long as it has room.
ANY_SERVER = Server("any", {"lifetime": "100y"}, frozenset())


def _directives(text: str) -> dict[str, str] | None:
    found, at, text = {}, 0, text.strip().lower()
    while at < len(text):
        if not (match := _DIRECTIVE.match(text, at)):
            return None
        if match[1] and match[1] not in found:
            found[match[1]] = (match[2] or "").strip('"')
        at = match.end()
    return found
