"""The two walkthroughs of docs/development.md, followed to the letter on a copy of the package."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import scn

pytestmark = [pytest.mark.slow, pytest.mark.outside]  # the copy is a second environment, compiled from cold


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    """With both additions, so that the delivery loop is compiled only once."""
    folder = tmp_path_factory.mktemp("walkthroughs")
    scn.generate_log(scn.Scenario(popularity="zipf"), 400).to_csv(folder / "log.csv", index=False)
    package = shutil.copytree(Path(scn.__file__).parent, folder / "scn", ignore=shutil.ignore_patterns("numba-*"))

    code, entry, _ = blocks("Adding a policy")
    (package / "engine/caching/_online/_newest.py").write_text(code)
    apply(entry, package / "engine/caching/_table.py")

    code, *diffs, _ = blocks("Adding a sharing rule")
    sharing = package / "engine/delivery/_sharing.py"
    sharing.write_text(f"{sharing.read_text('utf-8')}\n\n{code}", "utf-8")
    for diff in diffs:
        apply(diff, sharing)
    return package


def blocks(heading):
    page = (Path(__file__).parents[2] / "docs/development.md").read_text("utf-8")
    return re.findall(r"```\w.*\n([\s\S]*?)```", page.split(f"## {heading}")[1].split("\n## ")[0])


def apply(diff, path):
    old, new = ("".join(line[1:] for line in diff.splitlines(True) if line[0] != sign) for sign in "+-")
    assert path.read_text("utf-8").count(old) == 1
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


def run(script, package):
    done = subprocess.run([sys.executable, "-c", script], cwd=package.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_new_policy_works_everywhere(package):
    *_, trial = blocks("Adding a policy")
    elsewhere = """
import scn.cli
table = scn.sweep(scn.Scenario(), {str(s): scn.Online("lifo", share=s) for s in (0, 0.5)}, 0.5, 192, 2)
assert (table["hit_ratio"] > 0).tolist() == [False, False, True, True]
assert scn.cli.main(["compare", "log.csv", "--storage", "0.1", "--policies", "lifo", "propcaching"]) == 0
scn.cli.main(["compare", "--help"])
"""
    output = run(trial + elsewhere, package)
    assert "LIFO" in output and "share=1" in output
    assert "lifo" in set(pd.read_csv(package.parent / "scn-results/results.csv")["policy"])


def test_the_new_sharing_rule_works_everywhere(package):
    *_, trial = blocks("Adding a sharing rule")
    elsewhere = """
import scn.cli
for fill in ("free", "paid"):
    new, old = (scn.sweep(scn.Scenario(sharing=s, fill=fill), "lru", 0.5, 2048, 2) for s in ("hits_first", "pooled"))
    assert (new["satisfaction"] > old["satisfaction"]).all()
assert scn.cli.main(["compare", "log.csv", "--storage", "0.1", "--policies", "lru", "--sharing", "hits_first"]) == 0
"""
    run(trial + elsewhere, package)
    assert "lru" in set(pd.read_csv(package.parent / "scn-results/results.csv")["policy"])
