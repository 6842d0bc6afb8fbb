"""The examples in the reference run, and print what they say."""

import doctest
import inspect
from operator import attrgetter

import pytest

import scn
from scn.operations.rank import _rank

THESIS = [
    *(f"edge.{name}" for name in ("geographic_placement", "multi_lru", "d2d_success", "lease", "recommend")),
    *(f"cran.{name}" for name in ("min_cost_clusters", "pair_coverage", "static_coverage", "kmeans")),
    *(f"social.{name}" for name in ("psi_score", "simulate")),
]
NAMES = [name for name in scn.__all__ if not inspect.ismodule(getattr(scn, name))] + THESIS + ["model", "plots.curves"]


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # practice/09 ranks the whole suite. Here a corner of it will do.
    monkeypatch.setattr(_rank, "workloads_of", lambda version: dict(list(scn.suite(version).items())[:4]))
    monkeypatch.setattr(_rank, "_REPETITIONS", 2)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(attrgetter(name)(scn)), {}, name, None, None)
    assert any(f"scn.{name}" in step.source for step in example.examples) or inspect.isclass(attrgetter(name)(scn))
    assert any(step.want for step in example.examples), "it must show a result"
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example).failed == 0
