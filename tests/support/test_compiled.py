"""The cache of compiled code, and what is said while compiling."""

import errno
import os
import pickle
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import scn
from scn._support import when_compiling

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
SOURCE = """
from scn._support import compiled, inlined

@inlined
def twice(x):
    if x < 0:
        raise ValueError("negative")
    return 2 * x

@compiled
def loop(x):
    return twice(x)
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """The function as a new process would have it: with nothing in memory."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "loops.py").write_text(SOURCE)
    return lambda: runpy.run_path(str(tmp_path / "loops.py"), run_name=__name__)["loop"]


def compilations(loop, *values):
    noted = []
    with when_compiling(lambda: noted.append(1)):
        assert [loop(value) for value in values] == [2 * value for value in values]
    return len(noted)


def test_each_set_of_types_is_compiled_once(start):
    assert compilations(start(), 1, 2, 0.25) == 2
    assert compilations(start(), 0.5, 3) == 0
    with pytest.raises(ValueError, match="negative"):
        start()(-1)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: data[::-1]])
def test_a_damaged_file_is_replaced(start, tmp_path, suffix, damage):
    start()(1)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert compilations(start(), 2) == 1
    assert compilations(start(), 3) == 0


def test_a_failed_write_costs_only_a_compilation(start, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full)
        assert start()(0.25) == 0.5
    assert compilations(start(), 0.25) == 1


def test_a_folder_that_cannot_be_made_costs_only_a_compilation(start, tmp_path):
    (tmp_path / "cache").write_text("a file is in the way")
    assert start()(4) == 8


def test_bounds_are_checked_even_after_an_unchecked_run(start, tmp_path, monkeypatch):
    (tmp_path / "loops.py").write_text(SOURCE.replace("twice(x)\n", "x[3]\n"))
    row = np.arange(8)[:3]
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 0)
    assert start()(row) == 3
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    with pytest.raises(IndexError):
        start()(row)


@pytest.mark.slow
def test_first_runs_at_once_leave_a_sound_cache(start, tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    values = ["3", "0.25", "3", "0.25"]

    def run(value):
        command = [sys.executable, "-c", f"from loops import loop; print(loop({value}))"]
        return subprocess.Popen(command, cwd=tmp_path, env=env, stdout=subprocess.PIPE, text=True)

    for _ in range(2):
        assert [process.communicate()[0] for process in list(map(run, values))] == ["6\n", "0.5\n"] * 2
    assert len(list(tmp_path.rglob("*.nbc"))) == 2


@pytest.mark.slow
def test_an_edit_recompiles_the_loops_that_could_use_it_and_no_others(tmp_path):
    package = shutil.copytree(Path(scn.__file__).parent, tmp_path / "scn", ignore=shutil.ignore_patterns("numba-*"))
    helper, loop = SOURCE.split("@compiled")
    (package / "engine/network/_helper.py").write_text(helper)
    imports = "from scn._support import compiled\nfrom scn.engine.network._helper import twice\n"
    (package / "engine/caching/_online/_own.py").write_text(f"{imports}@compiled{loop}")

    def run():
        code = "from scn.engine.caching._online._own import loop; print(loop(3))"
        answer = int(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path))
        return answer, len(list(package.rglob("*.nbc")))

    assert run() == (6, 1)
    (package / "engine/network/_helper.py").write_text(helper.replace("2 * x", "3 * x"))
    assert run() == (9, 2)
    (package / "engine/experiments/_unused.py").touch()
    assert run() == (9, 2)


def test_a_copy_for_a_worker_has_the_same_types():
    """Or the worker would compile the delivery loop once more."""
    draw = scn.Scenario().draw()
    network, catalog = pickle.loads(pickle.dumps((draw.network, draw.catalog)))
    assert numba.typeof(catalog.size) == numba.typeof(draw.catalog.size)
    assert numba.typeof(network.latency) == numba.typeof(draw.network.latency)


def on_a_terminal(folder, code, **variables):
    terminal, device = os.openpty()
    environment = {name: value for name, value in os.environ.items() if name != "TQDM_DISABLE"}
    environment |= {"NUMBA_CACHE_DIR": str(folder / "cache"), **variables}
    command = [sys.executable, "-c", f"from loops import loop\n{code}"]
    done = subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=device, check=True)
    os.write(device, b".")  # so that there is always something to read
    said = b""
    while not said.endswith(b"."):
        said += os.read(terminal, 4096)
    os.close(terminal), os.close(device)
    assert not done.stdout
    return said.decode().count("compiling")


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a terminal")
def test_compiling_is_announced_once_and_only_on_a_terminal(start, tmp_path):
    worker = "import subprocess, sys; subprocess.run([sys.executable, '-c', 'import loops; loops.loop(True)'])"
    assert on_a_terminal(tmp_path, f"loop(1); loop(0.5); {worker}") == 1
    assert on_a_terminal(tmp_path, "loop(1)") == 0
    assert on_a_terminal(tmp_path, "import numpy; loop(numpy.int8(1))", TQDM_DISABLE="1") == 0
    captured = "import io, sys, numpy; sys.stderr = io.StringIO(); loop(numpy.int16(1)); assert not sys.stderr.tell()"
    assert on_a_terminal(tmp_path, captured) == 0


@pytest.mark.slow
def test_unlike_processors_share_a_folder_but_not_its_code(start, tmp_path):
    """numba's manual promises this, in "Notes on Caching": it records the processor's model and features."""
    for processor in ({"NUMBA_CPU_NAME": "generic"}, {}) * 2:
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), **processor}
        command = [sys.executable, "-c", "from loops import loop; print(loop(3))"]
        assert subprocess.check_output(command, cwd=tmp_path, env=env) == b"6\n"
    assert len(list(tmp_path.rglob("*.nbc"))) == 2
