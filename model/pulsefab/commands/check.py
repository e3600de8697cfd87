from pathlib import Path

import click

from . import _options as options


@click.command("check")
@options.network
@click.option(
    "--ms", type=float, help="The length of the trial run of integer rules.  [default: 1000 ticks]"
)
@options.as_json
def command(
    network: str, image: Path | None, size: tuple[int, int] | None, ms: float | None
) -> None:
    """Compile a network and show what rounding does to each constant and to its behaviour.

    Large effects are marked, and warned of with the word lengths that mend them. For integer
    rules, a trial run shows which variables saturate or wrap.

    \b
    Example:
      pulsefab check gradient
    """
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
