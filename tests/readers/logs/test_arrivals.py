"""A request starts when it arrived, whatever time its server logs."""

import json

import pytest

import scn

pytestmark = pytest.mark.filterwarnings("error")

# One request arrives at 10:00:00.250 and takes 7.125 s. A log in whole seconds can only place it at 10:00:00.
T0 = 1710324000
START, END = "2024-03-13T10:00:00.250Z", "2024-03-13T10:00:07.375Z"
CLF_START, CLF_END = "[13/Mar/2024:10:00:00 +0000]", "[13/Mar/2024:10:00:07 +0000]"
BALANCER = 'lb 192.0.2.1:4000 10.0.0.1:80 0.125 6.000 1.000 200 200 0 9 "GET /a HTTP/1.1" "a b" - -'
W3C = "#Fields: date time cs-uri-stem time-taken\n2024-03-13 10:00:07 /a "
TRAEFIK = {"RequestPath": "/a", "Duration": 7_125_000_000, "time": END}
CASES = {  # the line, its format, and the arrival after T0
    "msec": ("1710324007.375 7.125 /a", "$msec $request_time $uri", 0.25),
    "msec over time_local": (f"{CLF_END} 7.125 1710324007.375 /a", "[$time_local] $request_time $msec $uri", 0.25),
    "time_local": (f"{CLF_END} 7.125 /a", "[$time_local] $request_time $uri", 0),
    "Apache's start": (f"{CLF_START} 7125000 /a", "%t %D %U", 0),
    "Apache's start with %T": (f"{CLF_START} 7.125 /a", "%t %T %U", 0),
    "Apache's finer start": (f"{CLF_START} 1710324000250 7125 /a", "%t %{msec}t %{ms}T %U", 0.25),
    "Apache's end": ("1710324007375000 7125000 /a", "%{end:usec}t %D %U", 0.25),
    "Apache's end in seconds": (f"{CLF_END} 7125000 /a", "%{end:}t %D %U", 0),
    "Apache's finer end": (f"{CLF_START} 1710324007375 7125000 /a", "%t %{end:msec}t %D %U", 0.25),
    "Apache's end and start": ("1710324007375 1710324000250 7125000 /a", "%{end:msec}t %{begin:msec}t %D %U", 0.25),
    "Varnish": (f"{CLF_START} 7125000 1710324000.250000 /a", "%t %D %{VSL:Timestamp:Start[1]}x %U", 0.25),
    "Squid": ("1710324007.375 7125 192.0.2.1 TCP_MISS/200 9 GET /a - HIER_DIRECT/10.0.0.1 a/b", None, 0.25),
    "CloudFront": (W3C + "7.125", None, 0),
    "IIS": (W3C + "7125", None, 0),
    "IIS's own": ("192.0.2.1, -, 03/13/24, 10:00:07, W3SVC2, WEB1, 10.0.0.1, 7125, 1, 9, 200, 0, GET, /a, -,", None, 0),
    "classic load balancer": (f"{START} {BALANCER}", None, 0.25),
    "application load balancer": (f'h2 {END} {BALANCER} arn "R=1" "-" "-" 0 {START} "forward"', None, 0.25),
    "an older application load balancer": (f"https {END} {BALANCER}", None, 0.25),
    "HAProxy": (
        '192.0.2.1:4 [13/Mar/2024:10:00:00.250] in b/s 0/0/0/5/7125 200 9 - - ---- 1/1/0/1/0 0/0 "GET /a HTTP/1.1"',
        None,
        0.25,
    ),
    "Envoy": (f'[{START}] "GET /a HTTP/1.1" 200 - 0 9 7125 2 "192.0.2.1" "a" "id" "a.example" "-"', None, 0.25),
    "Caddy": (json.dumps({"ts": T0 + 7.375, "request": {"uri": "/a"}, "duration": 7.125}), None, 0.25),
    "Traefik": (json.dumps(TRAEFIK), None, 0.25),
    "Traefik's start": (json.dumps(TRAEFIK | {"time": "2024-03-13T10:00:09Z", "StartUTC": START}), None, 0.25),
    "Google": (json.dumps({"timestamp": START, "httpRequest": {"requestUrl": "/a", "latency": "7.125s"}}), None, 0.25),
    "any other table": (f"time,file,duration\n{START},/a,7.125", None, 0.25),
}


@pytest.mark.parametrize("name", CASES)
def test_the_arrival_and_the_duration(save, name):
    line, log_format, arrival = CASES[name]
    path = save(line + "\n")
    plain, http = (scn.read_requests(path, log_format=log_format, http=http) for http in (False, True))
    assert plain["time"].tolist() == http["time"].tolist() == [T0 + arrival]
    assert http["duration"].tolist() == [pytest.approx(7.125)] and "duration" not in plain


def test_requests_are_in_order_of_arrival_and_ties_keep_the_logs(save):
    path = save("1710324000.022 0.004 /b\n1710324000.025 0.007 /c\n1710324000.030 - /d\n1710324009.000 9.000 /a\n")
    log = scn.read_requests(path, log_format="$msec $request_time $uri")
    assert log["file"].tolist() == ["/a", "/b", "/c", "/d"]
    assert log["time"].tolist() == [T0, 1710324000.018, 1710324000.018, 1710324000.03]
    assert "'msec' is when a response ended, so each request starts earlier by" in scn.describe_log(log)


def test_short_requests_of_one_second_are_not_shuffled(save):
    path = save(f"{CLF_END} 0.001 /b\n{CLF_END} 0.300 /c\n{CLF_END} 2.900 /a\n")
    log = scn.read_requests(path, log_format="[$time_local] $request_time $uri")
    assert log["file"].tolist() == ["/a", "/b", "/c"] and log["time"].tolist() == [T0 + 4, T0 + 7, T0 + 7]


@pytest.mark.parametrize(
    ("options", "arrival"),
    [
        ({"columns": {"duration": None}}, 7.375),
        ({"columns": {"time": "time_local"}}, 0),
    ],
)
def test_options_about_times(save, options, arrival):
    line, log_format, _ = CASES["msec over time_local"]
    assert scn.read_requests(save(line + "\n"), log_format=log_format, **options)["time"][0] == T0 + arrival


def test_a_timezone_applies_to_the_local_time_alone(save):
    path = save("time,msec,file\n2024-03-13 18:00:00,1710324000.250,a\n")
    assert scn.read_requests(path, timezone="+08:00")["time"][0] == T0 + 0.25


def test_a_start_may_be_the_only_time(save):
    assert scn.read_requests(save(f"request_creation_time,url\n{START},/a\n"))["time"][0] == T0 + 0.25


def test_a_line_without_the_finer_time_keeps_its_other(save):
    path = save(f"{CLF_START} 1710324000.250000 /a\n{CLF_END} - /b\n")
    log = scn.read_requests(path, log_format="%t %{VSL:Timestamp:Start[1]}x %U")
    assert log["time"].tolist() == [T0 + 0.25, T0 + 7]


def test_a_column_of_milliseconds_is_no_finer_time(save):
    assert scn.read_requests(save("time,msec,file\n1,100,a\n2,200,b\n"))["time"].tolist() == [1, 2]


@pytest.mark.parametrize("bad", ["soon", "-5", "1e999"])
def test_an_unreadable_duration_is_counted(save, bad):
    path = save(f"1710324001.500 0.500 /a\n1710324002.500 {bad} /b\n")
    with pytest.warns(UserWarning, match=r"unreadable duration for 1 request.*line 2"):
        log = scn.read_requests(path, log_format="$msec $request_time $uri")
    assert log["time"].tolist() == [T0 + 1, T0 + 2.5]


@pytest.mark.parametrize("written", ["2.5E-01", ".25", "0,25", "250ms", "250000 µs"])
def test_durations_as_spreadsheets_and_people_write_them(save, written):
    log = scn.read_requests(save(f"time;file;request_time\n{T0}.500;a;{written}\n"), http=True)
    assert log["duration"][0] == pytest.approx(0.25) and log["time"][0] == T0 + 0.25
