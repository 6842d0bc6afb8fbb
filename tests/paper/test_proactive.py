from dataclasses import replace

import pytest

import scn
from scn import paper

REQUESTS, STORED, RUNS = 600, 10, {"repetitions": 4, "seed": 3}
SCENARIO = paper.daily_scenario(6, 1, REQUESTS, alive=40)


def test_the_day_has_the_stated_proportions():
    draw = SCENARIO.draw(REQUESTS)
    demand = REQUESTS * 108 / 86_400
    assert (draw.network.total_backhaul, draw.network.total_wireless) == pytest.approx((demand, 8 * demand))
    assert SCENARIO.files == 40 * (1 + 2 + 6) and SCENARIO.fill == "paid"


@pytest.mark.parametrize("policy", ["central", "adaptive"])
def test_the_lead_is_over_the_best_rival_and_its_parts_add_up(policy):
    names = [policy, "lru", "fifo", "sieve"]
    means = (
        scn.sweep(SCENARIO, names, STORED / SCENARIO.files, REQUESTS, **RUNS).groupby("policy")["satisfaction"].mean()
    )
    lead = paper.proactive_lead(SCENARIO, {policy: policy}, STORED, REQUESTS, names[1:], **RUNS).iloc[0]
    assert lead["rival"] == means[names[1:]].idxmax()
    assert lead["lead"] == pytest.approx(100 * (means[policy] - means[names[1:]].max()))
    parts = paper.sources_of_lead(SCENARIO, STORED, REQUESTS, names[1:], policy=policy, **RUNS).set_index("source")
    assert parts.loc["in all"].tolist() == pytest.approx(lead[["lead", "lead_low", "lead_high"]].tolist())
    assert parts["lead"].drop("in all").sum() == pytest.approx(lead["lead"])


def test_an_ingredient_that_cannot_act_gets_no_credit():
    one_cell = paper.daily_scenario(1, 1, REQUESTS, alive=40, size_law="fixed")
    parts = paper.sources_of_lead(one_cell, STORED, REQUESTS, ["lru"], **RUNS).set_index("source")["lead"]
    assert parts[["pooled statistics", "allowing for size", "prefetching"]].tolist() == [0, 0, 0] and parts["in all"]


@pytest.mark.parametrize("option", [{"wireless": 5}, {"files": 9}, {"users": 8}, {"popularity": "zipf"}])
def test_an_option_replaces_what_a_daily_scenario_would_derive(option):
    assert paper.daily_scenario(4, 1, 8000, **option) == replace(paper.daily_scenario(4, 1, 8000), **option)
