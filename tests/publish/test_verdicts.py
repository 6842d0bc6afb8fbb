import re
from pathlib import Path

import pytest

import scn
from scn.publish.verdicts import vary


def test_settings_change_one_at_a_time_and_share_their_seeds():
    runs = vary(lambda rng, a, b: {"draw": rng.random()}, {"a": (1, 2), "b": (5, 6, 7)}, seed=0, seeds=2)
    assert runs[["a", "b"]].drop_duplicates().to_numpy().tolist() == [[1, 5], [2, 5], [1, 6], [1, 7]]
    assert runs["draw"].nunique() == 2 and len(runs) == 8


@pytest.mark.parametrize("chapter, topic", [("edge", "d2d"), ("cran", "static"), ("social", "ranking")])
def test_claims_need_a_report(chapter, topic):
    with pytest.raises(TypeError, match="report must be a Report, got str"):
        getattr(scn, chapter).record_claims("edge/test", topic)


@pytest.mark.parametrize("chapter", ["edge", "cran", "social"])
def test_the_thesis_does_not_import_publish_even_for_types(chapter):
    """import-linter is set to overlook imports under TYPE_CHECKING."""
    files = (Path(scn.__file__).parent / chapter).rglob("*.py")
    imports = re.compile(r"(?m)^\s*(from|import) scn\b.*\b(publish(?!\.verdicts)|Report)\b")
    assert [path.name for path in files if imports.search(path.read_text("utf-8"))] == []
