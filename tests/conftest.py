import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real logs, which are not part of the project."""
    if not os.environ.get("SCN_DATA"):
        pytest.skip("SCN_DATA does not name a folder of real data (docs/development.md)")
    return Path(os.environ["SCN_DATA"])


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, exactly as given."""

    def write(content, name="log"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
