"""Options that mean the same in every command, and the one way to print a result."""

import json
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from types import EllipsisType
from typing import TYPE_CHECKING, TypeVar

import click

if TYPE_CHECKING:
    from pulsefab.network.network import Network

F = TypeVar("F", bound=Callable[..., object])

PATH = click.Path(path_type=Path)


def together(*decorators: Callable[[F], F]) -> Callable[[F], F]:
    def apply(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _parse_size(
    ctx: click.Context, param: click.Parameter, text: str | None
) -> tuple[int, int] | None:
    if text is None:
        return None
    sides = re.fullmatch(r"([1-9]\d{0,11})\s*[xX\u00d7]\s*([1-9]\d{0,11})", text.strip())
    if not sides:
        raise click.BadParameter(f"expected width x height, such as 32x32, not {text!r}")
    return int(sides[1]), int(sides[2])


def _note_json(ctx: click.Context, param: click.Parameter, wanted: bool) -> None:
    ctx.meta["json"] = wanted


size = click.option(
    "--size", metavar="WxH", callback=_parse_size, help="Resample the picture to this size."
)
picture = together(click.argument("picture", type=PATH), size)
network = together(
    click.argument("network"),
    click.option("--image", type=PATH, help="The picture that the network looks at."),
    size,
)
frame_ms = click.option(
    "--frame-ms",
    type=float,
    help="Take --image as a video with frames this long: a folder, an animation or a .npy stack.",
)
vectors = click.argument("vectors", metavar="[DIR]...", nargs=-1, type=PATH)
ms = click.option("--ms", type=float, required=True, help="Model time to run, in ms.")
overwrite = click.option("--overwrite", is_flag=True, help="Replace earlier results.")
out = together(
    click.option("--out", type=PATH, metavar="DIR", required=True, help="Folder for the results."),
    overwrite,
)
out_network = together(
    click.option("--out", type=PATH, metavar="FILE", required=True, help="The network file."),
    overwrite,
)
description = click.option("--description", default="", help="A line for the manifest.")
html_report = click.option(
    "--report", type=PATH, metavar="FILE", help="Also write one self-contained HTML page."
)
as_json = click.option(
    "--json",
    is_flag=True,
    expose_value=False,
    callback=_note_json,
    help="Print one JSON object instead of text.",
)
colour = click.option(
    "--colour",
    "--color",
    is_flag=True,
    help="Add a spot lattice for red-green and one for yellow-blue. Best for photographs.",
)


def wants_json() -> bool:
    return bool(click.get_current_context().meta.get("json"))


def report(result: Mapping[str, object], text: str, *, passed: bool = True) -> None:
    """Print `result` under --json, else `text`. Exit with 1 if a check has not passed."""
    click.echo(json.dumps(result) if wants_json() else text)
    if not passed:
        click.get_current_context().exit(1)


def chosen_network(
    name: str,
    image: Path | None,
    size: tuple[int, int] | None,
    frame_ms: float | EllipsisType | None = ...,
) -> "Network":
    """The built-in network or the file that the options `network` and `frame_ms` name."""
    from pulsefab.papers.catalogue import find_network

    return find_network(name, image, size, frame_ms)
