"""From the many ways in which a caller can give a policy, to one way of running it."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from scn._support import as_list, choice
from scn.engine.caching._cells import run_online
from scn.engine.caching._greedy import greedy_caching
from scn.engine.caching._knapsack import sized_caching
from scn.engine.caching._learner import Learner, run_learner
from scn.engine.caching._on_request import acts_on_requests, run_on_request
from scn.engine.caching._placement import propcaching, random_caching
from scn.engine.caching._refresh import Refreshed, run_refreshed
from scn.engine.caching._replay import Online, online_names
from scn.engine.caching._static import by_function, run_static
from scn.engine.caching._table import POLICIES, Entry, check_options
from scn.engine.caching._trial import Policy

# These public functions stand for their entries, since their arguments are not those of a user's placement.
_FUNCTIONS = {
    propcaching: "propcaching",
    random_caching: "random",
    sized_caching: "sized_hits",
    greedy_caching: "greedy",
}


def named(name: str, **options: Any) -> str | Refreshed | Learner | Online:
    """The built-in policy `name`, with options if it takes any. A static one is just its name."""
    entry = POLICIES[choice("policy", name, POLICIES)]
    check_options(entry, options)
    if entry.kind == "static":
        return name
    if entry.kind == "refreshed":
        return Refreshed(name, **options)
    if entry.kind == "learner":
        return Learner(name, **options)
    short_name = next(short for short, online in online_names(entry.kind).items() if online is entry)
    return Online(short_name, **options)


def with_options(own: Any, /, **options: Any) -> Any:
    """A user's policy, with keyword options for its class or function."""
    if not options:
        return own
    policy = _plain(own)
    if isinstance(policy, Learner):
        settings: dict[str, Any] = {"period": policy.period, "store_on_miss": policy.store_on_miss}
        return Learner(policy.policy, **settings | policy.options | options)
    if isinstance(policy, Online):
        return Online(policy.policy, **policy.options | options)
    if isinstance(policy, Refreshed):
        return named(policy.estimate, **{"period": policy.period, "memory": policy.memory} | options)
    return named(policy, **options) if isinstance(policy, str) else partial(policy, **options)


def by_name(policies: Any) -> dict[str, Any]:
    """The policies, each in its one plain form, by the names that their rows will carry."""
    if isinstance(policies, Mapping):
        pairs = [(str(name), policy) for name, policy in policies.items()]
    else:
        pairs = [(_name(policy), policy) for policy in as_list(policies)]
    names = [name for name, _ in pairs]
    if not names:
        raise ValueError("policies is empty")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two policies are named {repeated[0]!r}: pass policies as a dict from name to policy")
    return {name: _plain(policy) for name, policy in pairs}


def resolve(policies: Any) -> dict[str, Policy]:
    """The same, ready to run on a trial."""
    return {name: _runner(name, policy) for name, policy in by_name(policies).items()}


def learns(policy: Any) -> bool:
    """Whether a policy in its plain form reads the requests before slot 0."""
    return isinstance(policy, Online | Refreshed | Learner)


def entry_of(policy: Any) -> Entry | None:
    """The table's entry for a policy in its plain form, or None for a user's own."""
    if isinstance(policy, Online | Learner):
        return policy._entry
    if isinstance(policy, Refreshed):
        return POLICIES[policy.estimate]
    return POLICIES[policy] if isinstance(policy, str) else None


def _plain(policy: Any) -> Any:
    """A static policy's name, a user's function, a `Refreshed`, a `Learner` or an `Online`."""
    if isinstance(policy, Online | Refreshed | Learner):
        return policy
    for function, name in _FUNCTIONS.items():
        if policy is function:
            return name
    is_online = hasattr(policy, "evict") or (hasattr(policy, "hit") and hasattr(policy, "insert"))
    if acts_on_requests(policy) or is_online:  # a user's class, for all cells or for one
        if not callable(policy):
            kind = type(policy).__name__
            raise ValueError(f"policies holds an instance of {kind}: pass the class, as each run needs its own")
        return Online(policy)
    if isinstance(policy, type) and hasattr(policy, "place"):  # a user's learner
        return Learner(policy)
    if hasattr(policy, "place") and not callable(policy):
        kind = type(policy).__name__
        raise ValueError(f"policies holds an instance of {kind}: pass the class, as each run needs its own")
    if callable(policy):  # a user's placement
        return policy
    return named(policy)


def _name(policy: Any) -> str:
    if isinstance(policy, str):
        return policy
    if isinstance(policy, Refreshed):
        return policy.estimate
    if isinstance(policy, Online | Learner):
        return policy._entry.name if policy._entry else _name(policy.policy)
    if isinstance(policy, partial):
        return _name(policy.func)
    return getattr(policy, "__name__", type(policy).__name__)


def _runner(name: str, policy: Any) -> Policy:
    if isinstance(policy, Refreshed):
        return partial(run_refreshed, policy)
    if isinstance(policy, Learner):
        return partial(run_learner, name, policy)
    if isinstance(policy, Online):
        if policy._entry and policy._entry.kind == "central":
            return partial(policy._entry.code, **policy.options)
        if acts_on_requests(policy.policy):
            return partial(run_on_request, name, policy.policy, policy.options)
        return partial(run_online, name, policy)
    if isinstance(policy, str):
        return partial(run_static, POLICIES[policy].code)
    return partial(run_static, partial(by_function, name, policy))
