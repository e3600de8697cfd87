"""The names and flags that callers see, and the changes to them that would break a caller."""

import inspect
import pkgutil
from importlib import import_module

import click

from pulsefab.cli import main

PACKAGES = [
    *("pulsefab", "pulsefab_hdl", "pulsefab_sim"),
    *(f"pulsefab.{each}" for each in ("album", "circuits", "golden", "stdp", "studies")),
]
# In no __all__, but the manual tells users of them.
DOCUMENTED = [
    "pulsefab.array.protocol:records",
    "pulsefab.golden.scoreboard:compare",
    "pulsefab.golden.vector:find_vectors",
    "pulsefab_hdl.stdp:StdpCore",
]


def public_names():
    """Each public name's signature, with the methods and properties of classes."""
    names = {*DOCUMENTED}
    names |= {f"{each}:{name}" for each in PACKAGES for name in import_module(each).__all__}
    for name in sorted(names):
        owner = pkgutil.resolve_name(name)
        for base in owner.__mro__ if inspect.isclass(owner) else ():
            if base.__module__.startswith("pulsefab"):
                names |= {
                    f"{name}.{member}"
                    for member, value in vars(base).items()
                    if not member.startswith("_")
                    and (inspect.isroutine(value) or isinstance(value, property))
                }
    return {name: spelt(pkgutil.resolve_name(name)) for name in sorted(names)}


def spelt(function):
    """Parameters as in a def, with no annotations or values: ``"network ms * engine="``."""
    words = []
    for each in getattr(_signature(function), "parameters", {}).values():
        if each.kind is each.KEYWORD_ONLY and not any(word[0] == "*" for word in words):
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        words.append(stars + each.name + "=" * (each.default is not each.empty))
    return " ".join(words)


def _signature(function):
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        return None


def broken_call(released, function):
    """Why a call that suited the `released` parameters no longer suits `function`, if so."""
    (was, was_named), (now, _) = _split(released), _split(spelt(function))
    names = [word.rstrip("=") for word in was]
    if [word.rstrip("=") for word in now[: len(was)]] != names:
        return f"no longer starts with the parameters {names}"
    if not (signature := _signature(function)):
        return "can no longer be called" if released else None
    fewest = [word for word in was + was_named if not word.endswith("=")]
    most = [word.rstrip("=") for word in was + was_named]
    for given in fewest, most:
        by_place = [name for name in given if name in names]
        try:
            signature.bind(*by_place, **dict.fromkeys(given[len(by_place) :]))
        except TypeError as error:
            return str(error)
    lost = _stars(released) - _stars(spelt(function))
    return f"no longer takes {min(lost)}arguments" if lost else None


def _split(parameters):
    """The positional parameters, and those that must be named."""
    positional, _, rest = parameters.partition("*")
    return positional.split(), [word for word in f"*{rest}".split() if word[0] != "*"]


def _stars(parameters):
    return {"*" * word.count("*") for word in parameters.split() if word[0] == "*" and word != "*"}


def broken_names(released):
    for name, parameters in released.items():
        try:
            why = broken_call(parameters, pkgutil.resolve_name(name))
        except (ImportError, AttributeError):
            why = "is gone"
        if why:
            yield f"{name}: {why}"


def commands(command=main, path="pulsefab"):
    """For each command, its flags and their choices, and what it cannot do without."""
    takes, needs = [], []
    for each in command.params:
        if isinstance(each, click.Option):
            takes += each.opts + each.secondary_opts
            takes += [f"{each.opts[0]}={choice}" for choice in getattr(each.type, "choices", ())]
        else:
            takes.append(f"argument{sum(word.startswith('argument') for word in takes) + 1}")
        if each.required:
            needs.append(each.opts[0] if isinstance(each, click.Option) else takes[-1])
    found = {path: {"takes": " ".join(takes), "needs": " ".join(needs)}}
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            found |= commands(command.get_command(context, name), f"{path} {name}")
    return found


def broken_commands(released):
    today = commands()
    for path, was in released.items():
        if path not in today:
            yield f"{path}: is gone"
            continue
        now = today[path]
        for word in sorted({*was["takes"].split()} - {*now["takes"].split()}):
            yield f"{path}: no longer takes {word}"
        for word in sorted({*now["needs"].split()} - {*was["needs"].split()}):
            yield f"{path}: now needs {word}"
