"""Each field is read for what it means, and what is in doubt is said."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import scn
from tests.readers.logs.test_server_logs import suggested
from tests.readers.logs.traffic import T0

pytestmark = pytest.mark.filterwarnings("error")

CLF = '192.0.2.1 - - [{}] "GET /{} HTTP/1.1" 200 5\n'


def files_and_sizes(path, **options):
    log = scn.read_requests(path, **options)
    return list(zip(log["file"], log["size"], strict=True))


@pytest.mark.parametrize(
    ("content", "size"),
    [
        ("url,response_bytes\n/a,404\n", 404),
        ("url,response_ms,size\n/a,404,9\n", 9),
        ("key,file_bytes\n/a,9\n", 9),
        ("uri_path,resp_bytes\n/a,200\n", 200),
        ("key,key_size,value_size\n/a,2,9\n", 9),
        ("url,length (s),bytes_sent\n/a,60,9\n", 9),
        ("url,size (kbytes)\n/a,9\n", 9000),
        ("url,size,bytes\n/a,9,9\n", 9),
        ("url,bytes_sent,body_bytes_sent\n/a,1300,1000\n", 1000),
        ("url,bytes,body_bytes\n/a,1300,1000\n", 1000),
        ("url,bytes,content_length\n/a,32768,40000000\n", 40_000_000),
        ("url,bytes,content_length\n/a,500,-\n", 500),
        ("url,bytes,object_size\n/a,32768,40000000\n", 40_000_000),
        ("url,responseSize,objectSize\n/a,1300,-1\n/a,1300,1000\n", 1000),
        ("url,responseSize,objectSize\n/a,1300,-1\n", 1300),
        ("url,size\n/a,-1\n/a,-1\n/a,-1\n/a,7\n", 7),
        ('{"url": "/a", "size": 32768, "resp_headers": {"Content-Length": ["40000000"]}}\n', 40_000_000),
    ],
)
@pytest.mark.parametrize("http", [False, True])
def test_the_size_is_the_whole_bodys(save, content, size, http):
    assert set(files_and_sizes(save(content), http=http)) == {("/a", size)}


@pytest.mark.parametrize("log_format", ["%U %O %b %{Content-Length}o", "$uri $bytes_sent $x $sent_http_content_length"])
def test_a_broken_transfer_in_a_servers_own_format(save, log_format):
    assert files_and_sizes(save("/a 33000 32768 40000000\n"), log_format=log_format) == [("/a", 40_000_000)]


def test_a_size_that_the_user_names_is_not_overruled(save):
    path = save("url,bytes,content_length,object_size\n/a,5,6,7\n")
    assert files_and_sizes(path, columns={"size": "bytes"}) == [("/a", 5)]
    assert np.isnan(files_and_sizes(path, columns={"size": None})[0][1])


@pytest.mark.parametrize(
    ("header", "written", "file", "size"),
    [
        ("range", "1000,bytes=0-", "/a", 1000),
        ("range", "300,bytes=0-", "/a", 1000),  # broken off
        ("range", "1000,bytes=0-999", "/a", 1000),
        ("range", "1000,bytes=0-99999", "/a", 1000),
        ("range", "999,bytes=0-998", "/a#bytes=0-998", 999),
        ("range", "990,bytes=10-", "/a#bytes=10-", 990),
        ("content_range", "1000,bytes 0-999/1000", "/a", 1000),
        ("content_range", "20,bytes 0-499/1000", "/a#bytes=0-499", 500),
        ("range,content_range", "500,bytes=0-,bytes 0-499/1000", "/a#bytes=0-499", 500),
        ("range_start,range_end", "1300,0,999", "/a", 1000),
        ("range_start,range_end", "800,500,999", "/a#bytes=500-999", 500),
    ],
)
def test_a_range_is_the_file_only_if_it_is_all_of_it(save, header, written, file, size):
    path = save(f"url,status,bytes,{header}\n/a,200,1000\n/a,206,{written}\n")
    assert files_and_sizes(path) == [("/a", 1000), (file, size)]


def test_a_range_has_its_own_length_where_only_the_objects_size_is_logged(save):
    path = save("key,objectSize,rangeStart,rangeEnd\nk,900,0,99\nk,900,800,1023\nk,900,-1,-1\nk,900,0,899\n")
    assert files_and_sizes(path) == [("k#bytes=0-99", 100), ("k#bytes=800-1023", 100), ("k", 900), ("k", 900)]


@pytest.mark.parametrize("written", ["1000.0;1999.0", "1 000;1 999", "1000,0;1999,0", "1E+03;1999"])
def test_the_ends_of_a_range_as_spreadsheets_write_them(save, written):
    path = save(f"key;size;range_start;range_end;cache_hit\nk;1000;{written};1.0\nk;5000;;;0.0\n")
    assert files_and_sizes(path) == [("k#bytes=1000-1999", 1000), ("k", 5000)]
    assert scn.read_requests(path)["server_hit"].tolist() == [True, False]


@pytest.mark.parametrize("http", [0, 1])
def test_typed_columns_mean_the_same(tmp_path, http):
    table = {"key": [1, 2, 3], "op_count": [2, None, 1], "from_client": [True, True, False]}
    table |= {"range_start": [0, None, 5], "range_end": [9, None, 7], "objectSize": [100, 70, 9]}
    pd.DataFrame(table).to_parquet(tmp_path / "log")
    first = ("1", 100) if http else ("1#bytes=0-9", 10)
    assert files_and_sizes(tmp_path / "log", http=http) == [first, first, ("2", 70)]


def test_paths_need_no_leading_slash(save):
    path = save("ip,host,path,query\n::1,a.example,i/a.png,v=1\n::1,b.example:80,i/a.png,-\n::1,b.example,/i/a.png,\n")
    assert scn.read_requests(path)["file"].tolist() == ["a.example/i/a.png?v=1", *["b.example/i/a.png"] * 2]


@pytest.mark.parametrize("name", ["op", "Operation", "command", "method"])
def test_writes_are_no_requests(save, name):
    path = save(f"key,{name}\na,get\nb,set\nc,Read\nd,Write\ne,GET_LEASE\nf,delete\n")
    log = scn.read_requests(path)
    assert log["file"].tolist() == list("ace") and log.attrs["left_out"] == {"method not GET": 3}
    assert scn.read_requests(path, methods=["write"])["file"].tolist() == ["d"]
    assert len(scn.read_requests(path, methods=None)) == 6


def test_a_row_may_stand_for_several_requests(save):
    path = save("time,key,op_count\n3,a,2\n1,b,3\n2,c,0\n4,d,\n")
    log = scn.read_requests(path)
    assert log["file"].tolist() == list("bbbaad") and log["time"].tolist() == [1, 1, 1, 3, 3, 4]
    assert log.attrs["left_out"] == {"count of 0": 1} and len(scn.read_requests(path, {"count": None})) == 4
    for bad, message in {"1.5": "line 3: unreadable count", "9" * 18: "GB of memory"}.items():
        with pytest.raises(ValueError, match=message):
            scn.read_requests(save(f"key,op_count\na,1\nb,{bad}\n"))


@pytest.mark.parametrize("flag", ["isReceivedFromClient", "fastly_is_edge"])
def test_a_shields_copy_is_no_second_request(save, flag):
    def read(*values):
        return scn.read_requests(save("".join(json.dumps({"url": "/a", flag: value}) + "\n" for value in values)))

    assert read(True, False, None).attrs["left_out"] == {"shield's copy of a request": 1}
    assert "log of a shield" in scn.describe_log(read(False, False))


@pytest.mark.parametrize(
    ("name", "values"), [("ClientRequestSource", ["eyeball", "edgeWorkerFetch"]), ("WorkerSubrequest", [False, True])]
)
def test_a_workers_subrequest_is_no_second_request(save, name, values):
    lines = (json.dumps({"ClientRequestURI": f"/{k}", name: value}) + "\n" for k, value in enumerate(values))
    assert scn.read_requests(save("".join(lines)))["file"].tolist() == ["/0"]


def test_words_that_only_resemble_a_shields_mark_raise_no_doubt(save):
    assert len(scn.read_requests(save("file,shield_pop,title\n/a,AMS,Shielding a cable in five steps\n/b,-,x\n"))) == 2


def test_a_banner_before_the_first_record_is_no_damage(save):
    records = '{"url": "/a"}\n' * 4
    assert len(scn.read_requests(save("Starting on :80\nReady\n" + records))) == 4
    for damaged in ('rl": "/a"}\n' + records, records + "Ready\n" + records):
        with pytest.raises(ValueError, match="not a JSON object"):
            scn.read_requests(save(damaged))


def test_an_object_stores_trace_has_optional_fields_and_times_in_milliseconds(save):
    lines = ["PUT.OBJECT a 50", "DELETE.OBJECT b", "GET.OBJECT a 50 0 49", "GET.OBJECT a 50 10 19", "GET.OBJECT c 7"]
    path = save("".join(f"{500 * k} REST.{line}\n" for k, line in enumerate(lines)))
    assert files_and_sizes(path) == [("a", 50), ("a#bytes=10-19", 10), ("c", 7)]
    assert scn.read_requests(path)["time"].tolist() == [1, 1.5, 2]


def test_an_empty_status_is_no_damage(save):
    assert scn.read_requests(save("url,status,size\n/a,200,1\n/b,,1\n")).attrs["left_out"] == {"no status": 1}
    with pytest.warns(UserWarning, match="most lines have no status.*--columns status="):
        scn.read_requests(save("url,status,size\n/a,200,1\n/b,,1\n/c,,1\n"))


def test_queries_that_squid_cut_off(save):
    line = f"{T0}.000 5 192.0.2.1 TCP_MISS/200 9 GET http://a.example/%s - HIER_DIRECT/10.0.0.1 a/b\n"
    path = save(line % "watch?" + line % "logo")
    with pytest.warns(UserWarning, match="cut off after the '.' in 1 id.*strip_query_terms"):
        scn.read_requests(path)
    assert len(scn.read_requests(path, ignore_query=True)) == 2
    assert len(scn.read_requests(save(line % "watch?" + line % "watch?v=1"))) == 2
    assert len(scn.read_requests(save("title,file\nx,Who?\n"))) == 1


@pytest.mark.parametrize(
    ("name", "values", "ours", "files"),
    [
        ("url_params", ["v=1", "v=2"], "query", ["/a?v=1", "/a?v=2"]),
        ("extra", ["v=1", "v=2"], "query", ["/a?v=1", "/a?v=2"]),
        ("siteName", ["a.example", "b.example"], "host", ["a.example/a", "b.example/a"]),
        ("part", ["bytes=0-9", "bytes=10-19"], "range", ["/a#bytes=0-9", "/a#bytes=10-19"]),
        ("offset", ["0", "10"], "range_start", ["/a", "/a#bytes=10-"]),
        ("count", ["1", "2"], "count", ["/a"] * 3),
        ("kind", ["GET", "SET"], "method", ["/a"]),
        ("is_shield", ["0", "1"], "from_client", ["/a"]),
        ("tier", ["edge", "shield"], "from_client", ["/a"]),
    ],
)
def test_an_unused_column_is_named_with_the_option_that_uses_it(save, name, values, ours, files):
    path = save(f"file,{name}\n" + "".join(f"/a,{value}\n" for value in values))
    with pytest.warns(UserWarning, match=f"the column '{name}' was not read") as caught:
        assert f"'{name}' was not read" in scn.describe_log(scn.read_requests(path))
    assert suggested(caught[0].message, "--columns") == f"{ours}={name}"
    assert scn.read_requests(path, {ours: name})["file"].tolist() == files
    assert scn.read_requests(path, {ours: None})["file"].tolist() == ["/a", "/a"]


def test_sites_that_were_taken_for_users_are_named(save):
    path = save("host,path\n" + "a.example,/x\nb.example,/x\n" * 3)
    with pytest.warns(UserWarning, match="--columns host=host"):
        scn.read_requests(path)
    assert scn.read_requests(path, {"host": "host"})["file"].nunique() == 2


def test_a_running_total_is_no_count(save):
    assert len(scn.read_requests(save("RequestPath,RequestCount\n/a,17\n/a,18\n"))) == 2


@pytest.mark.parametrize("name", ["op", "io_type", "eventName"])
def test_operations_in_code_are_named_with_both_options(save, name):
    path = save(f"file,{name}\na,28\nb,2a\n")
    with pytest.warns(UserWarning, match=rf"may be the operation.*--columns method={name}.*--methods 28"):
        scn.read_requests(path)
    assert scn.read_requests(path, {"method": name}, methods=["2a"])["file"].tolist() == ["b"]


def test_sites_before_the_request_are_named(save):
    path = save(
        "".join(CLF.replace("] ", f"] {site}.example ").format("13/Mar/2024:10:00:00 +0000", "a") for site in "ab")
    )
    with pytest.warns(UserWarning, match="--columns host=word_1"):
        scn.read_requests(path)
    assert scn.read_requests(path, {"host": "word_1"})["file"].tolist() == ["a.example/a", "b.example/a"]


def timed(times):
    return "time,file,size\n" + "".join(f"{time},f{k % 7},{k + 1}\n" for k, time in enumerate(times))


YEAR, CLEAN = 365 * 86400, [T0 + 30 * k for k in range(40)]


@pytest.mark.parametrize("strays", [[T0 + YEAR], [0], [T0 - YEAR, T0 + YEAR, T0 + 9 * YEAR]])
def test_lines_dated_far_from_the_rest_are_left_out(save, strays):
    clean = scn.read_requests(save(timed(CLEAN)))
    header, *body = timed(CLEAN).splitlines(keepends=True)
    path = save("".join([header, *body[:9], *(f"{time},odd,999\n" for time in strays), *body[9:]]))
    with pytest.warns(UserWarning, match=rf"left out {len(strays)} lines? dated far.*line 11 is .*--keep-strays"):
        log = scn.read_requests(path)
    pd.testing.assert_frame_equal(log, clean)
    assert log.attrs["left_out"] == {"dated far from the rest": len(strays)}
    kept = scn.read_requests(path, keep_strays=True)
    assert len(kept) == 40 + len(strays) and "one gap of" in scn.describe_log(kept)


def test_a_stray_may_be_a_file_of_its_own(save):
    paths = [save(timed(CLEAN), "new"), save(timed([T0 - YEAR]), "old")]
    with pytest.warns(UserWarning, match="old, line 2 is 365 days before"):
        assert len(scn.read_requests(paths)) == 40


@pytest.mark.parametrize("later", [[T0 + 36_000], [time + YEAR for time in CLEAN]])
def test_a_gap_that_decides_the_span_is_named(save, later):
    with pytest.warns(UserWarning, match=f"one gap of .* between line 41 and line 42, with {len(later)} request"):
        assert len(scn.read_requests(save(timed(CLEAN + later)))) == 40 + len(later)


def test_steady_traffic_has_no_such_gap(save):
    rng = np.random.default_rng(0)
    for count in (10, 20, 50, 1000):
        for _ in range(10):
            assert len(scn.read_requests(save(timed(rng.integers(YEAR, size=count) + T0)))) == count


@pytest.mark.parametrize(
    ("content", "offset"),
    [
        (CLF.format("13/Mar/2024:10:00:00 -0430", "a"), -16200),
        (CLF.format("31/Mar/2024:03:00:01 +0200", "a") + CLF.format("31/Mar/2024:01:59:00 +0100", "a"), 7200),
        (CLF.format("27/Oct/2024:01:59:00 +0100", "a") + CLF.format("27/Oct/2024:01:00:01 +0000", "a"), None),
        ("time,file\n2024-03-13T10:00:00.5+05:30,a\n", 19800),
        ("date,time,file\n2024-03-13,10:00:00+01,a\n", 3600),
        ("time,file\n10:00:00,a\n", None),
        ("time,file\n2024-03-13T10:00:00Z,a\n", None),
        ("time,file\n2024-03-13,a\n", None),
        ("time,file\n-5,a\n", None),
    ],
)
def test_the_last_written_offset_is_kept(save, content, offset):
    assert scn.read_requests(save(content)).attrs.get("utc_offset") == offset


def test_a_name_in_a_message_stays_as_written(save):
    name = "a\u00a0b\u3000c\u200cd"
    with pytest.raises(ValueError, match=re.escape(f"'{name}'")):
        scn.read_requests(save(f"time,{name}\n1,2\n"))
    with pytest.warns(UserWarning, match=re.escape(f"columns={{'size': 'size {name}'}}")):
        scn.read_requests(save(f"file,size {name}\na,2\n"))
