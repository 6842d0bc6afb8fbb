"""Logs as an HTTP cache sees them."""

import argparse
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scn
from scn.cli._flags import declare_reading, read_log

pytestmark = pytest.mark.filterwarnings("error")

NAN, T0 = np.nan, 1710324000
MANUAL = (Path(__file__).parents[3] / "docs" / "formats.md").read_text("utf-8")
NGINX = re.search(r"(?s)log_format scn .*?';", MANUAL)[0]
VARNISH = re.search(r"varnishncsa -F '(.*)'", MANUAL)[1]
FIELDS = "method", "url", "status", "sent", "verdict", "range", "control", "content_range", "cookie"
TRAFFIC = [
    ("GET", "/film", 206, 100, "MISS", "bytes=200-299", "max-age=60", "bytes 200-299/5000", "-"),
    ("GET", "/page", 200, 700, "MISS", "-", "private, max-age=0", "-", "id=secret; Path=/"),
    ("GET", "/film", 304, 0, "HIT", "-", "max-age=60", "-", "-"),
    ("GET", "/gone", 404, 150, "MISS", "-", "no-store", "-", "-"),
    ("POST", "/form", 200, 20, "MISS", "-", "no-store", "-", "-"),
    ("GET", "/logo", 304, 0, "HIT", "-", "-", "-", "-"),
    ("GET", "/page", 200, 900, "MISS", "bytes=0-9", "-", "-", "-"),  # the server ignored the range
]
EXPECTED = {
    "time": [T0, T0 + 1, T0 + 2, T0 + 5, T0 + 6],
    "user": ["192.0.2.1"] * 5,
    "file": ["/film", "/page", "/film", "/logo", "/page"],
    "size": [5000, 900, 5000, NAN, 900],
    "status": [206, 200, 304, 304, 200],
    "sent": [100, 700, 0, 0, 900],
    "range_start": [200, NAN, NAN, NAN, NAN],
    "cache_control": ["max-age=60", "private, max-age=0", "max-age=60", "", ""],
    "set_cookie": [False, True, False, False, False],
    "duration": [0.25] * 5,
    "server_hit": [False, False, True, True, False],
    "verdict": ["MISS", "MISS", "HIT", "HIT", "MISS"],
}
_FRONT = '192.0.2.1 - - [13/Mar/2024:10:00:0{n} +0000] "{method} {url} HTTP/1.1" {status} {sent} "-" "a b" '
_HEADERS = ' "{control}" "{content_range}"'
NGINX_LINE = _FRONT + '{verdict} "{range}" 0.250 171032400{n}.250' + _HEADERS
VARNISH_LINE = _FRONT + '{handling} "{range}" 250000 171032400{n}.000000' + _HEADERS
COOKIE = ' set_cookie="{cookie}"'


def written(template):
    return "".join(
        template.format(n=n, handling=row[4].lower(), **dict(zip(FIELDS, row, strict=True))) + "\n"
        for n, row in enumerate(TRAFFIC)
    )


def caddy():
    def headers(**named):
        return {name.replace("_", "-"): value.split(", ") for name, value in named.items() if value != "-"}

    return "\n".join(
        json.dumps({
            "ts": T0 + n + 0.25, "duration": 0.25, "size": sent, "status": status,
            "request": {"client_ip": "192.0.2.1", "method": method, "uri": url,
                        "headers": headers(Range=asked, Cache_Control="no-cache")},
            "resp_headers": headers(Cache_Control=control, Content_Range=given, Set_Cookie=cookie,
                                    Cache_Status="edge; hit" if verdict == "HIT" else "edge; fwd=uri-miss"),
        })
        for n, (method, url, status, sent, verdict, asked, control, given, cookie) in enumerate(TRAFFIC)
    )  # fmt: skip


def check(log, **columns):
    for name, values in columns.items():
        np.testing.assert_equal(log[name].tolist(), values, err_msg=name)


_ROW = (
    '171032400{n},192.0.2.1,{method},{url},{status},{sent},{verdict},{range},"{control}",{content_range},{cookie},250'
)
_OURS = "time,user,method,file,status,sent,verdict,range,cache_control,content_range,set_cookie,duration"
_THEIRS = "a,b,c,d,e,f,g,h,i,j,k,l_ms"
LOGS = {
    "nginx": (written(NGINX_LINE + " host=a.example" + COOKIE), {}),
    "Varnish": (written(VARNISH_LINE + COOKIE), {}),
    "Caddy": (caddy(), {}),
    "a table": (f"{_OURS}_ms\n{written(_ROW)}", {}),
    "a table with other names": (
        f"{_THEIRS}\n{written(_ROW)}",
        {"columns": dict(zip(_OURS.split(","), _THEIRS.split(","), strict=True))},
    ),
}


@pytest.mark.parametrize("name", LOGS)
def test_every_layout_gives_the_same_table(save, name):
    text, options = LOGS[name]
    log = scn.read_requests(save(text), http=True, **options)
    assert list(log) == list(EXPECTED)
    check(log, **EXPECTED)
    assert log["status"].dtype == np.int16 and log["set_cookie"].dtype == bool
    assert log["cache_control"].dtype == "category" and log["verdict"].dtype == "category"
    assert log.attrs["http"] is True and "http_rules" not in log.attrs and "secret" not in repr(log.attrs)


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("server", ["nginx", "varnish"])
def test_the_recommended_formats_give_expires_vary_and_the_slice(save, tmp_path, server, given):
    more = ' expires="Wed, 13 Mar 2024 11:00:00 GMT" vary="Accept-Encoding" accept_encoding="gzip, br"'
    line, log_format = {
        "nginx": (f'{NGINX_LINE} host=a.example{COOKIE}{more} slice="bytes 0-1023/5000"', NGINX),
        "varnish": (VARNISH_LINE + COOKIE + more, VARNISH),
    }[server]
    text = written(line).replace("id=secret; Path=/", "1")
    expected = EXPECTED | {
        "expires": [T0 + 3600] * 5,
        "vary": ["Accept-Encoding"] * 5,
        "accept_encoding": ["gzip, br"] * 5,
    }
    expected |= {"slice_range": ["bytes 0-1023/5000"] * 5} if server == "nginx" else {}
    log = scn.read_requests(save(text), http=True, log_format=log_format if given else None)
    check(log, **expected)
    log.to_parquet(tmp_path / "log.parquet")
    check(scn.read_requests(tmp_path / "log.parquet", http=True), **expected)


def test_an_expires_that_is_no_date_is_0(save):
    dates = [
        "-1",
        "0",
        "never",
        "",
        "Wednesday, 13-Mar-24 10:00:00 GMT",
        "Wed Mar 13 10:00:00 2024",
        "31 Feb 99999 1:1",
    ]
    text = "time;url;expires\n" + "".join(f"{k};/a;{date}\n" for k, date in enumerate(dates))
    check(scn.read_requests(save(text), http=True), expires=[0, 0, 0, NAN, T0, T0, 0])


@pytest.mark.parametrize("line", [NGINX_LINE, VARNISH_LINE])
def test_the_recommended_formats_need_no_host_or_cookie(save, line):
    log = scn.read_requests(save(written(line)), http=True)
    check(log, **{name: values for name, values in EXPECTED.items() if name != "set_cookie"})
    assert "set_cookie" not in log


@pytest.mark.parametrize("line", [NGINX_LINE + ' "more"', NGINX_LINE.replace("{control}", "text/html")])
def test_a_layout_that_only_resembles_them_is_not_taken_for_one(save, line):
    with pytest.warns(UserWarning, match="only parts were sent of 1 file"):
        assert "cache_control" not in scn.read_requests(save(written(line)), http=True)


def test_the_table_can_be_saved_and_read_again(save, tmp_path):
    scn.read_requests(save(LOGS["nginx"][0]), http=True).to_parquet(tmp_path / "log.parquet")
    check(scn.read_requests(tmp_path / "log.parquet", http=True), **EXPECTED)


def test_without_http_the_rules_are_only_counted(save):
    log = scn.read_requests(save(LOGS["nginx"][0]))
    assert list(log) == ["time", "user", "file", "size", "server_hit"] and "http" not in log.attrs
    check(log, file=["/film#bytes=200-299", "/page", "/page"], size=[100, 900, 900])
    counts = {"requests": 6, "ranges": 1, "not_modified": 2, "uncacheable": 2, "cache_control": 4}
    assert log.attrs["http_rules"] == counts
    assert "http_rules" not in scn.read_requests(save("time,file\n1,a\n")).attrs


def test_columns_that_the_log_lacks_are_absent(save):
    assert list(scn.read_requests(save("time,file\n1,a\n"), http=True)) == ["time", "user", "file", "size"]


def test_a_header_that_no_response_had_is_still_a_column(save):
    log = scn.read_requests(save("file,cache_control,set_cookie\n/a,-,0\n/b,,-\n"), http=True)
    check(log, cache_control=["", ""], set_cookie=[False, False])


@pytest.mark.parametrize("quote", [r"\x22", r"\""])
def test_escaped_quotes_in_a_header(save, quote):
    path = save(f'/a "no-cache={quote}Set-Cookie{quote}, public"\n')
    log = scn.read_requests(path, log_format='$uri "$sent_http_cache_control"', http=True)
    check(log, cache_control=['no-cache="Set-Cookie", public'])


def test_the_size_of_an_object(save):
    text = """file;status;bytes;range;content_range
/total;200;50;-;-
/total;206;10;bytes=-10;bytes 990-999/1000
/body;200;800;-;-
/body;206;100;bytes=-100;-
/body;206;300;bytes=5-104, 600-799;-
/parts;206;100;bytes=400-9999;bytes 400-499/*
/parts;206;50;bytes=0-;-
/parts;304;180;-;-
/unknown;206;70;-;-
"""
    with pytest.warns(UserWarning, match="only parts were sent of 2 files"):
        log = scn.read_requests(save(text), http=True)
    check(log, size=[1000, 1000, 800, 800, 800, 500, 500, 500, 70], sent=[50, 10, 800, 100, 300, 100, 50, 0, 70])
    check(log, range_start=[NAN, 990, NAN, 700, 5, 400, 0, NAN, NAN])


def test_a_column_of_object_sizes_is_not_the_body(save):
    log = scn.read_requests(save("file,status,object_size,range_start,range_end\n/a,206,900,500,599\n"), http=True)
    check(log, size=[900], range_start=[500])
    assert "sent" not in log


@pytest.mark.parametrize("bad", ["junk", "bytes 9-5/100", "bytes 5-100/100", "items 5-9/100", f"bytes 5-9/{'9' * 400}"])
def test_an_unreadable_content_range_is_counted(save, bad):
    path = save("file,status,bytes,range,content_range\n/a,200,60,-,-\n" + f"/a,206,5,bytes=5-9,{bad}\n" * 2)
    with pytest.warns(UserWarning, match=r"'content_range' holds an unreadable byte range for 2 requests.*line 3"):
        check(scn.read_requests(path, http=True), size=[60] * 3, range_start=[NAN, 5, 5])


def test_an_unreadable_range_is_counted(save):
    path = save("file,status,bytes,http_range\n/a,200,60,junk\n/a,206,5,bytes=x\n")
    with pytest.warns(UserWarning, match=r"unreadable byte range for 1 request.*'bytes=x'.*line 3"):
        check(scn.read_requests(path, http=True), range_start=[NAN, NAN])


@pytest.mark.parametrize(
    ("logged", "word", "hit", "hit_without_http"),
    [
        ("REVALIDATED", "REVALIDATED", False, True),
        ("EXPIRED", "EXPIRED", False, False),
        ("STALE", "STALE", True, True),
        ("pass", "PASS", None, None),
        ("hitmiss", "HITMISS", False, False),
        ("hitpass", "HITPASS", None, None),
        ("-", "", None, None),
        ("MISS, HIT", "HIT", True, True),
        ("RefreshHit from cloudfront", "REFRESHHIT", False, True),
        ("TCP_REFRESH_UNMODIFIED/200", "TCP_REFRESH_UNMODIFIED", False, True),
        ("edge; hit; key=/mission.jpg", "HIT", True, True),
        ('edge; key="/a, b; fwd=miss"; hit; ttl=30', "HIT", True, True),
        ("edge; hit; ttl=-4", "STALE", True, True),
        ('origin; hit, "Hit CDN"; fwd=uri-miss; stored', "MISS", False, False),
        ("edge; hit=?0; fwd=vary-miss", "MISS", False, False),
        ("edge; fwd=stale; fwd-status=304", "REVALIDATED", False, True),
        ("edge; fwd=stale; fwd-status=200", "EXPIRED", False, False),
        ("edge; fwd=uri-miss; collapsed", "COLLAPSED", True, True),
        ("edge; fwd=bypass", "BYPASS", None, None),
    ],
)
def test_verdicts(save, logged, word, hit, hit_without_http):
    path = save(json.dumps({"url": "/a", "cache_status": logged}) + '\n{"url": "/b", "cache_status": "MISS"}\n')
    log = scn.read_requests(path, http=True)
    assert log["verdict"][0] == word
    assert log["server_hit"].array.equals(pd.array([hit, False], "boolean"))
    assert scn.read_requests(path)["server_hit"].array.equals(pd.array([hit_without_http, False], "boolean"))


def test_rotated_files_may_differ_in_what_they_log(tmp_path):
    (tmp_path / "a.csv").write_text("time,file,status,bytes\n1,/a,200,10\n")
    (tmp_path / "b.csv").write_text("time,file,status,bytes,cache_control,cache_status\n2,/a,304,0,public,HIT\n")
    with pytest.warns(UserWarning, match=r"a\.csv: has no cache_control column"):
        log = scn.read_requests(tmp_path, http=True)
    check(log, size=[10, 10], cache_control=["", "public"], verdict=["", "HIT"])


def test_chosen_statuses_still_apply(save):
    check(scn.read_requests(save(LOGS["nginx"][0]), http=True, statuses=[206, 404]), file=["/film", "/gone"])


def test_http_must_be_a_flag(save):
    with pytest.raises(ValueError, match="http must be True or False"):
        scn.read_requests(save("file\na\n"), http="nginx")


QUERIES = {
    "/a?id=7&utm_source=mail&v=2": "/a?id=7&v=2",
    "/a?utm_a=1&utm_b&fbclid=x=y": "/a",
    "/a?": "/a",
    "/a?xutm_a=1&fbclid2=1&UTM_A=1": "/a?xutm_a=1&fbclid2=1&UTM_A=1",
    "/a?next=/b?utm_a=1&fbclid=": "/a?next=/b?utm_a=1",
    "/utm_a=1&fbclid=2": "/utm_a=1&fbclid=2",
    "/é?tags[0]=1&ü=2": "/é?ü=2",
}


def test_named_parameters_are_ignored(save):
    path = save("time,file\n" + "".join(f"{n},{url}\n" for n, url in enumerate(QUERIES)))
    check(scn.read_requests(path, ignore_query=["utm_*", "fbclid", "tags[0]"]), file=list(QUERIES.values()))
    check(scn.read_requests(path, ignore_query=[]), file=list(QUERIES))


def test_parameters_in_a_field_of_their_own_and_before_a_range(save):
    path = save("path,args,status,range\n/a,utm=1&v=2,200,-\n/a,utm=1,206,bytes=0-9\n")
    check(scn.read_requests(path, ignore_query="utm"), file=["/a?v=2", "/a#bytes=0-9"])


@pytest.mark.parametrize("bad", [[1], [""], "a,b", ["a=1"], 2.5])
def test_parameters_must_be_names(save, bad):
    with pytest.raises(ValueError, match="ignore_query must be"):
        scn.read_requests(save("file\na\n"), ignore_query=bad)


def test_the_flags(save):
    parser = argparse.ArgumentParser()
    declare_reading(parser)
    path = save("file,status\n/a?utm_x=1&v=2&id=3,200\n/b,304\n")

    def read(*flags, **more):
        return read_log(parser.parse_args(flags, argparse.Namespace(log=path, **more)))

    check(read("--ignore-params", "utm_*, id"), file=["/a?v=2"])
    check(read("--ignore-query", server="nginx"), file=["/a", "/b"])
    for flags in (["--ignore-params", "id", "--ignore-query"], ["--ignore-params", ","]):
        with pytest.raises(ValueError, match="--ignore-params"):
            read(*flags)
