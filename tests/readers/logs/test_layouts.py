"""The table of layouts, and variations on its entries."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import scn
from scn.readers.logs._layouts import LAYOUTS, Layout
from tests.readers.logs.traffic import COMBINED, REQUESTS, T0, fields, lines, records, rows

pytestmark = pytest.mark.filterwarnings("error")

CASES = Path(__file__).with_name("more-logs")
EXPECTED = json.loads((CASES / "expected.json").read_text("utf-8"))


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.name)
def test_each_sample_is_the_same_request(save, layout):
    log = scn.read_requests(save(layout.sample + "\n"))
    ((time, user, file, size),), (source,) = rows(log), log.attrs["sources"]
    assert (time, file) == (T0, "/a")
    assert user == ("192.0.2.1" if "192.0.2.1" in layout.sample else "0")
    assert size == 1000 or "1000" not in layout.sample
    assert source["format"] == layout.name or f"the fields were read as those of {layout.name}" in source["notes"]


@pytest.mark.slow
def test_the_manuals_new_entry_needs_nothing_else(tmp_path):
    entry = re.search(r"(?s)```toml\n(.*?)```", (Path(__file__).parents[3] / "docs/formats.md").read_text("utf-8"))[1]
    shutil.copytree(Path(scn.__file__).parent, tmp_path / "scn", ignore=shutil.ignore_patterns("__pycache__"))
    with (tmp_path / "scn/readers/logs/layouts.toml").open("a") as table:
        table.write(entry)
    (tmp_path / "log").write_text(tomllib.loads(entry)["Example CDN"]["sample"])
    code = "import scn; print(*scn.read_requests('log').iloc[0])"
    printed = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert printed.stdout.split() == [f"{T0}.0", "192.0.2.1", "/a", "1000.0"]


@pytest.mark.parametrize("entry", [{"time": "finish"}, {"unit": "min"}])
def test_a_wrong_entry_is_named(entry):
    with pytest.raises(ValueError, match=r"layouts\.toml: Mine needs"):
        Layout("Mine", **entry)


@pytest.mark.parametrize("name", [name for name in EXPECTED if "requests" in EXPECTED[name]])
def test_cases(name):
    log, case = scn.read_requests(CASES / name), EXPECTED[name]
    found = [len(log), log["user"].nunique(), log["file"].nunique(), log["size"].sum()]
    assert found == [case[key] for key in ("requests", "users", "files", "bytes")]
    assert log["time"].iloc[-1] - log["time"][0] == pytest.approx(case["seconds"], abs=1e-5)


def _azure(f):
    properties = {"httpMethod": f["method"], "requestUri": f["url"], "requestBytes": "200", "clientIp": f["ip"]}
    properties |= {"responseBytes": str(f["size"]), "httpStatusCode": str(f["status"]), "hostName": "a.example"}
    return {"time": f["iso"], "resourceId": "/S/0", "operationName": "AccessLog/Write", "properties": properties}


def _plain(f):
    return {"ts": f["unix"], "ip": f["ip"], "method": f["method"], "path": f["url"]} | {
        key: f[key] for key in ("status", "size")
    }


def _gets(text):
    """Without the POST, for a layout that logs no method."""
    return "".join(line for line in text.splitlines(keepends=True) if "/form" not in line)


AZURE = [_azure(f) for f in fields()]
REAL_TIME = (
    "{unix}.000\t{ip}\t0.001\t{status}\t{size}\t{method}\thttps\ta.example\t{url}\t59\tIAD79\tid==\td1.example\t0.000"
)
REAL_TIME_END = (
    "\tHTTP/2.0\tIPv4\tcurl/7\t-\t-\t{query}\t{Verdict}\t-\tTLSv1.2\tECDHE\t{Verdict}\t-\t-\timage/png\t{size}\t-\t-"
    "\t4000{n}\t{Verdict}\tUS\tgzip\t*/*\t*\thost:a.example%0A\thost%0A\t3"
)
BUNNY = "{verdict}|{status}|{unix}000|{size}|55|{ip}|https://r.example/|{url}|DE|{agent}|0af{n}|NL"
ENVOY = '[{iso}] "{request}" {status} - @ 0 {size} 3 2 "{ip}" "{agent}" "id" "a.example" "10.0.0.{n}:80"'
SIDECAR = ENVOY.replace('"{ip}"', '"-"') + " inbound|80|| 127.0.0.6:4 10.0.0.2:80 {socket} - default"
STARTING = (
    "/docker-entrypoint.sh: Configuration complete; ready for start up\n"
    "2024/03/13 09:59:59 [notice] 1#1: start worker process 29\n"
    '2024/03/13 09:59:59 [error] 29#29: *1 open() "/x" failed, client: 192.0.2.9, request: "GET /x HTTP/1.1"\n'
    "2024-03-13T09:59:59.5Z\tinfo\tsds\tresource:default pushed\n"
) * 9
VARIATIONS = {
    **{
        f"{words} before the request": lines(COMBINED.replace("] ", f"] {words} "))
        for words in ("(0 s)", "0.003", "-", "a.example", '"a.example"', "TLSv1.3 AES 0.1", "a b c d")
    },
    "Istio": lines(ENVOY.replace("@", 'via_upstream - "-"')),
    "Istio with a failure's text": lines(ENVOY.replace("@", 'via_upstream - "TLS error: 2"')),
    "an older Istio": lines(ENVOY.replace("@", '"-" "-"')),
    "the oldest Istio's sidecar": lines(SIDECAR.replace("@ ", "")),
    "Istio's sidecar": lines(SIDECAR.replace("@", 'via_upstream - "-"')),
    "Istio from kubectl": STARTING + lines("[pod/a/istio-proxy] " + SIDECAR.replace("@", 'via_upstream - "-"')),
    "Bunny": _gets(lines(BUNNY)),
    "Bunny's extended": _gets(lines(BUNNY.replace("{size}", "{size}9") + "|{size}|-|-")),
    "Bunny by syslog": _gets(lines("<62>1 {iso} BunnyCDN 55 p1 HTTP - " + BUNNY)),
    "real-time, 14 fields": lines(REAL_TIME),
    "real-time, 40 fields": lines(REAL_TIME.replace("{size}", "{size}9") + REAL_TIME_END),
    "real-time with s-ip": lines(REAL_TIME.replace("{ip}", "{ip}\t10.0.0.1") + REAL_TIME_END + "\t-\t-"),
    "real-time, a few fields": lines("{unix}.000\t{ip}\t{status}\t{size}\t{method}\ta.example\t{url}"),
    "an unnamed layout with pipes": lines("{unix}|{ip}|{status}|{size}|{method}|{url}"),
    "records on one line": json.dumps({"records": AZURE}),
    "records, indented": json.dumps({"count": 6, "errors": [], "Records": AZURE}, indent=1),
    "records after a count": '{"count": 6,\n"records": ' + json.dumps(AZURE) + "}",
    "records in batches": "".join(json.dumps({"records": AZURE[k : k + 2]}) + "\n" for k in (0, 2, 4)),
    "records in a fence": "```json\n" + json.dumps({"records": AZURE}, indent=1) + "\n```\n",
    "records two deep": json.dumps({"status": "ok", "data": {"logs": AZURE}}),
    "indented objects": "".join(json.dumps(one, indent=2) + "\n" for one in AZURE),
    "Azure's export": "TimeGenerated,clientIp_s,httpMethod_s,requestUri_s,responseBytes_s,httpStatusCode_d\n"
    + lines("{iso},{ip},{method},{url},{size},{status}"),
    "messages before a server's log": STARTING + lines(COMBINED),
    "messages before JSON": STARTING + records(_plain),
    "messages in JSON": '{"ts": 1, "level": "info", "file": "/etc/a.conf"}\n{"ts": 2, "msg": "ready"}\n' * 3000
    + records(_plain),
}


@pytest.mark.parametrize("name", VARIATIONS)
def test_variations(save, name):
    assert rows(scn.read_requests(save(VARIATIONS[name]))) == REQUESTS


def test_a_record_that_holds_a_list_is_no_wrapper(save):
    path = save(records(lambda f: _plain(f) | {"tries": [{"url": "/origin", "status": 502}]}))
    assert rows(scn.read_requests(path)) == REQUESTS


def test_research_traces_leave_out_writes(save):
    wiki = f"7 {T0}.125 http://w.example/A -\n8 {T0}.25 http://w.example/B?action=submit save\n"
    assert scn.read_requests(save(wiki))["file"].tolist() == ["http://w.example/A"]
    twitter = "0,k1,2,50,7,get,0\n1,k2,2,60,7,set,9\n2,k2,2,60,8,gets,0\n"
    assert rows(scn.read_requests(save(twitter))) == [(0, "7", "k1", 50), (2, "8", "k2", 60)]


def test_a_header_comes_before_a_layout_that_the_rows_resemble(save):
    log = scn.read_requests(save(f"size time url note\n700 {T0} /a -\n800 {T0} /b -\n"))
    assert log["size"].tolist() == [700, 800]


def test_the_report_says_what_was_guessed(save):
    assert "guessed" not in scn.describe_log(scn.read_requests(save("time,file\n1,a\n2,b\n")))
    named = scn.read_requests(save("ts,file,bytes\n1,a,5\n2,b,5\n"))
    assert "guessed from the columns' names: time, size" in scn.describe_log(named)
    bare = scn.read_requests(save(f"{T0},/a\n{T0},/b\n"))
    assert "guessed from the columns' values: time, file" in scn.describe_log(bare)


def test_a_guess_that_leaves_columns_unread_gives_the_list_that_confirms_it(save):
    path = save(lines("{unix}.000|{ip}|0.001|{status}|{size}|{method}|{url}|{agent}"))
    with pytest.warns(UserWarning, match="--columns time,user,other,status,size,method,file,other"):
        assert rows(scn.read_requests(path)) == REQUESTS
    names = ["time", "user", "other", "status", "size", "method", "file", "other"]
    assert rows(scn.read_requests(path, names)) == REQUESTS
