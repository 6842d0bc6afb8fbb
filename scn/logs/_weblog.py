"""Logs with one request to a line and no header: in a known layout, or in the format that the user gives."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scn._support import Bools, Ints
from scn.logs._addresses import hides_clients
from scn.logs._format_string import LineFormat, parse_nginx
from scn.logs._http import is_byte_range
from scn.logs._line_patterns import first_misfit, holds_format, read_lines, surroundings
from scn.logs._surroundings import are_sites, cache_ending, common_fronts, ending, prefixes
from scn.logs._verdicts import is_verdict
from scn.tables import (
    BLANK,
    COMMENT,
    Hint,
    Lines,
    NeedsOption,
    Options,
    Part,
    Schema,
    Sheet,
    TextReader,
    in_threads,
    noting_open_end,
)

COMMON = "Common Log Format"

# The layouts that servers write by default, in nginx's notation. Any words may come before one, and fields after it.
# Logs that name their own fields (W3C, Zeek, JSON) need no entry: their names are in `_columns`.
_HAPROXY = (
    "$remote_addr:$remote_port [$time_local] $frontend $backend/$server $timers $status $bytes_sent "
    "$request_cookie $response_cookie $termination $connections $queues"
)
_IIS = (
    "$remote_addr, $remote_user, $date, $time, $service, $server, $server_addr, $time_taken, $request_length, "
    "$bytes_sent, $status, $windows_status, $request_method, $uri, $args"
)
_BALANCER = (
    "$time_iso8601 $balancer $remote_addr:$remote_port $backend ${}_timers $status $backend_status $request_length "
    '$bytes_sent "$request"'
)
_ALB = "$alb_protocol " + _BALANCER.format("alb")
_FORMATS = {  # where two fit, the earlier one wins
    "Squid's native format": [
        "$msec $duration_ms $remote_addr $cache_status/$status $bytes_sent $request_method $request_uri $remote_user "
        "$hierarchy/$peer"
    ],
    "HAProxy's HTTP format": [_HAPROXY + ' "$request"', _HAPROXY + ' {$captured_headers} "$request"'],
    # An application load balancer writes the protocol first, and logs the end. A classic one logs the start.
    "AWS load balancer log": [
        _ALB + ' "$agent" $cipher $tls $target_group "$trace" "$sni" "$certificate" $priority $request_creation_time',
        _ALB,
        _BALANCER.format("elb"),
    ],
    "Amazon S3 access log": [
        '$owner $host [$time_local] $remote_addr $requester $request_id $operation $object_key "$request" $status '
        "$error $bytes_sent $whole_object"
    ],
    "Envoy's default format": [
        '[$time_iso8601] "$request" $status $flags $request_length $bytes_sent $duration_ms $backend_time '
        '"$http_x_forwarded_for" "$http_user_agent" "$request_id" "$host" "$backend"'
    ],
    "IIS log file format": [_IIS + ",", _IIS],
    # Servers vary what comes before the time, so `_surroundings` works that out from the words themselves.
    COMMON: ['[$time_local] "$request" $status $body_bytes_sent'],
}
LAYOUTS = {name: [parse_nginx(text) for text in texts] for name, texts in _FORMATS.items()}

GIVEN = "the given log_format"
_SAMPLE = 500  # lines from which the formats are worked out
_ROUNDS = 5  # of looking for further formats among the lines of a block that are left
_READ_AT_THE_END = {"upstream_cache_status": is_verdict, "http_range": is_byte_range}
_DOUBTS = {
    "http_x_forwarded_for": "more addresses than the first, which may be the users behind a proxy",
    "http_host": "several domains, which may be sites with files of their own",
}
_SIGNS = re.compile(r"\b(GET|POST|HEAD)\b.*/|\d\d/[A-Z][a-z]{2}/\d{4}:\d\d|HTTP/\d")


@dataclass(frozen=True)
class _Layout:
    name: str
    cores: list[LineFormat]  # what all of its lines have in common
    fronts: Callable[[list[str]], list[LineFormat]]  # the formats of the words before that

    def fits(self, text: pa.Array) -> Bools:
        return np.logical_or.reduce([holds_format(core, text) for core in self.cores])

    def formats(self, text: pa.Array) -> list[LineFormat]:
        """The whole formats of these lines."""
        found = []
        for core in self.cores:
            fits, before, _ = surroundings(core, text)
            found += [front.then(core) for front in self.fronts(before.to_pylist())]
            text = text.filter(~fits)
        return found


def find_reader(schema: Schema, given: LineFormat | None, first: Lines, options: Options) -> TextReader | None:
    """A reader of the given format; or of the known layout that most of the first lines have, if a quarter do."""
    if given:
        return partial(_read, _Layout(GIVEN, [given], prefixes), schema, options)
    sample = _spread(_with_content(_as_array(first)))
    sample = sample.filter(pc.invert(pc.starts_with(sample, '{"')))
    layouts = [_Layout(name, cores, common_fronts if name == COMMON else prefixes) for name, cores in LAYOUTS.items()]
    counts = [int(layout.fits(sample).sum()) for layout in layouts]
    best = layouts[int(np.argmax(counts))]
    as_table = options.delimiter or (options.listed is not None and best.name != COMMON)
    if as_table or max(counts) < max(len(sample) / 4, 1) or not best.formats(sample):
        return None
    return partial(_read, best, schema, options)


def explain(name: str, first: Lines) -> NeedsOption | None:
    """The refusal for a file that is no table because it is a server's log, in a layout that is not known."""
    lines = _with_content(_as_array(first))[:20].to_pylist()
    if not lines or not all(_SIGNS.search(line[:1000]) for line in (lines[0], lines[len(lines) // 2])):
        return None
    hint = Hint("log_format", '$remote_addr [$time_local] "$request" $status $body_bytes_sent')
    in_order = Hint("columns", ["time", "user", "method", "file", "status", "size"])
    return NeedsOption(
        f"{name}: is a server's log in a layout that scn does not know, with lines like {lines[0][:150]!r}. Give the "
        f"server's own nginx or Apache format, as in {hint}; or, if it is a table without a header, name every "
        f"column in order, as in {in_order}",
        hint,
        in_order,
    )


def _read(layout: _Layout, schema: Schema, options: Options, sheet: Sheet, blocks: Iterator[Lines]) -> None:
    if options.listed is not None:
        hint = Hint("log_format", '%h %l %u %t "%r" %>s %b')
        advice = "leave it out" if layout.name == GIVEN else f"leave it out, or give another layout, as in {hint}"
        raise NeedsOption(f"{sheet.name}: is in {layout.name}, so a list of columns cannot apply; {advice}", hint)
    first = next(blocks)
    sample = _spread(_with_content(_as_array(first)))
    if not (formats := layout.formats(sample)):
        if len(sample):
            raise _misfit(sheet, layout.cores[0], first)
        formats = layout.cores
    usual, afters = formats[0], surroundings(formats[0], sample)[2].to_pylist()
    if recommended := cache_ending(afters) if layout.name == COMMON else None:
        formats = [line_format.then(recommended) for line_format in formats] + formats
        sheet.note(f"the fields after the size were read as {str(recommended).strip()}")
    elif layout.name != GIVEN and (extra := ending(afters, _READ_AT_THE_END)):
        formats.insert(0, usual.then(extra))

    values = _choose_columns(layout, formats, sample, schema, options, sheet)
    sheet.format = layout.name
    sheet.tolerance = 0.5  # servers do log junk, and these formats cannot be mistaken for others
    if usual.names[0] == "_":
        sheet.note("the words before each line's own fields were passed over")
    if layout.name != GIVEN and not recommended and "user" in sheet.columns:
        _check_ending(sheet, usual, afters, values[sheet.columns["user"]], options)
    parse = partial(_parse, layout, formats, sheet.columns)
    for part in in_threads(parse, noting_open_end(sheet, chain([first], blocks))):
        sheet.add(part)


def _choose_columns(
    layout: _Layout, formats: list[LineFormat], sample: pa.Array, schema: Schema, options: Options, sheet: Sheet
) -> dict[str, list[str]]:
    """Choose among the formats' fields as among a table's columns. Returns each field's values in the sample."""
    names = [name for line_format in formats for name in line_format.names if name != "_"]
    if layout.name == COMMON:  # later lines may have what the first ones lack
        names += ["virtual_host", "http_host", "http_x_forwarded_for"]
    values = _fields(layout, formats, sample, dict.fromkeys(names))[1].to_pydict()
    chosen = dict(options.mapped)
    if "request" in values and "request_uri" not in values:  # however much of it is junk
        chosen.setdefault("file", "request")
    header, columns = list(values), list(values.values())
    sheet.choose(header, schema.positions(f"{sheet.name}, in {layout.name}", header, chosen, columns), columns)
    return values


def _misfit(sheet: Sheet, line_format: LineFormat, first: Lines) -> ValueError:
    text = _as_array(first)
    line = _with_content(text)[0].as_py()
    return ValueError(
        f"{sheet.name}, line {first.first + text.index(line).as_py()}: does not follow log_format from the field "
        f"{first_misfit(line_format, line[:10_000]).name} on, and nor do the lines after it: {line[:200]!r}"
    )


def _check_ending(sheet: Sheet, usual: LineFormat, afters: list[str], users: list[str], options: Options) -> None:
    """Addresses or domains after the layout may be clients and sites, or else servers, so they are never just read."""
    checks = dict(_READ_AT_THE_END)
    if not (options.names("user") or options.names("forwarded") or "http_x_forwarded_for" in usual.names):
        checks["http_x_forwarded_for"] = partial(hides_clients, users)
    if not options.names("host") and not {"virtual_host", "http_host"} & set(usual.names):
        checks["http_host"] = are_sites
    extra = ending(afters, checks)
    doubts = [doubt for name, doubt in _DOUBTS.items() if extra and name in extra.names]
    if extra and doubts:
        hint = Hint("log_format", str(usual.then(extra)))
        sheet.caution(
            f"one of the last fields holds {', and one '.join(doubts)}; to read the log so, pass {hint}", hint
        )


def _parse(layout: _Layout, formats: list[LineFormat], columns: dict[str, str], lines: Lines) -> Part:
    text = _as_array(lines)
    rows, fields = _fields(layout, formats, text, set(columns.values()))
    left = np.delete(np.arange(len(text)), rows)
    skipped, damaged = [], []
    for line, content in zip((lines.first + left).tolist(), text.take(left).to_pylist(), strict=True):
        if not content.strip() or content.startswith("#"):
            skipped.append((line, COMMENT if content.strip() else BLANK))
        else:
            damaged.append((line, f"not in {layout.name}"))
    return Part(
        pa.table({ours: fields[theirs] for ours, theirs in columns.items()}), lines.first + rows, skipped, damaged
    )


def _fields(
    layout: _Layout, formats: list[LineFormat], text: pa.Array, names: Collection[str]
) -> tuple[Ints, pa.Table]:
    """The rows that can be read, in order, and their fields. A row gets the first format that it fits."""
    pending = np.flatnonzero(~np.asarray(pc.starts_with(text, "#")))
    found = [(pending[:0], pa.table({name: pa.array([], pa.string()) for name in names}))]
    for _ in range(_ROUNDS):
        for line_format in formats:
            taken = np.zeros(len(pending), bool)
            waiting = text if len(pending) == len(text) else text.take(pending)
            for rows, fields in read_lines(line_format, waiting, names):
                blank = pa.repeat("", len(rows))
                found.append((pending[rows], pa.table({name: fields.get(name, blank) for name in names})))
                taken[rows] = True
            pending = pending[~taken]
        others = text.take(pending)
        if not len(others := others.filter(layout.fits(others))):
            break
        formats = layout.formats(_spread(others))
    rows, table = np.concatenate([rows for rows, _ in found]), pa.concat_tables([table for _, table in found])
    if (np.diff(rows) < 0).any():
        order = np.argsort(rows)
        rows, table = rows[order], table.take(order)
    return rows, table


def _as_array(lines: Lines) -> pa.Array:
    return pc.split_pattern(pa.array([lines.data], pa.binary()), b"\n").flatten()[:-1].view(pa.string())


def _with_content(text: pa.Array) -> pa.Array:
    return text.filter(pc.match_substring_regex(text, r"^\s*[^\s#]"))


def _spread(text: pa.Array) -> pa.Array:
    return text.take(np.linspace(0, len(text) - 1, min(len(text), _SAMPLE)).astype(np.int64))
