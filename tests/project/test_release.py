"""What users depend on: the public surface, light imports, and an install that works on its own."""

import argparse
import importlib
import inspect
import json
import os
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

import scn
from scn.cli._main import build_parser
from scn.publish._notebook_runner import _parameters, shipped
from tests.publish.links import dead_links

ROOT = Path(__file__).parents[2]
RELEASED = ROOT / "tests/public_surface.json"
MODULES = [
    "scn",
    "scn.model",
    "scn.paper",
    "scn.plots",
    "scn.envs",
    *(f"scn.{p}{t}" for t in ("edge", "cran", "social") for p in ("", "plots.")),
]


def signature(function):
    """The parameters as `name`, `name=default`, and `*name...` where only a keyword will do."""
    return [
        "*" * (p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD))
        + p.name
        + (f"={p.default!r:.60}" if p.default is not p.empty else "")
        for p in inspect.signature(function).parameters.values()
    ]


def flags():
    """Each subcommand's arguments in the form of a signature: those without a flag first, then every spelling."""
    (commands,) = (action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction))
    found = {}
    for name, parser in {"": build_parser(), **commands.choices}.items():
        positional = [f"{a.metavar} x{a.nargs or 1}" for a in parser._actions if not a.option_strings]
        optional = [
            f"*{flag}=x{1 if a.nargs is None else a.nargs}" for a in parser._actions for flag in a.option_strings
        ]
        found[f"command scn {name}".strip()] = positional + optional
    return found


def surface():
    found = {f"notebook {name}": sorted(f"*{p}=" for p in _parameters(path)) for name, path in shipped().items()}
    found |= flags()
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{module.__name__}.{name}"] = signature(value) if callable(value) else []
            for member, item in vars(value).items() if isinstance(value, type) else ():
                if not member.startswith("_"):
                    found[f"{module.__name__}.{name}.{member}"] = signature(item) if inspect.isfunction(item) else []
    return found


def test_the_released_surface_only_grows():
    """After adding to it on purpose, run `python -m tests.project.test_release`. Never remove a line from the file."""
    now, released = surface(), json.loads(RELEASED.read_text("utf-8"))
    for name, before in released.items():
        assert name in now, f"{name} is gone"
        positional = [p for p in before if not p.startswith("*")]
        assert now[name][: len(positional)] == positional and set(before) <= set(now[name]), f"{name} has changed"
        assert all("=" in p for p in set(now[name]) - set(before)), f"{name} has a new required argument"
        if name.startswith("command"):
            assert set(now[name]) == set(before), f"{name} has new flags: record them"
    assert sorted(now.keys() - released.keys()) == [], "new public names: record them, or make them private"


def loaded_by(code):
    output = subprocess.check_output([sys.executable, "-c", f"import sys\n{code}\nprint(*sys.modules)"], text=True)
    return set(output.splitlines()[-1].split())


@pytest.mark.slow
def test_imports_are_light():
    for arguments in (["--help"], ["compare", "--help"]):
        code = f"import scn.cli\ntry: scn.cli.main({arguments})\nexcept SystemExit: pass"
        assert not {"numpy", "pandas", "numba"} & loaded_by(code)
    heavy = {"matplotlib", "seaborn", "distributed", "gymnasium", "scn.edge", "scn.cran", "scn.social", "scn._radio"}
    assert not heavy & loaded_by("import scn\nscn.sweep, scn.compare, scn.plan, scn.read_requests, scn.replay")


@pytest.mark.slow
@pytest.mark.outside
@pytest.mark.skipif(os.name != "posix", reason="uses POSIX paths and permissions")
def test_a_wheel_works_read_only_under_a_path_with_spaces(tmp_path):
    def run(*command):
        result = subprocess.run(list(map(str, command)), cwd=work, env=env, capture_output=True, text=True, check=False)
        assert result.returncode == 0, result.stderr
        return result.stdout

    prefix, work = tmp_path / "an environment", tmp_path / "my work"
    work.mkdir()
    env = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHONPATH", "SCN_", "NUMBA_"))}
    env["XDG_CACHE_HOME"] = str(tmp_path / "cache")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, ROOT)
    venv.create(prefix)
    python, packages = prefix / "bin/python", next(prefix.glob("lib/*/site-packages"))
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", *tmp_path.glob("*.whl"))
    # Lend it the pinned dependencies. Their folder's own .pth files, which point at the checkout, are not read.
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    assert run(python, "-c", "import scn; print(scn.__file__)").startswith(str(packages))
    assert (packages / "scn/py.typed").exists()

    # Permissions do not stop root, so a file also takes the place of every cache folder.
    folders = [packages / "scn", *(p for p in (packages / "scn").rglob("*") if p.is_dir() and p.name != "__pycache__")]
    for folder in folders:
        shutil.rmtree(folder / "__pycache__", ignore_errors=True)
        (folder / "__pycache__").touch()
        folder.chmod(0o555)
    try:
        scn.generate_log(scn.Scenario(), 300).to_csv(work / "a log.csv", index=False)
        run(prefix / "bin/scn", "notebooks", "my notebooks")
        run(prefix / "bin/scn", "figures", "paper", "--out", "my figures", "-p", "repetitions", "4")
        run(prefix / "bin/scn", "compare", "a log.csv", "--out", "my results", "--policies", "propcaching", "lru")
    finally:
        for folder in folders:
            folder.chmod(0o755)
    assert len(list(work.glob("my notebooks/*/*.ipynb"))) == len(shipped())
    assert dead_links(work / "my notebooks") == []
    assert {p.name for p in work.glob("my figures/paper/*.png")} == {p.name for p in ROOT.glob("figures/paper/*.png")}
    assert (work / "my results/results.csv").exists() and (work / "my figures/claims.csv").exists()


if __name__ == "__main__":
    entries = [
        f"{json.dumps(name)}: {json.dumps(value, ensure_ascii=False)}" for name, value in sorted(surface().items())
    ]
    RELEASED.write_text("{\n" + ",\n".join(entries) + "\n}\n", "utf-8")
