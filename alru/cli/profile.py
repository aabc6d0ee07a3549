"""`alru profile`: which caches in a program matter, and what to change."""

from __future__ import annotations

import argparse
import errno
import os
from pathlib import Path

from alru.profile import launch


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [--json] [--output FILE] (SCRIPT | -m MODULE) [ARGS...]"
    parser.epilog = (
        "It watches functools' and cachetools' decorators and alru's own caches, and"
        " reports when the program exits. All that follows SCRIPT or MODULE is the"
        " program's."
    )
    add = parser.add_argument
    add("--json", action="store_true", help="report as JSON")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="report to this file, not to standard error; FILE.html gets a page",
    )
    add("-m", dest="is_module", action="store_true", help="run a module, as python -m")
    add("program", nargs=argparse.REMAINDER, help=argparse.SUPPRESS)


def run(arguments: argparse.Namespace) -> int:
    """Return the program's exit status, unless it takes this process over."""
    program = _program(arguments.program, arguments.is_module)
    output: Path | None = arguments.output
    is_page = output is not None and output.suffix.lower() in (".html", ".htm")
    if is_page and arguments.json:
        raise ValueError(f"--json cannot go to {output}, which would be a page")
    if output is not None:
        _check_output(output, program)
    format_name = "json" if arguments.json else "html" if is_page else "table"
    path = str(output.absolute()) if output else ""
    start = launch.in_this_process if arguments.owns_process else launch.in_a_child
    return start(program, format_name, path)


def _program(words: list[str], is_module: bool) -> list[str]:
    words = words[1:] if words[:1] == ["--"] else words
    if not words:
        raise ValueError("profile needs a script to run, or -m and a module")
    if is_module:
        return ["-m", *words]
    if words[0] != "-" and not Path(words[0]).exists():
        raise FileNotFoundError(f"there is no script {words[0]}; for a module, use -m")
    return ["--", *words] if words[0].startswith("-") and words[0] != "-" else words


def _check_output(output: Path, program: list[str]) -> None:
    """Fail now and not after a long run, and leave the file as it is until then."""
    if output.is_dir():
        raise IsADirectoryError(f"--output needs a file, and {output} is a folder")
    if not output.parent.is_dir():
        raise FileNotFoundError(f"there is no folder {output.parent} for --output")
    if not os.access(output if output.exists() else output.parent, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(output))
    script = Path(program[0])
    is_script = output.exists() and script.exists() and output.samefile(script)
    if is_script or (output.suffix == ".py" and output.exists()):
        raise FileExistsError(f"--output would overwrite the Python source {output}")
