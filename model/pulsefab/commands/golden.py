from pathlib import Path

import click

from . import _options as options


@click.group("golden")
def command() -> None:
    """Make, check, explain and export golden vectors."""


@command.command()
@options.network
@options.frame_ms
@options.ms
@click.option(
    "--core",
    type=click.Choice(["array", "events", "none"]),
    default="array",
    show_default=True,
    help="With none it has no command bytes, and takes any network: for a chip of your own.",
)
@click.option("--board", metavar="NAME", help="Size the event core for it.  [default: ulx3s-85f]")
@click.option("--lanes", type=int, metavar="N", help="Of the event core.")
@click.option("--lane-width", type=int, metavar="N", help="Of the event core.")
@options.description
@options.out
@options.as_json
def make(
    network: str,
    image: Path | None,
    size: tuple[int, int] | None,
    frame_ms: float | None,
    ms: float,
    core: str,
    board: str | None,
    lanes: int | None,
    lane_width: int | None,
    description: str,
    out: Path,
    overwrite: bool,
) -> None:
    """Write a network's command bytes, and the replies that the RTL must give.

    \b
    Examples:
      pulsefab golden make spots --image photo.jpg --size 32x32 --ms 100 --out vectors/spots
      pulsefab golden make my-network.toml --ms 50 --out vectors/mine
      pulsefab golden make my-network.toml --ms 50 --core events --out vectors/events
    """
    from pulsefab.array.event_core.sizing import event_core_for
    from pulsefab.array.fpgas import DEFAULT_BOARD
    from pulsefab.golden import make_vector, read_vector
    from pulsefab.golden.coverage import quick_coverage

    found = options.chosen_network(network, image, size, frame_ms)
    config = None
    if core == "events":
        config = event_core_for(found, board or DEFAULT_BOARD, lanes, lane_width)
    elif (board, lanes, lane_width) != (None, None, None):
        raise click.UsageError("--board, --lanes and --lane-width size the core of --core events")
    manifest = make_vector(
        found,
        ms,
        out,
        core=core,
        config=config,
        description=description,
        overwrite=overwrite,
        progress=True,
    ).model_dump()
    counts = "{neurons:,} neurons, {synapses:,} synapses, {ticks:,} ticks, {pulses:,} pulses"
    lines = [counts.format(**manifest), f"The vector is in {out}"]
    if coverage := quick_coverage([read_vector(out)], prove=False):
        manifest["coverage"] = {"faults": coverage.faults, "caught": coverage.caught}
        lines.insert(1, f"It catches {coverage.headline}; `golden coverage` lists the others")
    options.report(manifest, "\n".join(lines))


@command.command()
@click.argument("vectors", metavar="VECTOR...", nargs=-1, required=True, type=options.PATH)
@click.option(
    "--lanes",
    type=click.IntRange(1, 64),
    default=1,
    show_default=True,
    help="Of the design. Each has its own units, which see only that lane's neurons.",
)
@options.as_json
def coverage(vectors: tuple[Path, ...], lanes: int) -> None:
    """Say which faults in a design's arithmetic some vectors would miss.

    It plants faults in the model's graph of each rule, so needs no RTL. Each VECTOR is a vector's
    folder, or one that holds some. `golden corners` makes vectors for what is missed.

    \b
    Example:
      pulsefab golden coverage golden/detector
    """
    from pulsefab.golden.coverage import coverage_of
    from pulsefab.golden.vector import find_vectors
    from pulsefab.io.progress import waiting

    with waiting("planting faults"):
        found = coverage_of(find_vectors(vectors), lanes=lanes)
    options.report(found.summary(), f"The vectors catch {found}")


@command.command()
@options.vectors
@click.option(
    "--engine", type=click.Choice(["fast", "reference"]), default="fast", show_default=True
)
@options.as_json
def check(vectors: tuple[Path, ...], engine: str) -> None:
    """Check that today's model reproduces stored vectors.

    Each DIR is a vector or holds some. Without one, checks those that pulsefab ships.

    \b
    Example:
      pulsefab golden check vectors --engine reference
    """
    from pulsefab.golden import check_vector
    from pulsefab.golden.outcome import Outcome, summary
    from pulsefab.golden.vector import find_vectors

    outcomes = [
        Outcome.of(vector, check_vector(vector, engine=engine)) for vector in find_vectors(vectors)
    ]
    result, text = summary(outcomes)
    options.report(result, text, passed=result["passed"])


@command.command()
@click.argument("vector", metavar="DIR", type=options.PATH)
@click.option("--top", metavar="NAME", help="Your top module.  [default: pulsefab's own]")
@click.option("--state", is_flag=True, help="Add tables of every state word after every tick.")
@options.out
@options.as_json
def export(vector: Path, top: str | None, state: bool, out: Path, overwrite: bool) -> None:
    """Write a vector as a Verilog testbench, as plain tables, and as vectors for single cells.

    \b
    Example:
      pulsefab golden export golden/detector --top my_array --out tb
      cd tb && iverilog -g2005 -o tb.vvp testbench.v ../rtl/*.v && vvp tb.vvp
    """
    from pulsefab.golden import export_vector, read_vector

    files = export_vector(read_vector(vector), out, top=top, state=state, overwrite=overwrite)
    options.report({"out": str(out), "files": files}, "\n".join(str(out / name) for name in files))


@command.command()
@click.argument("vector", metavar="DIR", type=options.PATH)
@click.option("--records", is_flag=True, help="List every command and reply, by line.")
@click.option("--tick", type=click.IntRange(0), help="List the records of this tick.")
@options.as_json
def show(vector: Path, records: bool, tick: int | None) -> None:
    """Explain a vector: its network and what it checks, or its records in words.

    \b
    Examples:
      pulsefab golden show golden/detector
      pulsefab golden show golden/detector --tick 49
    """
    from pulsefab.golden import read_vector
    from pulsefab.golden.report import listing, overview

    found = read_vector(vector)
    options.report(*(listing(found, tick) if records or tick is not None else overview(found)))


@command.command()
@click.argument("first", type=options.PATH)
@click.argument("second", type=options.PATH)
@options.as_json
def diff(first: Path, second: Path) -> None:
    """Say where two vectors first differ, in their commands and in their replies.

    Exits with 1 if they do.

    \b
    Example:
      pulsefab golden diff vectors/before vectors/after
    """
    from pulsefab.golden import read_vector
    from pulsefab.golden.report import comparison

    result, text = comparison(read_vector(first), read_vector(second))
    options.report(result, text, passed=result["same"])
