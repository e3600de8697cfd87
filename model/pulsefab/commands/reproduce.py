from pathlib import Path

import click

from . import _options as options


class _ListsExperiments(click.Command):
    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        from pulsefab.papers.reproduce import experiments, headline

        with formatter.section("Experiments"):
            formatter.write_dl([(name, headline(module)) for name, module in experiments().items()])


@click.command("reproduce", cls=_ListsExperiments)
@click.argument("name")
@click.option(
    "--data", type=options.PATH, metavar="DIR", help="A data set, for experiments that use one."
)
@options.out
@options.as_json
def command(name: str, data: Path | None, out: Path, overwrite: bool) -> None:
    """Repeat a paper's experiment; write its figures and test its claims.

    The claims go to results.json. The exit code is 1 if one of them does not hold.

    \b
    Examples:
      pulsefab reproduce gradient --out out/gradient
      pulsefab reproduce spots --data BSDS500/data --out out/spots
    """
    from pulsefab.papers.reproduce import describe, reproduce

    results = reproduce(name, out, data=data, overwrite=overwrite)
    passed = all(claim["holds"] for claim in results["claims"])
    options.report(results, f"{describe(results)}\nResults are in {out}", passed=passed)
