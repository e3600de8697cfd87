"""The manual's examples run, its commands exist, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import click
import pytest

import pulsefab as pf
from pulsefab.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def pages_with(language):
    found = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", found, ids=[page.name for page in found])


@pages_with("python")
def test_python_examples_run(page, tmp_path):
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")))
    done = subprocess.run(
        [sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "text",
    [text for page in PAGES for text in blocks(page, "toml") if "[populations" in text],
    ids=lambda text: str(len(text)),
)
def test_network_examples_run(text, tmp_path, photo):
    (tmp_path / "example.toml").write_text(text)
    picture = {"image": photo, "size": (8, 8)} if '"image"' in text else {}
    network = pf.load_network(tmp_path / "example.toml", **picture)
    run = pf.run(network, 60, engine="reference")
    assert sum(run.counts(name).sum() for name in network.populations) > 0


def check_command_line(line):
    """Click's parser refuses an unknown subcommand, option or choice."""
    command, arguments = main, shlex.split(line, comments=True)[1:]
    context = click.Context(main)
    while isinstance(command, click.Group) and not arguments[0].startswith("-"):
        command = command.get_command(context, arguments.pop(0))
        assert command is not None, line
    if "--help" not in arguments:
        command.make_context("example", arguments)


def all_commands(group=main):
    for name in group.list_commands(click.Context(group)):
        command = group.get_command(click.Context(group), name)
        yield from all_commands(command) if isinstance(command, click.Group) else [command]


def command_lines(text):
    lines = text.replace("\\\n", "").replace(" && ", "\n")
    return re.findall(r"^ *(?:\$ )?(pulsefab [a-z-].*)", lines, re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=[page.name for page in PAGES])
def test_commands_and_links_are_valid(page):
    for text in blocks(page, "(?:console|sh)"):
        for line in command_lines(text):
            check_command_line(line)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / (target or page.name)
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_command_has_a_valid_example():
    for command in all_commands():
        examples = command_lines(command.help.partition("Example")[2])
        assert examples, command.name
        for line in examples:
            check_command_line(line)


@pytest.mark.parametrize("package", ["pulsefab", "pulsefab_hdl", "pulsefab_sim"])
def test_every_public_name_is_in_the_manual(package):
    manual = "".join(page.read_text() for page in PAGES)

    def names(module):
        for name in module.__all__:
            value = getattr(module, name)
            yield from names(value) if hasattr(value, "__all__") else [name]

    assert not [
        name for name in names(import_module(package)) if not re.search(rf"\b{name}\b", manual)
    ]
