from pathlib import Path

import click

from . import _options as options


@click.command("check")
@options.network
@click.option(
    "--suggest", is_flag=True, help="Print ranges and formats that hold the network, to paste."
)
@click.option(
    "--ms",
    type=float,
    help="The length of the trial run.  [default: 1000 ticks, or 10000 with --suggest]",
)
@options.as_json
def command(
    network: str, image: Path | None, size: tuple[int, int] | None, suggest: bool, ms: float | None
) -> None:
    """Compile a network and show what rounding does to each constant and to its behaviour.

    Large effects are marked, and warned of with the word lengths that mend them. For integer
    rules, a trial run shows which variables saturate or wrap.

    With --suggest it runs the network in float instead, prints ranges and formats with room to
    spare, and tries them in fixed point. It exits with 1 if they do not hold the network.

    \b
    Example:
      pulsefab check gradient
    """
    if suggest:
        _suggest(network, image, size, ms)
        return
    from pulsefab.compiler import compile_network
    from pulsefab.network.network import ticks_in
    from pulsefab.simulation.overflows import overflows

    found = options.chosen_network(network, image, size)
    program = compile_network(found)
    ticks = 1000 if ms is None else ticks_in(ms, found.tick_ms)
    counts = {"neurons": program.topology.neurons, "synapses": program.topology.synapses}
    width = max(len(each.constant) for each in program.roundings)
    lines = [f"{'constant':{width}} {'given':>12} {'stored':>12} {'error':>9}"] + [
        f"{each.constant:{width}} {each.wanted:12.6g} {each.got:12.6g} {each.relative_error:9.3%}"
        for each in program.roundings
    ]
    if program.effects:
        lines += ["", "Effects (! marks the large ones):"]
        lines += [f"{'!' if each.large else ' '} {each}" for each in program.effects] + [""]
    trial = {}
    if any(rule.integer for rule in program.rules.values()):
        seen = overflows(found, ticks)
        trial = {"trial_ticks": ticks, "overflows": [each._asdict() for each in seen]}
        lines += ["", f"In a trial run of {ticks:,} ticks:"]
        lines += [f"  {each}" for each in seen] or ["  nothing saturated or wrapped"]
    lines.append("{neurons:,} neurons, {synapses:,} synapses".format(**counts))
    roundings = [vars(each) | {"relative_error": each.relative_error} for each in program.roundings]
    effects = [{"constant": e.constant, "text": e.text, "large": e.large} for e in program.effects]
    options.report(counts | {"roundings": roundings, "effects": effects} | trial, "\n".join(lines))


def _suggest(name: str, image: Path | None, size: tuple[int, int] | None, ms: float | None) -> None:
    from pulsefab.errors import InputError
    from pulsefab.network.network import ticks_in
    from pulsefab.network.ranges import load_unranged, ranges_of
    from pulsefab.simulation.sizing.printing import as_json, as_toml
    from pulsefab.simulation.sizing.suggestion import suggest

    try:
        network = options.chosen_network(name, image, size)
        declared = ranges_of(network)
    except InputError:  # the ranges may be the cause; if not, this gives the error again
        if not Path(name).is_file():
            raise
        network, declared = load_unranged(name, image, size)
    ticks = 10_000 if ms is None else ticks_in(ms, network.tick_ms)
    found = suggest(network, declared, ticks)
    text = as_toml(found, ticks * network.tick_ms)
    options.report({"trial_ticks": ticks} | as_json(found), text, passed=not found.failures)
