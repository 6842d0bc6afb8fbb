"""The format strings of nginx and Apache, taken apart into fields and the text between them.

Fields go by the names of nginx's variables, to which Apache's directives are translated.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

_LONGEST, _MOST_FIELDS = 10_000, 200
_NICKNAMES = {
    "common": '%h %l %u %t "%r" %>s %b',
    "combined": '%h %l %u %t "%r" %>s %b "%{Referer}i" "%{User-Agent}i"',
    "vhost_combined": '%v:%p %h %l %u %t "%r" %>s %O "%{Referer}i" "%{User-Agent}i"',
}
_VARIABLE = re.compile(r"\$(?:\{(\w+)\}|(\w+))", re.ASCII)
_DIRECTIVE = re.compile(r"%[<>!\d,]{0,40}(?:\{([^{}]*)\})?[<>]?(\^t[io]|\^FB|[A-Za-z%])?")
_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_APACHE = {
    "a": "remote_addr", "A": "server_addr", "b": "body_bytes_sent", "B": "body_bytes_sent", "D": "request_time_us",
    "f": "request_filename", "h": "remote_addr", "H": "server_protocol", "I": "request_length", "k": "keepalives",
    "l": "ident", "L": "log_id", "m": "request_method", "O": "bytes_sent", "p": "server_port", "P": "pid",
    "q": "query_string", "r": "request", "R": "handler", "s": "status", "S": "bytes_transferred",
    "u": "remote_user", "U": "uri", "v": "server_name", "V": "http_host", "X": "connection_status",
    "T": "request_time_s", "^FB": "first_byte",
}  # fmt: skip
# Directives that take a name, as in %{Range}i. Fastly writes its variables as %{name}V, and Varnish as %{name}x.
_NAMED = {"i": "http_", "o": "sent_http_", "C": "cookie_", "^ti": "trailer_", "^to": "sent_trailer_"}
_NAMED |= dict.fromkeys("enxV", "")
_CLOCKS = {"time_local": "%d/%b/%Y:%H:%M:%S %z", "time_iso8601": "%Y-%m-%dT%H:%M:%S"}
_SHORTHANDS = {"%F": "%Y-%m-%d", "%D": "%m/%d/%y", "%T": "%H:%M:%S", "%X": "%H:%M:%S", "%R": "%H:%M", "%x": "%m/%d/%y"}
_SHORTHANDS |= {"%r": "%I:%M:%S %p", "%c": "%a %b %e %H:%M:%S %Y"}
_COUNTS = {"sec": "%s", "msec": "%s", "usec": "%s", "msec_frac": "%f", "usec_frac": "%f"}


class Field(NamedTuple):
    name: str
    clock: str = ""  # for a time, how it is written, as a strftime pattern
    look: str = ""  # a pattern that its values must match for a layout to be recognised


class LineFormat(NamedTuple):
    fields: tuple[Field, ...]
    literals: tuple[str, ...]  # the text before each field, and after the last

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.fields]

    @property
    def date_order(self) -> str | None:
        """Whether days or months come first, where the format writes both as numbers."""
        parts = re.findall("%([demYy])", "".join(field.clock for field in self.fields))
        order = "".join(dict.fromkeys("".join(parts).lower().replace("e", "d")))
        return order if order in ("dmy", "mdy", "ymd") else None

    def then(self, other: "LineFormat") -> "LineFormat":
        seam = self.literals[-1] + other.literals[0]
        return LineFormat(self.fields + other.fields, (*self.literals[:-1], seam, *other.literals[1:]))

    def __str__(self) -> str:
        return (
            "".join(f"{text}${name}" for text, name in zip(self.literals, self.names, strict=False)) + self.literals[-1]
        )


def parse_log_format(text: object) -> LineFormat:
    """A user's format: the string alone, the whole directive from the server's configuration, or Apache's nickname."""
    if not isinstance(text, str) or len(text) > _LONGEST:
        raise ValueError(f"log_format must be an nginx or Apache format string, got {text!r:.60}")
    plain = _without_directive(_NICKNAMES.get(text, text).strip()).encode(errors="replace").decode()
    plain = re.sub(r"""\\([\\"'tn])""", lambda escape: {"t": "\t", "n": "\n"}.get(escape[1], escape[1]), plain).strip()
    if "\n" in plain or "\r" in plain:
        raise ValueError("log_format holds a line break, but each request must be on one line")
    is_nginx = len(_VARIABLE.findall(plain)) > len(re.findall("%[<>{A-Za-z]", plain))
    line_format = parse_nginx(plain) if is_nginx else _parse_apache(plain)
    if not line_format.fields:
        raise ValueError(f"log_format has no field such as nginx's $request or Apache's %r; got {text!r:.60}")
    if len(line_format.fields) > _MOST_FIELDS:
        raise ValueError(f"log_format has more than {_MOST_FIELDS} fields")
    for field, between, following in zip(
        line_format.fields, line_format.literals[1:], line_format.fields[1:], strict=False
    ):
        if not between and following.name not in ("request_uri", "uri"):  # a path starts at its slash
            raise ValueError(f"log_format has nothing between {field.name} and {following.name} to tell them apart")
    return line_format


def parse_nginx(text: str, looks: Mapping[str, str] | None = None) -> LineFormat:
    text = re.sub(r"\$\{?(document_)?uri\}?\$\{?is_args\}?\$\{?(args|query_string)\b\}?", "${request_uri}", text)
    pieces = _VARIABLE.split(text)
    names = [(braced or bare).lower() for braced, bare in zip(pieces[1::3], pieces[2::3], strict=True)]
    # In a table, a column named host may be the client. Here it never is.
    names = ["http_host" if name == "host" else name for name in names]
    fields = (Field(name, _CLOCKS.get(name, ""), (looks or {}).get(name, "")) for name in names)
    return LineFormat(tuple(fields), tuple(pieces[::3]))


def _without_directive(text: str) -> str:
    """The string within `LogFormat "..." name` or `log_format name '...' '...';`, or within bare quotes."""
    text = text.replace("\\\n", "")
    if apache := re.match(rf"(?i)(?:LogFormat|CustomLog\s+\S+)\s+({_QUOTED})", text):
        return apache[1][1:-1]
    nginx = re.fullmatch(rf"(log_format\s+\S+\s+(?:escape=\w+\s+)?)?((?:(?:{_QUOTED})\s*+)++);?", text)
    if nginx:
        strings = re.findall(_QUOTED, nginx[2])
        if nginx[1] or text.startswith("'") or (len(strings) == 1 and " " in text):  # else the quotes are in the log
            return "".join(string[1:-1] for string in strings)
    return text


def _parse_apache(text: str) -> LineFormat:
    fields: list[Field] = []
    literals, at = [""], 0
    for directive in _DIRECTIVE.finditer(text):
        argument, letter = directive.groups()
        literals[-1] += text[at : directive.start()]
        at = directive.end()
        previous = fields[-1] if fields else Field("")
        if letter == "%":
            literals[-1] += "%"
        elif letter == "t" and not argument:
            literals[-1] += "["
            fields.append(Field("time_local", _CLOCKS["time_local"]))
            literals.append("]")
        elif letter == "t":
            clock = _clock(argument)
            end = "end_" if argument.startswith("end") else ""
            if previous.clock and literals[-1] in ("", *" .,:T") and _continues(previous.clock, clock):
                clock = fields.pop().clock + literals.pop() + clock
            has_day, has_hour = (re.search(pattern, clock) for pattern in ("%[des]", "%[HIkls]"))
            kind = "time_fine" if "%f" in clock or argument.endswith(("msec", "usec")) else "time_local"
            fields.append(Field(end + kind if has_hour else "date" if has_day else "part_of_time", clock))
            literals.append("")
        elif letter == "q" and previous.name == "uri" and not literals[-1]:
            fields[-1] = Field("request_uri")
        else:
            fields.append(Field(_apache_name(directive[0], argument, letter)))
            literals.append("")
    literals[-1] += text[at:]
    if not any(field.name == "time_local" for field in fields):  # the usual name goes to the only start, however fine
        fields = [field._replace(name="time_local") if field.name == "time_fine" else field for field in fields]
    return LineFormat(tuple(fields), tuple(literals))


def _apache_name(directive: str, argument: str | None, letter: str | None) -> str:
    if argument and letter in _NAMED:
        return _NAMED[letter] + re.sub(r"\W+", "_", argument.lower(), flags=re.ASCII).strip("_")
    if letter not in _APACHE:
        raise ValueError(f"log_format has {directive!r:.40}, which is no directive of Apache's LogFormat")
    if letter == "T" and argument in ("ms", "us"):
        return f"request_time_{argument}"
    return "peer_addr" if (argument, letter) == ("c", "a") else _APACHE[letter]


def _clock(argument: str) -> str:
    pattern = re.sub("^(begin|end):?", "", argument) or "[%d/%b/%Y:%H:%M:%S %z]"
    return _COUNTS.get(pattern) or re.sub("%.", lambda code: _SHORTHANDS.get(code[0], code[0]), pattern)


def _continues(first: str, second: str) -> bool:
    """Whether two pieces make one time, as seconds and their fraction do, and are not two times."""
    repeated = set(re.findall("%.", first)) & set(re.findall("%.", second))
    return not repeated and (second == "%f" or "%s" not in first + second)
