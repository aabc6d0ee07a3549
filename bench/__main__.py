"""Runs a benchmark: `python -m bench NAME [ARGS...]`. With no name, lists them."""

from __future__ import annotations

import ast
import runpy
import sys
from pathlib import Path


def benchmarks() -> dict[str, str]:
    """The summary of each module that has a `main`. None is imported to find out,
    since each needs peers of its own."""
    found = {}
    for path in sorted(Path(__file__).parent.glob("*/*.py")):
        module = ast.parse(path.read_text("utf-8"))
        if any(getattr(node, "name", None) == "main" for node in module.body):
            summary, *_ = (ast.get_docstring(module) or "").split("\n")
            found[f"{path.parent.name}.{path.stem}"] = summary
    return found


def main() -> None:
    known = benchmarks()
    name = sys.argv.pop(1) if sys.argv[1:] else None
    if name in known:
        runpy.run_module(f"bench.{name}", run_name="__main__", alter_sys=True)
        return
    print(__doc__, end="\n\n")
    for each, summary in known.items():
        print(f"  {each:<{max(map(len, known))}}  {summary}")
    if name not in (None, "-h", "--help"):
        sys.exit(f"\nthere is no benchmark {name!r}")


if __name__ == "__main__":
    main()
