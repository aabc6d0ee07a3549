"""Describes the public interface of whichever alru is installed.

After a release, with ALRU_PURE_PYTHON=1:
    python tests/interface.py > tests/fixtures/released-interface.json
"""

import argparse
import importlib
import inspect
import json
import pkgutil

MODULES = ["alru", "alru.policies", "alru.analysis", "alru.simulation"]
MODULES += ["alru.simulation.workloads"]


def parameters(function):
    """As `name`, or `name=default`, with `/`, `*` and `**` where a `def` has them."""
    try:
        signature = inspect.signature(function)
    except TypeError:  # not callable
        return []
    except ValueError:  # written in C, and silent
        return None
    plain = [
        each.replace(annotation=each.empty, default=_simplified(each.default))
        for each in signature.parameters.values()
    ]
    text = str(inspect.Signature(plain))[1:-1]
    return [part.replace(";", ",") for part in text.split(", ") if part]


class _Shown(str):
    __repr__ = str.__str__


def _simplified(default):
    if default is inspect.Parameter.empty:
        return default
    is_literal = isinstance(default, (int, float, str, tuple, type(None)))
    return _Shown(repr(default).replace(",", ";") if is_literal else "...")


def _is_ours(thing):
    module = inspect.getmodule(thing)
    return module is not None and module.__name__.startswith("alru")


def names():
    found = {}
    for module in map(importlib.import_module, MODULES):
        defined = inspect.getmembers(module, inspect.isfunction)
        own = [name for name, value in defined if inspect.getmodule(value) is module]
        for name in filter(_is_public, getattr(module, "__all__", own)):
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(value)
            if isinstance(value, type) and _is_ours(value):
                found |= _members(path, value)
    return found


def _is_public(name):
    return not name.startswith("_")


def _members(path, kind):
    inherited = {*dir(tuple), *dir(Exception)}
    members = {*dir(kind), *inspect.get_annotations(kind)} - inherited
    return {
        f"{path}.{name}": _without_self(parameters(getattr(kind, name, None)))
        for name in sorted(filter(_is_public, members))
    }


def _without_self(parts):
    """C and Python spell the receiver differently."""
    if parts is None:
        return None
    if parts[:2] == ["self", "/"]:
        return parts[2:]
    return parts[1:] if parts[:1] == ["self"] else parts


def flags():
    """Each command's flags, with their choices."""
    cli = importlib.import_module("alru.cli")
    found = {}
    for module in pkgutil.iter_modules(cli.__path__):
        command = importlib.import_module(f"alru.cli.{module.name}")
        if hasattr(command, "configure"):
            command.configure(parser := argparse.ArgumentParser())
            for action in parser._actions:
                for flag in action.option_strings:
                    found[f"{module.name} {flag}"] = list(action.choices or ())
    return found


if __name__ == "__main__":
    lines = [
        f"{json.dumps(k)}: {json.dumps(v)}" for k, v in (names() | flags()).items()
    ]
    print("{", ",\n".join(lines), "}", sep="\n")
