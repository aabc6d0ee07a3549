"""Runs users' programs: beside functools, or from files in a process of their own."""

import functools
import subprocess
import sys
import textwrap


def as_with_functools(alru, scenario):
    """Return what `scenario(module)` gives, which must not depend on the module."""
    outcome = scenario(alru)
    assert outcome == scenario(functools)
    return outcome


def write(folder, files):
    for name, source in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(source), "utf-8")


def run(folder, *arguments, timeout=300):
    """Run Python in `folder`, and return what it printed."""
    result = subprocess.run(
        [sys.executable, *arguments],
        capture_output=True,
        text=True,
        timeout=timeout,
        cwd=folder,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def run_script(folder, source):
    write(folder, {"script.py": source})
    return run(folder, "script.py")
