"""What the simulating commands share."""

from itertools import count
from pathlib import Path

import click

from pulsefab.commands import _options as options

sim = click.option(
    "--sim", type=click.Choice(["verilator", "icarus"]), default="verilator", show_default=True
)
own_rtl = options.together(
    click.option(
        "--verilog", type=options.PATH, multiple=True, metavar="FILE...", help="Check your own RTL."
    ),
    click.option("--top", metavar="NAME", help="The top module of your RTL."),
)


class OwnRtlCommand(click.Command):
    """A command with the options `own_rtl`.

    click has no option with any number of values, so `--verilog a b` becomes two options.
    """

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spelt: list[str] = []
        for arg in args:
            listing = spelt[-2:-1] == ["--verilog"] or "".join(spelt[-1:]).startswith("--verilog=")
            if listing and not arg.startswith("-") and not Path(arg).is_dir():
                spelt.append("--verilog")
            spelt.append(arg)
        return super().parse_args(ctx, spelt)

    def invoke(self, ctx: click.Context) -> object:
        if bool(ctx.params["verilog"]) != (ctx.params["top"] is not None):
            raise click.UsageError("--verilog and --top go together", ctx)
        return super().invoke(ctx)


def new_folder(stem: str) -> Path:
    """A name for results that were not given a place."""
    return next(path for n in count(1) if not (path := Path(f"{stem}-{n}")).exists())
