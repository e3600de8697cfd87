"""The options that give a process's cells and macros."""

import click

from pulsefab.commands import _options as options


def _parse_pins(
    ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]
) -> dict[str, str]:
    pins = {}
    for text in texts:
        from pulsefab_hdl.asic.macros import ROLES

        pattern, _, role = text.rpartition("=")
        if not pattern or role not in ROLES:
            raise click.BadParameter(
                f"expected PIN=ROLE with one of {', '.join(ROLES)}, not {text!r}"
            )
        pins[pattern] = role
    return pins


cells_and_macros = options.together(
    click.option(
        "--liberty",
        type=options.PATH,
        metavar="FILE",
        multiple=True,
        help="Your standard cells, perhaps gzipped. May be repeated.",
    ),
    click.option(
        "--dont-use",
        metavar="PATTERN",
        multiple=True,
        help="Leave out the cells that match, such as '*lpflow*'. May be repeated.",
    ),
    click.option(
        "--ram-macros",
        type=options.PATH,
        metavar="DIR",
        help="Build the memories from the SRAM macros whose Liberty files and models are here.",
    ),
    click.option(
        "--ram-pin",
        "ram_pins",
        metavar="PIN=ROLE",
        multiple=True,
        callback=_parse_pins,
        help="What a macro's pin is for, such as 'NCE*=select_n' or TEST=0. May be repeated.",
    ),
)
