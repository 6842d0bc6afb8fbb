"""Logs with one request to a line and no header: in a known layout, or in the format that the user gives."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scn._support import Bools, Ints
from scn.readers.logs._addresses import hides_clients, is_address
from scn.readers.logs._format_string import LineFormat, parse_nginx
from scn.readers.logs._http import is_byte_range, split_request_lines
from scn.readers.logs._layouts import COMMON, GIVEN, LAYOUTS, Layout
from scn.readers.logs._line_patterns import first_misfit, holds_format, is_ending, read_lines, surroundings
from scn.readers.logs._verdicts import is_verdict
from scn.readers.tables import (
    BLANK,
    CLOCK,
    COMMENT,
    MESSAGE,
    Hint,
    Lines,
    NeedsOption,
    Options,
    Part,
    Schema,
    Sheet,
    TextReader,
    in_threads,
    is_message,
    mostly,
    noting_open_end,
    present,
    quoted,
    spread,
    without_clock,
)

_SAMPLE = 500  # lines from which the formats are worked out
_ROUNDS = 5  # of looking for further formats among the lines of a block that are left
_READ_AT_THE_END = {"upstream_cache_status": is_verdict, "http_range": is_byte_range}
_DOUBTS = {
    "http_x_forwarded_for": "more addresses than the first, which may be the users behind a proxy",
    "http_host": "several domains, which may be sites with files of their own",
}
_SIGNS = re.compile(r"\b(GET|POST|HEAD)\b.*/|\d\d/[A-Z][a-z]{2}/\d{4}:\d\d|HTTP/\d")

_LONGEST = 2000  # characters of a prefix or an ending that are looked at
_ONE_OF_TWO = "?"  # an address on a line that has two
_SITE = r"(?![\d.]+$)[\w*][\w.-]*(:\d+)?|[\d.]+:(80|443|8080)"
_DOMAIN = r"([\w-]+\.)+[A-Za-z][\w-]*(:\d+)?|localhost"
_PRIVATE = r"(10|127|192\.168|172\.(1[6-9]|2\d|3[01]))\."
_LAST_FIELDS = re.compile(r'([\w-]{1,40}=)?(?:"((?:[^"\\]|\\.)*+)"|(\S+))')


def _fits(layout: Layout, text: pa.Array) -> Bools:
    return np.logical_or.reduce([holds_format(core, text) for core in layout.formats])


def _whole_formats(layout: Layout, text: pa.Array) -> list[LineFormat]:
    """The formats of these lines, with the words before the layout's own."""
    found, fronts = [], common_fronts if layout.name == COMMON else prefixes
    for core in layout.formats:
        fits, before, _ = surroundings(core, text)
        found += [front.then(core) for front in fronts(before.to_pylist())]
        text = text.filter(~fits)
    return found


def find_reader(schema: Schema, given: LineFormat | None, first: Lines, options: Options) -> TextReader | None:
    """A reader of the given format; or of the known layout that most of the first lines have, if a quarter do."""
    if given:
        return partial(_read, Layout(GIVEN, given=given), schema, options)
    sample = _sample(first)
    sample = sample.filter(pc.invert(pc.starts_with(sample, '{"')))
    best, fits = max(((one, _fits(one, sample)) for one in LAYOUTS if one.lines), key=lambda pair: pair[1].sum())
    others = sum(not is_message(line) for line in sample.filter(~fits).to_pylist())
    if options.delimiter or fits.sum() < max(others / 3, 1) or not _whole_formats(best, sample):
        return None
    has_header = not fits[0] and "file" in schema.candidates(re.split(r"[\s,;|]+", sample[0].as_py()[:1000]), {})
    if best.name != COMMON and (options.listed is not None or (has_header and not is_message(sample[0].as_py()))):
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
        f"{name}: is a server's log in a layout that scn does not know, with lines like {quoted(lines[0], 150)}. "
        f"Give the server's own nginx or Apache format, as in {hint}; or, if it is a table without a header, name "
        f"every column in order, as in {in_order}"
    )


def _read(layout: Layout, schema: Schema, options: Options, sheet: Sheet, blocks: Iterator[Lines]) -> None:
    if options.listed is not None:
        hint = Hint("log_format", '%h %l %u %t "%r" %>s %b')
        advice = "leave it out" if layout.name == GIVEN else f"leave it out, or give another layout, as in {hint}"
        raise NeedsOption(f"{sheet.name}: is in {layout.name}, so a list of columns cannot apply; {advice}")
    first = next(blocks)
    sample = _sample(first)
    if not (formats := _whole_formats(layout, sample)):
        if len(sample):
            raise _misfit(sheet, layout.formats[0], first)
        formats = layout.formats
    usual, after = max(((one, surroundings(one, sample)[2]) for one in formats), key=lambda pair: len(pair[1]))
    afters = after.to_pylist() if " " in "".join(usual.literals) else []
    endings = (one for one in layout.parsed(layout.endings) if 2 * is_ending(one, after).sum() >= len(after) > 0)
    if recommended := next(endings, None):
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
    apart = sheet.columns.get("time") == "time_local" and not (options.timezone or options.time_format)
    parse = partial(_parse, layout, formats, sheet.columns, apart)
    for part in in_threads(parse, noting_open_end(sheet, chain([first], blocks))):
        sheet.add(part)


def _choose_columns(
    layout: Layout, formats: list[LineFormat], sample: pa.Array, schema: Schema, options: Options, sheet: Sheet
) -> dict[str, list[str]]:
    """Choose among the formats' fields as among a table's columns. Returns each field's values in the sample."""
    names = [name for line_format in formats for name in line_format.names if name != "_"]
    if layout.name == COMMON:  # later lines may have what the first ones lack
        names += ["virtual_host", "http_host", "http_x_forwarded_for"]
    values = _fields(layout, formats, sample, dict.fromkeys(names))[1].to_pydict()
    chosen = {**layout.theirs, **options.mapped}
    if "request" in values and "request_uri" not in values:  # however much of it is junk
        chosen.setdefault("file", "request")
    if "sent_http_content_range" in values:  # the origin's may be that of a slice
        chosen.setdefault("content_range", "sent_http_content_range")
    header, columns = list(values), list(values.values())
    sheet.choose(header, schema.positions(f"{sheet.name}, in {layout.name}", header, chosen, columns), columns)
    if sheet.columns["file"] == "request":
        sheet.columns.setdefault("method", "request")
    return values


def _misfit(sheet: Sheet, line_format: LineFormat, first: Lines) -> ValueError:
    text = _as_array(first)
    line = _with_content(text)[0].as_py()
    return ValueError(
        f"{sheet.name}, line {first.first + text.index(line).as_py()}: does not follow log_format from the field "
        f"{first_misfit(line_format, line[:10_000]).name} on, and nor do the lines after it: {quoted(line, 200)}"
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
        sheet.caution(f"one of the last fields holds {', and one '.join(doubts)}; to read the log so, pass {hint}")


def _parse(layout: Layout, formats: list[LineFormat], columns: dict[str, str], apart: bool, lines: Lines) -> Part:
    """With `apart`, a time is held as its day and its seconds, in a quarter of the memory."""
    text = _as_array(lines)
    rows, fields = _fields(layout, formats, text, set(columns.values()))
    left = np.delete(np.arange(len(text)), rows)
    skipped, damaged = [], []
    for line, content in zip((lines.first + left).tolist(), text.take(left).to_pylist(), strict=True):
        if not content.strip() or content.startswith("#"):
            skipped.append((line, COMMENT if content.strip() else BLANK))
        elif is_message(content):
            skipped.append((line, MESSAGE))
        else:
            damaged.append((line, f"not in {layout.name}"))
    numbers = lines.first + rows if len(left) else range(lines.first, lines.first + len(rows))
    held = {ours: fields[theirs].combine_chunks() for ours, theirs in columns.items()}
    if columns["file"] == "request":
        method, held["file"] = split_request_lines(held["file"])
        held |= {"method": method} if columns["method"] == "request" else {}
    if apart:
        held["time"], held[CLOCK] = without_clock(held["time"])
    # These are held until the last block is read. A copy leaves behind the spare room that they were made with.
    held = {ours: pa.concat_arrays([pa.array(column)]) for ours, column in held.items()}
    return Part(pa.table(held), numbers, skipped, damaged)


def _fields(layout: Layout, formats: list[LineFormat], text: pa.Array, names: Collection[str]) -> tuple[Ints, pa.Table]:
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
        if not len(others := others.filter(_fits(layout, others))):
            break
        formats = _whole_formats(layout, spread(others, _SAMPLE))
    rows, table = np.concatenate([rows for rows, _ in found]), pa.concat_tables([table for _, table in found])
    if (np.diff(rows) < 0).any():
        order = np.argsort(rows)
        rows, table = rows[order], table.take(order)
    return rows, table


def _as_array(lines: Lines) -> pa.Array:
    return pc.split_pattern(pa.array([lines.data], pa.binary()), b"\n").flatten()[:-1].view(pa.string())


def _with_content(text: pa.Array) -> pa.Array:
    return text.filter(pc.match_substring_regex(text, r"^\s*[^\s#]"))


def _sample(lines: Lines) -> pa.Array:
    return spread(_with_content(_as_array(lines)), _SAMPLE)


def prefixes(befores: list[str]) -> list[LineFormat]:
    """Formats that pass over these prefixes, such as syslog's."""
    return [parse_nginx("$_ " * count) for count in sorted({len(_words(before)) for before in befores})]


def common_fronts(befores: list[str]) -> list[LineFormat]:
    """Formats for what comes before the time in Common Log Format, the most frequent first."""
    alike: dict[tuple[str, ...], list[list[str]]] = defaultdict(list)
    for words in filter(None, map(_words, befores)):
        alike[_roles(words)].append(words)
    fronts = []
    for roles, lines in sorted(alike.items(), key=lambda item: -len(item[1])):
        names = list(roles)
        if _ONE_OF_TWO in roles:  # many clients share a proxy, which is often on a private network
            places = [k for k, role in enumerate(roles) if role == _ONE_OF_TWO]
            places.sort(key=lambda k: (-len({words[k] for words in lines}), bool(re.match(_PRIVATE, lines[0][k]))))
            names[places[0]], names[places[1]] = "$http_x_forwarded_for", "$remote_addr"
        fronts.append(parse_nginx(" ".join(names) + " "))
    return fronts


def ending(afters: list[str], checks: Mapping[str, Callable[[list[str]], bool]]) -> LineFormat | None:
    """A format for the fields after a layout, as far as the last one whose values pass the check of some variable."""
    lines = [_LAST_FIELDS.findall(after[:_LONGEST]) for after in afters]
    counts = [len(fields) for fields in lines]
    usual = max(set(counts), key=counts.count, default=0)
    text, named, unused = "", "", dict(checks)
    for column in zip(*(fields for fields in lines if len(fields) == usual), strict=True):
        values = present(quoted or bare for _, quoted, bare in column)
        name = next((name for name, check in unused.items() if values and check(values)), "_")
        key, _, bare = column[0]
        text += f" {key}${name}" if bare else f' {key}"${name}"'
        if unused.pop(name, None):
            named = text
    return parse_nginx(named) if named else None


def are_sites(values: list[str]) -> bool:
    return len(set(values)) > 1 and mostly(_DOMAIN)(values)


def _words(before: str) -> list[str]:
    """A list with commas counts as one word."""
    return re.split(r"(?<![,\s])\s+", before[-_LONGEST:].strip()) if before.strip() else []


def _roles(words: list[str]) -> tuple[str, ...]:
    """The variable for each word. The standard has three: the client, an identity that is "-", and a user's name."""
    # A prefix ends in a program's name and a colon, or in a container's name and a bar.
    marks = [k for k, word in enumerate(words[:-2]) if word.endswith((":", "|")) and not is_address(word)]
    start = marks[-1] + 1 if marks else 0
    addresses = [k for k in range(start, len(words) - 1) if is_address(words[k])][-2:]
    if len(addresses) == 2 and re.fullmatch(_SITE, words[addresses[0]]):
        del addresses[0]
    before_dash = [k for k in range(start, len(words) - 2) if words[k] != "-" and words[k + 1] == "-"]
    client = (addresses or before_dash or [start])[-1]

    roles = ["-" if word == "-" and k >= start else "$_" for k, word in enumerate(words)]
    roles[-1] = "$remote_user"
    roles[client] = "$remote_addr"
    if len(addresses) == 2:
        roles[addresses[0]] = roles[addresses[1]] = _ONE_OF_TWO
    elif client == start + 1 and re.fullmatch(_SITE, words[start]):
        roles[start] = "$virtual_host"
    elif client + 2 < len(words) and re.fullmatch(_DOMAIN, words[client + 1]):
        roles[client + 1] = "$host"
    return tuple(roles)
