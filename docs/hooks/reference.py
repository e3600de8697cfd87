"""An MkDocs hook that writes the command reference and lists the API's names, from the code."""

import inspect
import re
from collections.abc import Iterator
from importlib import import_module
from typing import Any

import click

from pulsefab.cli import main

_API = re.compile(r"^<!-- api: ([\w.]+) -->$", re.MULTILINE)
_COMMANDS = "<!-- commands -->"


def on_page_markdown(markdown: str, **_: Any) -> str:
    markdown = _API.sub(lambda marker: api(marker[1]), markdown)
    if _COMMANDS in markdown.splitlines():
        root = click.Context(main, info_name="pulsefab", terminal_width=88, **main.context_settings)
        markdown = markdown.replace(_COMMANDS, commands(root))
    return markdown


def api(package: str) -> str:
    """A mkdocstrings entry for each public name. Public modules have pages of their own."""
    module = import_module(package)
    names = [name for name in module.__all__ if not inspect.ismodule(getattr(module, name))]
    return "\n\n".join(f"::: {package}.{name}" for name in sorted(names, key=str.lower))


def commands(root: click.Context) -> str:
    """A table of all commands, then each one's --help."""
    contexts = list(_below(root))
    table = ["| command | |", "| --- | --- |"]
    sections = []
    for context in contexts:
        name = context.command_path.partition(" ")[2]
        summary = context.command.get_short_help_str(limit=200)
        table.append(f"| [`{name}`](#{name.replace(' ', '-')}) | {summary} |")
        level = "##" if context.parent is root else "###"
        sections.append(f"{level} {name}\n\n```text\n{context.get_help()}\n```")
    return "\n\n".join(["\n".join(table), *sections])


def _below(parent: click.Context) -> Iterator[click.Context]:
    if isinstance(group := parent.command, click.Group):
        for name in group.list_commands(parent):
            context = click.Context(group.get_command(parent, name), parent, name)
            yield context
            yield from _below(context)
