"""The flags that several commands share: how to read a log, which network to lay over it, and which policies to run."""

import argparse
import re
import runpy
import sys
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from scn.operations.options import OPTIONS

_READING = (
    "ignore_query",
    "log_format",
    "delimiter",
    "encoding",
    "decimal",
    "date_order",
    "time_format",
    "timezone",
    "skip_damaged",
    "keep_strays",
    "max_bytes",
    "cell_per",
)


def declare_out(parser: argparse.ArgumentParser, default: str = "scn-results") -> None:
    parser.add_argument(
        "--out", type=Path, default=Path(default), metavar="DIR", help=f"where the results go (default: {default})"
    )


def declare_options(group: Any, *names: str) -> None:
    """The flags for these options of a study."""
    for name in names:
        option = OPTIONS[name]
        text = re.sub(r"`(\w+)`", lambda other: _flag(other[1]), option.help)
        nargs = "+" if name == "server" else None  # its settings follow it, and need no quotes
        group.add_argument(
            _flag(name), type=option.parse, nargs=nargs, metavar=option.metavar, help=text[0].lower() + text[1:]
        )


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def declare_network(parser: argparse.ArgumentParser, without: str = "") -> None:
    group = parser.add_argument_group(
        "the network", "A RATE is like 20Mbit/s or 2.5MB/s; a bare number is bytes per second."
    )
    declare_options(group, *(name for name, option in OPTIONS.items() if not option.is_tier and name != without))


def declare_tiers(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("neighbours and a parent")
    declare_options(group, *(name for name, option in OPTIONS.items() if option.is_tier))


def declare_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the log", "Check the report that is printed first.").add_argument
    add("--cell-per", choices=("file", "folder"), help="for the logs of several servers: make each a cell")
    add(
        "--cell", type=int, dest="cells", metavar="N", help="short for --cells"
    )  # or --cell-per would make it ambiguous
    add("--columns", metavar="LIST", help="every column in order (user,file,rating,time), or ours=theirs (file=asset)")
    add("--log-format", metavar="FORMAT", help="the server's own nginx log_format or Apache LogFormat string")
    add("--methods", metavar="LIST", default="GET", help="the HTTP methods that count, or all (default: GET)")
    add(
        "--statuses",
        metavar="LIST",
        default="auto",
        help="the HTTP statuses that count, such as 200,206, or all (default: 200, and 206 with a logged range)",
    )
    add("--ignore-query", action="store_true", help="cut each file's id at its first ?")
    add("--ignore-params", metavar="LIST", help="take only these parameters out of each query, such as 'utm_*,fbclid'")
    add("--delimiter", metavar="TEXT", help=r"what separates fields; \t for a tab")
    add("--encoding", metavar="NAME", help="such as cp1251 (default: Unicode, else a guess)")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--date-order", metavar="ORDER", help="dmy, mdy or ymd")
    add("--time-format", metavar="FORMAT", help="s, ms, us, ns, excel, filetime, or a strptime pattern")
    add("--timezone", metavar="ZONE", help="of times that give no zone or an unclear one, such as America/Chicago")
    add("--skip-damaged", action="store_true", help="leave out unreadable records, however many")
    add("--keep-strays", action="store_true", help="keep the few lines that are dated far from all the rest")
    add("--max-bytes", type=float, metavar="N", help="the most that a file may unpack to")


def declare_workers(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("where to run").add_argument
    add("--jobs", type=int, default=-1, metavar="N", help="how many cores to use (default: all)")
    add("--scheduler", metavar="ADDRESS", help="run on a Dask cluster instead, such as tcp://head:8786")


def worker_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {"jobs": arguments.jobs, "client": arguments.scheduler}


def words(values: Sequence[str]) -> list[str]:
    """Lists may be separated by spaces or by commas."""
    return [word.strip() for value in values for word in value.split(",") if word.strip()]


def numbers(flag: str, values: Sequence[str]) -> list[float]:
    try:
        return [float(word) for word in words(values)]
    except ValueError:
        raise ValueError(f"{flag} must list numbers, got {' '.join(values)!r}") from None


def storage(values: Sequence[str] | None) -> list[float | str] | None:
    """Ratios, and amounts such as 100GB."""
    for value in values or ():
        if re.search(r"(^|,)([1-9][\d.]*,\d[\d.,]*\s*[A-Za-z]|0\d)", value):
            raise ValueError(
                f"--storage {value} could be one amount or several; write an amount without commas, as in 1000GB or "
                "1.5GB, and put spaces between several"
            )
        if found := re.fullmatch(r"0,(\d+\s*[A-Za-z]+)", value):
            warnings.warn(
                f"--storage {value} is taken as 0 and {found[1]}; for one amount, write 0.{found[1]}", stacklevel=1
            )
    amounts = [word if re.fullmatch(r"[\d.]+\s*[A-Za-z]{1,5}", word) else None for word in words(values or ())]
    return [
        a or numbers("--storage-ratios", [word])[0] for a, word in zip(amounts, words(values or ()), strict=True)
    ] or None


def network_options(arguments: argparse.Namespace) -> dict[str, Any]:
    options = {name: value for name in OPTIONS if (value := getattr(arguments, name, None)) is not None}
    if "server" in options:
        from scn.operations.servers import Server

        options["server"] = " ".join(options["server"])
        Server.of(options["server"])  # so that a mistake shows before the log is read
    if "parent_policy" in options:
        options["parent_policy"] = next(iter(policies([options["parent_policy"]]).values()))
    return options


def read_log(arguments: argparse.Namespace, http: bool = False) -> Any:
    import scn

    options = {name: getattr(arguments, name) for name in _READING}
    options["delimiter"] = {r"\t": "\t", "tab": "\t"}.get(arguments.delimiter, arguments.delimiter)
    options["http"] = http or bool(getattr(arguments, "server", None))
    if arguments.ignore_params is not None:
        if arguments.ignore_query:
            raise ValueError(
                "--ignore-query ignores the whole query, so --ignore-params cannot apply; give one of them"
            )
        options["ignore_query"] = words([arguments.ignore_params])
        if not options["ignore_query"]:
            raise ValueError("--ignore-params must name query parameters, such as 'utm_*,fbclid'")
    for name in ("methods", "statuses"):
        value = getattr(arguments, name)
        options[name] = {"all": None, "auto": "auto"}.get(value, words([value]))
    if arguments.columns:
        names = [name.strip() for name in arguments.columns.split(",")]
        pairs = {ours.strip(): theirs.strip() or None for ours, _, theirs in (name.partition("=") for name in names)}
        if len({"=" in name for name in names}) > 1:
            raise ValueError("--columns must be all plain names, or all of the form ours=theirs")
        options["columns"] = pairs if "=" in names[0] else names
    return scn.read_requests(arguments.log, **options)


def policies(specifications: Sequence[str]) -> dict[str, Any]:
    """Policies from `name`, `name:option=value:option=value` and `file.py:name`, which takes options too.

    One from a file goes by its own name, unless another has that name too.
    """
    from scn.engine.caching import named, with_options

    texts = list(dict.fromkeys(words(specifications)))
    labels, chosen = [text.rpartition(".py:")[2] for text in texts], {}
    for text, label in zip(texts, labels, strict=True):
        name, *settings = label.split(":")
        if name.endswith(".py"):
            raise ValueError(f"{name} needs the name of a class or function in it, as in {name}:MyPolicy")
        if label == text:
            chosen[text] = named(name, **_options(name, settings))
        else:
            policy = _defined_in(Path(text.removesuffix(f":{label}")), name)
            chosen[label if labels.count(label) == 1 else text] = with_options(policy, **_options(name, settings))
    return chosen


def _defined_in(path: Path, name: str) -> Any:
    if not path.is_file():
        raise FileNotFoundError(f"{path}: no such file")
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # so that it, and the workers, can import the modules beside it
    defined = runpy.run_path(str(path))
    if name not in defined:
        raise ValueError(f"{path} defines no policy named {name!r}")
    return defined[name]


def _options(policy: str, settings: Sequence[str]) -> dict[str, float]:
    pairs = [setting.partition("=") for setting in settings]
    values = {key: numbers(f"{policy}:{key}", [value or "?"])[0] for key, _, value in pairs}
    return {key: int(value) if value.is_integer() else value for key, value in values.items()}


class WithPolicies(argparse.HelpFormatter):
    """Ends a command's help with the list of policies. It is read only then, which keeps `scn --help` quick."""

    _is_full_help = False

    def start_section(self, heading: str | None) -> None:
        self._is_full_help = True  # a usage line has no sections
        super().start_section(heading)

    def format_help(self) -> str:
        return super().format_help() + (_policy_list() if self._is_full_help else "")


def _policy_list() -> str:
    from scn.engine.caching import POLICIES

    lines = ["", "policies, whose options are set as in qlru:q=0.3:"]
    for name, entry in POLICIES.items():
        options = [
            key if option.default is None else f"{key}={option.default:g}" for key, option in entry.options.items()
        ]
        text = f"{entry.label}. {entry.summary.replace('`', '')}" + (f" ({', '.join(options)})" if options else "")
        lines += textwrap.wrap(text, 100, initial_indent=f"  {name:<18}", subsequent_indent=" " * 20)
    return "\n".join(lines) + "\n"
