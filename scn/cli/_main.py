"""Parsing the command line, running a command, and turning any failure into one line."""

import argparse
import contextlib
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence

from scn import __version__
from scn.cli import _compare, _notebooks, _plan, _prefill, _rank


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="scn", description="Caching in small-cell networks.")
    parser.add_argument("--version", action="version", version=f"scn {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for module in (_notebooks, _compare, _plan, _prefill, _rank):
        module.declare(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a log's text need not fit the terminal's encoding
    argv = sys.argv[1:] if argv is None else argv
    arguments = build_parser().parse_args(argv, argparse.Namespace(argv=argv))
    try:
        from scn._support import as_command  # only now, so that --help need not load NumPy

        with warnings.catch_warnings(), _stopping_cleanly(), as_command():
            warnings.showwarning = lambda message, *_, **__: print(f"scn: warning: {message}", file=sys.stderr)
            arguments.run(arguments)
    except KeyboardInterrupt as stop:
        print("scn: interrupted", file=sys.stderr)
        return 128 + (stop.args[0] if stop.args else signal.SIGINT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again on exit
        return 141
    except SystemExit:
        print("scn: error: a policy, or the file that defines it, called exit()", file=sys.stderr)
        return 1
    except Exception as error:
        if os.environ.get("SCN_TRACEBACK"):
            raise
        print(f"scn: error: {_explain(error)}", file=sys.stderr)
        return 1
    return 0


@contextlib.contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """SIGTERM, which schedulers send, does as Ctrl-C does: scratch files are removed, and workers are stopped."""

    def interrupt(number: int, _: object) -> None:
        # `timeout` sends it twice, and the second must not cut the cleaning short.
        signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt(number)

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    text = "; ".join([str(error), *getattr(error, "__notes__", ())])
    if isinstance(error, ValueError | OSError | ImportError):
        return text
    return f"{type(error).__name__}: {text} (set SCN_TRACEBACK=1 to see where)"
