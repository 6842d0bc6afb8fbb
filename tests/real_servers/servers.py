"""nginx and Varnish as caches before an origin, each in a temporary folder and on a free loopback port.

Both leave a query out of the key if it starts with `utm_`, and mark a hit with `X-Cache: HIT`. Started by root, they
run as `nobody`. Under libfaketime their clock is stepped from request to request, so days pass in seconds with their
stock timers. Only a trial of transfer times runs in real time.
"""

import http.client
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from string import Template
from typing import ClassVar

import psutil

from tests.real_servers.origin import HOST

PATIENCE = 60  # seconds for a server to start, log or stop on a busy machine
MIDNIGHT = 1_924_992_000  # where a stepped clock starts: 1 January 2031, in UTC
FAKETIME = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
BEAT = 0.04  # seconds between two rounds of nginx's cache manager

NGINX_CONF = Template("""
daemon off;
pid nginx.pid;
env FAKETIME_TIMESTAMP_FILE;
env FAKETIME_NO_CACHE;
events { worker_connections 1000; }
http {
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    $cookie_rule
    log_format scn '$log_format';
    access_log off;
    $cache
    proxy_cache_path beats keys_zone=beats:2m max_size=1 manager_files=1 manager_sleep=${beat}ms;
    server {
        listen $host:$port backlog=1024;
        proxy_set_header Host $$host;
        location / {
            access_log access.log scn;
            proxy_pass http://$host:$origin;
            add_header X-Cache $$upstream_cache_status;
            $directives
        }
        location /beat/ { proxy_pass http://$host:$port/ready/; proxy_cache beats; proxy_cache_valid 1h; }
        location /ready { return 200 $$pid; }
    }
}
""")

VARNISH_VCL = Template("""
vcl 4.1;
$cookie_rule
backend origin { .host = "$host"; .port = "$origin"; }
sub vcl_recv { if (req.url == "/ready") { return (synth(200)); } }
sub vcl_backend_fetch { if (bereq.url ~ "^/ready/") { return (error(200)); } }
sub vcl_backend_error {
    if (bereq.url ~ "^/ready/") { set beresp.ttl = 1ms; set beresp.grace = 0s; set beresp.keep = 0s; }
}
$key
sub vcl_deliver { if (obj.hits > 0) { set resp.http.X-Cache = "HIT"; } }
""")


class Server:
    """A cache of `storage` bytes. Its `settings` are in the server's own words, and the rest keep their defaults."""

    name: str
    programs: tuple
    log_format: str  # as docs/formats.md recommends
    cookie_rule: str  # and its line that keeps cookies out of the log

    def __init__(self, storage, **settings):
        self.storage, self.settings, self._ahead = storage, settings, 0.0

    @classmethod
    def missing(cls):
        """Why this server cannot be run here, or nothing if it can."""
        absent = [program for program in cls.programs if not _find(program)] + ["faketime"] * (not FAKETIME)
        return f"{absent[0]} is not installed (docs/validation.md)" if absent else ""

    @classmethod
    def version(cls):
        said = subprocess.run([_find(cls.programs[0]), "-V"], capture_output=True, text=True, check=True)
        return f"{cls.name} {re.search('[0-9][0-9.]+', said.stdout + said.stderr)[0]}"

    @contextmanager
    def running(self, origin, seconds=None):
        """Serve on `self.port` from the port `origin`: in real time for about `seconds`, or else by a stepped clock."""
        with tempfile.TemporaryDirectory(prefix=f"scn-{self.name}-") as folder, ExitStack() as self._started:
            self.folder, self.port, self._processes = Path(folder), _free_port(), []
            if user := _unprivileged():
                os.chown(folder, user["user"], user["group"])
            self._environment = dict(os.environ)
            if seconds is None:
                self._set_clock(MIDNIGHT - 1000 - time.time())
                clock = {"FAKETIME_TIMESTAMP_FILE": str(self.folder / "clock"), "FAKETIME_NO_CACHE": "1"}
                self._environment |= {"LD_PRELOAD": str(FAKETIME), "TZ": "UTC"} | clock | self.environment
            self._start(origin, seconds)
            yield self

    def now(self):
        return time.time() + self._ahead

    def step_to(self, seconds):
        """So many seconds after MIDNIGHT. The clock runs on from there, and never goes back."""
        self._set_clock(max(MIDNIGHT + seconds - time.time(), self._ahead))

    def _set_clock(self, ahead):
        self._ahead = ahead
        self._write("next", f"{ahead:+.6f}")
        (self.folder / "next").replace(self.folder / "clock")

    def log(self, requests):
        """The access log, once it has that many requests."""
        self._wait(lambda: len(self._lines()) >= requests, f"log {requests} requests")
        return "".join(self._lines())

    def _lines(self):
        text = (self.folder / "access.log").read_text()
        return [line for line in text.splitlines(keepends=True) if "/ready" not in line and line.endswith("\n")]

    def _write(self, name, text):
        (self.folder / name).write_text(text)
        (self.folder / name).chmod(0o644)

    def _spawn(self, program, *arguments):
        with (self.folder / "output").open("a") as output:
            process = subprocess.Popen(
                [_find(program), *map(str, arguments)],
                cwd=self.folder,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                **_unprivileged(),
            )
        self._started.callback(_stop, process)
        self._processes.append(process)
        return process

    def _get(self, path):
        """The body of an answer from the server itself, or None if it gives none."""
        connection = http.client.HTTPConnection(HOST, self.port, timeout=PATIENCE)
        try:
            connection.request("GET", path)
            return connection.getresponse().read()
        except (OSError, http.client.HTTPException):
            return None
        finally:
            connection.close()

    def _wait(self, condition, what):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if time.monotonic() > deadline or any(process.poll() is not None for process in self._processes):
                raise RuntimeError(f"{self.name} did not {what}:\n{(self.folder / 'output').read_text()}")
            time.sleep(0.05)


class Nginx(Server):
    """Its settings are `inactive`, and any directive of a location, such as `proxy_cache_lock="on"`."""

    name = "nginx"
    programs = ("nginx",)
    log_format = (
        '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" '
        '"$http_user_agent" $upstream_cache_status "$http_range" $request_time $msec "$upstream_http_cache_control" '
        '"$sent_http_content_range" host=$host set_cookie="$has_cookie" expires="$upstream_http_expires" '
        'vary="$upstream_http_vary" accept_encoding="$http_accept_encoding" slice="$upstream_http_content_range"'
    )
    cookie_rule = 'map $upstream_http_set_cookie $has_cookie { "" 0; default 1; }'
    environment: ClassVar = {}

    def step_to(self, seconds):
        """The processes that evict sleep in real time. A signal that they ignore makes them look at the clock."""
        super().step_to(seconds)
        for helper in self._helpers:
            with suppress(psutil.NoSuchProcess):
                helper.send_signal(signal.SIGALRM)

    def _lines_of_cache(self):
        """For the http block, and for the location."""
        directives = {"proxy_http_version": "1.1", "proxy_cache": "cache", "proxy_cache_key": "$uri?$kept"}
        directives |= self.settings
        if "slice" in directives:
            directives |= {"proxy_cache_key": "$uri?$kept$slice_range", "proxy_set_header": "Range $slice_range"}
        limits = f"max_size={self.storage} inactive={directives.pop('inactive', '10m')}"
        cache = f'proxy_cache_path cache keys_zone=cache:8m {limits}; map $args $kept {{ ~^utm_ ""; default $args; }}'
        return cache, " ".join(f"{name} {value};" for name, value in directives.items())

    def _start(self, origin, seconds):
        cache, directives = self._lines_of_cache()
        addresses = {"host": HOST, "port": self.port, "origin": origin, "cookie_rule": self.cookie_rule}
        conf = NGINX_CONF.substitute(
            addresses, log_format=self.log_format, beat=round(1000 * BEAT), cache=cache, directives=directives
        )
        self._write("nginx.conf", conf)
        test = [_find("nginx"), "-t", "-p", self.folder, "-c", "nginx.conf", "-e", "stderr"]
        tested = subprocess.run(test, capture_output=True, text=True, check=False, **_unprivileged())
        if tested.returncode or "warn" in tested.stderr:
            raise RuntimeError(tested.stderr)
        master = self._spawn("nginx", "-p", self.folder, "-c", "nginx.conf", "-e", "stderr")
        self._wait(lambda: self._get("/ready"), "start")
        if seconds is not None:
            self._hurry_the_manager(master, seconds)
        children = psutil.Process(master.pid).children
        self._wait(lambda: any("manager" in " ".join(child.cmdline()) for child in children()), "start its manager")
        self._helpers = [child for child in children() if "cache" in " ".join(child.cmdline())]

    def _hurry_the_manager(self, master, seconds):
        """Make nginx keep to its storage, though a short replay would fill it several times in 10 s.

        The process that evicts sleeps that long when it has nothing to do. So it is given a second, overfull cache,
        from which it may delete one file every `BEAT`, and each time it also trims the real one. A reload ends its
        first sleep.
        """
        for k in range(round((seconds + 10) / BEAT)):
            self._get(f"/beat/{k}")
        worker = self._get("/ready")
        master.send_signal(signal.SIGHUP)
        self._wait(lambda: all(self._get("/ready") not in (worker, None) for _ in range(20)), "reload")


class Varnish(Server):
    """Its settings are parameters of varnishd, such as `default_grace=0`."""

    name = "varnish"
    programs = ("varnishd", "varnishncsa")
    log_format = (
        '%h %l %u %t "%r" %s %b "%{Referer}i" "%{User-Agent}i" %{Varnish:handling}x "%{Range}i" %D '
        '%{VSL:Timestamp:Start[1]}x "%{Cache-Control}o" "%{Content-Range}o" set_cookie="%{VCL_Log:set_cookie}x" '
        'expires="%{Expires}o" vary="%{Vary}o" accept_encoding="%{Accept-Encoding}i"'
    )
    cookie_rule = 'import std;\nsub vcl_deliver { if (resp.http.Set-Cookie) { std.log("set_cookie:1"); } }'
    # Its watchdogs keep real time. And jemalloc reads the clock too early for libfaketime, so libc's malloc goes first.
    environment: ClassVar = {"DONT_FAKE_MONOTONIC": "1", "LD_PRELOAD": f"{FAKETIME} libc.so.6"}

    def step_to(self, seconds):
        """The thread that removes expired files sleeps in real time, until a new one comes. This one takes no room."""
        super().step_to(seconds)
        self._get(f"/ready/{seconds}")

    def _lines_of_cache(self):
        """For the VCL, and for the command line."""
        vcl = 'sub vcl_hash { hash_data(regsub(req.url, "[?]utm_.*", "")); return (lookup); }'
        return vcl, ["-s", f"malloc,{self.storage}", *(f"-p{name}={value}" for name, value in self.settings.items())]

    def _start(self, origin, seconds):
        vcl, options = self._lines_of_cache()
        self._write(
            "cache.vcl", VARNISH_VCL.substitute(host=HOST, origin=origin, key=vcl, cookie_rule=self.cookie_rule)
        )
        state, log = self.folder / "state", self.folder / "access.log"
        self._spawn(
            "varnishd",
            *("-j", "none", "-F", "-n", state, "-f", self.folder / "cache.vcl"),
            *("-a", f"{HOST}:{self.port}", "-T", "none"),  # no management port
            # By default a hit renews an object's place at most every 2 s, which is a long time in a short replay.
            *(["-plru_interval=0"] if seconds else []),
            *options,
        )
        self._wait(lambda: self._get("/ready"), "start")
        self._spawn("varnishncsa", "-n", state, "-F", self.log_format, "-w", log)
        self._wait(lambda: self._get("/ready") and log.exists() and log.stat().st_size, "start its log")


class PastedNginx(Nginx):
    """A server with its own zone and Host header, changed as the `lines` from `scn compare` say."""

    def __init__(self, storage, lines, **settings):
        super().__init__(storage, **settings | dict(re.findall(r"set (inactive)=(\w+)", lines["nginx-http.conf"])))
        self.lines = lines

    def _lines_of_cache(self):
        cache, own = super()._lines_of_cache()
        own = re.sub(r"proxy_(cache_key|http_version) [^;]*;", "", own)
        return f"{cache}\n{self.lines['nginx-http.conf']}", f"{own}\n{self.lines['nginx-location.conf']}"


class PastedVarnish(Varnish):
    def __init__(self, storage, lines, **settings):
        super().__init__(storage, **settings)
        self.lines = lines

    def _lines_of_cache(self):
        _, options = super()._lines_of_cache()
        return self.lines.get("varnish.vcl", ""), options + shlex.split(self.lines["varnishd.args"], comments=True)


PASTED = {server.name: server for server in (PastedNginx, PastedVarnish)}
SERVERS = {server.name: server for server in (Nginx, Varnish)}


def _find(program):
    return shutil.which(program) or shutil.which(program, path="/usr/sbin:/usr/local/sbin")


def _free_port():
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


def _unprivileged():
    """The arguments with which Popen gives up root's rights."""
    if os.geteuid():
        return {}
    import pwd  # Unix only, as the servers are

    nobody = pwd.getpwnam("nobody")
    return {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


def _stop(process):
    process.terminate()
    try:
        process.wait(PATIENCE)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
