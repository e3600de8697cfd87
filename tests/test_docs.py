"""The manual's examples run, its links lead somewhere, and its generated pages tell the truth."""

import inspect
import json
import re
import shlex
import subprocess
import sys
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

import pulsefab as pf
from pulsefab.cli import main
from pulsefab.papers.claims import Claim, Control
from pulsefab.papers.reproduce import experiments

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
CLAIMS_PAGE = (DOCS / "papers/claims.md").read_text()


def page_name(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def pages_with(language):
    found = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", found, ids=page_name)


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


@pytest.mark.parametrize("page", [DOCS / "guides/studies.md", DOCS / "reference/studies.md"])
def test_study_examples_load(page, tmp_path):
    (text,) = blocks(page, "toml")
    (tmp_path / "study.toml").write_text(text)
    chip = pf.studies.load_study(tmp_path / "study.toml").chip(0, 0)
    assert pf.run(chip, 200).counts("one").sum() > 0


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


@pytest.mark.parametrize("page", PAGES, ids=page_name)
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


def test_pages_that_the_source_cites_exist():
    sources = [path for top in ("model", "hdl", "sim") for path in (ROOT / top).rglob("*.py")]
    cited = {
        page for path in sources for page in re.findall(r"docs/[\w/-]+\.\w+", path.read_text())
    }
    assert cited and not [page for page in cited if not (ROOT / page).exists()]


def test_tests_that_the_manual_cites_exist():
    cited = {path for page in PAGES for path in re.findall(r"tests/[\w/-]+\.\w+", page.read_text())}
    assert cited and not [path for path in cited if not (ROOT / path).exists()]


def hook(name):
    spec = spec_from_file_location(name, DOCS / f"hooks/{name}.py")
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_the_api_reference_has_the_public_names_and_no_others():
    def names(package):
        for name in package.__all__:
            value = getattr(package, name)
            yield from names(value) if inspect.ismodule(value) else [f"{package.__name__}.{name}"]

    public = [
        "pulsefab.array.protocol.records",
        "pulsefab.golden.scoreboard.compare",
        "pulsefab.golden.vector.find_vectors",
        "pulsefab_hdl.stdp.StdpCore",
    ]
    for package in "pulsefab", "pulsefab_hdl", "pulsefab_sim":
        public += names(import_module(package))
    pages = "\n".join(page.read_text() for page in DOCS.glob("reference/api/*.md"))
    listed = re.findall(r"^::: (.*)", hook("reference").on_page_markdown(pages), re.MULTILINE)
    assert sorted(listed) == sorted(public)


def test_the_command_reference_has_every_command_and_option():
    page = hook("reference").on_page_markdown((DOCS / "reference/commands.md").read_text())
    sections = dict(re.findall(r"^##+ (?:\w+ )?([\w-]+)\n\n```text\n(.*?)```", page, re.M | re.S))
    assert {command.name for command in all_commands()} <= set(sections)
    assert "Usage: pulsefab golden make" in sections["make"] and "--ms" in sections["make"]


@pytest.fixture
def claims(tmp_path, monkeypatch):
    module = hook("claims")
    monkeypatch.setattr(module, "STORED", tmp_path / "stored")
    return module


def results(name, *claims):
    rows = [claim.judged() for claim in claims]
    return {"format": 1, "experiment": name, "claims": rows, "measurements": {"person": "s1"}}


def test_stored_claims_are_shown_with_their_verdicts(claims, tmp_path):
    found = results(
        "edges",
        Claim(
            "error |x| <1",
            2,
            {"fixed": {"mean_ms": 0.123456}, "float": [12345.6, None]},
            bool,
            Control("bare", 0),
            papers_bound=True,
        ),
        Claim("pulses", None, [], bool, "a reason", beside={"peer": 3}),
        Claim("anyway", None, 1, bool, Control("bare", 1)),
    )
    (tmp_path / "results.json").write_text(json.dumps(found))
    assert CliRunner().invoke(claims.main, ["store", str(tmp_path)]).exit_code == 0
    assert "person" not in (claims.STORED / "edges.json").read_text()

    lines = claims.render(CLAIMS_PAGE).splitlines()
    assert "| [`edges`](#edges) | 1 | **2** |" in lines
    measured = "fixed: (mean ms: 0.1235)<br>float: 12,346, undefined"
    name = r"error \|x\| &lt;1 *(the paper's bound)*"
    assert f"| {name} | 2 | {measured} | *bare*<br>0 | holds |" in lines
    beside = "none<br>*Beside it:*<br>peer: 3"
    assert f"| pulses *(our bound)* |  | {beside} | None: a reason | **fails** |" in lines
    control = "*bare*<br>1<br>**meets the bound**"
    assert f"| anyway *(our bound)* |  | 1 | {control} | **fails** |" in lines


def test_an_experiment_without_a_stored_result_is_shown_as_such(claims):
    page = claims.render(CLAIMS_PAGE)
    assert page.count("No result is stored") == page.count("no stored result") == len(experiments())
    assert "| holds |" not in page and "<!--" not in page


def test_the_claims_page_may_not_leave_out_an_experiment(claims):
    with pytest.raises(ValueError, match="for each of"):
        claims.render(CLAIMS_PAGE.replace("<!-- claims: album -->", ""))


def test_an_unfinished_experiment_is_not_stored(claims, tmp_path):
    done = CliRunner().invoke(claims.main, ["store", str(tmp_path)])
    assert done.exit_code == 2 and "has no results.json" in done.output


def test_refreshing_stores_failures_and_never_runs_without_the_data(claims, tmp_path, monkeypatch):
    given = {}

    def reproduce(name, out, data):
        given[name] = data
        return results(name, Claim("a claim", None, 0, bool, "a reason"))

    monkeypatch.setattr(claims, "reproduce", reproduce)
    (tmp_path / "orl").mkdir()
    done = CliRunner().invoke(claims.main, ["refresh", "--data", str(tmp_path)])
    assert done.exit_code == 0 and "spots: not run" in done.output
    assert given["album"] == tmp_path / "orl" and given["gradient"] is None
    stored = {path.stem for path in claims.STORED.iterdir()}
    assert stored == set(given) == set(experiments()) - {"boundaries", "spots", "stdp"}


def test_the_committed_results_belong_to_experiments_and_render():
    module = hook("claims")
    stored = {path.stem: json.loads(path.read_bytes()) for path in module.STORED.iterdir()}
    assert set(stored) == set(experiments())
    assert all(claim["control_note"] for each in stored.values() for claim in each["claims"])
    verdicts = [claim["holds"] for each in stored.values() for claim in each["claims"]]
    page = module.render(CLAIMS_PAGE)
    assert page.count("| holds |") == verdicts.count(True)
    assert page.count("| **fails** |") == verdicts.count(False)
