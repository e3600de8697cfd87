from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from pulsefab.commands import _options as options

from . import _options as shared


@click.command("verify", cls=shared.OwnRtlCommand)
@options.vectors
@shared.sim
@click.option("--lanes", type=int, help="Lanes of the array.  [default: 1]")
@shared.own_rtl
@click.option("--board", metavar="NAME", help="Use the array of this board's bitstream.")
@click.option(
    "--array-of",
    type=click.IntRange(0),
    metavar="SEED",
    help="Use the array on which `regress` runs this seed.",
)
@click.option("--waves", is_flag=True, help="Save a waveform of each vector.")
@click.option(
    "--out", type=options.PATH, metavar="DIR", help="Folder for junit.xml, logs and waveforms."
)
@options.html_report
@options.overwrite
@options.as_json
def command(
    vectors: tuple[Path, ...],
    sim: str,
    lanes: int | None,
    verilog: tuple[Path, ...],
    top: str | None,
    board: str | None,
    array_of: int | None,
    waves: bool,
    out: Path | None,
    report: Path | None,
    overwrite: bool,
) -> None:
    """Check the RTL, or your own, against golden vectors under cocotb.

    Each DIR is a vector or holds some. Without one, uses those that pulsefab ships, and skips
    those that do not fit a given design.

    \b
    Examples:
      pulsefab verify vectors/spots --lanes 8 --report out/spots.html
      pulsefab verify --sim icarus --waves --out out/verify
      pulsefab verify --verilog rtl/*.v --top my_array
    """
    from pulsefab.errors import warn
    from pulsefab.golden.coverage import quick_coverage
    from pulsefab.golden.outcome import summary
    from pulsefab.golden.timing import events_in
    from pulsefab.golden.vector import find_vectors
    from pulsefab.html_report.page import staged_page
    from pulsefab.html_report.vectors import compared, vector_sections
    from pulsefab.html_report.verdict import Verdict
    from pulsefab.io.files import staged_directory
    from pulsefab_sim.benches import own_rtl
    from pulsefab_sim.benches.junit import JUNIT, write_junit
    from pulsefab_sim.benches.verification import verify

    fixed = sum(each is not None for each in (top, board, array_of))
    if fixed + (lanes is not None) > 1:
        raise click.UsageError("give only one of --lanes, --verilog, --board and --array-of")
    found = find_vectors(vectors, core="array" if fixed and not vectors else None)
    if lanes or board or array_of is not None:
        for each in found if vectors else ():
            if each.core.name == "events":
                warn(f"{each.path}: is for the event core that it records, which is built instead")
    if waves and out is None:
        out = shared.new_folder("waves")
    with staged_page(report, overwrite=overwrite) if report else nullcontext() as write:
        with staged_directory(out, JUNIT, overwrite=overwrite) if out else nullcontext() as folder:
            target: dict[str, Any] = {"lanes": 1 if lanes is None else lanes}
            if top is not None:
                target["design"] = own_rtl.read_design(verilog, top, sim=sim)
                identity = own_rtl.identify(target["design"], sim, waves=waves, progress=True)
                if all(each.core.name in ("array", "none") for each in found):
                    target["array"] = own_rtl.array_of(identity)
            elif board is not None:
                from pulsefab_hdl.boards import find_board

                target["array"] = find_board(board).array
            elif array_of is not None:
                from pulsefab_sim.regression.arrays import array_for

                target["array"] = array_for(array_of)
            skipped: dict[str, str] = {}
            if fixed and not vectors:
                found, skipped = own_rtl.sort_out(found, target["array"])
            target["timed"] = timed = options.wants_json() and not waves
            outcomes = verify(found, sim=sim, keep=folder, waves=waves, progress=True, **target)
            if folder:
                write_junit(folder / JUNIT, f"pulsefab.verify.{sim}", outcomes)
        result, text = summary(outcomes)
        if skipped:
            result["skipped"] = skipped
            lines = [f"skip  {path}: {reason}" for path, reason in skipped.items()]
            text = "\n".join([*lines, f"{text}; {len(skipped)} did not fit"])
        result |= {"simulator": sim, "top": top}
        used = target["array"].lanes if "array" in target else target["lanes"]
        for entry, vector in zip(result["vectors"], found, strict=True):
            entry["lanes"] = used if vector.core.runs_networks else None
            if vector.core.name == "events":
                entry["lanes"] = vector.core.summary(vector.core.config_for(vector, 1))["lanes"]
            entry.setdefault("run_cycles", None)
            entry["synaptic_events"] = events_in(vector) if timed else None
            entry["compared"] = compared(vector).model_dump()
        if write:
            coverage = quick_coverage(found)
            write(
                "RTL against the model",
                None,
                Verdict.parse(result),
                vector_sections(found),
                coverage,
            )
    if out:
        result["out"] = str(out)
        text += f"\nResults are in {out}"
    if report:
        result["report"] = str(report)
        text += f"\nThe report is {report}"
    options.report(result, text, passed=result["passed"])
