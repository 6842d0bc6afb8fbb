"""The columns of a request log, and the names they usually go by. Vendors' own names are in layouts.toml."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from scn.readers.logs._addresses import holds_addresses
from scn.readers.logs._http import METHOD, is_method, is_path, is_range, is_request_line, is_status
from scn.readers.logs._layouts import LAYOUTS, NAMING, layout_named_by
from scn.readers.logs._verdicts import is_verdict, is_verdict_or_flag
from scn.readers.tables import (
    BYTES,
    CUT_SHORT,
    DATE_NAMES,
    TIME_NAMES,
    BinaryFormat,
    Options,
    Part,
    Sheet,
    is_stamp,
    is_time,
    mostly,
    seconds_per,
)

_ORACLE = np.dtype([("time", "<u4"), ("file", "<u8"), ("size", "<u4"), ("next", "<i8")])

is_size = mostly(r"(?i)\s*(-1|[+']?\d[\d.,'’_\s]*(e[-+]?\d+)?\s?(bytes?|[kmgt]?i?b)?)\s*")
is_count = mostly(r"\d+([.,]0*)?")
SIZES = ("size", "sent", "content_length", "object_size")
TIMES = ("time", "date", "fine_time", "duration")
HEADERS = ("cache_control", "set_cookie", "expires", "vary", "accept_encoding", "slice_range")
OF_THE_OBJECT = "objectsize>objsize>filesize>objectbytes>filebytes"
_FORWARDED = (
    "httpcfconnectingip>cfconnectingip>httptrueclientip>trueclientip>httpxforwardedfor>xforwardedfor>"
    "csxforwardedfor>headersxforwardedfor>requestxforwardedfor>proxyaddxforwardedfor>forwardedfor>xff>httpxrealip>"
    "xrealip>httpforwarded"
)
_OPERATIONS = "op>operation>opname>optype>command>cmd"
_LOOKS = {  # a bare number could be a time, a user or a size, so it is never guessed by its looks alone
    "time": r"\[?(\d{4}-\d\d-\d\d|\d\d?[/.-]\w{1,3}[/.-]\d{4}).*|1\d{9}(\d{3})?([.,]\d+)?",
    "file": r"(/|\w+://).*",
    "method": METHOD,
    "user": r"(\d+\.){3}\d+|[\da-fA-F]*:[\da-fA-F:]*:[\da-fA-F]+|(user|client|host|u|c)[-_]?\d+",
    "host": r"([\w-]+\.)+[A-Za-z]{2,}",
    "status": r"[1-5]\d\d|0+",
}


def is_oracle(head: bytes) -> bool:
    """The format has no signature, but each record points to a later one or to none."""
    following = np.frombuffer(head, _ORACLE, min(len(head) // _ORACLE.itemsize, 1000))["next"]
    later = (following > np.arange(len(following))) & (following < 2**34)
    return len(following) > 0 and bool((later | (following == -1) | (following == 2**63 - 1)).all())


def read_oracle(sheet: Sheet, content: bytes, options: Options) -> None:
    if options.columns is not None:
        raise ValueError(f"{sheet.name}: is oracleGeneral, whose fields are fixed, so columns cannot apply")
    records = np.frombuffer(content, _ORACLE, len(content) // _ORACLE.itemsize)
    sheet.format, sheet.columns = "oracleGeneral", {"time": "seconds", "file": "id", "size": "bytes"}
    rows = {"time": records["time"], "file": pa.array(records["file"]).cast(pa.string()), "size": records["size"]}
    sheet.add(Part(pa.table(rows), range(1, len(records) + 1)))
    if len(content) % _ORACLE.itemsize:
        sheet.left_out[CUT_SHORT] += 1


def _guess(rows: list[list[str]]) -> dict[str, int] | None:
    """A lone column is the files. Several are told apart if each can be nothing else, or if they are a server's."""
    if len(rows[0]) == 1:
        return {"file": 0}
    columns = list(zip(*rows, strict=True))
    fits = {
        ours: [i for i, values in enumerate(columns) if all(re.fullmatch(look, value) for value in values)]
        for ours, look in _LOOKS.items()
    }
    # Servers write the size after the status, and the client before any other address.
    status = next((i for i in fits.pop("status") if "200" in columns[i]), len(columns))
    found = {ours: places[0] for ours, places in fits.items() if places}
    if status + 1 < len(columns) and all(map(str.isdigit, columns[status + 1])) and "time" in found:
        found |= {"status": status, "size": status + 1}
    elif sorted(found.values()) != list(range(len(columns))):
        return None
    return found if len(fits["file"]) == 1 and len(set(found.values())) == len(found) else None


def _has_a_domain(values: list[str]) -> bool:
    return any(re.search(r"\w\.[A-Za-z]", value) for value in values)


def _measured_in(ours: str, unit: str) -> bool:
    """Whether a name that ends in this unit can be this column. A single letter may be something else."""
    if len(unit) < 2:
        return not (ours in SIZES and unit == "s")
    return ours in (SIZES if unit in BYTES else TIMES if seconds_per(unit) or unit in ("utc", "gmt") else ())


def _response_header(name: str, first: str = "senthttp") -> str:
    prefixes = (first, "senthttp", "respheaders", "responseheaders", "downstream", "sc", "response", "resphttp", "")
    return ">".join(prefix + name for prefix in (*prefixes, "upstreamhttp", "origin"))


_USUAL = {
    "time": (
        *TIME_NAMES,
        "timestart>timestartsec>relativeunix>requesttime>start>timeinprefix>timefine>endtime>endtimelocal>endtimefine",
    ),
    "date": DATE_NAMES,
    "user": (
        "user userid uid client clientid username",
        "clientip>cip>remoteaddr>remoteip>remotehost ip ipaddress sourceip srcip subscriber subscriberid customer "
        "customerid viewer viewerid visitor visitorid device deviceid ue ueid",
        f"clienthost>clientaddr>clientaddress>clientipaddress>remoteaddress>remote>sourceaddress>peeraddr>{_FORWARDED}",
        "host hostname session sessionid",
    ),
    "file": (
        "file fileid filename filepath object objectid objid obj item itemid movie movieid video videoid contentid "
        "requesturi>requesturl>url>request>uri>requestpath>urlpath>path",
        "content resource resourceid key cachekey page film filmid track trackid",
        "requestline>httprequest>urloriginal>urlfull>requrl>uristem>uripath>documenturi>requestfilename",
    ),
    "size": (  # a body's size comes before one that may count the headers too
        "bodybytessent>responsebodysize>responsebodybytes>respbodybyteswritten>bodybytes>bodysize",
        "size bytes length contentsize nbytes numbytes responsesize>responsebytes",
        "bytessent len",
        "sentbytes>bytesout>responselength>respbytes>respsize>valuesize",
    ),
    "method": ("method httpmethod requestmethod verb", f"reqmethod>request>requestline>{_OPERATIONS}"),
    "status": (
        "status statuscode httpstatus responsecode responsestatus",
        "responsestatuscode>httpstatuscode>elbstatuscode>respstatus>httpcode",
        "response code",
        "resultcode>result",
    ),
    "forwarded": (_FORWARDED,),
    "host": ("virtualhost>httphost>requesthost>reqhost>reqhttphost>host>vhost>authority>urldomain>domain>servername",),
    "query": ("querystring>args>uriquery>urlquery>requestquery>query",),
    "content_range": (_response_header("contentrange"),),
    "range": ("httprange>headersrange>requestheadersrange>requestrange>reqrange>reqhttprange>byterange>range",),
    "range_start": ("rangestart",),
    "range_end": ("rangeend",),
    "content_length": (_response_header("contentlength"),),
    "object_size": (OF_THE_OBJECT,),
    "count": ("repeatcount>repeats>numrequests",),
    "from_client": ("fromclient>isedge",),
    "cell": ("cell>cellid>edgelocation>pop>colo",),
    "server_hit": (
        "serverhit>upstreamcachestatus>cachestatus>xcache>senthttpxcache>respheadersxcache>xcachestatus>"
        "varnishhitmiss>varnishhandling>senthttpcachestatus>upstreamhttpcachestatus>respheaderscachestatus>"
        "cacheresult>cachehit>cache>hit>resultcode>result",
    ),
    # A second time on the line: the start of the request, or a time with a fraction of a second
    "fine_time": ("requestcreationtime>vsltimestampstart1>timefine>msec>endtimefine",),
    "duration": ("requesttime>timetaken>duration>vsltimestampresp2>latency",),
    "cache_control": (_response_header("cachecontrol", first="upstreamhttp"),),  # a cache obeys the origin's
    "set_cookie": (_response_header("setcookie", first="upstreamhttp") + ">hascookie>vcllogsetcookie",),
    "expires": (_response_header("expires", first="upstreamhttp"),),
    "vary": (_response_header("vary", first="upstreamhttp"),),
    "accept_encoding": ("httpacceptencoding>requestheadersacceptencoding>headersacceptencoding>acceptencoding",),
    "slice_range": ("slicerange>upstreamhttpcontentrange",),
    "sent": ("sent",),
    "verdict": ("verdict",),
}
# A vendor's name counts in any file, but after the usual ones. With no other size, that of the object will do.
_NAMES = {
    ours: (*groups, ">".join(layout.names[ours] for layout in LAYOUTS if layout.known_by and ours in layout.names))
    for ours, groups in _USUAL.items()
}
_NAMES["size"] += (*_NAMES["object_size"], *_NAMES["content_length"])

HTTP_REQUESTS = replace(
    NAMING,
    names=_NAMES,
    required=("file",),
    example=("time", "user", "file", "size"),
    optional_values=("size",),
    holds={
        **dict.fromkeys(SIZES, is_size),
        **dict.fromkeys(("time", "date"), is_time),
        **dict.fromkeys(("server_hit", "verdict"), is_verdict_or_flag),
        "method": is_method,
        "status": is_status,
        "forwarded": holds_addresses,
        "count": is_count,
        "fine_time": is_stamp,
        "duration": mostly(r"[-+\d.,][-+\d.,/eE ]*(ns|[µu]s|ms|s)?"),
    },
    vague={
        **{("time", name): is_stamp for name in ("requesttime", "start")},  # nginx's is how long the request took
        **{("size", name): lambda values: set(values) != {"0"} for name in ("bodybytes", "bodysize")},  # the request's
        **{("method", name): is_method for name in ("request", *_OPERATIONS.split(">"))},
        **{("status", name): is_status for name in ("result", "resultcode")},
        **{("host", name): _has_a_domain for name in ("host", "domain", "servername")},
        **{("server_hit", name): is_verdict for name in ("cache", "result", "resultcode")},
        ("user", "remote"): holds_addresses,
        ("file", "request"): lambda values: is_request_line(values) or is_path(values),
        ("range", "range"): lambda values: not values or is_range(values),
        ("cell", "pop"): mostly(r"(?!\d*[.,]\d).+"),  # not a popularity
    },
    extras=[ours for ours in _USUAL if ours not in ("time", "date", "user", "file", "size", "method", "status")],
    measured_in=_measured_in,
    own_names=lambda header: layout_named_by(header).names,
    guess=_guess,
    own_binary=BinaryFormat(is_oracle, read_oracle),
)
# Without HTTP's rules these are not looked for.
REQUESTS = replace(HTTP_REQUESTS, names=_NAMES | dict.fromkeys((*HEADERS[1:], "sent", "verdict"), ()))
