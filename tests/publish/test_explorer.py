import pytest

import scn


@pytest.mark.slow
def test_every_control_changes_the_result():
    explorer = scn.Explorer(repetitions=3)
    moves = {"load": 320, "storage": 0.3, "backhaul": 8, "skew": 0.4, "policy": "lru", "sharing": "admission"}
    for name, value in moves.items():
        before = explorer.result["satisfaction"]
        explorer.controls[name].value = value
        assert explorer.result["satisfaction"] != before, name
    scenario = scn.Scenario(popularity="zipf", zipf_exponent=0.4, backhaul=2, sharing="admission", warmup=2048)
    assert explorer.result["satisfaction"] == pytest.approx(
        scn.sweep(scenario, "lru", 0.3, 320, 3)["satisfaction"].mean()
    )


def test_a_failure_does_not_leave_the_old_picture(monkeypatch):
    def refuse(*arguments):
        raise ValueError("load < 1")

    explorer = scn.Explorer(repetitions=2)
    _, text, picture = explorer.children
    with monkeypatch.context() as patch, pytest.raises(ValueError):
        patch.setattr("scn.publish._explorer.sweep", refuse)
        explorer.controls["load"].value = 16
    assert (text.value, picture.layout.visibility) == ("<b>No result:</b> load &lt; 1", "hidden")
    explorer.controls["load"].value = 32
    assert text.value.startswith("Satisfaction") and picture.layout.visibility == "visible"


def test_the_curve_of_the_setting_before_stays():
    explorer = scn.Explorer(repetitions=2)
    first = explorer.chart.table["satisfaction"].tolist()
    explorer.controls["storage"].value = 0.5
    explorer.controls["load"].value = 96
    curves = explorer.chart.table.groupby("policy", sort=False)["satisfaction"].agg(list)
    assert (
        list(curves.index) == ["propcaching", "Before: Storage ratio = 0.1"]
        and curves.iloc[1] == first != curves.iloc[0]
    )
