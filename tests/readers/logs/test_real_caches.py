"""The logs of real caches, against what was counted while they ran. SCN_DATA names the folder that holds them."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest

import scn

FOLDER = Path(os.environ.get("SCN_DATA", "")) / "real-caches"

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.skipif(not (FOLDER / "measured.json").is_file(), reason="SCN_DATA holds no logs of real caches"),
]


@pytest.mark.parametrize("name", ["nginx-mixed-8MiB.log.gz", "varnish-mixed-8MiB.log.gz", "varnish-vod-16Mbit.log.gz"])
def test_the_second_half_is_as_measured(name):
    run = json.loads((FOLDER / "measured.json").read_text("utf-8"))[name]
    log = scn.read_requests(FOLDER / name, http=True)
    pd.testing.assert_frame_equal(log, scn.read_requests(FOLDER / name, http=True, log_format=run["log_format"]))
    half, measured = log[len(log) // 2 :], run["second_half"]
    assert len(half) == measured["requests"]
    assert half["server_hit"].mean() == pytest.approx(measured["hit_ratio"], abs=1e-4)
    assert half["sent"].sum() == pytest.approx(measured["delivered_body_bytes"], rel=1e-4)
