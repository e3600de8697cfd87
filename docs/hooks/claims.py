"""The table of claims: an MkDocs hook that renders it, and a script that stores its results.

python docs/hooks/claims.py refresh [--data DIR] [NAME]...   run experiments and store them
python docs/hooks/claims.py store FOLDER...                  store what `reproduce` has written
"""

import html
import json
import re
import tempfile
from pathlib import Path
from typing import Any

import click

from pulsefab.errors import PulsefabError
from pulsefab.io.files import write_json
from pulsefab.papers.reproduce import RESULTS, experiments, reproduce

STORED = Path(__file__).parents[1] / "papers/results"
PAGE = "papers/claims.md"
# The folders under --data of each experiment that has claims about data sets.
DATA_SETS = {
    "album": ["orl"],
    "boundaries": ["bsds"],
    "spots": ["bsds"],
    "stdp": ["caltech", "bsds"],
}

_TABLE = re.compile(r"^<!-- claims: ([\w-]+) -->$", re.MULTILINE)


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    return render(markdown) if page.file.src_uri == PAGE else markdown


def render(markdown: str) -> str:
    """Fill in the page's markers, which must name every experiment once."""
    names = _TABLE.findall(markdown)
    if sorted(names) != sorted(experiments()):
        raise ValueError(
            f"{PAGE} needs one <!-- claims: NAME --> for each of {sorted(experiments())}, "
            f"but has {sorted(names)}"
        )
    markdown = markdown.replace("<!-- claims summary -->", _summary(names))
    return _TABLE.sub(lambda marker: _table(marker[1]), markdown)


def _claims(name: str) -> list[dict[str, Any]] | None:
    path = STORED / f"{name}.json"
    return json.loads(path.read_bytes())["claims"] if path.exists() else None


def _summary(names: list[str]) -> str:
    lines = ["| experiment | claims that hold | claims that fail |", "| --- | --- | --- |"]
    for name in names:
        cells = "no stored result | "
        if (claims := _claims(name)) is not None:
            failed = sum(not claim["holds"] for claim in claims)
            cells = f"{len(claims) - failed} | " + (f"**{failed}**" if failed else "0")
        lines.append(f"| [`{name}`](#{name}) | {cells} |")
    return "\n".join(lines)


def _table(name: str) -> str:
    claims = _claims(name)
    if claims is None:
        return f"**No result is stored for `{name}`,** so its claims are not judged here."
    lines = ["| claim, and the bound that decides it | paper | measured | control | verdict |"]
    lines.append("| --- | --- | --- | --- | --- |")
    return "\n".join(lines + [f"| {' | '.join(_row(claim))} |" for claim in claims])


def _row(claim: dict[str, Any]) -> list[str]:
    whose = "the paper's" if claim["bound"] == "paper" else "our"
    paper = "" if claim["paper"] is None else _cell(claim["paper"])
    beside = f"<br>*Beside it:*<br>{_cell(claim['beside'])}" if claim["beside"] else ""
    note = _cell(claim["control_note"])
    control = f"*{note}*<br>{_cell(claim['control'])}"
    if claim["control_misses"] is None:
        control = f"None: {note}"
    elif not claim["control_misses"]:
        control += "<br>**meets the bound**"
    verdict = "holds" if claim["holds"] else "**fails**"
    name = f"{_cell(claim['name'])} *({whose} bound)*"
    return [name, paper, _cell(claim["measured"]) + beside, control, verdict]


def _cell(value: Any, *, nested: bool = False) -> str:
    if isinstance(value, dict):
        parts = [
            f"{_cell(key.replace('_', ' '))}: {_cell(each, nested=True)}"
            for key, each in value.items()
        ]
        return f"({'; '.join(parts)})" if nested else "<br>".join(parts)
    if isinstance(value, list):
        return ", ".join(_cell(each, nested=True) for each in value) or "none"
    if value is None:  # results.json has null for an infinite or undefined number
        return "undefined"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return re.sub(r"([|*_\[\]`])", r"\\\1", html.escape(str(value), quote=False))


def _store(results: dict[str, Any]) -> None:
    """The measurements are left out: they are long, and may describe a data set's pictures."""
    name = results["experiment"]
    STORED.mkdir(exist_ok=True)
    write_json(STORED / f"{name}.json", {k: results[k] for k in ("format", "experiment", "claims")})
    failed = sum(not claim["holds"] for claim in results["claims"])
    click.echo(f"{name}: stored {len(results['claims'])} claims, of which {failed} fail")


@click.group()
def main() -> None:
    """Keep the results from which the manual's table of claims is made."""


@main.command()
@click.argument("folders", nargs=-1, required=True, type=click.Path(path_type=Path))
def store(folders: tuple[Path, ...]) -> None:
    """Store the results in folders that `pulsefab reproduce` has written."""
    for folder in folders:
        if not (folder / RESULTS).is_file():
            raise click.UsageError(f"{folder} has no {RESULTS}; has the experiment finished?")
        _store(json.loads((folder / RESULTS).read_bytes()))


@main.command()
@click.argument("names", nargs=-1, type=click.Choice(list(experiments())))
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help=f"The folder that holds {', '.join(sorted(set().union(*DATA_SETS.values())))}.",
)
@click.option(
    "--out", type=click.Path(path_type=Path), help="Keep the figures and measurements here."
)
def refresh(names: tuple[str, ...], data: Path | None, out: Path | None) -> None:
    """Run experiments, by default all, and store their results whether they hold or not."""
    for name in names or experiments():
        needed = DATA_SETS.get(name, [])
        if missing := [each for each in needed if not (data and (data / each).is_dir())]:
            # A run without the data would silently drop the claims about it.
            click.echo(f"{name}: not run, for want of a data folder with {missing[0]}/")
            continue
        folder = None
        if data and needed:
            folder = data / needed[0] if len(needed) == 1 else data
        with tempfile.TemporaryDirectory() as scratch:
            try:
                _store(reproduce(name, (out or Path(scratch)) / name, data=folder))
            except PulsefabError as error:
                raise click.ClickException(f"{name}: {error}") from None


if __name__ == "__main__":
    main()
