from pathlib import Path

import click

from . import _options as options


def _settings(
    ctx: click.Context, param: click.Parameter, given: tuple[str, ...]
) -> dict[str, float]:
    pairs: dict[str, float] = {}
    for text in given:
        name, _, number = (part.strip() for part in text.rpartition("="))
        try:
            pairs[name] = int(number) if number.isdecimal() else float(number)
        except ValueError:
            name = ""
        if not name:
            raise click.BadParameter(f"expected NAME=NUMBER, such as threshold=0.05, not {text!r}")
    return pairs


@click.command("mismatch")
@options.network
@click.option(
    "--sigma",
    "sigmas",
    multiple=True,
    metavar="NAME=SIGMA",
    callback=_settings,
    help="Scatter a constant, capacitance, offset, or all synapses. May be repeated.",
)
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_settings,
    help="Change a constant or a word length first, as in leak=0.001. May be repeated.",
)
@click.option("--seed", default=0, show_default=True, help="For all draws.")
@click.option("--trial", default=0, show_default=True, help="Which chip of that seed.")
@options.out_network
@options.as_json
def command(
    network: str,
    image: Path | None,
    size: tuple[int, int] | None,
    sigmas: dict[str, float],
    settings: dict[str, float],
    seed: int,
    trial: int,
    out: Path,
    overwrite: bool,
) -> None:
    """Write one chip with analog mismatch as a network file.

    The model is behavioural, and the sigmas are yours to supply: 0.05 is 5%.

    \b
    Example:
      pulsefab mismatch gradient --sigma synapses=0.05 --sigma offset=0.01 --out chip.toml
      pulsefab golden make chip.toml --ms 100 --out vectors/chip
    """
    from pulsefab.network.toml_writer import save_network
    from pulsefab.studies.capacity import capacity
    from pulsefab.studies.settings import changed

    chip = changed(
        options.chosen_network(network, image, size), settings, sigmas, seed=seed, trial=trial
    )
    needs = capacity(chip)
    save_network(chip, out, overwrite=overwrite)
    text = "It needs an array of {neuron_types:,} neuron types and {synapse_types:,} synapse types"
    options.report({"network": str(out), **needs}, f"The chip is in {out}\n{text.format(**needs)}")
