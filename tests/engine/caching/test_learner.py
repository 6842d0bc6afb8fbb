from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import scn
from scn.cli import main
from scn.engine.caching import named, with_options
from scn.engine.experiments._scenario import Repetition
from tests.engine.caching.test_paid import each_scenario, runs

SCENARIO = scn.Scenario(popularity="zipf", files=40, warmup=256, fill="paid")


class Counting:
    def __init__(self, network, catalog, rng, form=np.asarray, floor=0):
        self.counts, self.form = np.full((network.cells, catalog.files), float(floor)), form

    def place(self, requests):
        np.add.at(self.counts, (requests["cell"], requests["file"]), 1)
        return self.form(self.counts)


def spy(seen):
    class Spy(Counting):
        def place(self, requests):
            seen.append((self, requests))
            return super().place(requests)

    return Spy


@pytest.mark.parametrize("fill", ["free", "paid"])
def test_counting_is_the_moving_window_that_never_forgets(fill):
    scenario = replace(SCENARIO, fill=fill)
    window = scn.Refreshed("window", period=50, memory=10**6)
    table = scn.sweep(scenario, {"a": window, "b": scn.Learner(Counting, 50, floor=1)}, [0.1, 0.5], 100, 3)
    one, other = (rows.drop(columns="policy").reset_index(drop=True) for _, rows in table.groupby("policy"))
    pd.testing.assert_frame_equal(one, other)


@each_scenario
def test_scores_become_changes_as_documented(scenario):
    """By score, skipping what does not fit, never a score of 0 or less, and only files that exist."""

    def scores(slot):
        return np.random.default_rng(slot + 100).integers(-2, 5, (3, 12))

    class Fickle(Counting):
        def place(self, requests):
            return scores(requests.attrs["slot"])

    for row, case in runs(scenario, scn.Learner(Fickle, 10)):
        held = None
        for slot in range(0, case.requests[-1][0] + 1, 10):
            wanted = [[] for _ in case.cells]
            for own, score in zip(wanted, scores(slot), strict=True):
                for file in np.argsort(-score, kind="stable"):
                    fits = sum(case.size[f] for f in [*own, file]) <= case.network.storage[0]
                    own += [file] * bool(fits and score[file] > 0 and case.birth[file] <= slot)
            if held is None:
                cache, changes = case.opening(wanted)
            else:
                changes += [[slot, c, file, "drop"] for c in case.cells for file in held[c] if file not in wanted[c]]
                changes += case.prefetches(slot, wanted, held)
            held = wanted
        case.check(row, cache, changes)


def test_it_sees_each_past_request_once_and_never_the_future():
    seen = []
    scn.sweep(SCENARIO, scn.Learner(spy(seen), 100), [0.1, 0.2], 80, 2)
    assert len({id(instance) for instance, _ in seen}) == 4
    calls = [requests for instance, requests in seen if instance is seen[0][0]]
    slots = [requests.attrs["slot"] for requests in calls]
    assert slots == list(range(-200, slots[-1] + 1, 100)) and slots[-1] >= 900
    history = pd.DataFrame(Repetition(SCENARIO, 80, 0, 0).trial().history._asdict())
    for requests, slot in zip(calls, slots, strict=True):
        expected = history[history["time"].between(slot - 100, slot - 1)].assign(cell=history["user"] % 4)
        assert requests.to_dict("list") == expected[["time", "user", "cell", "file"]].to_dict("list")
        for column in requests:  # nor can it reach the rest through NumPy
            array = requests[column].to_numpy()
            while array.base is not None:
                array = array.base
            assert array.size == len(requests)


def test_on_a_log_the_user_is_the_logs_own_and_early_wishes_are_counted():
    log, seen = scn.generate_log(scn.Scenario(popularity="zipf", users=30), 400), []
    study = scn.compare(log, [scn.Learner(spy(seen), floor=1)], [1], cells=2)
    requests = pd.concat([requests for _, requests in seen])
    assert requests["cell"].nunique() == 2 and len(requests) > 380
    assert (pd.factorize(requests["user"])[0] == pd.factorize(log["user"])[0][: len(requests)]).all()
    assert any("ignored" in line and "Spy" in line for line in study.settings)


def test_scores_may_be_sparse_or_a_table_or_boolean():
    forms = {"dense": np.asarray, "sparse": sparse.csr_array, "table": pd.DataFrame, "boolean": lambda c: c > 0}
    learners = {name: scn.Learner(Counting, form=form) for name, form in forms.items()}
    table = scn.sweep(replace(SCENARIO, fill="free"), learners, 1, 60, 2)
    assert table.groupby("repetition")["hit_ratio"].nunique().tolist() == [1, 1] and table["hit_ratio"].min() > 0


def failing(counts):
    raise KeyError("oops")


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (lambda counts: counts.T, "policy 'Counting' at slot -128 must be cells x files, here 4 x 40; got shape"),
        (
            lambda counts: counts * np.nan,
            "policy 'Counting' at slot -128 must be numbers, but that of cell 0 and file 0",
        ),
        (lambda counts: None, "policy 'Counting' at slot -128 .* is a return missing"),
        (lambda counts: "text", "policy 'Counting' at slot -128 must be real numbers"),
        (failing, "policy 'Counting' failed at slot -128: KeyError: 'oops'"),
    ],
)
def test_an_error_names_the_policy_and_the_slot(form, message):
    with pytest.raises((ValueError, RuntimeError), match=message):
        scn.sweep(SCENARIO, scn.Learner(Counting, 128, form=form), repetitions=1)


def test_bad_learners_are_named():
    with pytest.raises(ValueError, match="period"):
        scn.Learner(Counting, period=0)
    with pytest.raises(ValueError, match="has no option 'eta'"):
        scn.Learner("ftpl", eta=1)
    with pytest.raises(ValueError, match="pass the class"):
        scn.sweep(SCENARIO, Counting(SCENARIO.draw().network, SCENARIO.draw().catalog, None))


@pytest.mark.slow
def test_jobs_and_resuming_change_nothing(tmp_path):
    options = {"policies": [Counting, "ftpl"], "storage_ratios": 0.2, "requests": 60, "repetitions": 4}
    whole = scn.sweep(SCENARIO, **options)
    assert scn.sweep(SCENARIO, **options, jobs=2, folder=tmp_path).equals(whole)
    next(tmp_path.iterdir()).unlink()
    assert scn.sweep(SCENARIO, **options, folder=tmp_path).equals(whole)
    with pytest.raises(ValueError, match="policy Counting no longer"):
        scn.sweep(SCENARIO, **options | {"policies": [scn.Learner(Counting, 500), "ftpl"]}, folder=tmp_path)


@pytest.mark.slow
def test_compare_and_plan_take_a_learner_on_the_command_line(tmp_path):
    log = scn.generate_log(scn.Scenario(popularity="zipf"), 400)
    log.to_csv(tmp_path / "log.csv", index=False)
    common = [str(tmp_path / "log.csv"), "--storage", "0.2", "--out", str(tmp_path), "--policy"]
    assert main(["compare", *common, f"{__file__}:Counting:period=30:floor=1"]) == 0
    expected = scn.compare(log, scn.Learner(Counting, 30, floor=1), 0.2).results
    assert pd.read_csv(tmp_path / "results.csv")["backhaul"][0] == pytest.approx(expected["backhaul"][0])
    assert main(["plan", "--target", "0.8", *common, f"{__file__}:Counting"]) == 0


def test_on_a_cycle_recency_never_hits_and_the_perturbed_leader_has_little_regret():
    regrets = []
    for requests in (2000, 32_000):
        cycle = scn.Scenario(popularity="cycle", cells=1, users=1, files=50, window=requests, warmup=0)
        policies = ["lru", "lfu", "arc", "sieve", scn.Learner("ftpl", period=requests // 250 + 1)]
        hits = scn.sweep(cycle, policies, 0.8, requests, 3).groupby("policy")["hit_ratio"].mean()
        assert hits.drop("ftpl").tolist() == [0] * 4
        regrets.append((0.8 - hits["ftpl"]) * requests)  # any fixed cache hits 40 in 50
        assert regrets[-1] < 1.5 * (40 * requests) ** 0.5
    assert regrets[1] < 4 * max(regrets[0], 40)


@pytest.mark.parametrize("fill", ["free", "paid"])
def test_a_learner_that_stores_on_a_miss_misses_each_chosen_file_once(fill):
    class FirstTen(Counting):
        def place(self, requests):
            return np.tile(np.arange(40) < 10, (4, 1))

    scenario = replace(SCENARIO, fill=fill, warmup=0)
    row = scn.sweep(scenario, scn.Learner(FirstTen, 50, store_on_miss=True), 0.25, 200, 1).iloc[0]
    chosen = scenario.draw(200).requests.query("file < 10")
    repeats = chosen.assign(cell=chosen["user"] % 4).duplicated(["cell", "file"]).sum()
    assert (row["hit_ratio"] + row["delayed_hit_ratio"]) * 200 == pytest.approx(repeats) and repeats
    assert (row["prefetch"], row["backhaul"]) == pytest.approx((0, (200 - repeats) * 256))


def test_storing_on_a_miss_is_an_option_like_any_other(tmp_path):
    assert with_options(Counting, store_on_miss=1) == scn.Learner(Counting, store_on_miss=True)
    assert with_options(scn.Learner(Counting, store_on_miss=True), floor=1).store_on_miss
    assert not scn.sweep(SCENARIO, named("ftpl", store_on_miss=1), 0.2, 60, 2, folder=tmp_path)["prefetch"].any()
    with pytest.raises(ValueError, match="store_on_miss"):
        scn.sweep(SCENARIO, "ftpl", 0.2, 60, 2, folder=tmp_path)
    with pytest.raises(ValueError, match="store_on_miss must be true or false"):
        scn.Learner(Counting, store_on_miss="yes")
