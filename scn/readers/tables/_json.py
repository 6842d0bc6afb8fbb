"""JSON Lines, arrays of objects, or GeoJSON. Numbers stay as they are written, so long ids are not rounded."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from scn.readers.tables._layout import BLANK, SAMPLE
from scn.readers.tables._options import Options
from scn.readers.tables._schema import Chosen, Schema
from scn.readers.tables._sheet import COMMENT, MESSAGE, Part, Sheet, is_message, text_table
from scn.readers.tables._text import Lines, noting_open_end

_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
_MOST_KEYS = 1000
_PREFIX = re.compile(r'[^{]{0,500}[\s:|](?=\{ ?")')  # what syslog or a container's runtime puts before a record
_PREFIX_TIME = re.compile(r"\d{4}[-/]\d\d[-/]\d\d[T ][\d:.]{8,}(Z|[-+][\d:]+)?")
_BANNER = re.compile(r'[^{}"]*')  # what a program prints as it starts, before its first record
_ENVELOPES = ("log", "message", "MESSAGE", "textPayload")
_SPACE = re.compile(r"(?:[\s,]+|(?:#|//|```).*)*+")  # and comments


def unwrapper(first: Lines, schema: Schema, options: Options) -> Callable[[Lines], Lines] | None:
    """Where Docker or a collector of logs has put each line into an object, a function that takes the lines out."""
    record = _record(first.top(1)[0].decode()) or {}
    key = next((key for key in _ENVELOPES if key in record), None)
    if key is None or any(ours in schema.candidates(list(record), options.mapped) for ours in schema.required):
        return None
    unwrap = partial(_unwrap, key)
    return unwrap if (key == "log" and "stream" in record) or schema.own_text(unwrap(first), options) else None


def _unwrap(key: str, lines: Lines) -> Lines:
    def inner(line: str) -> str:
        return _text((_record(line) or {}).get(key, line)).replace("\n", " ").rstrip()

    return lines._replace(data="\n".join(map(inner, lines.data.decode().split("\n"))).encode())


def is_json(first: Lines, schema: Schema, options: Options) -> bool:
    top = [line.lstrip() for line in first.data[:65536].split(b"\n", 20)[:20] if line.strip()]
    opening = "".join(_SPACE.sub("", first.data[:4096].decode(errors="ignore"), count=1).split())
    if opening.startswith(('{"', '[{"', "[]")) or sum(line.startswith(b'{"') for line in top) > len(top) / 2:
        return True
    return not options.delimiter and _has_prefixed_records(first, schema, options)


def _has_prefixed_records(first: Lines, schema: Schema, options: Options) -> bool:
    """Whether the records follow a prefix. A table whose last column holds JSON looks the same, but has a header."""
    if options.listed is not None:
        return False
    lines, chosen = [line.decode() for line in first.top(SAMPLE) if line.strip()], options.mapped
    records = [record for line in lines if (record := _record(line))]
    if not records or 4 * len(records) < sum(not is_message(line) or bool(_record(line)) for line in lines):
        return False
    header = schema.candidates(re.split(r"[\s,;|]+", lines[0][:1000]), chosen)
    return bool(_record(lines[0])) or not any(ours in header for ours in schema.required or schema.names)


def read_json(sheet: Sheet, first: Lines, rest: Iterator[Lines], schema: Schema, options: Options) -> None:
    if options.listed is not None:
        raise ValueError(f"{sheet.name}: JSON has no order of columns, so columns must map our names to its keys")
    chosen = options.mapped
    batches: Iterable[list[tuple[int, dict[str, Any]]]]
    if _is_document(_SPACE.sub("", first.data.decode(), count=1).partition("\n")[0].strip(), schema, chosen):
        sheet.format, batches = "JSON", [_document(sheet, chain([first], rest), schema, chosen)]
    else:
        sheet.format = "JSON Lines"
        batches = (_records(sheet, lines) for lines in noting_open_end(sheet, chain([first], rest)))
    wanted: dict[str, bool] = {}  # records need not all have the same keys, so the choice waits for the last one
    parts, examples = [], []
    for records in batches:
        for key in dict.fromkeys(key for _, record in records for key in record):
            if key not in wanted:
                wanted[key] = bool(schema.candidates([key], chosen))
        keys = [key for key, useful in wanted.items() if useful]
        telling = _telling([record for _, record in records], set(keys))
        examples += telling[:: 1 + len(telling) // SAMPLE]
        table = {key: [_text(record.get(key)) for _, record in records] for key in keys}
        parts.append((text_table(table), np.array([line for line, _ in records], np.int64)))
    if not wanted:
        return
    names = sorted(wanted, key=lambda key: not wanted[key])[:_MOST_KEYS]
    examples = _telling(examples, set(keys))
    examples = examples[:: 1 + len(examples) // (10 * SAMPLE)]
    sample = [[_text(record.get(name)) for record in examples] for name in names]
    sheet.choose(names, schema.positions(sheet.name, names, chosen, sample), sample)
    sheet.decimal = "."
    for rows, lines in parts:
        blank = pa.repeat("", len(lines))
        columns = {ours: rows[key] if key in rows.column_names else blank for ours, key in sheet.columns.items()}
        sheet.add(Part(pa.table(columns), lines))


def _telling(records: list[dict[str, Any]], keys: set[str]) -> list[dict[str, Any]]:
    """The records to choose columns by. A program's messages may outnumber the others, but have few of these keys."""
    counts = [len(keys.intersection(record)) for record in records]
    most = max(counts, default=0)
    return [record for record, count in zip(records, counts, strict=True) if 2 * count > most]


def _records(sheet: Sheet, lines: Lines) -> list[tuple[int, dict[str, Any]]]:
    records = []
    for line, text in enumerate(lines.data.decode().split("\n")[:-1], lines.first):
        if not text.strip() or text.startswith(("#", "//", "```")):
            sheet.left_out[COMMENT if text.strip() else BLANK] += 1
        elif (record := _record(text)) is not None:
            records.append((line, record))
        elif (is_message(text) and '{"' not in text) or (lines.first == 1 and not records and _BANNER.fullmatch(text)):
            sheet.left_out[MESSAGE] += 1
        else:
            sheet.damage(line, "not a JSON object")
    return records


def _record(line: str) -> dict[str, Any] | None:
    prefix = None if line.startswith("{") else _PREFIX.match(line)
    try:
        record = _flatten(_DECODER.decode(line[prefix.end() if prefix else 0 :].rstrip().removesuffix(",")))
    except (ValueError, RecursionError):
        return None
    if prefix and (stamp := _PREFIX_TIME.search(prefix[0])):
        record["time in prefix"] = stamp[0]  # Caddy's console format has no other
    return record


def _is_document(line: str, schema: Schema, chosen: Chosen) -> bool:
    """Whether a file that starts with this line is anything other than a record to a line."""
    if record := _record(line):
        return _within(record, schema, chosen) != [record]
    return bool(re.match(r"\[\s*([{\]]|$)|\{(.*[\[{,])?$|\{\s*\"\w+\"\s*:\s*\[", line))


def _document(sheet: Sheet, blocks: Iterable[Lines], schema: Schema, chosen: Chosen) -> list[tuple[int, Any]]:
    """The records within each of the values that follow one another."""
    text, at = b"".join(lines.data for lines in blocks).decode(), 0
    records: list[dict[str, Any]] = []
    try:
        while (gap := _SPACE.match(text, at)) and gap.end() < len(text):
            value, at = _DECODER.raw_decode(text, gap.end())
            if isinstance(value, dict) and value.get("type") == "FeatureCollection":
                sheet.format = "GeoJSON"
            records += map(_flatten, value) if isinstance(value, list) else _within(_flatten(value), schema, chosen)
    except (ValueError, TypeError, RecursionError) as error:
        raise ValueError(f"{sheet.name}: cannot be read as JSON: {error}") from None
    sheet.note("line numbers count the file's objects")
    return list(enumerate(records, 1))


def _within(record: dict[str, Any], schema: Schema, chosen: Chosen) -> list[dict[str, Any]]:
    """The records that an object only wraps, as in {"records": [...]}; otherwise the object itself."""
    if record.get("type") == "FeatureCollection":
        features = record.get("features")
        return [_feature(one) for one in features if isinstance(one, dict)] if isinstance(features, list) else []
    lists = [value for value in record.values() if type(value) is list and value and type(value[0]) is dict]
    inner = [_flatten(one) for one in max(lists, key=len, default=()) if type(one) is dict]
    inside = list({key: None for one in inner[:SAMPLE] for key in one})
    named = [len(schema.candidates(keys, chosen)) for keys in (inside, list(record))] if inner else [0, 1]
    return inner if named[0] >= named[1] else [record]


def _flatten(record: Any) -> dict[str, Any]:
    """Nested keys are joined by dots."""
    if not isinstance(record, dict):
        raise ValueError("expected an object")
    if record.get("type") == "Feature" and "geometry" in record:
        record = _feature(record)
    for key in [key for key, value in record.items() if type(value) is dict]:
        record.update({f"{key}.{inner}": value for inner, value in _flatten(record.pop(key)).items()})
    return record


def _feature(feature: dict[str, Any]) -> dict[str, Any]:
    """A GeoJSON feature's properties, and its position if it is one point."""
    properties = feature.get("properties")
    record = {"id": feature["id"]} if "id" in feature else {}
    record |= properties if isinstance(properties, dict) else {}
    match feature.get("geometry"):
        case {"type": "Point", "coordinates": [east, north, *_]}:
            pass
        case {"type": "MultiPoint", "coordinates": [[east, north, *_]]}:
            pass
        case {"type": kind}:
            east = north = f"a {kind}, not one point"
        case _:
            east = north = "no position"
    return record | {"geometry.longitude": east, "geometry.latitude": north}


def _text(value: Any) -> str:
    if type(value) is list and all(type(item) is str for item in value):  # the lines of a header
        value = ", ".join(value)
    text = value if isinstance(value, str) else "" if value is None else json.dumps(value)
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()  # lone surrogates
