"""Measures `alru compare` on a web server's log of ten million lines.

    python -m bench simulation.log [--lines N] [--items N] [options for alru compare]

The log is in the combined format, with Zipf requests, and is written to a temporary
folder. Needs Unix. Without options, the command runs with its defaults.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from pathlib import Path

from alru.simulation import workloads
from bench.simulation.scaling import HEADING, measure

PART = 100_000  # lines generated at once, since a child inherits our peak memory
LINES_A_SECOND = 100
START = 1_772_496_000
AGENT = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"


def write_log(path: Path, lines: int, items: int) -> None:
    with path.open("w") as file:
        for first in range(0, lines, PART):
            keys = workloads.zipf(min(PART, lines - first), items, seed=first)
            for number, key in enumerate(keys.tolist(), first):
                if number % LINES_A_SECOND == 0:
                    moment = time.gmtime(START + number // LINES_A_SECOND)
                    stamp = time.strftime("%d/%b/%Y:%H:%M:%S +0000", moment)
                file.write(
                    f'192.0.2.{number % 251} - - [{stamp}] "GET /products/{key}/reviews'
                    f' HTTP/1.1" 200 {500 + key * 7919 % 40_000} "-" "{AGENT}"\n'
                )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--lines", type=int, default=10_000_000)
    parser.add_argument("--items", type=int, default=10**6, help="URLs to draw from")
    arguments, options = parser.parse_known_args()
    print(HEADING)
    with tempfile.TemporaryDirectory() as folder:
        write_log(path := Path(folder, "access.log"), arguments.lines, arguments.items)
        measure(path, arguments.lines, options)


if __name__ == "__main__":
    main()
