"""What the commands for NIR graphs share."""

from typing import TYPE_CHECKING, Any

import click

from . import _options as options

if TYPE_CHECKING:
    from pulsefab.trained.importing import ImportedNetwork

graph = options.together(
    click.argument("graph", type=options.PATH),
    click.option("--tick-ms", type=float, required=True, help="The step that it was trained with."),
    click.option(
        "--exporter",
        metavar="NAME",
        help="Step as snntorch, norse, sinabs, rockpool or spyx does; nir is exact, euler plain.",
    ),
    click.option(
        "--reset",
        metavar="KIND",
        help="zero or subtract, as the exporter does them; zero-delayed, subtract-at-once, none.",
    ),
    click.option(
        "--header/--no-header", default=None, help="Whether a table's first row names its columns."
    ),
)


def about(network: "ImportedNetwork") -> tuple[dict[str, Any], str]:
    """Describe an imported network's conventions, lags and word lengths, for JSON and as text."""
    from pulsefab.network.network import rules_of

    names = "weight_bits", "weight_fraction", "potential_bits", "coefficient_bits"
    words = {name: getattr(network.formats, name) for name in names}
    state = {
        f"{name}.{key}": each
        for name, rule in rules_of(network).items()
        for key, each in rule.state.items()
    }
    variables = {name: {"bits": v.bits, "range": [v.low, v.high]} for name, v in state.items()}
    lag = network.output_lag
    lines = [
        f"It takes {network.conventions}",
        f"The output lags by {lag} tick(s): the framework's step 0 ends at "
        f"{(lag + 1) * network.tick_ms:g} ms",
        "Word lengths: " + ", ".join(f"{name} = {bits}" for name, bits in words.items()),
        *(f"  {name}: {v.bits} bits, from {v.low:g} to {v.high:.4g}" for name, v in state.items()),
    ]
    result = {"conventions": network.conventions, "output_lag": lag, "lags": network.lags}
    return result | {"formats": words, "variables": variables}, "\n".join(lines)
