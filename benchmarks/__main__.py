import importlib
import os
import platform
import sys
import time

GROUPS = (
    "sweep",
    "scale",
    "paid",
    "tiers",
    "study",
    "prefill",
    "learning",
    "schedulers",
    "replay",
    "reading",
    "planning",
    "parallel",
    "growth",
    "edge",
    "cran",
    "social",
)


def main(groups: list[str]) -> int:
    if unknown := set(groups) - set(GROUPS):
        sys.exit(f"unknown benchmark {unknown.pop()!r}; choose from {', '.join(GROUPS)}")
    os.environ["TQDM_DISABLE"] = "1"
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    missed = [group for group in groups or GROUPS if not _meets_targets(group)]
    print(f"\nTargets are missed in: {', '.join(missed)}" if missed else "\nEvery target is met")
    return int(bool(missed))


def _meets_targets(group: str) -> bool:
    print(f"\n{group}")
    start, met = time.monotonic(), True
    for result in importlib.import_module(f"benchmarks.{group}").run():
        print(f"  {result}", flush=True)
        met &= bool(result.met)
    print(f"  ({time.monotonic() - start:.0f} s)")
    return met


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
