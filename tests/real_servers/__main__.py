"""Print the table of docs/validation.md: `python -m tests.real_servers`."""

import argparse
import gzip
import json
from pathlib import Path

from tests.real_servers import trials
from tests.real_servers.servers import SERVERS

COLUMNS = ("Trial", "Server", "Hit ratio", "Origin, MB", "Agreement", "Estimated storage", "Share in time")
TITLES = {"nginx": "nginx", "varnish": "Varnish"}


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.real_servers", description="Hold scn to real caches.")
    parser.add_argument("--trials", nargs="+", choices=trials.TRIALS, default=list(trials.TRIALS))
    parser.add_argument("--servers", nargs="+", choices=SERVERS, default=list(SERVERS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="keep one trial's logs, and the origin's counts")
    arguments = parser.parse_args()
    if reasons := [reason for name in arguments.servers if (reason := SERVERS[name].missing())]:
        parser.error("; ".join(reasons))
    if arguments.save and (len(arguments.trials) > 1 or not arguments.save.is_dir()):
        parser.error("--save needs a folder that exists, and a single trial in --trials")

    print(_line(COLUMNS), "|---" * len(COLUMNS) + "|", sep="\n")
    for kind in arguments.trials:
        trial = trials.TRIALS[kind]
        for name, run in trials.run(trial, arguments.servers, arguments.seed).items():
            real = trials.counted(trial, run)
            print(_line([kind, TITLES[name], *_cells(trial, real, trials.predicted(trial, name, run.log))]), flush=True)
            if arguments.save:
                _save(arguments.save, name, run.log, {"trial": kind, "seed": arguments.seed}, real)


def _cells(trial, real, predicted):
    def both(measure, digits, unit=1):
        return f"{real[measure] / unit:.{digits}f}, {predicted[measure] / unit:.{digits}f}" if measure in real else ""

    agreement, error = f"{predicted['agreement']:.1%}", f"{predicted['storage'] / trial.storage - 1:+.0%}"
    return both("hit_ratio", 3), both("origin_bytes", 1, 1e6), agreement, error, both("in_time", 3)


def _line(cells):
    return f"| {' | '.join(cells)} |"


def _save(folder, name, log, source, real):
    trial = trials.TRIALS[source["trial"]]
    server = {"server": SERVERS[name].version(), "storage": trial.storage, "settings": trial.settings[name]}
    (folder / f"{name}-access.log.gz").write_bytes(gzip.compress(log.encode(), mtime=0))
    (folder / f"{name}-origin.json").write_text(json.dumps(source | server | {"second_half": real}, indent=1) + "\n")


if __name__ == "__main__":
    main()
