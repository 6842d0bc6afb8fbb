"""Tonight's lists, and their backtest against a plain LRU that is fed the lists of each earlier night."""

import re
import subprocess
from collections import OrderedDict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scn
from scn.cli import main

DAY, HOUR = 86_400, 3600
NIGHT = "02:00-06:00"


def daily(days=4, requests=3000, seed=0):
    """Quietest at four in the morning, in three cells."""
    scenario = scn.Scenario(
        window=days * DAY,
        day=DAY,
        daily_swing=1,
        users=30,
        files=900,
        popularity="zipf",
        size=1e5,
        size_law="lognormal",
    )
    log = scn.generate_log(scenario, requests, seed)
    cells = np.array(["a", "b", "c"])[log["user"].cat.codes % 3]
    return log.assign(time=log["time"] + 4 * HOUR, file="/" + log["file"].astype("str"), cell=cells)


def counted(counts, **columns):
    """A day in which each file is asked for so many times, evenly from 08:00 to 22:00. `columns` are by file."""
    rows = [(8 * HOUR + 14 * HOUR * (k + 0.5) / n, file) for file, n in counts.items() for k in range(n)]
    log = pd.DataFrame(sorted(rows), columns=["time", "file"]).assign(size=1000.0)
    log.attrs["http"] = True
    return log.assign(**{name: log["file"].map(values) for name, values in columns.items()})


class Lru(OrderedDict):
    def ask(self, file, size, storage):
        hit = file in self
        self[file] = self.pop(file, size)
        while sum(self.values()) > storage:
            self.popitem(last=False)
        return hit


def test_a_cold_list_is_best_first_and_skips_what_no_longer_fits():
    log = counted(
        {"/c": 20, "/a": 80, "/big": 40, "/d": 10, "/e": 5},
        size={"/big": 2500} | dict.fromkeys(["/a", "/c", "/d", "/e"], 1000),
    )
    assert scn.prefill(log, 3000, NIGHT, cold=True).lists == {"0": ["/a", "/c", "/d"]}
    assert scn.prefill(log, 4500, NIGHT, cold=True).lists == {"0": ["/a", "/big", "/c"]}
    assert scn.prefill(log, "1GB", NIGHT, 2100 / (4 * HOUR), cold=True).lists == {"0": ["/a", "/c"]}
    assert scn.prefill(log, "1GB", NIGHT).lists == {"0": []}


@pytest.mark.parametrize("cold", [False, True])
def test_lists_fit_the_storage_and_each_cells_link(cold):
    capacities = pd.DataFrame({"cell": ["a", "b", "c"], "backhaul": [100, 1e6, 0]})
    files = scn.prefill(daily(), "8MB", NIGHT, capacities=capacities, cold=cold).files
    volume = files.groupby("cell")["size"].sum()
    assert 0.5 < volume["a"] / (100 * 4 * HOUR) <= 1 and volume["a"] < volume["b"] <= 8e6 and "c" not in volume
    assert (files.groupby("cell")["requests"].diff().dropna() <= 0).all() and not files.duplicated(
        ["cell", "url"]
    ).any()


def test_what_is_uncacheable_or_would_expire_unasked_is_left_out():
    controls = {"/private": "private", "/brief": "max-age=600", "/till-dawn": "max-age=18000", "/day": "max-age=86400"}
    controls |= {"/rare": "max-age=25200", "/popular": "max-age=25200", "/plain": ""}  # until 09:00
    log = counted(dict.fromkeys(controls, 100) | {"/rare": 2}, cache_control=controls)
    result = scn.prefill(log, "1GB", NIGHT, cold=True)
    assert set(result.lists["0"]) == {"/day", "/popular", "/plain"}
    assert "left out 1 file that cannot be cached" in result.settings
    assert "/plain" not in scn.prefill(log, "1GB", NIGHT, cold=True, server="nginx inactive=1d").lists["0"]
    forgetful = scn.prefill(log, "1GB", NIGHT, cold=True, server="nginx")
    assert forgetful.lists == {"0": []} and any("set inactive=1d" in line for line in forgetful.settings)


def test_a_warm_cache_fetches_again_what_has_expired():
    log = counted({"/old": 1, "/new": 30}, cache_control={"/old": "max-age=86400", "/new": "max-age=864000"})
    early = log.assign(time=log["time"] - 8 * HOUR, file="/old", cache_control="max-age=86400")[:20]
    both = pd.concat([early, log])
    assert scn.prefill(both, "1GB", NIGHT).lists == {"0": ["/old"]}


def test_cells_learn_from_each_other_only_as_far_as_their_tastes_agree():
    def foreign(log):
        files = scn.prefill(log, "3MB", NIGHT, cold=True).files
        seen = set(zip(log["cell"], log["file"], strict=True))
        return np.mean([pair not in seen for pair in zip(files["cell"], files["url"], strict=True)])

    log = daily(requests=600)
    assert foreign(log) > 0.1 and foreign(log.assign(file=log["file"] + log["cell"])) == 0


@pytest.mark.parametrize("cold", [False, True])
def test_the_backtest_is_what_the_lists_of_each_night_then_give(cold):
    """Each list is made from a log that ends at its own night, so none can have seen the day after it."""
    log, storage, rate = daily(), 6e6, 1e9
    log = log[~(log["time"] % DAY).between(2 * HOUR - 1, 2 * HOUR + 60)]  # so that no request comes amid a list
    result, size = scn.prefill(log, storage, NIGHT, rate, cold=cold), dict(zip(log["file"], log["size"], strict=True))
    starts = [day * DAY + 2 * HOUR for day in (1, 2, 3)]
    for name in ("alone", "prefilled"):
        caches, found = {cell: Lru() for cell in "abc"}, []
        for first, last in zip([0, *starts], [*starts, 4 * DAY + 2 * HOUR], strict=True):
            caches = {cell: Lru() for cell in "abc"} if cold else caches
            lists = (
                scn.prefill(log[log["time"] < first], storage, NIGHT, rate, cold=cold).lists
                if first and name == "prefilled"
                else {}
            )
            twice = [(c, u) for c in lists for u in lists[c] + lists[c][::-1]]
            fetched = sum(size[u] * (not caches[c].ask(u, size[u], storage)) for c, u in twice)
            day = log[log["time"].between(first, last, "left")]
            hits = np.array([caches[row.cell].ask(row.file, row.size, storage) for row in day.itertuples()])
            drawn = day["size"] * ~hits
            peak = drawn[day["time"] >= first + 4 * HOUR].groupby(day["time"] // 300).sum().max() * 8e-6 / 300
            found.append((hits.mean(), peak, drawn.sum() + fetched, fetched))
        columns = ["hit_ratio", "peak_by_day", "backhaul", "prefetch"]
        np.testing.assert_allclose(result.nights.query("cache == @name")[columns], found[1:])
    alone, prefilled = result.backtest["hit_ratio"]
    assert result.gain[0] == pytest.approx(prefilled - alone) and result.verdict.startswith(
        "Prefilling gains, so fetch the lists at 02:00-06:00 UTC. Over 3 nights"
    )


def test_a_list_never_draws_more_than_the_link_gives():
    result = scn.prefill(daily(), "6MB", NIGHT, "40 kbit/s", cold=True)
    assert 0.035 < result.backtest["peak"][1] < 0.04 + result.backtest["peak"][0]


def test_no_gain_and_too_short_are_said_first():
    log = daily()
    once = log.assign(file="/" + log.index.astype("str"))
    assert scn.prefill(once, "6MB", NIGHT).verdict.startswith("Prefilling gains nothing")
    short = scn.prefill(log[log["time"] < 15 * HOUR], "6MB", backhaul=1, cold=True)
    assert short.verdict.startswith("The log is too short") and short.backtest.empty and short.gain is None
    assert short.window is None and short.files.groupby("cell")["size"].sum().min() > 5e6
    assert "too short" in short._repr_html_()


def test_the_quietest_hours_are_proposed_on_the_logs_own_clock():
    log = daily(requests=20_000).assign(size=1000.0)
    assert scn.prefill(log, "1MB").window == NIGHT
    assert scn.prefill(log, "1MB", timezone="Asia/Tokyo").window == "11:00-15:00"
    log.attrs["utc_offset"] = -4 * HOUR
    assert scn.prefill(log, "1MB").window == "22:00-02:00"
    assert any("are not quiet" in line for line in scn.prefill(log, "1MB", "10:00-14:00").settings)


def test_a_window_follows_summer_time():
    log = daily()
    log["time"] += pd.Timestamp("2024-03-29").timestamp()
    starts = scn.prefill(log, "1MB", "04:00-06:00", timezone="Europe/Paris").nights["start"].unique()
    assert np.diff(starts).tolist() == [23 * HOUR, DAY]


HOSTILE = ["-o/etc/x", "--config=x", "file:///etc/passwd", "@host/x", "/a b\n-o x", "/`id`{1,2}\\", '/"é\\xD0']


def written(log, folder, *flags):
    log.to_csv(folder / "log.csv", index=False)
    assert (
        main(["prefill", str(folder / "log.csv"), "--storage", "1GB", "--cold", "--out", str(folder / "out"), *flags])
        == 0
    )
    return {path.name: path.read_text("utf-8").splitlines() for path in (folder / "out").glob("*.txt")}


def test_text_from_a_log_is_never_an_option_or_a_second_line(tmp_path):
    urls = {"/ok?a=1&b=[2]": 50, "https://example.org/x": 40, "/a|b{1,2}^": 30}
    (lines,) = written(counted(urls | dict.fromkeys(HOSTILE, 5)), tmp_path).values()
    assert lines == list(urls)


def test_ids_that_are_no_urls_are_listed_with_a_note(tmp_path, capsys):
    (lines,) = written(counted({"film\u00a01": 50, "-o x": 5, "a\nb": 2}), tmp_path).values()
    printed = capsys.readouterr().out
    assert lines == ["film\u00a01", "%2Do x", "a%0Ab"] and "so the lists hold ids" in printed
    assert printed.startswith("The log is too short to tell")


def test_files_of_several_sites_get_their_host(tmp_path):
    log = counted({"/a": 9, "/b": 3}, host={"/a": "one.example", "/b": "two.example"})
    assert written(log, tmp_path, "--columns", "host=host") == {
        "0.txt": ["http://one.example/a", "http://two.example/b"]
    }


def test_each_cell_gets_a_plain_file_name_of_its_own(tmp_path):
    cells = ["../up", "-rf", "LHR61", "lhr61", "a/b", "a b", "東京", "." * 300]
    lists = written(
        counted({f"/{k}": 9 for k in range(8)}, cell={f"/{k}": cell for k, cell in enumerate(cells)}), tmp_path
    )
    assert len({name.lower() for name in lists}) == 8 and {"LHR61.txt", "東京.txt"} < set(lists)
    assert all(re.fullmatch(r"\w[\w-]*\.txt", name) for name in lists)
    assert set(pd.read_csv(tmp_path / "out/lists.csv")["list"]) == set(lists)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        *((["--window", text], "such as 02:00-06:00") for text in ("2-6", "02:00", "25:00-06:00", "02:00-02:00", "")),
        *((["--backhaul", text], "such as '20 Mbit/s'") for text in ("fast", "100MB", "100 Mbit/h")),
        (["--backhaul", "0"], "backhaul"),
        (["--storage", "lots"], "storage must be a number and a unit"),
        (["--server", "nginx", "proxy_cache_min_uses=2"], "does not store what a list fetches once"),
    ],
)
def test_a_mistake_shows_the_right_form_before_the_log_is_read(tmp_path, capsys, flags, message):
    assert main(["prefill", "absent.log", "--storage", "1GB", "--out", str(tmp_path / "out"), *flags]) == 1
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.parametrize("seed", range(12))
def test_any_small_log_gives_finite_answers(seed):
    rng = np.random.default_rng(seed)
    count, span = rng.choice([2, 5, 60]), rng.choice([0, 10, DAY, 9 * DAY, 1e9])
    log = pd.DataFrame({"time": rng.uniform(0, span, count), "file": rng.integers(0, 4, count), "size": 10.0})
    log = log.assign(
        cell=rng.integers(0, 3, count),
        cache_control=rng.choice(["no-store", "max-age=9999999"], count, p=[seed / 11, 1 - seed / 11]),
    )
    log.attrs["http"] = True
    result = scn.prefill(log, rng.choice([1, 25, 1e9]), rng.choice([None, "23:00-22:59", NIGHT]), cold=seed % 2 == 0)
    assert "nan" not in result._repr_html_() and result.backtest.notna().all(axis=None)


def test_the_window_may_have_a_zone_where_the_logs_times_need_none(tmp_path, capsys):
    daily().assign(time=lambda log: log["time"] + 20_000 * DAY).to_csv(tmp_path / "log.csv", index=False)
    words = ["prefill", str(tmp_path / "log.csv"), "--storage", "5MB", "--out", str(tmp_path / "out")]
    lists = []
    for flags in (["--window", NIGHT], ["--window", "11:00-15:00", "--timezone", "Asia/Tokyo"]):
        assert main([*words, *flags]) == 0
        lists.append((tmp_path / "out/lists.csv").read_text())
    assert lists[0] == lists[1] and "11:00-15:00 Asia/Tokyo" in capsys.readouterr().out


def test_a_backhaul_that_is_full_at_night_is_named():
    tonight = scn.prefill(daily(), "5MB", NIGHT, "1 bit/s", cold=True)
    assert tonight.files.empty and any("fill the backhaul even in the window" in line for line in tonight.settings)


@pytest.mark.parametrize("cold", [False, True])
def test_cells_that_take_turns_give_the_same_backtest(monkeypatch, cold):
    together = scn.prefill(daily(), "5MB", NIGHT, cold=cold).nights
    monkeypatch.setattr("scn.operations.prefill._backtest._AT_ONCE", 700)
    pd.testing.assert_frame_equal(scn.prefill(daily(), "5MB", NIGHT, cold=cold).nights, together)


def test_a_faster_link_gains_no_less():
    slow, fast = (scn.prefill(daily(), "6MB", NIGHT, rate, cold=True).gain[0] for rate in ("8 kbit/s", "1 Gbit/s"))
    assert fast >= slow > 0.03


def test_only_the_commonest_variant_is_listed_and_its_header_is_plain(tmp_path):
    log = counted({"/a": 90, "/b": 30, "/c": 20}, vary={"/a": "Accept-Encoding", "/b": "accept-encoding", "/c": ""})
    odd = 'x\nHost: evil"'
    log["accept_encoding"] = np.where(log["file"] == "/b", "br", np.where(log.index % 3, odd, "gzip,br"))
    log.loc[log.index[log["file"] == "/b"][:9], "accept_encoding"] = "deflate"
    assert written(log, tmp_path) == {"0.txt": ["/a", "/c"]}
    assert (tmp_path / "out/headers").read_text() == "Accept-Encoding: gzip, br\n"


@pytest.mark.parametrize(
    ("written_as", "options", "zone", "hours"),
    [
        ("America/Los_Angeles", {}, "America/Los_Angeles", [23, 24]),
        ("Asia/Tokyo", {}, "JST", [24, 24]),
        (None, {"timezone": "America/Chicago"}, "America/Chicago", [23, 24]),
        ("America/Phoenix", {}, "MST", [24, 24]),
    ],
)
def test_the_window_is_in_the_zone_that_the_log_was_read_in(tmp_path, written_as, options, zone, hours):
    """American clocks changed on 10 March 2024, but not those of Phoenix."""
    log = daily()
    times = pd.Timestamp("2024-03-08", tz=written_as or "America/Chicago") + pd.to_timedelta(log["time"], "s")
    log.assign(time=times.dt.strftime("%Y-%m-%d %H:%M:%S" + " %Z" * bool(written_as))).to_csv(
        tmp_path / "log.csv", index=False
    )
    result = scn.prefill(scn.read_requests(tmp_path / "log.csv", **options), "1MB", "04:00-06:00")
    starts = result.nights["start"].unique()
    assert f"the window is 04:00-06:00 {zone.replace('JST', 'UTC+09:00').replace('MST', 'UTC-07:00')}" in str(
        result.settings
    )
    assert np.diff(starts).tolist() == [hour * HOUR for hour in hours]
    assert pd.Timestamp(starts[0], unit="s", tz="UTC").tz_convert(times.dt.tz).hour == 4


def test_the_manuals_cron_entries_fetch_only_when_that_gains(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs/prefill.md").read_text("utf-8")
    formats = (Path(__file__).parents[2] / "docs/formats.md").read_text("utf-8")
    assert f"scn prefill '{re.search(r'access_log ([^ ]+) scn;', formats)[1]}*'" in manual
    fetch = re.search(r"(?m)^0 2 \* \* \* +cd \S+ && (.*)", manual)[1].replace("timeout 4h warm-cache", "true")
    monkeypatch.chdir(tmp_path)
    log = daily()
    for demand, fetches in ((log, True), (log.assign(file="/" + log.index.astype("str")), False)):
        demand.to_csv("log.csv", index=False)
        assert main(["prefill", "log.csv", "--storage", "6MB", "--window", NIGHT, "--cold"]) == 0
        assert (subprocess.run(fetch, shell=True, check=False).returncode == 0) == fetches


def test_it_checks_itself_against_the_servers_verdicts():
    log, cache = daily().drop(columns="cell"), Lru()
    size = log.groupby("file")["size"].transform("max")
    log["server_hit"] = [cache.ask(file, volume, 6e6) for file, volume in zip(log["file"], size, strict=True)]
    assert scn.prefill(log, "6MB", NIGHT).check.agreement == 1
    wrong = scn.prefill(log, "60MB", NIGHT)
    assert wrong.check.storage == pytest.approx(6e6, rel=0.05) and "The likely cause: its storage" in wrong.settings[0]


def test_a_servers_log_without_vary_gets_a_caution():
    log = counted({"/a": 9}).assign(status=200)
    said = [str(scn.prefill(one, "1MB", NIGHT).settings) for one in (log, log.assign(vary=""))]
    assert ["the log has no Vary" in text for text in said] == [True, False]
