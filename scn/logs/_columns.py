"""The columns of a request log, and the names they usually go by."""

import re
from dataclasses import replace

from scn.logs._addresses import holds_addresses
from scn.logs._http import METHOD, is_method, is_path, is_range, is_request_line, is_status
from scn.logs._oracle import is_oracle, read_oracle
from scn.logs._verdicts import is_verdict, is_verdict_or_flag
from scn.tables import DATE_NAMES, TIME_NAMES, BinaryFormat, Schema, is_stamp, is_time, mostly

is_size = mostly(r"(?i)\s*[+']?\d[\d.,'’_\s]*(e[-+]?\d+)?\s?(bytes?|[kmgt]?i?b)?\s*")
_FORWARDED = (
    "httpcfconnectingip>cfconnectingip>httptrueclientip>trueclientip>httpxforwardedfor>xforwardedfor>"
    "csxforwardedfor>headersxforwardedfor>requestxforwardedfor>proxyaddxforwardedfor>forwardedfor>xff>httpxrealip>"
    "xrealip>httpforwarded"
)
_CONTENT_RANGE = "senthttpcontentrange>contentrange>sccontentrange>respheaderscontentrange>downstreamcontentrange"
_RANGE = "httprange>csrange>headersrange>requestheadersrange>requestrange>reqhttprange>byterange>range"
_OF_RESPONSES = ("fine_time", "duration", "cache_control", "content_range", "set_cookie", "sent", "verdict")
_LOOKS = {  # a bare number could be a time, a user or a size, so it is never guessed
    "time": r"\[?(\d{4}-\d\d-\d\d|\d\d?[/.-]\w{1,3}[/.-]\d{4}).*|1\d{9}(\d{3})?([.,]\d+)?",
    "file": r"(/|\w+://).*",
    "method": METHOD,
    "user": r"(\d+\.){3}\d+|[\da-fA-F]*:[\da-fA-F:]*:[\da-fA-F]+|(user|client|host|u|c)[-_]?\d+",
}


def _guess(rows: list[list[str]]) -> dict[str, int] | None:
    """A lone column is the files. Several are told apart only if each can be nothing else."""
    if len(rows[0]) == 1:
        return {"file": 0}
    found: dict[str, int] = {}
    for i, values in enumerate(zip(*rows, strict=True)):
        fits = [ours for ours, look in _LOOKS.items() if all(re.fullmatch(look, value) for value in values)]
        if len(fits) != 1 or fits[0] in found:
            return None
        found[fits[0]] = i
    return found if "file" in found else None


def _has_a_domain(values: list[str]) -> bool:
    return any(re.search(r"\w\.[A-Za-z]", value) for value in values)


def _response_header(name: str) -> str:
    """The names of a response's header. The origin's comes first, since that is the one which a cache obeys."""
    prefixes = ("upstreamhttp", "senthttp", "respheaders", "responseheaders", "origin", "downstream", "sc", "response")
    return ">".join(prefix + name for prefix in (*prefixes, "resphttp", ""))


REQUESTS = Schema(
    what="requests",
    names={
        "time": (
            *TIME_NAMES,
            "startutc>startlocal>timestart>timestartsec>timegenerated>reqtimesec>relativeunix>requesttime>start>"
            "timeinprefix>timefine>endtimelocal>endtimefine>vsltimestampstart1",
        ),
        "date": DATE_NAMES,
        "user": (
            "idorigh",  # Zeek's uid is a connection
            "user userid uid client clientid username",
            "clientip>cip>remoteaddr>remoteip>remotehost ip ipaddress sourceip srcip subscriber subscriberid customer "
            "customerid viewer viewerid visitor visitorid device deviceid ue ueid",
            "clienthost>clientaddr>clientaddress>clientipaddress>cliip>remoteaddress>remote>sourceaddress>"
            f"reqhttpfastlyclientip>peeraddr>downstreamremoteaddress>{_FORWARDED}",
            "host hostname session sessionid",
        ),
        "file": (
            "file fileid filename filepath object objectid objid obj item itemid movie movieid video videoid contentid "
            "requesturi>requesturl>clientrequesturi>url>request>uri>csuristem>requestpath>urlpath>path",
            "content resource resourceid key cachekey page film filmid track trackid",
            "csuri>csurl>clientrequestpath>requestline>httprequest>urloriginal>urlfull>requrl>reqpath>uristem>"
            "documenturi>requestfilename",
        ),
        "size": (
            "size bytes length filesize objectsize objsize contentsize nbytes numbytes "
            "bodybytessent>scbytes>edgeresponsebytes>responsesize>responsebytes>contentlength",
            "bytessent len",
            "responsebodysize>responsebodylen>responsebodybytes>edgeresponsebodybytes>downstreamcontentsize>bodybytes>"
            "respbodybyteswritten>sentbytes>bytesout>responselength>sccontentlen>senthttpcontentlength",
        ),
        "method": (
            "method httpmethod requestmethod csmethod verb clientrequestmethod",
            "reqmethod>request>requestline",
        ),
        "status": (
            "status statuscode httpstatus responsecode responsestatus scstatus edgeresponsestatus",
            "response code",
            "downstreamstatus>responsestatuscode>httpstatuscode>elbstatuscode>respstatus>httpcode>resultcode>result",
        ),
        "forwarded": (_FORWARDED,),
        "host": (
            "virtualhost>httphost>cshost>clientrequesthost>requesthost>reqhost>reqhttphost>host>vhost>authority>"
            "urldomain>domain>xhostheader>servername",
        ),
        "query": ("csuriquery>querystring>args>uriquery>urlquery>requestquery>query",),
        "content_range": (),
        "range": (f"{_CONTENT_RANGE}>{_RANGE}",),
        "range_start": ("scrangestart>rangestart",),
        "range_end": ("scrangeend>rangeend",),
        "cell": ("cell>cellid>xedgelocation>edgelocation>edgecolocode>pop>fastlypop>serverdatacenter>colo",),
        "server_hit": (
            "serverhit>upstreamcachestatus>cachestatus>cachecachestatus>xedgeresulttype>xedgeresponseresulttype>"
            "responsestate>fastlyinfostate>xcache>senthttpxcache>respheadersxcache>xcachestatus>varnishhitmiss>"
            "varnishhandling>senthttpcachestatus>upstreamhttpcachestatus>respheaderscachestatus>cacheresult>cachehit>"
            "statusdetails>cache>hit>saction>resultcode>result",
        ),
        # A second time on the line: the start of the request, or a time with a fraction of a second
        "fine_time": ("startutc>startlocal>requestcreationtime>vsltimestampstart1>timefine>msec>endtimefine",),
        "duration": ("requesttime>timetaken>duration>vsltimestampresp2>albtimers>elbtimers>timers>latency",),
        "cache_control": (_response_header("cachecontrol"),),
        "set_cookie": (),
        "sent": (),
        "verdict": (),
    },
    required=("file",),
    example=("time", "user", "file", "size"),
    optional_values=("size",),
    holds={
        "time": is_time,
        "date": is_time,
        "size": is_size,
        "method": is_method,
        "status": is_status,
        "forwarded": holds_addresses,
        "range": is_range,
        "server_hit": is_verdict_or_flag,
        "verdict": is_verdict_or_flag,
        "sent": is_size,
        "fine_time": is_stamp,
        "duration": mostly(r"[-+\d.,][-+\d.,/eE ]*(ns|[µu]s|ms|s)?"),
    },
    vague={
        ("time", "requesttime"): is_stamp,  # nginx's is how long the request took
        ("time", "start"): is_stamp,
        ("user", "remote"): holds_addresses,
        ("file", "request"): lambda values: is_request_line(values) or is_path(values),
        ("method", "request"): is_method,
        ("status", "result"): is_status,
        ("status", "resultcode"): is_status,
        ("host", "host"): _has_a_domain,
        ("host", "domain"): _has_a_domain,
        ("host", "servername"): _has_a_domain,
        ("cell", "pop"): mostly(r"(?!\d*[.,]\d).+"),  # not a popularity
        ("server_hit", "cache"): is_verdict,
        ("server_hit", "result"): is_verdict,
        ("server_hit", "resultcode"): is_verdict,
    },
    extras=("forwarded", "host", "query", "range", "range_start", "range_end", "cell", "server_hit", *_OF_RESPONSES),
    wrappers=("request", "req", "http", "httprequest", "jsonpayload", "event", "fields", "source", "properties"),
    guess=_guess,
    own_binary=BinaryFormat(is_oracle, read_oracle),
)

# With HTTP's rules more columns are read. Range and Content-Range are read apart, and whatever they hold, so that a
# value that cannot be parsed is reported.
HTTP_REQUESTS = replace(
    REQUESTS,
    names={
        **REQUESTS.names,
        "content_range": (f"{_CONTENT_RANGE}>{_response_header('contentrange')}",),
        "range": (_RANGE,),
        "set_cookie": (_response_header("setcookie"),),
        "sent": ("sent",),
        "verdict": ("verdict",),
    },
    holds={name: check for name, check in REQUESTS.holds.items() if name != "range"},
    vague={**REQUESTS.vague, ("range", "range"): lambda values: not values or is_range(values)},
)
