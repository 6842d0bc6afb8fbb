"""The cache of compiled code, and what is said while compiling."""

import errno
import os
import runpy
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

from scn._support._compiled import _cache_folder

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
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "loops.py").write_text(SOURCE)
    return lambda: runpy.run_path(str(tmp_path / "loops.py"), run_name=__name__)["loop"]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: data[::-1]])
def test_a_damaged_file_is_replaced(start, tmp_path, suffix, damage):
    start()(1)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert start()(2) == 4
    later = start()
    assert later(3) == 6 and later.stats.cache_hits


@pytest.mark.parametrize("step", ["_save_index", "_save_data"])
def test_a_failed_write_costs_only_a_compilation(start, tmp_path, monkeypatch, step):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    start()(1)
    next(tmp_path.rglob("*.nbi")).unlink()  # the code for integers stays, under the name that floats will get
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, step, full)
        assert start()(0.25) == 0.5
    assert start()(0.25) == 0.5


def test_a_helper_has_no_machine_code_of_its_own_and_can_still_raise(start):
    loop = start()
    assert loop(np.int64(4)) == 8
    (helper,) = loop.py_func.__globals__["twice"].overloads.values()
    assert helper.library.get_pointer_to_function(helper.fndesc.mangled_name) == 0
    with pytest.raises(ValueError, match="negative"):
        loop(-1)


INDEXING = """
from scn._support import compiled, inlined

LAST = -1

@inlined
def swap(table, row, column):
    table[row, column], table[0, 0] = table[0, 0], table[row, column]

@compiled
def loop(table, row, column, back):
    swap(table, row, column)
    table[-1][LAST] += 1
    return table[row][column], table[-1, -1], table[row, back:].sum()
"""


@pytest.mark.parametrize("kind", [np.int32, np.int64])
def test_indices_and_slices_keep_their_meaning(start, tmp_path, kind):
    (tmp_path / "loops.py").write_text(INDEXING)
    table = np.arange(12).reshape(3, 4)
    assert start()(table, kind(1), kind(2), kind(-2)) == (0, 12, 7)
    assert table[0, 0] == 6


@pytest.mark.parametrize("row, column", [(-1, 0), (0, -1), (3, 0)])
def test_checking_bounds_reports_a_negative_index_even_after_an_unchecked_run(tmp_path, monkeypatch, row, column):
    def load(checked):
        monkeypatch.setattr(numba.config, "BOUNDSCHECK", checked)
        _cache_folder.cache_clear()
        return runpy.run_path(str(tmp_path / "loops.py"), run_name=__name__)["loop"]

    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "loops.py").write_text(INDEXING)
    table = np.arange(12).reshape(3, 4)
    load(False)(table, 0, 0, 0)
    with pytest.raises(IndexError):
        load(True)(table, row, column, 0)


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
