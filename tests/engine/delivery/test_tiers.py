"""Neighbours, a parent and latencies, against a plain loop over slots."""

from fractions import Fraction
from math import inf

import numpy as np
import pandas as pd
import pytest

import scn
from tests.engine.delivery import test_paid
from tests.engine.delivery.exact_tiers import Simulation
from tests.engine.delivery.instances import finishes


def instance(seed, sharing, most_requests=16):
    """Each of the three is there in about two cases out of three. Latencies are in quarters of a slot."""
    case, rng = test_paid.instance(seed, "pooled", most_requests), np.random.default_rng([seed, 1])
    cells, users = np.shape(case["wireless"])
    has_neighbours, has_parent, has_latency = rng.random(3) < 0.65
    if seed % 2:
        case["wireless"] = (case["wireless"] * (np.arange(cells)[:, None] == rng.integers(cells, size=users))).tolist()

    def slots(*shape):
        return (rng.choice([0, 0, 1, 4, 6, 13], shape) * has_latency * np.array(Fraction(1, 4))).tolist()

    return case | {
        "sharing": sharing,
        "startup": int(rng.choice([0, 3])),
        "latency": slots(cells),
        "neighbours": (rng.integers(0, 6, (cells, cells)) * ~np.eye(cells, dtype=bool) * has_neighbours).tolist(),
        "neighbour_latency": slots(cells, cells),
        "parent": int(rng.choice([0, 30, 60, 200])) if has_parent else -1,
        "origin": [1, 3, 10, inf][rng.integers(4)] if has_parent else inf,
        "origin_latency": slots(1)[0] * bool(has_parent),
    }


def simulate(case, unit=1):
    def volumes(name):
        return np.array(case[name], float) * unit

    parent = None
    if case["parent"] >= 0:
        parent = scn.Parent(case["parent"] * unit, "lru", case["origin"] * unit, float(case["origin_latency"]))
    latencies = {name: np.array(case[name], float) for name in ("latency", "neighbour_latency")}
    network = scn.Network(
        volumes("wireless"), volumes("backhaul"), inf, neighbours=volumes("neighbours"), parent=parent, **latencies
    )
    catalog, requests = (
        scn.Catalog(volumes("size"), volumes("bitrate")),
        pd.DataFrame(case["requests"], columns=["time", "user", "file"]),
    )
    options = {"changes": test_paid.table(case["changes"]), "startup": case["startup"]}
    arguments = network, catalog, requests, case["cache"]
    return scn.simulate(*arguments, case["sharing"], **options), scn.satisfaction_bound(*arguments, **options)


def assert_same(run, slow, unit):
    table, requests = run.requests, slow.requests
    assert finishes(run) == [r.finish for r in requests]
    assert table["hit"].tolist() == [r.hit for r in requests]
    assert table["delayed_hit"].tolist() == [r.delayed_hit for r in requests]
    np.testing.assert_allclose(table["on_time"], [np.mean(r.punctual or 0) for r in requests])
    for name in table.columns.intersection(["backhaul", "side", "origin"]):
        np.testing.assert_allclose(table[name] / unit, [float(r.volumes[name]) for r in requests], atol=1e-9)
    if "source" in table:
        done = [r for r in requests if r.finish]
        assert table["source"].dropna().tolist() == [r.source for r in done]
        assert table["first_byte"].dropna().tolist() == [r.first_byte for r in done]
        assert table["delay"].dropna().tolist() == [r.finish - r.time + r.first_byte % 1 for r in done]
    # Bytes are conserved: what is reported is what crossed each hop, slot by slot.
    totals = np.array([run.backhaul, run.prefetch, run.side, run.origin]) / unit
    np.testing.assert_allclose(
        totals, [float(slow.totals[hop]) for hop in ("wire", "prefetch", "side", "origin")], atol=1e-9
    )
    assert slow.totals["air"] == sum(r.copy.size for r in requests if r.finish)


@pytest.mark.parametrize("sharing", ["pooled", "maxmin", "link"])
def test_random_networks(sharing):
    sources = set()
    for seed in range(200):
        case, unit = instance(seed, sharing, 16 if seed % 10 else 60), [1, 0.1, 1e7 / 3][seed % 3]
        run, bound = simulate(case, unit)
        try:
            assert_same(run, slow := Simulation(case), unit)
            assert run.satisfaction <= bound
        except AssertionError as error:
            error.add_note(f"with seed {seed}")
            raise
        sources |= {r.source for r in slow.requests}
    assert sources == {"cell", "neighbour", "parent", "origin"}
