"""The ways to rerun and cite that docs/rerun.md gives, as far as they can be tried without the hosted services."""

import datetime
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import nbformat
import pandas as pd
import pytest
import yaml
from packaging.requirements import Requirement

import scn

ROOT = Path(__file__).parents[2]
WORKFLOW = ROOT / ".github/workflows/ci.yml"


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"no {program} on PATH")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_citation_is_of_this_release():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == scn.__version__
    assert isinstance(citation["date-released"], datetime.date)


@pytest.mark.slow
@pytest.mark.outside
@needs("bash")
def test_the_co_authors_recipe_runs_as_printed(tmp_path):
    (recipe,) = re.findall(r"```sh\n([\s\S]*?)```", (ROOT / "docs/rerun.md").read_text("utf-8"))
    ours = ("SCN_", "TQDM_", "OMP_", "PYTEST_", "PYTHONSTARTUP")  # which a co-author would not have set
    env = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"
    env["JUPYTER_PATH"] = str(Path(sys.prefix, "share/jupyter"))
    printed = run("bash", "-ec", recipe, cwd=tmp_path, env=env)

    cells = [cell for cell in nbformat.read(tmp_path / "ours.ipynb", 4).cells if cell.cell_type == "code"]
    assert f" {len(cells)} passed" in printed
    theirs, published = (
        pd.read_csv(f / "paper/fig1_network.csv") for f in (tmp_path / "our-figures", ROOT / "figures")
    )
    assert len(theirs) > len(published)  # every user now has a link to every cell


def test_installing_leaves_colabs_kernel_alone():
    """These are the versions in pip-freeze.txt of the repository googlecolab/backend-info."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    allowed = {needed.name: needed.specifier for needed in map(Requirement, project["dependencies"])}
    colabs = {"ipykernel": "6.17.1", "ipywidgets": "7.7.1", "traitlets": "5.7.1"}
    assert [name for name, version in colabs.items() if version not in allowed[name]] == []


@pytest.mark.outside
@needs("actionlint")
def test_the_workflow_is_valid_and_calls_our_script():
    run("actionlint", WORKFLOW, cwd=ROOT)
    (job,) = yaml.safe_load(WORKFLOW.read_text("utf-8"))["jobs"].values()
    script = job["steps"][-1]["run"]
    assert script == ".ci/run" and os.access(ROOT / script, os.X_OK)


@pytest.mark.slow
@pytest.mark.outside
@needs("repo2docker")
def test_binder_would_install_the_environment_once_it_has_the_whole_repository():
    """environment.yml installs requirements.txt and scn from beside itself."""
    dockerfile = run("repo2docker", "--no-build", "--user-name=reader", "--user-id=1000", ROOT)
    copy = re.search(r"COPY .* src/ \$\{REPO_DIR\}", dockerfile)
    install = re.search(r'env update .*--file "environment\.yml"', dockerfile)
    assert copy and install and copy.start() < install.start()
