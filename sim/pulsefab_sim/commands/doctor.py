import click

from pulsefab.commands import _options as options


@click.command("doctor")
@options.as_json
def command() -> None:
    """Say which tools were found, and how to get the others.

    It only reports: a command that needs a missing tool exits with 2.

    \b
    Example:
      pulsefab doctor
    """
    from pulsefab.io.cache import cache_root
    from pulsefab_sim.analog.tools import CHECKS
    from pulsefab_sim.simulators.health import examine

    findings = examine(CHECKS)
    lines = [
        f"{'found' if each.found else 'MISSING':8}{each.tool:16}{each.needed_for:26}{each.detail}"
        for each in findings
    ]
    result = {"tools": [vars(each) for each in findings], "cache": str(cache_root())}
    options.report(result, "\n".join([*lines, f"Builds are cached in {cache_root()}"]))
