"""However a log is saved, it gives the clean table."""

import bz2
import gzip
import io
import json
import lzma
import struct
import tarfile
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

import scn
from scn.readers.tables import _records, _unpack, categorical

T0 = 1710288000  # 2024-03-13 00:00:00 UTC
ROWS = [
    (T0 + 5, "ann", "/café", 1200),
    (T0 + 1, "010", "/b,c", 30),
    (T0 + 50_000, "10", "/café", 1200),
    (T0 + 5, "NA", "/a;b", 4_500_000),
]
HEADER = ("time", "user", "file", "size")


def delimited(rows=ROWS, header=HEADER, by=",", end="\n"):
    def field(value):
        return f'"{value}"' if by.strip() and by.strip() in str(value) else str(value)

    return "".join(by.join(map(field, row)) + end for row in ([header] if header else []) + list(rows))


def stamp(time, form, hours=0):
    return pd.Timestamp(time + 3600 * hours, unit="s").strftime(form)


def weblog(rows=ROWS, prefix="", suffix=""):
    return "".join(
        f'{prefix}{u} - - [{stamp(t, "%d/%b/%Y:%H:%M:%S", -4)} -0400] "GET {f} HTTP/1.1" 200 {s}{suffix}\n'
        for t, u, f, s in rows
    )


def written(method, **options):
    buffer = io.BytesIO()
    table = pd.DataFrame(ROWS, columns=HEADER)
    getattr(table.assign(time=pd.to_datetime(table["time"], unit="s")), method)(buffer, **options)
    return buffer.getvalue()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(content):
    buffer, member = io.BytesIO(), tarfile.TarInfo("logs/access.log")
    member.size = len(content)
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def assert_clean(log):
    assert list(log.itertuples(index=False, name=None)) == sorted(ROWS, key=lambda row: row[0])
    assert list(log.dtypes.astype(str)) == ["float64", "category", "category", "float64"]
    assert list(log["file"].cat.categories) == ["/b,c", "/café", "/a;b"]


CLEAN = delimited()
SAVED = {
    "clean": CLEAN,
    **{f"delimiter {by!r}": delimited(by=by) for by in ("\t", ";", "|", "::", " ", "   ", ", ", " | ")},
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "mixed encodings": CLEAN.encode().replace("é".encode(), b"\xe9", 1),
    **{f"line end {end!r}": delimited(end=end) for end in ("\r\n", "\r", "\r\r\n", ",\n", ",,,\n", "\n\n", " \n")},
    "no final line break": CLEAN[:-1],
    "title": "Requests by file, March\n\n" + CLEAN,
    "padded title": "Export,,,\n,,,\n" + CLEAN + ",,,\n",
    "comments": "# made by hand\n" + CLEAN + "# end\n",
    "declared delimiter": "sep=;\n" + delimited(by=";"),
    "joined files": "\ufeff" + delimited(ROWS[:2]) + "\ufeff" + delimited(ROWS[2:]),
    "plain id": delimited(header=("time", "user", "id", "size")),
    "other names": delimited(header=("Timestamp (UTC)", "userId", "URL", "Bytes")),
    "other order": delimited([(n, *row[::-1]) for n, row in enumerate(ROWS)], ("", "length", "item", "host", "TS")),
    "all quoted": "".join(",".join(f'"{v}"' for v in row) + "\n" for row in [HEADER, *ROWS]),
    "text formulas": CLEAN.replace(",010,", ',="010",'),
    "decimal commas": delimited([(f"{t},0", u, f, f"{s},00") for t, u, f, s in ROWS], by=";"),
    **{f"groups of {g!r}": delimited([(*r[:3], f"{r[3]:,}".replace(",", g)) for r in ROWS]) for g in ",. '\xa0"},
    "kilobytes": delimited([(*r[:3], r[3] / 1000) for r in ROWS], (*HEADER[:3], "size_kb")),
    "units in values": delimited([(*r[:3], f"{r[3] / 1000} kB") for r in ROWS]),
    **{f"epoch x{k}": delimited([(r[0] * k, *r[1:]) for r in ROWS]) for k in (10**3, 10**6, 10**9)},
    "spreadsheet days": delimited([(r[0] / 86400 + 25569, *r[1:]) for r in ROWS]),
    "date and time apart": delimited([(stamp(r[0], "%F"), stamp(r[0], "%T"), *r[1:]) for r in ROWS], ("date", *HEADER)),
    "mixed zones": delimited(
        [(stamp(r[0], "%FT%T", n) + (f"+0{n}:00" if n else "Z"), *r[1:]) for n, r in enumerate(ROWS)]
    ),
    **{
        form: delimited([(stamp(r[0], form), *r[1:]) for r in ROWS])
        for form in (
            "%F %T", "%FT%T.000Z", "%Y/%m/%d %T UTC", "%d/%m/%Y %T", "%m/%d/%y %I:%M:%S %p", "%d.%m.%Y %T",
            "%a, %d %b %Y %T GMT", "%B %d, %Y %T", "%a %b %d %T %Y", "%Y%m%d%H%M%S", "%Y%m%dT%H%M%SZ", "%d-%b-%y %T",
        )
    },
    "W3C": "#Version: 1.0\n#Fields: date time c-ip cs-uri-stem sc-bytes\n"
    + "".join(f"{stamp(t, '%F %T')} {u} {f} {s}\n" for t, u, f, s in ROWS),
    "common": weblog(),
    "common without protocol": weblog().replace(" HTTP/1.1", "", 1),
    "combined": weblog(suffix=' "http://a/[b]" "Agent \\" 404 1 (x)"'),
    "common in UTF-16": weblog().replace("\n", "\r\n").encode("utf-16"),
    "JSON Lines": "".join(json.dumps(dict(zip(HEADER, row, strict=True))) + "\n" for row in ROWS),
    "JSON": written("to_json", orient="records", indent=1, date_format="iso"),
    "Parquet": written("to_parquet"),
    "xlsx": written("to_excel", startrow=2, startcol=1),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in two members": gzip.compress(CLEAN.encode()[:30]) + gzip.compress(CLEAN.encode()[30:]),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(weblog().encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped({"a/log.csv": CLEAN, "__MACOSX/a/._log.csv": b"\0\5"}),
    "tar": tarred(weblog().encode()),
    "gzipped Parquet": gzip.compress(written("to_parquet")),
    "zipped xlsx": zipped({"book": written("to_excel")}),
}  # fmt: skip


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_clean_table(save, form):
    assert_clean(scn.read_requests(save(SAVED[form], "log.txt")))


def test_columns_by_position_or_by_name(save):
    assert_clean(scn.read_requests(save(delimited(header=None, by="::")), HEADER))
    assert_clean(scn.read_requests(save(CLEAN), HEADER))
    odd = save(delimited(header=("moment", "who", "asset", "weight")))
    assert_clean(scn.read_requests(odd, HEADER))
    assert_clean(scn.read_requests(odd, {"time": "moment", "user": "WHO", "file": "asset", "size": "weight"}))
    assert scn.read_requests(save(CLEAN), {"size": None})["size"].isna().all()


def test_ids_stay_as_written(save):
    ids = ["010", "10", "8", "NA", "null", "1e3", str(2**53), str(2**53 + 1), "=1+1", "#tag", "x" * 2**20]
    for content in ("\n".join(ids), "file\n" + "\n".join(ids), delimited(enumerate(ids), ("time", "file"))):
        assert scn.read_requests(save(content))["file"].tolist() == ids
    lines = '{"file": 9007199254740993}\n{"file": 1.10}\n{"file": "010", "bytes": 5}\n'
    log = scn.read_requests(save(lines))
    assert log["file"].tolist() == ["9007199254740993", "1.10", "010"] and log["size"][2] == 5
    quoted = 'file,user\n" a ",u\n a ,u\n"say ""hi""",u\n5" disk,u\n"two\nlines",u\n'
    assert scn.read_requests(save(quoted))["file"].tolist() == [" a ", "a", 'say "hi"', '5" disk', "two\nlines"]


def test_only_the_file_is_required(save):
    log = scn.read_requests(save("/a?x=1,2\n/b\n/c\n/a?x=1,2\n"))
    assert log["time"].tolist() == [0, 1, 2, 3] and log["user"].nunique() == 1 and log["size"].isna().all()
    assert scn.replay(log["file"], "lru", 3).sum() == 1
    log = scn.read_requests(save(f"10.0.0.1,{T0},/a\n10.0.0.2,{T0 + 1},/b\n"))
    assert log.iloc[0].tolist()[:3] == [T0, "10.0.0.1", "/a"]


def test_times_are_sorted_stably_and_not_truncated(save):
    log = scn.read_requests(save("time,file\n5,a\n1.25,b\n3,c\n1.25,d\n"))
    assert (log["time"].tolist(), log["file"].tolist()) == ([1.25, 1.25, 3, 5], list("bdca"))
    for text in (f"{T0}125", "2024-03-13 00:00:00.125", '"13 March 2024 01:00:00,125 CET"'):
        assert scn.read_requests(save(f"time,file\n{text},a\n"))["time"][0] == T0 + 0.125


def test_a_files_size_is_the_largest_seen(save):
    log = scn.read_requests(save("file,size\na,0\na,7\na,-\na,3\nb,0\nc\n"))
    np.testing.assert_array_equal(log["size"], [7, 7, 7, 7, np.nan, np.nan])


def test_every_line_is_a_request_or_counted(save):
    line = weblog(ROWS[:1])
    others = line.replace("GET", "POST") + line.replace(" 200 ", " 304 ") + "junk\n\n" + line[:40]
    path = save(weblog() + line.replace(" 1200", " -") + line.replace(" 1200", "") + others)
    with pytest.warns(UserWarning, match="left out 2 unreadable.*line 9"):
        log = scn.read_requests(path)
    reasons = ["method not GET", "status not 200", "not in Common Log Format", "blank line", "last line cut short"]
    assert len(log) == 6 and log.attrs["left_out"] == dict.fromkeys(reasons, 1)
    assert len(scn.read_requests(path, methods=None, statuses=[200, 304], skip_damaged=True)) == 8
    assert "1 last line cut short" in scn.describe_log(log)

    table = "url,method,response\n/a,get,200\n/b,POST,200\n/c,GET,404\n,GET,200\n/d,GE"
    with pytest.warns(UserWarning, match="cut short"):
        log = scn.read_requests(save(table))
    assert log["file"].tolist() == ["/a"] and sum(log.attrs["left_out"].values()) == 4


def test_sites_of_one_server_keep_their_files_apart(save):
    log = scn.read_requests(save(weblog(ROWS[:1], "a.example:443 ") + weblog(ROWS[:1], "b.example:80 ")))
    assert log["file"].tolist() == ["a.example/café", "b.example/café"] and set(log["user"]) == {"ann"}


def test_query_strings_and_partial_downloads(save):
    path = save("url,status\n/a?t=1,200\n/a?t=2?,200\n/a,206\n")
    with pytest.warns(UserWarning, match="1 partial download"):
        log = scn.read_requests(path, ignore_query=True)
    assert log["file"].tolist() == ["/a", "/a"] and "--statuses 200,206" in scn.describe_log(log)


def test_oracle_general(save):
    records = [(7, 2**63 + 1, 512, 3), (8, 5, 0, -1), (9, 2**63 + 1, 512, -1)]
    log = scn.read_requests(save(b"".join(struct.pack("<IQIq", *record) for record in records)))
    assert log["file"].tolist() == [str(2**63 + 1), "5", str(2**63 + 1)] and log["time"].tolist() == [7, 8, 9]


def test_a_workbook_is_read_as_it_is_shown(save):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes on the export"])
    page = book.create_sheet("data")
    for row in (["file", "size"], [104257, 3.0], [104257, None]):
        page.append(row)
    page["A2"].number_format = "0000000"
    book.save(buffer)
    assert scn.read_requests(save(buffer.getvalue()))["file"].tolist() == ["0104257", "104257"]


def test_rotated_files_are_one_log(save, tmp_path):
    older, newer = gzip.compress(weblog(ROWS[:2]).encode()), weblog(ROWS[2:])
    paths = [save("", "access.log"), save(newer, "access.log.1"), save(older, "access.log.2.gz")]
    for path in (paths, paths[::-1], tmp_path, tmp_path / "access.log*"):
        assert_clean(scn.read_requests(path))
    assert_clean(scn.read_requests(save(zipped({"1": newer, "2": older}))))
    dates = [save(f"date,file\n{day}/04/2024,a\n", f"{day}.csv") for day in (3, 13)]
    assert np.diff(scn.read_requests(dates)["time"]).tolist() == [10 * 86400]


def test_block_boundaries_change_nothing(save, monkeypatch):
    rng = np.random.default_rng(0)
    ids = rng.choice(["é€", "a,b", "two\nlines", "plain", 'q"q'], 3000, p=[0.6, 0.02, 0.005, 0.37, 0.005])
    table = pd.DataFrame({"time": np.arange(3000), "file": ids})
    monkeypatch.setattr(_unpack, "BLOCK", 997)
    monkeypatch.setattr("scn.readers.tables._formats.BLOCK", 997)
    for encoding, end in (("utf-8", "\n"), ("utf-16", "\r\n")):
        content = table.to_csv(index=False, lineterminator=end)
        log = scn.read_requests(save(content.encode(encoding)))
        assert log["file"].tolist() == ids.tolist() and log.attrs["left_out"] == {}
        with pytest.warns(UserWarning, match=f"line {content.count(chr(10)) + 1}: unreadable time 'soon'"):
            scn.read_requests(save((content + "soon,a\n").encode(encoding)))


@pytest.mark.parametrize("too_long", [False, True], ids=["plain", "as if over 2 GiB"])
def test_ids_are_numbered_in_order_of_first_appearance(monkeypatch, too_long):
    if too_long:
        monkeypatch.setattr(_records, "_MOST_STRING_BYTES", 0)
    rng = np.random.default_rng(0)
    ids = ["é" * (k % 3) + "x" * (k % 23) + str(k // 5) * (k % 4) for k in rng.integers(30_000, size=60_000)]
    whole = pa.array(ids)
    numbered = categorical(pa.chunked_array([whole[:7], whole[7:7], whole[7:20_000], whole[20_000:], whole[:0]]))
    assert numbered.categories.tolist() == list(dict.fromkeys(ids)) and numbered.tolist() == ids


@pytest.mark.parametrize(
    ("content", "message", "options", "first"),
    [
        ("date,file\n03/04/2024,a\n", r"line 2: '03/04/2024' .*--date-order", {"date_order": "mdy"}, T0 - 9 * 86400),
        ("time,file\n20240313,a\n", "line 2: .*--time-format", {"time_format": "%Y%m%d"}, T0),
        ("time,file\n1.71029E+09,a\n", "line 2: a spreadsheet has rounded", {"time_format": "s"}, 1.71029e9),
        ("time\tfile\n1,500\ta\n", "line 2: '1,500' .*--decimal", {"decimal": ","}, 1.5),
        ("time,ts,file\n1,2,a\n", "both 'time' and 'ts' .*--columns time=time", {"columns": {"time": "ts"}}, 2),
        ("time,asset\n1,a\n", "line 1: .*'asset'.*--columns file=NAME", {"columns": {"file": "asset"}}, 1),
        ("id,time,asset\n1,2,a\n", "cannot tell which", {"columns": {"file": "asset"}}, 2),
        ("asset\n/a\n/b\n", "cannot tell the columns of 'asset'", {"columns": {"file": "asset"}}, 0),
        ("My Movie\nYour Movie\n", "cannot tell the columns", {"columns": ["file"]}, 0),
        ("1::2::3\n4::5::6\n", "line 1: cannot tell the columns.*--columns", {"columns": ["file", "x", "time"]}, 3),
        ("time,file\nsoon,a\n2,b\n", "line 2: unreadable time 'soon'.*--skip-damaged", {"skip_damaged": True}, 2),
        ("time,file\n1,a,b\n2,b\n", "line 2: too many fields", {"skip_damaged": True}, 2),
        ('time,file\n1,"a\n2,b\n', "line 2: unclosed quote", {"skip_damaged": True}, 2),
        ("time,file,size\n1,a,-5\n2,b,5\n", "line 2: unreadable size '-5'", {"skip_damaged": True}, 2),
        ("time,file,status\n1,a,206\n", "1 status not 200.*--statuses", {"statuses": [206]}, 1),
    ],
)
@pytest.mark.filterwarnings("ignore:.*partial download")
def test_an_ambiguity_names_the_option_that_settles_it(save, content, message, options, first):
    with pytest.raises(ValueError, match=message):
        scn.read_requests(save(content))
    assert scn.read_requests(save(content), **options)["time"][0] == first


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (" \n\n", "is empty"),
        (gzip.compress(b""), "is empty"),
        ("time,file\n", "has a header but no requests"),
        (b"\x89PNG\r\n\x1a\n" + bytes(50), "is a PNG picture"),
        (np.random.default_rng(0).bytes(5000), "binary data"),
        (gzip.compress(CLEAN.encode())[:-12], "cut short"),
        (b"PK\x03\x04 and no more", "cannot be unpacked"),
        (written("to_parquet")[:-20], "cannot be read as Parquet"),
        ("Dear reader,\nthis is no log at all.\n", "cannot tell the columns"),
        ("date,file\n13/04/2024,a\n04/13/2024,a\n", "line 3: '04/13/2024' has the month first"),
        ("date,file\n2024-02-30,a\n", "line 2: unreadable date"),
        ("time,file\n23:59:00,a\n00:01:00,a\n", "line 3: the time of day starts over"),
        (f"time,file\n{T0},a\n{T0},a\n{T0}000,a\n", "line 4: .* another unit"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_what_cannot_be_read_is_named(save, content, message):
    with pytest.raises(ValueError, match=f"my.log.*{message}"):
        scn.read_requests(save(content, "my.log"))


@pytest.mark.slow
def test_limits(save, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ValueError, match=r"would need about .* GB of memory"):
        patch.setattr("scn._support._memory._installed", lambda: 100)
        scn.read_requests(save(CLEAN))
    with pytest.raises(ValueError, match="line 2: is longer than the limit of 16 MiB"):
        scn.read_requests(save(b"file\n" + b"a" * 17 * 2**20))
    with pytest.raises(ValueError, match=r"unpacks to more than 134,217,728 bytes.*--max-bytes"):
        scn.read_requests(save(gzip.compress(b"file\na\n") + gzip.compress(b"\n" * 2**20) * 10_000))
    with pytest.raises(ValueError, match="unpacks to more than 50 bytes"):
        scn.read_requests(save(CLEAN), max_bytes=50)


def test_bad_arguments_are_named(save, tmp_path):
    path = save(CLEAN)
    with pytest.raises(FileNotFoundError, match="absent: no such file"):
        scn.read_requests(tmp_path / "absent")
    with pytest.raises(ValueError, match="same file twice"):
        scn.read_requests([path, path])
    with pytest.raises(ValueError, match="has no time column"):
        scn.read_requests([path, save("file\na\n", "other")])
    bad = {"columns": "file", "decimal": ";", "date_order": "day", "encoding": "x", "time_format": "h", "statuses": []}
    for name, value in bad.items():
        with pytest.raises(ValueError, match=name):
            scn.read_requests(path, **{name: value})
