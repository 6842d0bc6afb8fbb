"""Legacy encodings, time zones, dates apart from their times, and numbers in messages."""

import datetime
import io

import pandas as pd
import pytest

import scn
from scn.operations.wording._units import show_time
from scn.readers.tables._wording import plural, show_bytes

pytestmark = pytest.mark.filterwarnings("error")

T0 = 1710324000  # 2024-03-13 10:00:00 UTC
TITLES = {
    "cp1251": ["Новости недели", "Погода на завтра", "Последний фильм", "Музыка для работы", "История города"],
    "gbk": ["本周新闻", "明天的天气预报", "最新电影", "工作时听的音乐", "这个城市的历史"],
    "shift_jis": ["今週のニュース", "明日の天気予報", "最新の映画", "仕事のための音楽", "ソウルの表と歴史"],
    "cp949": ["이번 주 뉴스", "내일의 날씨", "최신 영화", "일할 때 듣는 음악", "도시의 역사"],
}


@pytest.mark.parametrize("encoding", TITLES)
def test_legacy_encodings_are_guessed_aloud(save, encoding):
    files = [f"/v/{title}.mp4" for title in TITLES[encoding]]
    path = save(("time|file\n" + "".join(f"1|{file}\n" for file in files)).encode(encoding))
    with pytest.warns(UserWarning, match="not UTF-8.*--encoding"):
        assert scn.read_requests(path)["file"].tolist() == files
    assert scn.read_requests(path, encoding=encoding)["file"].tolist() == files
    with pytest.warns(UserWarning, match="not UTF-8"):  # too short to tell, but not to doubt
        scn.read_requests(save(f"file\n/{TITLES[encoding][0][:2]}\n".encode(encoding)))


def test_junk_in_a_log_leaves_its_utf8_alone(save):
    with pytest.warns(UserWarning, match="some lines are UTF-8 and some are not"):
        log = scn.read_requests(save("file\n/новости\n".encode() + b"/\x83\xfa\x9e\xff\n"))
    assert log["file"][0] == "/новости"


def utc(text):
    return pd.Timestamp(text, tz="UTC").timestamp()


@pytest.mark.parametrize(
    ("stamps", "timezone", "expected"),
    [
        (["2024-01-10 12:00 AKST", "2024-07-10 12:00 AKDT"], None, ["2024-01-10 21:00", "2024-07-10 20:00"]),
        (["2024-01-10 12:00 CST", "2024-07-10 12:00 CDT"], None, ["2024-01-10 18:00", "2024-07-10 17:00"]),
        (["2024-01-10 12:00 GMT", "2024-07-10 12:00 BST"], None, ["2024-01-10 12:00", "2024-07-10 11:00"]),
        (["2024-01-10 12:00 CST"], "Asia/Shanghai", ["2024-01-10 04:00"]),
        (["Wed Jan 10 12:00:00 IST 2024"], "+05:30", ["2024-01-10 06:30"]),
        (["2024-11-03 01:30 CDT", "2024-11-03 01:30 CST"], "America/Chicago", ["2024-11-03 06:30", "2024-11-03 07:30"]),
        (["2024-03-31 01:59:00", "2024-03-31 03:00:00"], "Europe/Paris", ["2024-03-31 00:59", "2024-03-31 01:00"]),
        (["2024-01-10 12:00 Asia/Tokyo"], None, ["2024-01-10 03:00"]),
    ],
)
def test_zones(save, stamps, timezone, expected):
    path = save("time,file\n" + "".join(f"{stamp},a\n" for stamp in stamps))
    assert scn.read_requests(path, timezone=timezone)["time"].tolist() == list(map(utc, expected))


def test_an_unclear_zone_names_the_option(save):
    with pytest.raises(ValueError, match=r"line 2: the zone CST has several meanings.*--timezone America/Chicago"):
        scn.read_requests(save("time,file\n2024-01-10 12:00 CST,a\n"))
    with pytest.raises(ValueError, match=r"line 2: the zone NPT is unknown.*--timezone"):
        scn.read_requests(path := save("time,file\n2024-01-10 12:00 NPT,a\n"))
    assert scn.read_requests(path, timezone="+05:45")["time"][0] == utc("2024-01-10 06:15")
    for wrong in ("Mars/Olympus", "CST", 8, ""):
        with pytest.raises(ValueError, match="timezone must be"):
            scn.read_requests(path, timezone=wrong)


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-03-13 10:00:00",
        "2024-03-13 11:00:00.000 +0100",
        "[13/Mar/2024:10:00:00 +0000]",
        "03/13/2024 5:00:00 AM EST",
        "Mar 13 2024 10:00:00",
        "Wed Mar 13 10:00:00 UTC 2024",
        "Wed, 13 Mar 2024 10:00:00 GMT",
        '"2024-03-13 10:00:00"',
    ],
)
def test_a_date_with_spaces_in_a_log_that_spaces_delimit(save, stamp):
    body = f"10.0.0.1 {stamp} GET /a\n10.0.0.1 {stamp} POST /b\n"
    names = ["user", "time", "method", "file"]
    for content, columns in ((" ".join(names) + "\n" + body, None), (body, names)):
        assert scn.read_requests(save(content), columns).to_numpy()[:, :3].tolist() == [[T0, "10.0.0.1", "/a"]]


DAYS = pd.to_datetime(["2024-03-13", "2024-03-14"])


@pytest.mark.parametrize("date", [DAYS, DAYS.date, DAYS.tz_localize("UTC"), DAYS.astype(str), [20240313, 20240314]])
@pytest.mark.parametrize("time", [datetime.time(10), pd.Timedelta(hours=10), "10:00:00"])
def test_parquet_keeps_a_date_that_is_apart_from_its_time(save, date, time):
    buffer = io.BytesIO()
    pd.DataFrame({"date": date, "time": time, "file": "a"}).to_parquet(buffer)
    assert scn.read_requests(save(buffer.getvalue()))["time"].tolist() == [T0, T0 + 86400]


def test_declared_fields_may_change_between_blocks(save, monkeypatch):
    monkeypatch.setattr("scn.readers.tables._unpack.BLOCK", 997)
    monkeypatch.setattr("scn.readers.tables._formats.BLOCK", 997)
    text = ""
    for start in range(0, 9000, 1500):
        order = -1 if start % 4500 else 1
        text += "#Remark: restarted\n#Fields: " + " ".join(["time", "cs-uri"][::order]) + "\n"
        text += "".join(" ".join([str(n), f"/{n}"][::order]) + "\n" for n in range(start, start + 1500))
    with pytest.warns(UserWarning, match="line 9013: too many fields"):
        log = scn.read_requests(save(text + "a b c\n"))
    assert log["file"].tolist() == [f"/{n}" for n in range(9000)] and log["time"].tolist() == list(range(9000))


def test_numbers_in_messages():
    assert [plural(n, "file") for n in (0, 1, 1200)] == ["0 files", "1 file", "1,200 files"]
    assert list(map(show_time, (7950 * 86400, 999.7 * 86400, 150, 1e-5))) == [
        "7,950 d",
        "1,000 d",
        "2.5 min",
        "0.00001 s",
    ]
    assert list(map(show_bytes, (0, 999.6, 1234567, 2e15))) == ["0 B", "1 kB", "1.23 MB", "2 PB"]
