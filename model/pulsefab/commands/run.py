from functools import partial
from pathlib import Path

import click

from . import _options as options


@click.command("run")
@options.network
@options.frame_ms
@options.ms
@click.option(
    "--engine",
    type=click.Choice(["fast", "reference", "float"]),
    default="fast",
    show_default=True,
    help="fast and reference give the same bits; float does not quantise.",
)
@click.option(
    "--probe",
    "probes",
    multiple=True,
    metavar="NAME[INDEX]",
    help="Trace a population's potentials or a projection's weights. May be repeated.",
)
@click.option(
    "--write",
    type=click.Choice(["csv", "npz", "vcd", "counts"]),
    multiple=True,
    default=["csv"],
    show_default=True,
    help="What to write. May be repeated. With counts alone, no pulse is kept.",
)
@click.option("--save-state", is_flag=True, help="Also write state.npz, to go on from later.")
@click.option(
    "--from-state",
    type=options.PATH,
    metavar="FILE",
    help="Go on from a saved state, for --ms more.",
)
@click.option(
    "--learning/--no-learning",
    default=None,
    help="Whether timing synapses learn.  [default: yes, or as in the saved state]",
)
@click.option(
    "--save-network",
    type=click.Choice(["learning", "frozen"]),
    help="Also write trained.toml, with the final weights. frozen makes timing synapses fixed.",
)
@options.out
@options.html_report
@click.option(
    "--verdict",
    type=options.PATH,
    metavar="FILE",
    help="Add what `pulsefab verify --json` printed to the report. Exit with 1 if it failed.",
)
@options.as_json
def command(
    network: str,
    image: Path | None,
    size: tuple[int, int] | None,
    frame_ms: float | None,
    ms: float,
    engine: str,
    probes: tuple[str, ...],
    write: tuple[str, ...],
    save_state: bool,
    from_state: Path | None,
    learning: bool | None,
    save_network: str | None,
    out: Path,
    overwrite: bool,
    report: Path | None,
    verdict: Path | None,
) -> None:
    """Simulate a network; write its pulses and plots.

    NETWORK is a network file or a built-in name, such as gradient or spots.

    \b
    Examples:
      pulsefab run gradient --ms 500 --probe mark --probe w41 --out out/detector
      pulsefab run spots --image photo.jpg --size 64x64 --ms 200 --out out/spots
      pulsefab run waves --ms 100 --out out/waves --report out/waves.html
      pulsefab run spots --image film.gif --frame-ms 40 --ms 400 --write counts --out out/film
      pulsefab run gradient --ms 100 --save-state --out out/first
      pulsefab run gradient --ms 100 --from-state out/first/state.npz --out out/second
    """
    from pulsefab.network.network import all_integer, ticks_in
    from pulsefab.simulation.results import TRACES_PLOT, GoingOn, describe, run_to_folder

    if verdict and not report:
        raise click.UsageError("--verdict needs --report")
    if report and (from_state or {*write} == {"counts"}):
        raise click.UsageError("--report needs every pulse from the start of a run")
    going_on = GoingOn(
        from_state, learning, save_state, bool(save_network), save_network == "frozen"
    )
    found = options.chosen_network(network, image, size, frame_ms)
    integer = all_integer(found)
    run = partial(run_to_folder, found, ms, out, engine=engine, probes=probes, overwrite=overwrite)
    run = partial(run, write=write, going_on=going_on)
    if report is None:
        summary = run()
        options.report(summary, f"{describe(summary, integer=integer)}\nResults are in {out}")
        return

    from pulsefab.html_report.page import staged_page
    from pulsefab.html_report.runs import RunView
    from pulsefab.html_report.verdict import read_verdict

    checked = read_verdict(verdict) if verdict else None
    view = RunView(
        Path(network).name, found, ticks_in(ms, found.tick_ms), None if frame_ms else image
    )
    with staged_page(report, overwrite=overwrite) as write_page:
        summary = run(on_pulses=view.add)
        traces = out / TRACES_PLOT if probes else None
        section = view.section(summary["saturations"], engine, traces)
        write_page(f"{view.name} on {image.name}" if image else view.name, section, checked)
    lines = [describe(summary, integer=integer), *([checked.headline] if checked else [])]
    lines += [f"Results are in {out}", f"The report is {report}"]
    passed = checked is None or checked.passed
    options.report(summary | {"report": str(report)}, "\n".join(lines), passed=passed)
