"""One short visit to a site, written in the layouts of many servers."""

import datetime
import json

T0 = 1710324000  # 2024-03-13 10:00:00 UTC
VISIT = [  # client, method, path, status, bytes, the cache's verdict
    ("192.0.2.1", "GET", "/v/a.mp4", 200, 1000, "MISS"),
    ("192.0.2.2", "GET", "/v/b.mp4?q=1", 200, 2000, "MISS"),
    ("2001:db8::3", "GET", "/v/a.mp4", 200, 1000, "HIT"),
    ("192.0.2.1", "GET", "/gone", 404, 150, "MISS"),
    ("192.0.2.2", "POST", "/form", 200, 20, "MISS"),
    ("192.0.2.1", "GET", "/v/b.mp4?q=2", 200, 3000, "HIT"),
]
REQUESTS = [
    (T0, "192.0.2.1", "/v/a.mp4", 1000),
    (T0 + 1, "192.0.2.2", "/v/b.mp4?q=1", 2000),
    (T0 + 2, "2001:db8::3", "/v/a.mp4", 1000),
    (T0 + 5, "192.0.2.1", "/v/b.mp4?q=2", 3000),
]
HITS = [False, False, True, True]
AGENT = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/120.0.0.0"


def fields():
    for n, (ip, method, url, status, size, verdict) in enumerate(VISIT):
        time = datetime.datetime.fromtimestamp(T0 + n, datetime.UTC)
        path, _, query = url.partition("?")
        yield {
            "n": n, "ip": ip, "socket": f"[{ip}]:400{n}" if ":" in ip else f"{ip}:400{n}", "method": method,
            "url": url, "path": path, "query": query or "-", "status": status, "size": size, "verdict": verdict,
            "Verdict": verdict.title(), "t": time, "unix": T0 + n, "iso": f"{time:%FT%TZ}", "agent": AGENT,
            "clf": f"{time:%d/%b/%Y:%T %z}", "request": f"{method} {url} HTTP/1.1",
        }  # fmt: skip


def lines(template):
    return "".join(template.format(**one) + "\n" for one in fields())


def records(make, prefix=""):
    return "".join(prefix.format(**one) + json.dumps(make(one)) + "\n" for one in fields())


def rows(log):
    return list(log[["time", "user", "file", "size"]].itertuples(index=False, name=None))


def _caddy(f):
    request = {"remote_ip": "10.0.0.1", "remote_port": "4000", "client_ip": f["ip"], "proto": "HTTP/2.0"}
    request |= {"method": f["method"], "host": "a.example", "uri": f["url"], "headers": {"User-Agent": [AGENT]}}
    return {
        "level": "info", "ts": f["unix"], "logger": "http.log.access", "msg": "handled request", "request": request,
        "bytes_read": 0, "user_id": "ann" if f["n"] == 1 else "", "duration": 0.01, "size": f["size"],
        "status": f["status"],
        "resp_headers": {"Date": ["Wed, 13 Mar 2024 10:00:00 GMT"], "Content-Length": [str(f["size"])]},
    }  # fmt: skip


def _traefik(f):
    return {
        "ClientAddr": f["socket"], "ClientHost": f["ip"], "ClientPort": "4000", "ClientUsername": "-",
        "DownstreamContentSize": f["size"], "DownstreamStatus": f["status"], "Duration": 5, "OriginContentSize": 1,
        "OriginStatus": 200, "RequestAddr": "a.example", "RequestContentSize": 0, "RequestHost": "a.example",
        "RequestMethod": f["method"], "RequestPath": f["url"], "StartLocal": f["iso"], "StartUTC": f["iso"],
        "level": "info", "features": [], "time": f["iso"],
    }  # fmt: skip


def _cloudflare(f):
    return {
        "CacheCacheStatus": f["verdict"].lower(), "ClientIP": f["ip"], "ClientRequestBytes": 9,
        "ClientRequestHost": "a.example", "ClientRequestMethod": f["method"], "ClientRequestPath": f["path"],
        "ClientRequestURI": f["url"], "EdgeColoCode": "AMS", "EdgeEndTimestamp": f["unix"] * 10**9 + 7,
        "EdgeResponseBytes": f["size"], "EdgeResponseStatus": f["status"], "EdgeStartTimestamp": f["unix"] * 10**9,
        "OriginIP": f"10.0.0.{f['n']}", "OriginResponseStatus": 0,
    }  # fmt: skip


def _fastly(f):
    return {
        "timestamp": f"{f['t']:%FT%T%z}", "client_ip": f["ip"], "geo_city": "lyon", "host": "a.example",
        "url": f["url"], "request_method": f["method"], "request_protocol": "HTTP/2", "request_user_agent": AGENT,
        "response_state": f["verdict"] + "-CLUSTER", "response_status": f["status"], "response_reason": None,
        "response_body_size": f["size"], "fastly_server": "cache-par1-PAR", "fastly_is_edge": True,
    }  # fmt: skip


def _google(f):
    request = {"requestMethod": f["method"], "requestUrl": f["url"], "requestSize": "577", "status": f["status"]}
    request |= {"responseSize": str(f["size"]), "remoteIp": f["ip"], "serverIp": "10.0.0.1", "cacheLookup": True}
    return {
        "httpRequest": request | ({"cacheHit": True} if f["verdict"] == "HIT" else {}), "insertId": f"x{f['n']}",
        "receiveTimestamp": "2024-03-13T11:00:00.5Z", "resource": {"type": "http_load_balancer"}, "timestamp": f["iso"],
    }  # fmt: skip


def _nginx(f):
    return {
        "msec": f"{f['unix']}.000", "time_local": f["clf"], "time_iso8601": f["iso"], "remote_addr": "10.0.0.1",
        "remote_user": "", "request": f["request"], "request_uri": f["url"], "uri": "/index.php", "args": f["query"],
        "status": str(f["status"]), "body_bytes_sent": str(f["size"]), "bytes_sent": "1", "request_time": "0.003",
        "http_x_forwarded_for": f"{f['ip']}, 10.0.0.2", "http_host": "a.example", "upstream_cache_status": f["verdict"],
    }  # fmt: skip


COMMON = '[{clf}] "{request}" {status} {size}'
COMBINED = "{ip} - - " + COMMON + ' "-" "{agent}"'
_HAPROXY = "{ip}:400{n} [{t:%d/%b/%Y:%T}.000] in~ back/s1 0/0/-1/5/+5 {status} +{size} - - ---- 1/1/0/1/0 0/0 "
_BALANCER = '{iso} app/lb/50dc {ip}:400{n} 10.0.0.{n}:80 0.001 -1 0.001 {status} - 34 {size} "{request}" "{agent}" - -'
_W3C = "#Software: Microsoft Internet Information Services 10.0\n#Version: 1.0\n#Date: 2024-03-13 10:00:00\n#Fields: "
_PREFIXES = {
    "syslog": "Mar  3 {t:%T} edge1 nginx[77]: ",
    "syslog from an address": "{iso} 10.0.0.9 nginx: ",
    "syslog with a priority": "<134>{iso} cache-par1 name[3]: ",
    "RFC 5424": "<134>1 {iso} edge1.example nginx 77 - - ",
    "compose": "web-{n}  | ",
    "timestamp": "{iso} ",
    "timestamp with a space": "{t:%F %T},123 ",
    "Unix time": "{unix}.5\t",
    "Kubernetes": "{iso} stdout F ",
    "kubectl": "[pod/web-{n}/nginx] ",
    "grep": "access.log.{n}:",
}

WITH_VERDICTS = {
    "Squid": lines("{unix}.000 {n:6} {ip} TCP_{verdict}/{status} {size} {method} {url} - HIER_DIRECT/10.1.0.{n} a/b"),
    "Squid's common": lines("{ip} - - " + COMMON + " TCP_MEM_{verdict}:HIER_NONE"),
    "nginx with its cache status": lines(COMBINED + ' rt=0.1 cache="{verdict}"'),
    "CloudFront": "#Version: 1.0\n#Fields: date time x-edge-location sc-bytes c-ip cs-method cs(Host) cs-uri-stem "
    "sc-status cs-uri-query x-edge-result-type x-host-header cs-bytes time-taken x-forwarded-for sc-content-len "
    "sc-range-start sc-range-end\n"
    + lines(
        "{t:%F\t%T}\tAMS1\t{size}7\t{ip}\t{method}\td1.example\t{path}\t{status}\t{query}\t{Verdict}\ta.example\t9"
        "\t0.1\t-\t{size}\t-\t-"
    ),
    "Cloudflare": records(_cloudflare),
    "Fastly": records(_fastly, "<134>{iso} cache-par1 name[3]: "),
    "Google Cloud": records(_google),
    "Google Cloud as an array": json.dumps([_google(f) for f in fields()], indent=2),
    "nginx in JSON": records(_nginx),
    "compound fields": "time,client,request,result,bytes\n"
    + lines("{iso},{socket},{request},TCP_{verdict}/{status},{size}"),
}
LAYOUTS = {
    **WITH_VERDICTS,
    "combined": lines(COMBINED),
    "a user's full name": lines("{ip} - Ann Lee " + COMMON),
    "an identity": lines("{ip} ann ann " + COMMON),
    "no identity": lines("{ip} - " + COMMON),
    "a port": lines("{socket} - - " + COMMON),
    "a forwarded list": lines("{ip}, 10.0.0.1, 10.0.0.2 - - " + COMMON),
    "an unknown first hop": lines("unknown, {ip} - - " + COMMON),
    "the proxy first": lines("10.0.0.1 {ip} - - " + COMMON),
    "the proxy second": lines("{ip} 203.0.113.1 - - " + COMMON),
    "the client in brackets": lines("10.0.0.1 - [{ip}] - - " + COMMON),
    "the client in parentheses": lines("10.0.0.1 ({ip}) - - " + COMMON),
    "a quoted list": lines('"{ip}, 10.0.0.1" - - ' + COMMON),
    "one host second": lines("{ip} a.example - " + COMMON),
    "Traefik's common": lines(COMBINED + ' {n} "web@docker" "http://10.0.0.{n}:80" 3ms'),
    **{f"{name} before combined": lines(prefix + COMBINED) for name, prefix in _PREFIXES.items()},
    **{f"{name} before JSON": records(_traefik, prefix) for name, prefix in _PREFIXES.items()},
    "Docker's file": records(lambda f: {"log": COMBINED.format(**f) + "\n", "stream": "stdout", "time": f["iso"]}),
    "a collector's file": records(lambda f: {"@timestamp": "2024-03-14", "message": COMBINED.format(**f)}),
    "HAProxy": lines(_HAPROXY + '"{request}"'),
    "HAProxy with headers": lines(_PREFIXES["syslog"] + _HAPROXY + '{{a.example|{agent}}} {{}} "{request}" 0/0/0 a/b'),
    "classic load balancer": lines(_BALANCER),
    "application load balancer": lines("h2 " + _BALANCER + ' arn:aws:x "Root=1-5" "a.example" "-" 0 {iso} "forward"'),
    "S3": lines(
        '79a5 bucket [{clf}] {ip} - 3E57 REST.{method}.OBJECT key "{request}" {status} - 99 {size} 7 - "-" "{agent}" -'
    ),
    "Cloud Storage": '"time_micros","c_ip","cs_method","cs_uri","sc_status","cs_bytes","sc_bytes","cs_host"\n'
    + lines('"{unix}000000","{ip}","{method}","{url}","{status}","0","{size}","a.example"'),
    "Envoy": lines('[{iso}] "{request}" {status} - 0 {size} 3 2 "{ip}" "{agent}" "id" "a.example" "10.0.0.{n}:80"'),
    "Caddy": records(_caddy),
    "Caddy's console": records(
        lambda f: {key: value for key, value in _caddy(f).items() if key != "ts"},
        "{t:%Y/%m/%d %T}.000\tINFO\thttp.log.access\thandled request\t",
    ),
    "Traefik": records(_traefik),
    "IIS": _W3C + "date time s-ip cs-method cs-uri-stem cs-uri-query cs-username c-ip sc-status sc-substatus sc-bytes\n"
    + lines("{t:%F %T} 10.0.0.1 {method} {path} {query} - {ip} {status} 0 {size}"),
    "IIS's own": lines(
        "{ip}, -, {t:%m/%d/%y, %T}, W3SVC2, WEB1, 10.0.0.1, 45, 163, {size}, "
        "{status}, 0, {method}, {path}, {query},"
    ),
    "Zeek": "#separator \\x09\n#set_separator\t,\n#unset_field\t-\n#path\thttp\n#fields\tts\tuid\tid.orig_h\tid.resp_h"
    "\tmethod\thost\turi\trequest_body_len\tresponse_body_len\tstatus_code\tusername\n#types" + "\tstring" * 11 + "\n"
    + lines("{unix}.0\tC{n}\t{ip}\t10.1.0.{n}\t{method}\ta.example\t{url}\t0\t{size}\t{status}\t-")
    + "#close\t2024-03-13-11-00-00\n",
    "an empty user column": "time,user,ip,method,url,status,size\n"
    + lines("{iso},-,{ip},{method},{url},{status},{size}"),
    "a duration called time": "date,time,ip,method,url,status,size\n"
    + lines("{iso},0.{size},{ip},{method},{url},{status},{size}"),
    "words called status and size": "ts,ip,method,url,status,code,size,bytes_sent\n"
    + lines("{unix},{ip},{method},{url},done,{status},large,{size}"),
}  # fmt: skip

FORMATS = {  # a server's format string, and the lines that it writes
    "combined": COMBINED,
    'LogFormat "%h %l %u %t \\"%r\\" %>s %O" mine': "{ip} - - " + COMMON,
    "log_format main '$remote_addr - $remote_user [$time_local] '\n    '\"$request\" $status $body_bytes_sent';":
        COMBINED,
    '$remote_addr [$time_local] "$request" $status $bytes_sent': _PREFIXES["syslog"] + "{ip} " + COMMON,
    "$time_iso8601|$http_user_agent|$remote_addr|$request|$status|$bytes_sent":
        "{iso}|{agent}|{ip}|{request}|{status}|{size}",
    r"$msec\t$remote_user\t$remote_addr\t$request_method\t$uri\t$args\t$status\t${body_bytes_sent}B":
        "{unix}.000\t\t{ip}\t{method}\t{path}\t{query}\t{status}\t{size}B",
    "$time_local $remote_addr:$remote_port $request $status $bytes_sent $http_user_agent":
        "{clf} {ip}:400{n} {request} {status} {size} {agent}",
    "$remote_addr;$msec;$request;$status;$bytes_sent": _PREFIXES["syslog"] + "{ip};{unix};{request};{status};{size}",
    "$msec $http_user_agent $remote_addr $request_method $scheme://$host$uri$is_args$args $status $bytes_sent":
        "{unix} {agent} {ip} {method} https://a.example{url} {status} {size}",
    "$remote_addr $http_x_forwarded_for $upstream_addr $upstream_status $status $bytes_sent $msec \"$request\"":
        '10.0.0.1 {ip}, 10.0.0.2 10.1.0.1, 10.1.0.2 : 10.1.0.3 502, 502 : 200 {status} {size} {unix} "{request}"',
    'ip=$remote_addr ua="$http_user_agent" t=$time_iso8601 r="$request" s=$status b=$body_bytes_sent':
        'ip={ip} ua="a \\" t=1 b" t={iso} r="{request}" s={status} b={size}',
    """log_format j escape=json '{"a":"$remote_addr","b":"$time_local","c":"$request","d":$status,"e":$bytes_sent}';""":
        '{{"a":"{ip}","b":"{clf}","c":"{request}","d":{status},"e":{size}}}',
    "%a %{%d/%m/%Y %T}t.%{msec_frac}t %{%z}t %m %U%q %>s %B %D":
        "{ip} {t:%d/%m/%Y %T}.000 +0000 {method} {url} {status} {size} 9",
    '%{sec}t.%{usec_frac}t;%v;%{X-Forwarded-For}i;"%r";%s;%b;100%%':
        '{unix}.000000;a.example;{ip};"{request}";{status};{size};100%',
    '%{end:%F}t|%{%T}t|%h|%400,501{User-agent}i|%r|%>s|%b': "{t:%F|%T}|{ip}|-|{request}|{status}|{size}",
    '[%{%a %b %e %T %Y}t] %h "%r" %>s %b': '[{t:%a %b %d %T %Y}] {ip} "{request}" {status} {size}',
}  # fmt: skip
