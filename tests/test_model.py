"""The fast loop is held to the plain loop over slots that the first notebook shows."""

import numpy as np
import pandas as pd
import pytest

import scn
from scn import paper
from tests.engine.delivery.instances import arguments, random_instance


def assert_same(network, catalog, requests, cache):
    run, steps = (
        scn.simulate(network, catalog, requests, cache),
        paper.delivery_steps(network, catalog, requests, cache),
    )
    by_request = steps.groupby("request")
    assert run.requests["finish"].tolist() == (by_request["slot"].max() + 1).tolist()
    assert run.requests["satisfied"].tolist() == by_request["on_time"].all().tolist()
    assert run.requests["on_time"].tolist() == pytest.approx(by_request["on_time"].mean().tolist())
    progress = run.progress(0)
    np.testing.assert_allclose(progress.astype(float), by_request.get_group(0)[progress.columns].astype(float))
    return run.satisfaction


@pytest.mark.parametrize("unit", [1, 0.1])
def test_on_small_instances_full_of_ties(unit):
    shares = []
    for seed in range(40):
        case = random_instance(seed)
        case["wireless"][0], case["backhaul"][0] = np.add(case["wireless"][0], 1).tolist(), case["backhaul"][0] + 1
        shares.append(assert_same(*arguments(case, unit)))
    assert min(shares) < 0.2 and max(shares) > 0.8


@pytest.mark.parametrize("size_law", ["fixed", "lognormal"])
@pytest.mark.parametrize("requests", [32, 128])
def test_on_table_i(requests, size_law):
    draw = scn.Scenario(size_law=size_law).draw(requests, 0.25)
    assert_same(draw.network, draw.catalog, draw.requests, scn.propcaching(draw.network, draw.catalog, draw.popularity))


def test_by_hand():
    """Alone, the miss has the whole backhaul. A second miss halves it, and the first falls behind."""
    requests = pd.DataFrame({"time": [0, 1], "user": 0, "file": 0})
    steps = paper.delivery_steps(scn.Network([[10]], 4, 0), scn.Catalog([8], 4), requests, [[False]])
    first = steps[steps["request"] == 0]
    assert first["received"].tolist() == [4, 6, 8] and first["on_time"].tolist() == [True, False, False]


@pytest.mark.parametrize(("wireless", "backhaul", "message"), [(1, 0, "too many to list"), (0, 1, "no link")])
def test_a_request_that_is_never_served_is_refused(wireless, backhaul, message):
    requests = pd.DataFrame({"time": [0], "user": 0, "file": 0})
    with pytest.raises(ValueError, match=message):
        paper.delivery_steps(scn.Network([[wireless, 1]], backhaul, 0), scn.Catalog([8], 4), requests, [[False]])


def test_the_source_is_that_of_the_function():
    assert paper.source_of("eq. 5").startswith("def slot_by_slot(")
    assert paper.source_of("algorithm 1")._repr_markdown_().startswith("```python\ndef algorithm_1(")
    with pytest.raises(ValueError, match="part"):
        paper.source_of("eq. 9")
