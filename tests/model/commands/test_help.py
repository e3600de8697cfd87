"""`pulsefab --help` lists the commands by job."""

import re

from click.testing import CliRunner

from pulsefab import cli


def listed():
    """The names of the commands under each heading."""
    sections = CliRunner().invoke(cli.main, ["--help"]).output.split("\n\n")
    return {
        section.partition(":")[0]: re.findall(r"^  ([a-z-]+)  ", section, re.MULTILINE)
        for section in sections
        if re.match(r"(?!Options)\w.*:\n", section)
    }


def test_every_command_is_in_one_group():
    groups = listed()
    assert groups == {heading: list(names) for heading, names in cli._GROUPS.items()}
    assert sorted(name for names in groups.values() for name in names) == sorted(cli._modules())
    assert [names[0] for names in groups.values()][:3] == ["run", "golden", "fit"]


def test_a_command_of_another_package_is_listed_last(monkeypatch):
    modules = cli._modules() | {"theirs": "pulsefab.commands.check"}
    monkeypatch.setattr(cli, "_modules", lambda: modules)
    assert list(listed().items())[-1] == ("Other commands", ["theirs"])
