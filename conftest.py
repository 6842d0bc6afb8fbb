"""Settings for the tests, and for the kernels that nbval starts."""

import atexit
import gc
import os
import shutil
import tempfile
from pathlib import Path

import pytest

os.environ["TQDM_DISABLE"] = "1"  # progress bars show timings, which never repeat
os.environ.setdefault("OMP_NUM_THREADS", "1")  # as under `scn figures`
if "SCN_FIGURES" not in os.environ:  # a check must not overwrite the committed figures
    os.environ["SCN_FIGURES"] = tempfile.mkdtemp(prefix="scn-figures-")
    atexit.register(shutil.rmtree, os.environ["SCN_FIGURES"], ignore_errors=True)
gc.set_threshold(100_000)  # compiling makes millions of objects, and little garbage


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("nbval", False):
        os.environ["PYTHONSTARTUP"] = str(Path(__file__).parent / "tests" / "plots" / "in_kernel.py")
