"""A resumed sweep never returns the rows of an older policy, wherever the change hides."""

import sys
import threading
import types

import pytest

import scn
from scn.engine.experiments._fingerprint import fingerprint
from scn.engine.experiments._store import differences

PRELUDE = """
import dataclasses, enum, functools, math, operator, pathlib
import numpy as np, pandas as pd, scipy.sparse, scn

def place(network, catalog, popularity, rng, k=0):
    return scn.propcaching(network, catalog, np.roll(popularity, int(k), axis=1))

def using(read, value):
    return functools.partial(lambda *arguments, value: place(*arguments, read(value)), value=value)

@dataclasses.dataclass
class Settings:
    k: int
    def policy(self, *arguments):
        return place(*arguments, self.k)

class Own:
    def __call__(self, *arguments):
        return place(*arguments, self.k() if callable(self.k) else self.k)
"""
# Each depends on K, which is written into the source as 0 or 1.
POLICIES = {
    "global dataclass": "S = Settings(K)\ndef policy(*a): return place(*a, S.k)",
    "global Series": "S = pd.Series([K])\ndef policy(*a): return place(*a, S[0])",
    "global partial": "P = functools.partial(place, k=K)\ndef policy(*a): return P(*a)",
    "cached function": "@functools.cache\ndef k(): return K\ndef policy(*a): return place(*a, k())",
    "DataFrame": "policy = using(lambda v: v['k'][0], pd.DataFrame({'k': [K]}))",
    "sparse array": "policy = using(lambda v: v.sum(), scipy.sparse.csr_array([[K]]))",
    "range": "policy = using(len, range(K))",
    "Path": "policy = using(lambda v: int(v.name), pathlib.Path('K'))",
    "Enum": "policy = using(lambda v: v.value, enum.Enum('E', {'a': 0, 'b': 1})(K))",
    "built-in function": "policy = using(lambda v: v(0.5), getattr(math, 'ceil' if K else 'floor'))",
    "bound method": "policy = Settings(K).policy",
    "_CONSTANT": "class P(Own):\n _C = K\n def k(self): return self._C\npolicy = P()",
    "property": "class P(Own):\n @property\n def k(self): return K\npolicy = P()",
    "staticmethod": "class P(Own):\n @staticmethod\n def k(): return K\npolicy = P()",
    "classmethod": "class P(Own):\n @classmethod\n def k(cls): return K\npolicy = P()",
    "base class": "class B(Own):\n k = K\nclass P(B): pass\npolicy = P()",
}


@pytest.fixture
def define(monkeypatch):
    def run(source, k=0):
        module = types.ModuleType("mine")
        module.__file__ = "mine.py"
        monkeypatch.setitem(sys.modules, "mine", module)
        exec(PRELUDE + source.replace("K", str(k)), vars(module))
        return {"mine": module.policy}

    return run


def sweep(policies, folder):
    return scn.sweep(scn.Scenario(popularity="zipf"), policies, [0.1], repetitions=4, folder=folder)


@pytest.mark.parametrize("source", POLICIES.values(), ids=POLICIES)
def test_a_change_is_seen_and_refused(source, define, tmp_path):
    first, again, changed = (fingerprint(define(source, k)) for k in (0, 0, 1))
    assert None is not first == again != changed
    rows = sweep(define(source, 0), tmp_path)
    with pytest.raises(ValueError, match="policy mine no longer gives its stored rows"):
        sweep(define(source, 1), tmp_path)
    assert sweep(define(source, 0), tmp_path).equals(rows)


def test_a_change_that_no_fingerprint_can_see_is_caught_by_its_rows(define, tmp_path):
    setting = tmp_path / "k.txt"
    policies = define(
        f"policy = using(lambda path: path.read_text(), pathlib.Path({str(setting)!r}))".replace("K", "\\x4b")
    )
    setting.write_text("0")
    sweep(policies, tmp_path / "sweep")
    setting.write_text("1")
    with pytest.raises(ValueError, match="policy mine no longer"):
        sweep(policies, tmp_path / "sweep")


@pytest.mark.parametrize("state", [[], [threading.Lock()]], ids=["a log", "what cannot be pickled"])
def test_an_unchanged_policy_with_state_of_its_own_resumes(state, define, tmp_path):
    policies = define("def policy(*a):\n LOG.append(len(LOG))\n return place(*a)")
    sys.modules["mine"].LOG = state
    rows = sweep(policies, tmp_path)
    next(tmp_path.iterdir()).unlink()
    assert sweep(policies, tmp_path).equals(rows)


def test_digests_in_stored_parameters_are_no_reason_to_refuse():
    stored = {
        "policy a": "your code (digest 0123456789ab)",
        "policy b": ["your code (digest 0123456789ab)", {"q": 1.0}],
    }
    assert differences(stored, {"policy a": "your code", "policy b": "your code"}) == []
    assert len(differences(stored, {"policy a": "lru", "policy b": ["lru", {}]})) == 2
