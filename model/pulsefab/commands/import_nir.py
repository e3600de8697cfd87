from pathlib import Path
from typing import Any

import click

from . import _nir
from . import _options as options


@click.command("import-nir")
@_nir.graph
@click.option(
    "--input",
    type=options.PATH,
    help="A CSV or .npy file with a row for each step, or a list of time_ms and index.",
)
@options.out_network
@options.as_json
def command(
    graph: Path, input: Path | None, header: bool | None, out: Path, overwrite: bool, **given: Any
) -> None:
    """Turn a NIR graph into a network file.

    With --exporter it fires as it did in that framework. Word lengths are chosen from the graph
    and the input.

    \b
    Example:
      pulsefab import-nir net.nir --tick-ms 1 --exporter norse --input spikes.csv --out net.toml
    """
    from pulsefab.compiler import compile_network
    from pulsefab.network.nir.inputs import read_input
    from pulsefab.network.toml_writer import save_network
    from pulsefab.trained.importing import load_nir

    steps = read_input(input, header=header, tick_ms=given["tick_ms"]) if input else None
    network = load_nir(graph, input=steps, **given)
    program = compile_network(network)
    save_network(network, out, overwrite=overwrite)
    result, text = _nir.about(network)
    result |= {
        "populations": {each.name: each.size for each in program.topology.populations},
        "synapses": program.topology.synapses,
        "features": sorted(program.features),
        "out": str(out),
    }
    options.report(
        result,
        f"{program.topology.neurons:,} neurons, {program.topology.synapses:,} synapses; "
        f"the array needs {', '.join(sorted(program.features))}\n{text}\nThe network is in {out}",
    )
