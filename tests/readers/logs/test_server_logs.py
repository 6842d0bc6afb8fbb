"""Logs as servers and CDNs write them."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import scn
from scn.cli import main
from tests.readers.logs.traffic import (
    COMBINED,
    COMMON,
    FORMATS,
    HITS,
    LAYOUTS,
    REQUESTS,
    T0,
    WITH_VERDICTS,
    lines,
    rows,
)

pytestmark = pytest.mark.filterwarnings("error")

CASES = Path(__file__).with_name("server-logs")
EXPECTED = json.loads((CASES / "expected.json").read_text("utf-8"))
# These layouts log the end of a response to a fraction of a second, so each request arrived earlier by its duration.
TOOK = {"Squid": [0, 0.001, 0.002, 0.005], "nginx in JSON": [0.003] * 4, "Caddy's console": [0.01] * 4}


def suggested(message, flag):
    """The value that a message gives for a flag."""
    return shlex.split(re.search(rf"\({flag} ('.*?'|[^)]*)\)", str(message))[1])[0]


@pytest.mark.parametrize("name", [name for name in EXPECTED if "requests" in EXPECTED[name]])
def test_cases(name):
    case = EXPECTED[name]
    log = scn.read_requests(CASES / name, **case.get("options", {}))
    assert [len(log), log["user"].nunique(), log["file"].nunique()] == [case[k] for k in ("requests", "users", "files")]
    took = 0.012 if name == "squid_native.log" else 0  # Squid logs the end, and the request arrived that much earlier
    assert log["time"][0] == pytest.approx(pd.Timestamp(case["first_time"]).timestamp() - took, rel=0, abs=1e-6)
    assert log["size"].sum() == case["total_bytes"]
    assert (log["cell"].nunique() if "cell" in log else None) == case.get("cells")
    if "span_seconds" in case:
        assert log["time"].iloc[-1] - log["time"][0] == case["span_seconds"]


@pytest.mark.parametrize("name", LAYOUTS)
def test_known_layouts_need_no_option(save, name):
    log = scn.read_requests(save(LAYOUTS[name]))
    took = TOOK.get(name, [0] * len(REQUESTS))
    assert rows(log) == [(round(time - d, 6), *rest) for (time, *rest), d in zip(REQUESTS, took, strict=True)]
    assert (log["server_hit"].tolist() if "server_hit" in log else None) == (HITS if name in WITH_VERDICTS else None)


@pytest.mark.parametrize("log_format", FORMATS, ids=range(len(FORMATS)))
def test_a_servers_own_format(save, log_format):
    assert rows(scn.read_requests(save(lines(FORMATS[log_format])), log_format=log_format)) == REQUESTS


def test_the_format_says_whether_days_come_first(save):
    path = save("03/04/2024 10:00 /a\n")
    for clock, day in {"%d/%m/%Y": "2024-04-03", "%m/%d/%Y": "2024-03-04"}.items():
        log = scn.read_requests(path, log_format=f"%{{{clock} %R}}t %U")
        assert log["time"][0] == pd.Timestamp(f"{day} 10:00Z").timestamp()


def test_the_lines_of_one_file_may_differ(save):
    forms = [COMBINED, "Mar 13 10:00:00 e nginx: " + COMBINED, "10.0.0.1 {ip} - - " + COMMON]
    mixed = [lines(forms[n % 3]).splitlines()[n] for n in range(6)]
    filler = lines(COMBINED).splitlines()[3]  # so many that the others are not among the lines first looked at
    assert rows(scn.read_requests(save("\n".join([filler] * 5000 + mixed + [filler] * 5000)))) == REQUESTS


@pytest.mark.parametrize(
    ("log_format", "message"),
    [
        (7, "log_format must be an nginx or Apache format string"),
        ("main", "log_format has no field"),
        ("%h %J", "'%J', which is no directive"),
        ("%h %{Referer", "no directive"),
        ("$status$bytes_sent", "nothing between status and bytes_sent"),
        ("$remote_addr\n$request", "line break"),
        ('$remote_addr - - [$time_local] "$request" [$status]', "line 1: does not follow log_format from .* request"),
        ("$remote_addr - - [$time_local]", "cannot tell which of 'remote_addr', 'time_local' is the file"),
    ],
)
def test_a_wrong_format_is_named(save, log_format, message):
    with pytest.raises(ValueError, match=message):
        scn.read_requests(save(lines(COMBINED)), log_format=log_format)


@pytest.mark.slow
def test_an_unknown_layout_asks_for_its_format(save, tmp_path, capsys):
    known, log_format = CASES / "proxy_manager.log", EXPECTED["proxy_manager.log"]["options"]["log_format"]
    assert rows(scn.read_requests(known)) == rows(scn.read_requests(known, log_format=log_format))
    unknown = save(known.read_text("utf-8").replace("[Client ", "[Peer "))
    command = ["compare", str(unknown), "--policies", "lru", "--out", str(tmp_path / "out")]
    assert main(command) == 1 and "layout that scn does not know" in (error := capsys.readouterr().err)
    assert "--log-format" in error
    assert main([*command, "--log-format", log_format.replace("[Client ", "[Peer ")]) == 0
    assert "Read 4 requests" in capsys.readouterr().out


def test_listing_the_columns_of_a_servers_log_gives_the_same_table(save):
    names = ["time", "", "user", "status", "size", "method", "file", "", "", ""]
    assert rows(scn.read_requests(save(LAYOUTS["Squid"]), names)) == REQUESTS
    unknown = save(lines('{clf} {socket} "{request}" {status} {size}'))
    assert rows(scn.read_requests(unknown, ["time", "user", "file", "status", "size"])) == REQUESTS


def test_columns_choose_among_the_fields_of_a_layout(save):
    path = save(lines("{ip} - user{n} " + COMMON))
    assert scn.read_requests(path, {"user": "remote_user"})["user"].tolist() == ["user0", "user1", "user2", "user5"]
    assert scn.read_requests(path, {"size": None})["size"].isna().all()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (lines(COMBINED), {"columns": ["user", "file"]}, "Common Log Format, so a list of columns cannot apply"),
        (lines(COMBINED), {"columns": {"file": "asset"}}, "has no column 'asset'"),
        (lines(COMBINED), {"timezone": "Asia/Tokyo"}, "timezone cannot apply"),
        (lines(COMBINED), {"log_format": "combined", "delimiter": ","}, "delimiter cannot apply"),
        (LAYOUTS["Caddy"], {"delimiter": ";"}, "JSON Lines, so delimiter cannot apply"),
        (LAYOUTS["Caddy"], {"timezone": "+01:00"}, "timezone cannot apply"),
        ("time,file\n1,a\n", {"log_format": "combined"}, "does not follow log_format"),
        ("file\na\n", {"time_format": "ms"}, "no time column, so time_format cannot apply"),
        ("file\na\n", {"statuses": [206]}, "statuses cannot apply"),
        ("file\na\n", {"methods": ["POST"]}, "methods cannot apply"),
        ("file,x\na,b\n", {"columns": {"server_hit": "x"}}, "'x' holds no HIT or MISS"),
        (bytes(16) + b"\xff" * 8, {"columns": ["file"]}, "oracleGeneral.*columns cannot apply"),
        (bytes(16) + b"\xff" * 8, {"log_format": "common"}, "log_format cannot apply"),
        (bytes(16) + b"\xff" * 8, {"encoding": "cp1251"}, "encoding cannot apply"),
    ],
    ids=range(14),
)
def test_an_option_that_cannot_apply_is_an_error(save, content, options, message):
    with pytest.raises(ValueError, match=message):
        scn.read_requests(save(content), **options)


def test_a_proxy_gets_a_warning_whose_advice_works(save):
    for path in (CASES / "clf_trailing_xff.log", save(lines("10.0.0.1 - - " + COMMON + ' xff="{ip}, 10.0.0.2" 0.1'))):
        with pytest.warns(UserWarning, match="one of the last fields") as caught:
            assert scn.read_requests(path)["user"].nunique() == 1
        assert scn.read_requests(path, log_format=suggested(caught[0].message, "--log-format"))["user"].nunique() == 3
    with pytest.warns(UserWarning, match=r"all 120 requests are from one user, '10\.0\.0\.1'.*--log-format"):
        scn.read_requests(save(lines("10.0.0.1 - - " + COMMON) * 30))


def test_sites_in_a_last_field_get_a_warning_whose_advice_works(save):
    path = save(lines(COMBINED + " site{n}.example"))
    with pytest.warns(UserWarning, match="several domains") as caught:
        assert scn.read_requests(path)["file"].nunique() == 3
    log = scn.read_requests(path, log_format=suggested(caught[0].message, "--log-format"))
    assert log["file"][2] == "site2.example/v/a.mp4" and log["file"].nunique() == 4


def test_a_log_that_is_mostly_junk_requests(save):
    junk = lines('{ip} - - [{clf}] "\\x16\\x03" 400 0')
    assert rows(scn.read_requests(save(junk * 3 + lines(COMBINED)))) == REQUESTS


@pytest.mark.parametrize("ours", ["time", "user", "size", "status"])
def test_a_column_under_an_unknown_name_gets_a_warning_whose_advice_works(save, ours):
    names = {"time": "time", "user": "ip", "size": "size", "status": "status"}
    names[ours] = {"time": "moment", "user": "who", "size": "octets_out", "status": "answer"}[ours]
    path = save(",".join(names.values()) + ",method,url\n" + lines("{iso},{ip},{size},{status},{method},{url}"))
    with pytest.warns(UserWarning, match=f"the column '{names[ours]}'") as caught:
        assert "CAUTION" in scn.describe_log(scn.read_requests(path))
    assert rows(scn.read_requests(path, dict([suggested(caught[0].message, "--columns").split("=")]))) == REQUESTS
    assert len(scn.read_requests(path, {ours: None})) >= 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("file,status\na,fine\n", "'status' holds no HTTP status"),
        ("file,kind,owner,size\na,1,2\n", "leaves none for 'size'"),
        ("date,time,file\n2024-03-13,5,a\n2024-03-14,7,a\n", "'date' was not used"),
        ("file,cell\na,x\nb,\n", "no cell is named for 1 request;"),
    ],
)
def test_what_is_not_understood_is_not_dropped_silently(save, content, message):
    with pytest.warns(UserWarning, match=message):
        scn.read_requests(save(content))


def test_hosts_and_queries_are_part_of_the_id(save):
    def files(*contents, **options):
        paths = [save("ip,host,path,query\n" + content, f"log{k}") for k, content in enumerate(contents)]
        return scn.read_requests(paths, **options)["file"].tolist()

    one, other = "::1,a.example,/x,?k=1\n::1,A.example:443,/x,-\n", "::1,b.example,/x,\n"
    assert files(one) == ["/x?k=1", "/x"]
    assert files(one, other) == ["a.example/x?k=1", "a.example/x", "b.example/x"]
    assert files(one, other, ignore_query=True, columns={"host": None}) == ["/x"] * 3
    assert files("::1,a.example,film,cats\n::1,b.example,film,dogs\n") == ["film"] * 2


def test_ids_that_only_look_like_addresses_stay_as_written(save):
    users = ["ann:1", "a,b", "10:30", "2001:db8::1:80", "unknown", "[x]"]
    assert scn.read_requests(save("user\tfile\n" + "".join(f"{user}\ta\n" for user in users)))["user"].tolist() == users


RANGES = [(206, "0-99", 100), (206, "100-199", 100), (206, "0-99", 100), (200, "0-99", 900), (206, "0-149", 150)]
RANGED = {
    "Range": "url,status,size,range\n" + "".join(f"/f,{s},{n},bytes={r}\n" for s, r, n in RANGES),
    "Content-Range": "url,status,size,content_range\n" + "".join(f"/f,{s},{n},bytes {r}/900\n" for s, r, n in RANGES),
    "CloudFront": "#Fields: cs-uri-stem sc-status sc-bytes sc-range-start sc-range-end\n"
    + "".join(f"/f {s} {n} {r.replace('-', ' ')}\n" for s, r, n in RANGES),
    "Caddy": "".join(
        json.dumps({"request": {"uri": "/f", "headers": {"Range": [f"bytes={r}"]}}, "status": s, "size": n}) + "\n"
        for s, r, n in RANGES
    ),
    "a last field": "".join(
        f'::1 - - [13/Mar/2024:10:00:00 +0000] "GET /f HTTP/2" {s} {n} "-" "bytes={r}"\n' for s, r, n in RANGES
    ),
}


@pytest.mark.parametrize("name", RANGED)
def test_a_range_is_a_file_of_its_own(save, name):
    path = save(RANGED[name])
    log = scn.read_requests(path)
    assert log["file"].tolist() == ["/f#bytes=0-99", "/f#bytes=100-199", "/f#bytes=0-99", "/f", "/f#bytes=0-149"]
    assert log["size"].tolist() == [100, 100, 100, 900, 150]
    assert scn.read_requests(path, statuses=[200])["file"].tolist() == ["/f"]
    with pytest.warns(UserWarning, match="the 1.35 kB that were logged became 4.5 kB; leave statuses at its default"):
        assert scn.read_requests(path, statuses=[200, 206])["file"].tolist() == ["/f"] * 5


def test_ranges_outlive_the_query(save):
    path = save("url,status,range\n/f?t=1,206,bytes=0-9\n/f?t=2,206,bytes=0-9\n/f?t=2,206,bytes=10-\n")
    assert scn.read_requests(path, ignore_query=True)["file"].tolist() == ["/f#bytes=0-9"] * 2 + ["/f#bytes=10-"]


def test_parts_with_no_range(save):
    with pytest.warns(UserWarning, match="5.005 MB that were logged became 30 MB"):
        scn.read_requests(CASES / "ranges_after_full.log", statuses=[200, 206])
    assert len(scn.read_requests(save("url,status,size\n/a,200,95\n/a,206,5\n"))) == 1
    with pytest.warns(UserWarning, match="left out 1 partial download .* 6% of the bytes"):
        scn.read_requests(save("url,status,size\n/a,200,94\n/a,206,6\n"))


def test_cells_and_verdicts_follow_their_requests(save):
    verdicts = ["MISS, HIT", "BYPASS", "RefreshHit", "EXPIRED", "-", "TCP_REFRESH_UNMODIFIED", "Miss from cloudfront"]
    table = "".join(f"{T0 - n}\ta\t0{n % 2}\t{verdict}\n" for n, verdict in enumerate(verdicts))
    log = scn.read_requests(save("time\tfile\tcell_id\tx-cache\n" + table))
    assert log["cell"].tolist() == ["00", "01"] * 3 + ["00"] and log["cell"].dtype == "category"
    assert log["server_hit"].equals(pd.Series([False, True, None, False, True, None, True], dtype="boolean"))
    report = scn.describe_log(log)
    assert "2 cells" in report and "60.0%: 3 of 5 requests; 2 more" in report and "for 1 file\n" in report
    assert list(scn.read_requests(save("file,pop,cache\na,0.25,big\n"))) == ["time", "user", "file", "size"]
