from pathlib import Path

import click

from . import _options as options


@click.command("import-nir")
@click.argument("graph", type=options.PATH)
@click.option("--tick-ms", type=float, required=True, help="The step that it was trained with.")
@click.option(
    "--input", type=options.PATH, help="A CSV or .npy table: a row a step, a column a channel."
)
@click.option("--out", type=options.PATH, metavar="FILE", required=True, help="The network file.")
@options.overwrite
@options.as_json
def command(graph: Path, tick_ms: float, input: Path | None, out: Path, overwrite: bool) -> None:
    """Turn a NIR graph into a network file.

    It takes IF, LIF, Linear and Affine nodes, and names any other.

    \b
    Example:
      pulsefab import-nir trained.nir --tick-ms 0.1 --input spikes.csv --out trained.toml
    """
    from pulsefab.compiler import compile_network
    from pulsefab.io.matrices import read_matrix
    from pulsefab.network.nir import load_nir
    from pulsefab.network.toml_writer import save_network

    steps = None if input is None else read_matrix(input, most_rows=1_000_000)
    network = load_nir(graph, tick_ms=tick_ms, input=steps)
    program = compile_network(network)
    save_network(network, out, overwrite=overwrite)
    result = {
        "populations": {group.name: group.size for group in program.topology.groups},
        "synapses": program.topology.synapses,
        "features": sorted(program.features),
        "out": str(out),
    }
    options.report(
        result,
        f"{program.topology.neurons:,} neurons, {program.topology.synapses:,} synapses; "
        f"the array needs {', '.join(sorted(program.features))}\nThe network is in {out}",
    )
