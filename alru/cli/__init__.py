"""The `alru` command. Each subcommand is a module with `configure` and `run`."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

import alru
from alru._base.extras import require

_LAB = ("numpy", "scipy", "matplotlib", "rich", "zstandard")

# name: (summary, the libraries it needs)
_COMMANDS: dict[str, tuple[str, tuple[str, ...]]] = {
    "demo": ("memoise a function with functools and with alru, and compare", ()),
    "compare": ("find the policy and size for a trace of requests", _LAB),
    "analyze": ("compute how accurately and how fast policies learn", _LAB),
}


def printable(text: str) -> str:
    """Escape whatever a terminal would obey instead of showing."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Bad input is one line on stderr."""
    try:
        status = _dispatch(sys.argv[1:] if argv is None else list(argv))
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as in `alru ... | head`; the flush at exit would fail too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError, MemoryError, ModuleNotFoundError) as error:
        print(f"alru: {printable(str(error) or 'out of memory')}", file=sys.stderr)
        return 1
    return status


def _dispatch(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="alru", description=alru.__doc__)
    parser.add_argument("--version", action="store_true", help="show the version")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, (summary, libraries) in _COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary)
        if argv[:1] == [name]:  # the others may need libraries that are missing
            require(*libraries)
            command = import_module(f"alru.cli.{name}")
            command.configure(subparser)
            subparser.set_defaults(run=command.run)
    arguments = parser.parse_args(argv)
    if "run" in arguments:
        arguments.run(arguments)
    elif arguments.version:
        print(f"alru {alru.__version__} ({alru.BACKEND} backend)")
    else:
        parser.print_help()
    return 0
