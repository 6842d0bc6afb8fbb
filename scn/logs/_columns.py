"""The columns of a request log, and the names they usually go by."""

import re

from scn.logs._schema import Schema

METHODS = {"GET", "HEAD", "POST", "PUT", "DELETE", "PATCH", "OPTIONS", "CONNECT", "TRACE"}
_LOOKS = {  # a bare number could be a time, a user or a size, so it is never guessed
    "time": r"\[?(\d{4}-\d\d-\d\d|\d\d?[/.-]\w{1,3}[/.-]\d{4}).*|1\d{9}(\d{3})?([.,]\d+)?",
    "file": r"(/|\w+://).*",
    "method": "|".join(METHODS),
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


REQUESTS = Schema(
    what="requests",
    names={
        "time": (
            "time timestamp ts datetime unixtime unixtimestamp epoch epochtime timelocal timeiso8601 eventtime "
            "eventtimestamp edgestarttimestamp clocktime",
            "t when accesstime accessedat requestedat createdat starttime arrivaltime requesttimestamp logtime msec",
        ),
        "date": ("date day eventdate requestdate",),
        "user": (
            "user userid uid client clientid username",
            "clientip cip ip ipaddress remoteaddr remoteip remotehost sourceip srcip subscriber subscriberid customer "
            "customerid viewer viewerid visitor visitorid device deviceid ue ueid",
            "host hostname session sessionid",
        ),
        "file": (
            "file fileid filename filepath object objectid objid obj url uri item itemid movie movieid video videoid "
            "contentid path requesturi requesturl requestpath urlpath csuristem clientrequesturi",
            "content resource resourceid key cachekey page film filmid track trackid",
        ),
        "size": (
            "size bytes length filesize objectsize objsize contentlength contentsize bodybytessent scbytes nbytes "
            "numbytes responsesize responsebytes edgeresponsebytes",
            "bytessent len",
        ),
        "method": ("method httpmethod requestmethod csmethod verb clientrequestmethod",),
        "status": (
            "status statuscode httpstatus responsecode responsestatus scstatus edgeresponsestatus",
            "response code",
        ),
    },
    required=("file",),
    example=("time", "user", "file", "size"),
    optional_values=("size",),
    guess=_guess,
)
